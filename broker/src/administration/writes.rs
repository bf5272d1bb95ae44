//! The calls that write records. A write that depends on the present records reads them from the shards.

use std::sync::Arc;

use foretype_engine::{Filter, Patch};
use foretype_proto::v1::{DeleteByFilterResponse, PatchRequest, RecordPatch};
use foretype_store::{Conditional, Scope, Stored};

use super::collections::Collections;
use super::records::Selection;
use crate::BrokerError;

/// A deletion by filter is stored in writes of at most this many ids, which any NATS server takes.
const IDS_IN_ONE_WRITE: usize = 1000;

fn patch(RecordPatch { id, merge_json, add }: RecordPatch) -> Patch {
    let mut additions: Vec<_> =
        add.into_iter().map(|(field, amount)| (field, amount.to_string())).collect();
    // A map has no order, and a retry must be the same request.
    additions.sort();
    Patch { id, merge: merge_json, additions, keeps: None }
}

impl Collections {
    /// The records that the caller may write, and that pass a `filter` of its own.
    fn scope(&self, filter: Option<Filter>) -> Result<Arc<Scope>, BrokerError> {
        let of_key = Some(&self.grant.restrictions().filter).filter(|it| !it.is_empty());
        Ok(Arc::new(Scope { owner: of_key.map(|it| it.parse()).transpose()?, filter }))
    }

    async fn write_conditionally(
        &self,
        collection: &str,
        write: Conditional,
        scope: Arc<Scope>,
    ) -> Result<Stored, BrokerError> {
        let read = |ids, freshness| self.read_for_write(collection, ids, freshness);
        let store = self.store_for(collection)?;
        store.write_conditionally(collection, write, scope, read).await
    }

    /// Returns the write's version.
    pub async fn upsert(&self, collection: &str, records: Vec<String>) -> Result<u64, BrokerError> {
        if !self.grant.is_restricted() {
            return Ok(self.store_for(collection)?.upsert(collection, records).await?);
        }
        let write = Conditional::Upsert(records);
        Ok(self.write_conditionally(collection, write, self.scope(None)?).await?.version)
    }

    /// Returns the write's version.
    pub async fn delete(&self, collection: &str, ids: Vec<String>) -> Result<u64, BrokerError> {
        if !self.grant.is_restricted() {
            return Ok(self.store_for(collection)?.delete(collection, ids).await?);
        }
        let write = Conditional::Delete(ids);
        Ok(self.write_conditionally(collection, write, self.scope(None)?).await?.version)
    }

    /// Returns the write's version.
    pub async fn patch(&self, request: PatchRequest) -> Result<u64, BrokerError> {
        let PatchRequest { collection, patches, request_id } = request;
        let patches = patches.into_iter().map(patch).collect();
        let write = Conditional::Patch { patches, request_id };
        Ok(self.write_conditionally(&collection, write, self.scope(None)?).await?.version)
    }

    /// Goes through the records that pass `filter` in the order of their ids, and deletes each that
    /// still does at its deletion's place in the log.
    pub async fn delete_by_filter(
        &self,
        collection: &str,
        filter: &str,
    ) -> Result<DeleteByFilterResponse, BrokerError> {
        let freshness = self.store_for(collection)?.freshness(collection).await?;
        let scope = self.scope(Some(filter.parse()?))?;
        let selection = Selection { freshness, ..self.selection(collection, filter, 0) };
        let mut done = DeleteByFilterResponse { records: 0, version: freshness.version };
        let mut after_id = String::new();
        loop {
            let page = self.page(selection, &after_id).await?;
            let Some(last) = page.last() else { return Ok(done) };
            after_id.clone_from(&last.id);
            for records in page.chunks(IDS_IN_ONE_WRITE) {
                let write = Conditional::Delete(records.iter().map(|it| it.id.clone()).collect());
                let stored = self.write_conditionally(collection, write, scope.clone()).await?;
                done.records += stored.changes;
                done.version = stored.version;
            }
        }
    }
}
