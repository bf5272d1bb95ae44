//! The state of one search box on one segment.

use std::sync::Arc;

use super::error::HitError;
use super::ranker::Ranker;
use crate::charges::typo_cost;
use crate::filter::{FilterField, Passing};
use crate::fuzzy::EditRules;
use crate::hit::{Presenter, RecordCache};
use crate::model::Tilt;
use crate::query::{Lattice, MissingWords, Purpose, Reader, can_widen};
use crate::search::{Boosts, ResumeStates, Scorer, Workspace};
use crate::segment::{Index, RegionCosts};
use crate::snapshot::Layer;
use crate::suggest::{Best, CandidateCache, Scope, Suggester};
use crate::{
    Cost, Counts, FastPath, Filter, Hit, Matching, Near, Order, Presentation, Ranking, RecordId,
    Request, RequestError, Score, Suggestions,
};

/// A text with its lattice.
struct ReadText {
    text: String,
    found_nothing: bool,
    lattice: Arc<Lattice>,
    first_round: Option<FirstRound>,
}

/// The complete matches that a first round ranked, which a second round for near misses needs again.
struct FirstRound {
    limit: usize,
    near: Option<Near>,
    order: Order,
    floor: Option<Score>,
    ranking: Ranking,
}

impl FirstRound {
    /// Whether a greater limit would have ranked no more records.
    fn has_every_match(&self) -> bool {
        self.ranking.ranked.len() < self.limit
    }
}

pub(super) struct SegmentSession {
    layer: Layer,
    reader: Reader,
    /// The options for which the caches below hold.
    matching: Matching,
    passing: Passing,
    boosts: Boosts,
    region_costs: Option<RegionCosts>,
    suggestion_candidates: CandidateCache,
    record_cache: RecordCache,
    /// One entry for each stratum of the boosts.
    resume_states: Vec<ResumeStates>,
    latest: Option<ReadText>,
    /// The paths in here lead through the latest lattice.
    workspace: Workspace,
}

impl SegmentSession {
    pub fn new(layer: Layer) -> Self {
        Self {
            layer,
            reader: Reader::default(),
            matching: Matching::default(),
            passing: Passing::default(),
            boosts: Boosts::default(),
            region_costs: None,
            suggestion_candidates: CandidateCache::default(),
            record_cache: RecordCache::default(),
            resume_states: Vec::new(),
            latest: None,
            workspace: Workspace::default(),
        }
    }

    pub fn layer(&self) -> &Layer {
        &self.layer
    }

    pub fn has_taken(&self, fast_path: FastPath) -> bool {
        self.workspace.fast_paths.contains(fast_path)
    }

    /// Goes on with another `layer` of the same segment.
    pub fn move_to(&mut self, layer: &Layer) {
        // A resume state leaves out the records that were deleted. A later layer has all the same
        // tombstones, so only a move to an earlier layer can bring a record back.
        if layer.deleted.len() < self.layer.deleted.len() {
            self.resume_states.clear();
        }
        if let Some(latest) = &mut self.latest {
            latest.first_round = None;
        }
        self.layer = layer.clone();
    }

    /// Ranks the best records that score `floor` or more. `may_lack` is as in a [`SearchTask`].
    pub fn search(
        &mut self,
        request: &Request,
        may_lack: bool,
        floor: Option<Score>,
        stop: &mut dyn FnMut() -> bool,
    ) -> Result<Ranking, RequestError> {
        let lattice = self.prepare(request, stop)?;
        let mut exact_lattice = None;
        if request.matching.fewest_typos
            && let Some(lattice) = &lattice
        {
            exact_lattice = self.read_without_typos(request, lattice.missing_words, stop)?;
        }
        let index = self.layer.segment.index();
        let regions = request.near.and_then(|_| index.regions(stop));
        let is_ready = exact_lattice.is_some() == request.matching.fewest_typos
            && regions.is_some() == request.near.is_some()
            && lay_out_columns(index, request, stop);
        let Some(lattice) = lattice.filter(|_| is_ready) else {
            // `stop` ended the work before the search began, so any record could still be the best.
            return Ok(Ranking {
                ceiling: Some(self.best_score(request)),
                counts: request.is_counting().then(|| Counts::unknown(&request.facets)),
                ..Ranking::default()
            });
        };

        let is_weighing = lattice.missing_words == MissingWords::Weighed && !may_lack;
        let is_second_round = request.matching.allow_missing_words;
        if is_weighing
            && is_second_round
            && let Some(first) = self.latest.as_mut().and_then(|latest| latest.first_round.take())
            && (first.limit == request.limit || first.has_every_match())
            && first.near == request.near
            && first.order == request.order
            && first.floor <= floor
        {
            return Ok(Ranking { scored: 0, ..first.ranking });
        }

        if self.region_costs.as_ref().map(|costs| costs.near) != request.near {
            self.region_costs =
                regions.zip(request.near).map(|(regions, near)| regions.costs(near));
        }
        let ranker = Ranker {
            layer: &self.layer,
            request,
            lattice: &lattice,
            exact_lattice,
            passing: self.passing.records(),
            boosts: &self.boosts,
            regions: regions.zip(self.region_costs.as_ref()),
            resume_states: &mut self.resume_states,
            workspace: &mut self.workspace,
            stop,
        };
        let mut ranking = ranker.rank(may_lack, floor)?;
        ranking.prospects.can_widen = can_widen(index, request.matching.typos);
        let may_be_followed =
            is_weighing && !is_second_round && ranking.prospects.near_miss_ceiling.is_some();
        if let Some(latest) =
            self.latest.as_mut().filter(|_| may_be_followed && ranking.ceiling.is_none())
        {
            latest.first_round = Some(FirstRound {
                limit: request.limit,
                near: request.near,
                order: request.order.clone(),
                floor,
                ranking: ranking.clone(),
            });
        }
        Ok(ranking)
    }

    /// No result of this segment for `request` stands before a result that scores more than this.
    pub fn best_score(&self, request: &Request) -> Score {
        if request.matching.fewest_typos || !request.order.sort.is_empty() {
            return Score::MAX;
        }
        self.layer.best_score() + Boosts::max_bonus(&request.order.boosts)
    }

    /// The best suggestions that cost `max_cost` or less.
    pub fn suggest(
        &mut self,
        request: &Request,
        max_cost: Cost,
        stop: &mut dyn FnMut() -> bool,
    ) -> Result<Suggestions, RequestError> {
        self.adopt(&request.matching);
        self.suggestion_candidates.next_keystroke();
        let mut best = Best::new(request.suggestions, max_cost);
        let is_done = request.suggestions == 0
            || (self.apply_filter(stop)? && self.find_suggestions(request, &mut best, stop)?);
        Ok(Suggestions { list: best.into_list(), stopped: !is_done })
    }

    /// Offers the suggestions for `request` to `best`. Returns false if `stop` ended the work.
    fn find_suggestions(
        &mut self,
        request: &Request,
        best: &mut Best,
        stop: &mut dyn FnMut() -> bool,
    ) -> Result<bool, RequestError> {
        let Layer { segment, deleted, .. } = &self.layer;
        let index = segment.index();
        let model = segment.model().view();
        let text = &request.text;
        let tilt = &Tilt::towards(model, &request.context);
        let max_typos = self.matching.typos.apply(index.settings.typos)?.max;
        // A lone word is matched with one more typo in each round, for as long as that could change
        // the answer. Any other text has one round, with all its typos.
        let first_word = index.settings.features.analyzer().tokenize(text).next();
        let is_lone_word = first_word.is_some_and(|word| word.bytes.end == text.len());
        let lightest_edit = u16::from(EditRules::of(&index.settings).lightest_edit());
        let first_round = if is_lone_word { 0 } else { max_typos };
        for typos in first_round..=max_typos {
            let least_weight = lightest_edit * typos as u16;
            let least_cost = index.clustered.best_rank()
                + typo_cost(index.settings.suggestions.typo, least_weight);
            if is_lone_word && !best.may_admit(least_cost) {
                break;
            }
            let purpose = Purpose::Suggestions { max_typos: typos };
            let Some(lattice) = self.reader.read(segment, text, &self.matching, purpose, stop)?
            else {
                return Ok(false);
            };
            let filter = self.passing.records();
            let scope = Scope { index, model, tilt, text, lattice: &lattice, filter, deleted };
            // The earlier rounds have found the suggestions with fewer typos.
            let min_typos = if is_lone_word { typos as u8 } else { 0 };
            if Suggester::new(scope, &mut self.suggestion_candidates, best, stop)
                .search(min_typos)
                .is_err()
            {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Makes the hit for each of `records`, and hands it to `fill` with the slot that came with the
    /// record. `stop` may end the work before all the hits are made.
    pub fn present<Slot>(
        &mut self,
        request: &Request,
        presentation: &Presentation,
        records: impl Iterator<Item = (RecordId, Slot)>,
        fill: impl FnMut(Slot, Hit) -> Result<(), RequestError>,
        stop: &mut dyn FnMut() -> bool,
    ) -> Result<(), HitError> {
        let result = self.make_hits(request, presentation, records, fill, stop);
        self.record_cache.trim();
        result
    }

    fn make_hits<Slot>(
        &mut self,
        request: &Request,
        presentation: &Presentation,
        records: impl Iterator<Item = (RecordId, Slot)>,
        mut fill: impl FnMut(Slot, Hit) -> Result<(), RequestError>,
        stop: &mut dyn FnMut() -> bool,
    ) -> Result<(), HitError> {
        // Of what a search prepares, a hit needs the boosts only for its explanation.
        let lattice = if presentation.explain {
            self.prepare(request, stop)?
        } else {
            self.lattice(request, stop)?
        };
        let Some(lattice) = lattice else { return Ok(()) };
        let segment = &self.layer.segment;
        let index = segment.index();
        let presenter = Presenter {
            segment,
            lattice: &lattice,
            request,
            origin: request.origin(),
            boosts: &self.boosts,
            presentation,
        };
        // The search has usually kept every path, and then no scorer is needed.
        let mut scorer = None;
        let mut found_path = Vec::new();
        for (record, slot) in records {
            if stop() {
                break;
            }
            let path = match self.workspace.paths.of(record) {
                Some(path) => path,
                None => {
                    let scorer = scorer.get_or_insert_with(|| Scorer::new(index, &lattice, None));
                    let (_, tokens) = index.forward.get(record);
                    found_path.clear();
                    if scorer.find_path(tokens, &mut found_path, stop).is_err() {
                        break;
                    }
                    &found_path
                }
            };
            let hit = presenter.hit(record, path, &mut self.record_cache);
            fill(slot, hit.map_err(|damage| segment.damaged(damage))?)?;
        }
        Ok(())
    }

    /// About how much memory the session holds. The estimate errs on the high side.
    pub fn bytes(&self) -> usize {
        let first_round = self.latest.as_ref().and_then(|latest| latest.first_round.as_ref());
        size_of::<Self>()
            + self.reader.bytes()
            + self.passing.bytes()
            + self.boosts.bytes()
            + self.region_costs.as_ref().map_or(0, RegionCosts::bytes)
            + self.suggestion_candidates.bytes()
            + self.record_cache.bytes()
            + first_round.map_or(0, |first| size_of_val(&first.ranking.ranked[..]))
            + self.workspace.paths.bytes()
            + self.matching.filter.as_ref().map_or(0, Filter::bytes)
            + self.resume_states.iter().map(ResumeStates::bytes).sum::<usize>()
    }

    /// Forgets whatever does not hold for `matching`.
    fn adopt(&mut self, matching: &Matching) {
        if self.matching == *matching {
            return;
        }
        if self.matching.filter != matching.filter {
            self.passing = Passing::default();
            self.boosts = Boosts::default();
            self.suggestion_candidates = CandidateCache::default();
        }
        // A second round changes these two options. The resume states stay valid, because `narrows`
        // compares the lattices themselves, and `lattice` sees whether it must read the text again.
        self.matching.allow_missing_words = matching.allow_missing_words;
        self.matching.found_nothing = matching.found_nothing;
        if self.matching != *matching {
            self.matching = matching.clone();
            self.resume_states.clear();
            self.latest = None;
        }
    }

    /// Works out which records pass the filter. Returns false if `stop` ended the work.
    fn apply_filter(&mut self, stop: &mut dyn FnMut() -> bool) -> Result<bool, RequestError> {
        let Some(filter) = &self.matching.filter else { return Ok(true) };
        self.passing.advance(filter, self.layer.segment.index(), stop)?;
        Ok(self.passing.records().is_some())
    }

    /// Works out the filter and the boosts, and returns the lattice for `request`, or nothing if `stop`
    /// ends the work first.
    fn prepare(
        &mut self,
        request: &Request,
        stop: &mut dyn FnMut() -> bool,
    ) -> Result<Option<Arc<Lattice>>, RequestError> {
        let lattice = self.lattice(request, stop)?;
        if !self.boosts.are_for(&request.order.boosts) {
            self.boosts = Boosts::new(request.order.boosts.clone());
            self.resume_states.clear();
        }
        let is_ready = self.apply_filter(stop)?
            && self.boosts.advance(self.layer.segment.index(), self.passing.records(), stop)?;
        Ok(lattice.filter(|_| is_ready))
    }

    /// The lattice that the text of `request` has if no typo is allowed.
    fn read_without_typos(
        &mut self,
        request: &Request,
        missing_words: MissingWords,
        stop: &mut dyn FnMut() -> bool,
    ) -> Result<Option<Lattice>, RequestError> {
        let mut matching = request.matching.clone();
        matching.typos.max = Some(0);
        let purpose = Purpose::Hits(missing_words);
        self.reader.read(&self.layer.segment, &request.text, &matching, purpose, stop)
    }

    /// The lattice for `request`, or nothing if `stop` ends the work first.
    fn lattice(
        &mut self,
        request: &Request,
        stop: &mut dyn FnMut() -> bool,
    ) -> Result<Option<Arc<Lattice>>, RequestError> {
        self.adopt(&request.matching);
        let segment = &self.layer.segment;
        let text = &request.text;
        let found_nothing = request.matching.found_nothing;
        let missing_words = MissingWords::of(request, segment.settings());
        let is_current = |latest: &ReadText| {
            latest.text == *text
                && latest.found_nothing == found_nothing
                && latest.lattice.missing_words == missing_words
        };
        if !self.latest.as_ref().is_some_and(is_current) {
            let purpose = Purpose::Hits(missing_words);
            let lattice = self.reader.read(segment, text, &self.matching, purpose, stop)?;
            self.workspace.paths.clear();
            self.latest = lattice.map(|lattice| ReadText {
                text: text.clone(),
                found_nothing,
                lattice: Arc::new(lattice),
                first_round: None,
            });
        }
        Ok(self.latest.as_ref().map(|latest| latest.lattice.clone()))
    }
}

/// Lays out the fields that `request` counts, sorts or groups by. Returns false if `stop` ended the work.
fn lay_out_columns(index: &Index, request: &Request, stop: &mut dyn FnMut() -> bool) -> bool {
    let names = request.facets.iter().map(|facet| &facet.field).chain(request.order.fields());
    // The search itself refuses a name that it does not know.
    let mut fields = names.filter_map(|name| FilterField::named(name, &index.settings).ok());
    fields.all(|field| index.lay_out(field.number, stop).is_some())
}
