//! The writes to a query log: queries that were submitted, and queries that are to be kept out.

use super::builder::QueryLogBuilder;
use super::record::query_key;
use crate::Store;
use crate::background::{self, Pace};
use crate::error::StoreError;
use crate::name::query_log_of;
use crate::name_check::check_name;
use crate::write_log::Action;

impl Store {
    /// Records that somebody searched for `query`, for the next merge of the query log to count.
    pub async fn record_query(&self, collection: &str, query: &str) -> Result<(), StoreError> {
        query_key(query)?;
        self.append_about_query(collection, Action::Submit(query.into())).await.map(drop)
    }

    /// Keeps a query out of the query log from now on. Returns the version of the query log.
    pub async fn delete_query(&self, collection: &str, query: &str) -> Result<u64, StoreError> {
        self.append_about_query(collection, Action::Delete(vec![query_key(query)?])).await
    }

    async fn append_about_query(
        &self,
        collection: &str,
        action: Action,
    ) -> Result<u64, StoreError> {
        check_name(collection)?;
        let series = query_log_of(collection);
        if self.recently(&series).await?.is_none() {
            self.writable(collection).await?;
            let store = self.clone();
            let collection = collection.to_owned();
            background::run(Pace::Prompt, move || QueryLogBuilder::create(&store, &collection))
                .await?;
        }
        match self.recently(&series).await? {
            Some(manifest) => self.append(manifest, action).await,
            None => Err(self.unknown(collection).await),
        }
    }
}
