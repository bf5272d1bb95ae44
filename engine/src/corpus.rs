//! Records in the one order that everything is built from.

use rayon::prelude::*;

use crate::record::{Record, Update, shard_of};
use crate::score::TieBreak;

/// Records with distinct ids, by falling weight and then by id. The order in which they were given
/// leaves no trace, so the same records always give the same model and the same segments.
///
/// ```
/// use foretype_engine::{Corpus, Record, Settings};
///
/// let settings = Settings { weight: Some("sold".into()), ..Settings::searching(["id"]) };
/// let rare = Record::parse(r#"{"id": "rare", "sold": 1}"#, &settings)?;
/// let popular = Record::parse(r#"{"id": "popular", "sold": 90}"#, &settings)?;
/// assert_eq!(Corpus::new(vec![rare, popular]).records()[0].id(), "popular");
/// # Ok::<(), foretype_engine::RecordError>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Corpus(Vec<Record>);

impl Corpus {
    /// Orders `records`. Of two with one id, the later is kept.
    pub fn new(records: Vec<Record>) -> Self {
        Self::after(records.into_iter().map(Update::Upsert).collect())
    }

    /// The records that `updates` leave in a collection that was empty.
    pub fn after(mut updates: Vec<Update>) -> Self {
        // The sort is stable, so it leaves the latest update of each id in front.
        updates.reverse();
        updates.par_sort_by(|a, b| a.id().cmp(b.id()));
        updates.dedup_by(|a, b| a.id() == b.id());
        let upserted =
            |update| if let Update::Upsert(record) = update { Some(record) } else { None };
        let mut records: Vec<_> = updates.into_iter().filter_map(upserted).collect();
        records.par_sort_by(|a, b| {
            TieBreak::new(a.weight, &a.id).cmp(&TieBreak::new(b.weight, &b.id))
        });
        Self(records)
    }

    /// The records, heaviest first.
    pub fn records(&self) -> &[Record] {
        &self.0
    }

    /// The same records, given up.
    pub fn into_records(self) -> Vec<Record> {
        self.0
    }

    /// The records of each of `shards` shards.
    pub fn split(self, shards: u32) -> Vec<Self> {
        let mut parts = vec![Self::default(); shards.max(1) as usize];
        for record in self.0 {
            let Self(records) = &mut parts[shard_of(&record.id, shards) as usize];
            records.push(record);
        }
        parts
    }
}
