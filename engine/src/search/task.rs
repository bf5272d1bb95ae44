//! The inputs of a search of one segment, with every name in the request resolved.

use std::sync::Arc;

use roaring::RoaringBitmap;

use super::ranking::Ranked;
use crate::query::{Lattice, rule_for};
use crate::segment::Index;
use crate::{Near, RecordId, Score, Segment};

pub(crate) struct SearchTask<'a> {
    pub index: &'a Index<'a>,
    pub lattice: &'a Arc<Lattice>,
    /// The records that pass the request's filter, if it has one.
    pub filter: Option<&'a RoaringBitmap>,
    /// The tombstones: records that a later write has replaced or deleted.
    pub deleted: &'a RoaringBitmap,
    /// A record that scores less is of no use, since other segments have enough that score more.
    pub floor: Option<Score>,
    /// Whether records that lack words are wanted. If missing words are weighed, such a search may then
    /// pass over the records whose cheapest path is complete, since another search has found those.
    pub may_lack: bool,
    pub near: Option<Near>,
    pub pinned: Vec<Ranked>,
    /// The hidden and the pinned records, in order. Neither kind is ranked by its words.
    pub set_aside: Vec<RecordId>,
}

impl SearchTask<'_> {
    /// Pins and hides records, if the collection has a rule for the typed words.
    pub fn apply_rule(&mut self, segment: &Segment) {
        let Some(rule) = rule_for(self.index, &self.lattice.words) else { return };
        for (rank, id) in rule.pinned.iter().enumerate() {
            if let Some(record) = segment.find(id)
                && self.is_eligible(record)
            {
                self.pinned.push(Ranked { record, score: Score::pinned(rank), typos: 0 });
            }
        }
        let ids = rule.pinned.iter().chain(&rule.hidden);
        self.set_aside.extend(ids.filter_map(|id| self.index.records.find(id)));
        self.set_aside.sort_unstable();
    }

    /// Whether `record` passes the filter and has not been deleted.
    pub fn is_eligible(&self, record: RecordId) -> bool {
        self.filter.is_none_or(|filter| filter.contains(record.0))
            && !self.deleted.contains(record.0)
    }
}
