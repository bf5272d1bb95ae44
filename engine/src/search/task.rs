//! The inputs of a search of one segment, with every name in the request resolved.

use std::sync::Arc;

use roaring::RoaringBitmap;

use super::boosts::Boosts;
use super::order_keys::OrderKeys;
use crate::query::Lattice;
use crate::score::Bonus;
use crate::segment::{Index, RecordSet, RegionCosts, Regions};
use crate::{RecordId, Score};

/// A record that a rule pins.
#[derive(Clone, Copy)]
pub(crate) struct Pin {
    pub record: RecordId,
    pub score: Score,
    /// The typos with which the rule applies.
    pub typos: u32,
}

#[derive(Clone, Copy)]
pub(crate) struct SearchTask<'a> {
    pub index: &'a Index<'a>,
    pub lattice: &'a Arc<Lattice>,
    /// If this is present, only these records are searched. They all pass the request's filter.
    pub filter: Option<&'a RecordSet>,
    /// The records that other passes search.
    pub elsewhere: Option<&'a RecordSet>,
    /// The tombstones: records that a later write has replaced or deleted.
    pub deleted: &'a RoaringBitmap,
    /// A record that scores less is of no use, since other segments have enough that score more.
    pub floor: Option<Score>,
    /// Whether records that lack words are wanted. If missing words are weighed, such a search may then
    /// pass over the records whose cheapest path is complete, since another search has found those.
    pub may_lack: bool,
    /// Whether a first round has found nothing, so that few records will have most of the words.
    pub found_nothing: bool,
    /// The segment's regions with their costs, if the request has a geographic bias.
    pub regions: Option<(&'a Regions, &'a RegionCosts)>,
    pub boosts: &'a Boosts,
    /// None of the searched records has a greater bonus.
    pub max_bonus: Bonus,
    pub order: &'a OrderKeys<'a>,
    pub pins: &'a [Pin],
    /// The hidden and the pinned records, in order. Neither kind is ranked by its words.
    pub set_aside: &'a [RecordId],
}

impl SearchTask<'_> {
    /// The eligible records that the text's rule pins, and all the records that it pins or hides.
    pub fn records_of_rule(&self) -> (Vec<Pin>, Vec<RecordId>) {
        let Some(rule) = self.lattice.rule else { return Default::default() };
        let find = |id: &String| self.index.records.find(id);
        let mut pins = Vec::new();
        for (rank, id) in rule.pinned(self.index).iter().enumerate() {
            if let Some(record) = find(id).filter(|&record| self.is_eligible(record)) {
                pins.push(Pin { record, score: Score::pinned(rank), typos: rule.typos });
            }
        }
        let ids = rule.pinned(self.index).iter().chain(rule.hidden(self.index));
        let mut set_aside: Vec<_> = ids.filter_map(find).collect();
        set_aside.sort_unstable();
        (pins, set_aside)
    }

    /// Whether `record` is one of those to search, and has not been deleted.
    #[inline]
    pub fn is_eligible(&self, record: RecordId) -> bool {
        self.filter.is_none_or(|filter| filter.contains(record))
            && !self.elsewhere.is_some_and(|elsewhere| elsewhere.contains(record))
            && !self.deleted.contains(record.0)
    }

    /// The first record that may be eligible, which is also the heaviest.
    pub fn first_record(&self) -> RecordId {
        self.filter.map_or(RecordId::FIRST, |filter| {
            filter.members().min().map_or(RecordId::END, RecordId)
        })
    }
}
