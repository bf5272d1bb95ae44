//! Writes and reads records as the caller's own types. Each call here is safe to repeat, and is retried.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use foretype_proto::v1::{
    DeleteByFilterRequest, DeleteByFilterResponse, DeleteRequest, GetRequest, PatchRequest,
    RecordPatch, UpsertRequest,
};
use ring::rand::{SystemRandom, generate};
use serde::Serialize;
use serde::de::DeserializeOwned;
use tonic::Status;

use crate::client::Client;
use crate::transport::indexer;

fn strings(items: impl IntoIterator<Item = impl Into<String>>) -> Vec<String> {
    items.into_iter().map(Into::into).collect()
}

impl Client {
    /// Adds or replaces records, all or none. It returns the write's version, which a search can wait
    /// for as its `min_version`.
    ///
    /// ```no_run
    /// # #[tokio::main(flavor = "current_thread")]
    /// # async fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let client = foretype_client::Client::builder(["127.0.0.1:7373"]).build()?;
    /// let desk = serde_json::json!({"id": 17, "title": "Walnut Desk"});
    /// let version = client.upsert("products", [desk]).await?;
    /// let records: Vec<serde_json::Value> = client.get("products", ["17"], version).await?;
    /// # Ok(())
    /// # }
    /// ```
    pub async fn upsert(
        &self,
        collection: &str,
        records: impl IntoIterator<Item = impl Serialize>,
    ) -> Result<u64, Status> {
        let records_json = records.into_iter().map(|record| serde_json::to_string(&record));
        let records_json = records_json
            .collect::<Result<_, _>>()
            .map_err(|error| Status::invalid_argument(format!("a record is not JSON: {error}")))?;
        let request = &UpsertRequest { collection: collection.into(), records_json };
        let call = |broker| async { indexer(broker).upsert(request.clone()).await };
        Ok(self.retry(call).await?.version)
    }

    /// Changes some fields of records, all or none, and returns the write's version. However often the
    /// call is retried, each addition counts once.
    pub async fn patch(
        &self,
        collection: &str,
        patches: impl IntoIterator<Item = RecordPatch>,
    ) -> Result<u64, Status> {
        let random = generate::<[u8; 16]>(&SystemRandom::new())
            .map_err(|_| Status::internal("the system gives no random numbers"))?;
        let request = &PatchRequest {
            collection: collection.into(),
            patches: patches.into_iter().collect(),
            request_id: URL_SAFE_NO_PAD.encode(random.expose()),
        };
        let call = |broker| async { indexer(broker).patch(request.clone()).await };
        Ok(self.retry(call).await?.version)
    }

    /// Deletes the records that have these ids, and returns the write's version.
    pub async fn delete(
        &self,
        collection: &str,
        ids: impl IntoIterator<Item = impl Into<String>>,
    ) -> Result<u64, Status> {
        let request = &DeleteRequest { collection: collection.into(), ids: strings(ids) };
        let call = |broker| async { indexer(broker).delete(request.clone()).await };
        Ok(self.retry(call).await?.version)
    }

    /// Deletes the records that pass a [filter](crate::filter). After a retry, the response counts only
    /// the records that the last attempt deleted.
    pub async fn delete_by_filter(
        &self,
        collection: &str,
        filter: impl Into<String>,
    ) -> Result<DeleteByFilterResponse, Status> {
        let request =
            &DeleteByFilterRequest { collection: collection.into(), filter: filter.into() };
        self.retry(|broker| async { indexer(broker).delete_by_filter(request.clone()).await }).await
    }

    /// Those of the records with these ids that exist, once the write with `min_version` shows.
    pub async fn get<T: DeserializeOwned>(
        &self,
        collection: &str,
        ids: impl IntoIterator<Item = impl Into<String>>,
        min_version: u64,
    ) -> Result<Vec<T>, Status> {
        let request = &GetRequest { collection: collection.into(), ids: strings(ids), min_version };
        let found =
            self.retry(|broker| async { indexer(broker).get(request.clone()).await }).await?;
        let mut records = Vec::new();
        for record in found.records {
            records.push(serde_json::from_str(&record.record_json).map_err(|error| {
                Status::invalid_argument(format!(
                    "the record {:?} has another type: {error}",
                    record.id
                ))
            })?);
        }
        Ok(records)
    }
}
