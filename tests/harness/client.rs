//! Calls to a server.

use std::collections::BTreeMap;
use std::time::Duration;

use foretype_proto::v1::index_service_client::IndexServiceClient;
use foretype_proto::v1::query_log_service_client::QueryLogServiceClient;
use foretype_proto::v1::search_service_client::SearchServiceClient;
use foretype_proto::v1::status_service_client::StatusServiceClient;
use foretype_proto::v1::typeahead_response::Outcome;
use foretype_proto::v1::{
    DeleteByFilterRequest, DeleteByFilterResponse, DeleteRequest, ExportRequest, GetStatusRequest,
    PatchRequest, RecordPatch, ReplicaState, ReplicaStatus, Results, SearchOptions, SearchRequest,
    TypeaheadRequest, TypeaheadResponse, UpsertRequest,
};
use http::HeaderValue;
use serde_json::Value;
use tokio::sync::mpsc;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::body::Body;
use tonic::transport::{Channel, Error};
use tonic::{Status, Streaming};
use tower::ServiceExt;
use tower::util::BoxCloneSyncService;

use super::waiting::{PATIENCE, until};

type Transport = BoxCloneSyncService<http::Request<Body>, http::Response<Body>, Error>;

/// Options with so much time that a busy machine cannot change the answer.
pub fn patient() -> SearchOptions {
    SearchOptions {
        time_budget: Some(Duration::from_secs(60).try_into().unwrap()),
        ..SearchOptions::default()
    }
}

pub fn ids(results: &Results) -> Vec<&str> {
    results.hits.iter().map(|hit| hit.id.as_str()).collect()
}

#[derive(Clone)]
pub struct Client {
    pub transport: Transport,
}

impl Client {
    pub fn new(channel: Channel) -> Self {
        Self { transport: Transport::new(channel) }
    }

    /// The same connection, with a header on each call.
    pub fn with(&self, name: &'static str, value: &str) -> Self {
        let value = HeaderValue::try_from(value).unwrap();
        Self {
            transport: Transport::new(self.transport.clone().map_request(
                move |mut request: http::Request<Body>| {
                    request.headers_mut().insert(name, value.clone());
                    request
                },
            )),
        }
    }

    pub fn with_key(&self, key: &str) -> Self {
        self.with("authorization", &format!("Bearer {key}"))
    }

    pub fn index(&self) -> IndexServiceClient<Transport> {
        IndexServiceClient::new(self.transport.clone())
    }

    pub fn query_log(&self) -> QueryLogServiceClient<Transport> {
        QueryLogServiceClient::new(self.transport.clone())
    }

    pub async fn replicas(&self) -> Vec<ReplicaStatus> {
        let mut client = StatusServiceClient::new(self.transport.clone());
        client.get_status(GetStatusRequest {}).await.unwrap().into_inner().replicas
    }

    /// Waits until the broker takes the shard server at `address` to be in this `state`.
    pub async fn sees(&self, address: &str, state: ReplicaState) {
        let is_it =
            |replica: &ReplicaStatus| replica.address == address && replica.state() == state;
        let seen = async || self.replicas().await.into_iter().find(is_it);
        until(&format!("{address} is {state:?}"), seen).await;
    }

    /// Writes to the collection `shop`, and gives the version.
    pub async fn upsert(&self, records: &[Value]) -> Result<u64, Status> {
        let records_json = records.iter().map(Value::to_string).collect();
        let request = UpsertRequest { collection: "shop".into(), records_json };
        Ok(self.index().upsert(request).await?.into_inner().version)
    }

    pub async fn delete(&self, ids: &[&str]) -> Result<u64, Status> {
        let ids = ids.iter().map(|&id| id.into()).collect();
        let request = DeleteRequest { collection: "shop".into(), ids };
        Ok(self.index().delete(request).await?.into_inner().version)
    }

    /// Merges some fields into a record of `shop`, and gives the version.
    pub async fn merge(&self, id: &str, fields: Value) -> Result<u64, Status> {
        let patch =
            RecordPatch { id: id.into(), merge_json: fields.to_string(), ..Default::default() };
        self.patch(vec![patch], "").await
    }

    /// Adds an `amount` to the `stock` of a record of `shop`, and gives the version.
    pub async fn add_stock(&self, id: &str, amount: f64, request_id: &str) -> Result<u64, Status> {
        let add = [("stock".into(), amount)].into();
        self.patch(vec![RecordPatch { id: id.into(), add, ..Default::default() }], request_id).await
    }

    pub async fn patch(&self, patches: Vec<RecordPatch>, request_id: &str) -> Result<u64, Status> {
        let request =
            PatchRequest { collection: "shop".into(), patches, request_id: request_id.into() };
        Ok(self.index().patch(request).await?.into_inner().version)
    }

    pub async fn delete_where(&self, filter: &str) -> Result<DeleteByFilterResponse, Status> {
        let request = DeleteByFilterRequest { collection: "shop".into(), filter: filter.into() };
        Ok(self.index().delete_by_filter(request).await?.into_inner())
    }

    /// The records of the only collection, by id.
    pub async fn export(&self, min_version: u64) -> Result<BTreeMap<String, Value>, Status> {
        let request = ExportRequest { min_version, ..ExportRequest::default() };
        let mut pages = self.index().export(request).await?.into_inner();
        let mut all = BTreeMap::new();
        while let Some(page) = pages.message().await? {
            for record in page.records {
                assert!(all.insert(record.id, record.record_json.parse().unwrap()).is_none());
            }
        }
        Ok(all)
    }

    pub async fn try_search(&self, text: &str, options: &SearchOptions) -> Result<Results, Status> {
        let request = SearchRequest { text: text.into(), options: Some(options.clone()) };
        let mut client = SearchServiceClient::new(self.transport.clone());
        let response = tokio::time::timeout(PATIENCE, client.search(request)).await.unwrap()?;
        Ok(response.into_inner().results.unwrap())
    }

    pub async fn search(&self, text: &str, options: &SearchOptions) -> Results {
        self.try_search(text, options).await.unwrap()
    }

    /// Searches until the results are as `wanted`.
    pub async fn eventually(
        &self,
        text: &str,
        options: &SearchOptions,
        wanted: impl Fn(&Results) -> bool,
    ) -> Results {
        let attempt = async || self.try_search(text, options).await.ok().filter(&wanted);
        until(&format!("the results for {text:?} are as wanted"), attempt).await
    }

    pub async fn try_open_box(&self) -> Result<SearchBox, Status> {
        let (keystrokes, requests) = mpsc::unbounded_channel();
        let mut client = SearchServiceClient::new(self.transport.clone());
        let responses =
            client.typeahead(UnboundedReceiverStream::new(requests)).await?.into_inner();
        Ok(SearchBox { keystrokes: Some(keystrokes), responses, sequence: 0 })
    }

    pub async fn open_box(&self) -> SearchBox {
        self.try_open_box().await.unwrap()
    }
}

pub struct SearchBox {
    keystrokes: Option<mpsc::UnboundedSender<TypeaheadRequest>>,
    responses: Streaming<TypeaheadResponse>,
    pub sequence: u64,
}

impl SearchBox {
    pub fn send(&mut self, text: &str, options: Option<&SearchOptions>) {
        self.sequence += 1;
        let request = TypeaheadRequest {
            sequence: self.sequence,
            text: text.into(),
            options: options.cloned(),
            ..TypeaheadRequest::default()
        };
        self.keystrokes.as_ref().unwrap().send(request).unwrap();
    }

    /// Asks for an overview, and returns the next response's outcome.
    pub async fn overview(&mut self, query: &str) -> Outcome {
        let request = TypeaheadRequest {
            text: query.into(),
            overview_only: true,
            ..TypeaheadRequest::default()
        };
        self.keystrokes.as_ref().unwrap().send(request).unwrap();
        self.receive().await.unwrap().outcome.unwrap()
    }

    pub fn close(&mut self) {
        self.keystrokes = None;
    }

    /// The status that the stream ends with, after any responses.
    pub async fn ending(&mut self) -> Status {
        loop {
            match tokio::time::timeout(PATIENCE, self.responses.message()).await.unwrap() {
                Ok(response) => assert!(response.is_some()),
                Err(status) => return status,
            }
        }
    }

    pub async fn receive(&mut self) -> Option<TypeaheadResponse> {
        tokio::time::timeout(PATIENCE, self.responses.message()).await.unwrap().unwrap()
    }

    /// Sends a keystroke, and expects the next response to be its answer.
    pub async fn press(
        &mut self,
        text: &str,
        options: Option<&SearchOptions>,
    ) -> Result<Results, Status> {
        self.send(text, options);
        let response = self.receive().await.unwrap();
        assert_eq!(response.sequence, self.sequence);
        match response.outcome.unwrap() {
            Outcome::Results(results) => Ok(results),
            Outcome::Error(error) => Err(error.into()),
            _ => panic!("only results were asked for"),
        }
    }
}
