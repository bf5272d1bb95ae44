//! Copies a collection from one store to another, for a backup or from one. Every method blocks.

use super::changes::Changes;
use super::rebuild::Depth;
use crate::Store;
use crate::building::staged::StagedGeneration;
use crate::error::StoreError;
use crate::name::query_log_of;
use crate::name_check::check_name;
use crate::publishing::Salvaged;

/// A copy that has taken its position in the target's write log. The writes that are made to the
/// target from now on apply on top of it.
pub struct PendingCopy {
    source: Store,
    collection: String,
    target: Store,
    name: String,
    /// Absent if the source has only a query log.
    records: Option<StagedGeneration>,
    /// Present if both the source and the target have a query log, and the records will stay.
    query_log: Option<StagedGeneration>,
    /// What was made of the target's write log, if that was damaged.
    pub salvaged: Option<Salvaged>,
}

impl Store {
    /// Begins to make what a collection holds the contents of the collection `name` in `target`.
    pub fn copy(
        &self,
        collection: &str,
        target: &Store,
        name: &str,
    ) -> Result<PendingCopy, StoreError> {
        check_name(name)?;
        self.wait(self.check_exists(collection))?;
        let mut copy = PendingCopy {
            source: self.clone(),
            collection: collection.into(),
            target: target.clone(),
            name: name.into(),
            records: None,
            query_log: None,
            salvaged: None,
        };
        if self.wait(self.latest(collection))?.is_some() {
            let (staged, salvaged) = target.stage_replacement(name)?;
            copy.records = Some(staged);
            copy.salvaged = salvaged;
            let series = query_log_of(name);
            let exists = |store: &Store, series: &str| {
                store.wait(store.latest(series)).is_ok_and(|it| it.is_some())
            };
            if exists(self, &query_log_of(collection)) && exists(target, &series) {
                let (staged, _salvaged) = target.stage_replacement(&series)?;
                copy.query_log = Some(staged);
            }
        }
        Ok(copy)
    }
}

impl PendingCopy {
    /// Copies the records, and then the query log.
    pub fn finish(self) -> Result<(), StoreError> {
        let Self { source, collection, target, name, records, query_log, .. } = self;
        match records {
            Some(staged) => {
                let base = source.wait(source.latest(&collection))?.ok_or(StoreError::Dropped)?;
                source.rebuild(&base, staged, &Changes::default(), Depth::AsNeeded)?;
            }
            None => target.wait(target.drop_if_present(&name))?,
        }
        let series = query_log_of(&name);
        match source.wait(source.latest(&query_log_of(&collection)))? {
            Some(base) => {
                let staged = match query_log {
                    Some(staged) => staged,
                    None => {
                        let (staged, _salvaged) = target.stage_replacement(&series)?;
                        staged
                    }
                };
                source.rebuild(&base, staged, &Changes::default(), Depth::AsNeeded)?;
                target.refresh_overviews(&name)
            }
            None => target.wait(target.drop_if_present(&series)),
        }
    }
}
