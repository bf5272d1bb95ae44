//! Ranks and counts the records of one segment for a lattice, in whichever way the request calls for.

use std::sync::Arc;

use crate::query::{Lattice, MissingWords};
use crate::search::{
    Boosts, Counter, Matches, OrderKeys, Passes, ResumeStates, SearchTask, Workspace,
};
use crate::segment::{RecordSet, RegionCosts, Regions};
use crate::snapshot::Layer;
use crate::{Counts, Ranking, Request, RequestError, Score};

/// One keystroke's search of one segment.
pub(super) struct Ranker<'a> {
    pub layer: &'a Layer,
    pub request: &'a Request,
    pub lattice: &'a Arc<Lattice>,
    /// The lattice of the same text without typos, if the request keeps only the fewest.
    pub exact_lattice: Option<Lattice>,
    /// The records that pass the request's filter, if it has one.
    pub passing: Option<&'a RecordSet>,
    pub boosts: &'a Boosts,
    pub regions: Option<(&'a Regions, &'a RegionCosts)>,
    pub resume_states: &'a mut Vec<ResumeStates>,
    pub workspace: &'a mut Workspace,
    pub stop: &'a mut dyn FnMut() -> bool,
}

impl Ranker<'_> {
    /// Ranks the best records that score `floor` or more. `may_lack` is as in a [`SearchTask`].
    pub fn rank(mut self, may_lack: bool, floor: Option<Score>) -> Result<Ranking, RequestError> {
        let Self { layer, request, lattice, passing, boosts, .. } = self;
        let index = layer.segment.index();
        let order = OrderKeys::new(index, &request.order)?;
        let counter = request.is_counting().then(|| Counter::new(index, request)).transpose()?;
        let in_groups = request.order.only_groups().map(|groups| {
            let mut records = order.records_in(groups);
            if let Some(passing) = passing {
                records &= passing.members();
            }
            RecordSet::new(records, index.records.len())
        });
        let task = SearchTask {
            index,
            lattice,
            filter: in_groups.as_ref().or(passing),
            elsewhere: None,
            deleted: &layer.deleted,
            floor,
            may_lack,
            found_nothing: request.matching.found_nothing,
            regions: self.regions,
            boosts,
            max_bonus: Boosts::max_bonus(&request.order.boosts),
            order: &order,
            pins: &[],
            set_aside: &[],
        };
        let (pins, set_aside) = task.records_of_rule();
        let task = SearchTask { pins: &pins, set_aside: &set_aside, ..task };
        // A count needs the best record, which tells the tier of the matches.
        let k = if counter.is_some() { request.limit.max(1) } else { request.limit };

        let mut matches = None;
        let mut ranking = if order.is_sorted() || self.exact_lattice.is_some() {
            self.rank_among_matches(task, k, &mut matches)
        } else if in_groups.is_some() {
            Passes::new(task, k, self.workspace, self.stop).at_once()
        } else {
            Passes::new(task, k, self.workspace, self.stop).by_strata(self.resume_states)
        };
        if let Some(counter) = counter {
            ranking.counts = Some(match ranking.tier() {
                _ if ranking.ceiling.is_some() => Counts::unknown(&request.facets),
                None => Counts::zero(&request.facets),
                Some(tier) => {
                    // A request that counts has no floor, so only a group can keep a match out of a top k with room.
                    let has_ranked_all =
                        ranking.ranked.len() < k && request.order.distinct.is_none();
                    let matches = match matches {
                        Some(matches) => matches,
                        None if has_ranked_all => Matches::of_ranked(index, &ranking.ranked),
                        None => Matches::find(&task, tier.missing_words, self.stop),
                    };
                    counter.count(&matches, self.stop)
                }
            });
        }
        Ok(ranking)
    }

    /// Finds the set of all the matches first, which it leaves in `found`, and then ranks those.
    fn rank_among_matches(
        &mut self,
        task: SearchTask,
        k: usize,
        found: &mut Option<Matches>,
    ) -> Ranking {
        // Until the set is known, no record is certain to be a result.
        let stopped = || Ranking { ceiling: Some(Score::MAX), ..Ranking::default() };
        let mut lacking = 0;
        if task.lattice.missing_words == MissingWords::Fallback {
            let by_score = SearchTask { order: &OrderKeys::by_score(task.index), ..task };
            let best = Passes::new(by_score, 1, self.workspace, self.stop).at_once();
            match best.tier() {
                _ if best.ceiling.is_some() => return stopped(),
                None => return best,
                Some(tier) => lacking = tier.missing_words,
            }
        }
        let matches = found.insert(match &self.exact_lattice {
            Some(exact) => Matches::with_fewest_typos(&task, exact, lacking, self.stop),
            None => Matches::find(&task, lacking, self.stop),
        });
        if matches.stopped {
            return stopped();
        }
        let mut pins = task.pins.to_vec();
        pins.retain(|pin| matches.records.contains(pin.record));
        let task = SearchTask { pins: &pins, ..task };
        let ranking = if task.order.is_sorted() {
            Passes::new(task, k, self.workspace, self.stop).by_sort_key(&matches.records, lacking)
        } else {
            let task = SearchTask { filter: Some(&matches.records.clone().into()), ..task };
            Passes::new(task, k, self.workspace, self.stop).at_once()
        };
        // The matches of other segments may have fewer typos than any that a stopped search has found.
        let ceiling = ranking.ceiling.map(|_| Score::MAX);
        let fewest_typos = if ranking.ranked.is_empty() { 0 } else { matches.typos };
        Ranking { ceiling, fewest_typos, ..ranking }
    }
}
