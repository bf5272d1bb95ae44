//! One search box's state on one segment.

use std::collections::VecDeque;
use std::sync::Arc;

use roaring::RoaringBitmap;

use super::HitError;
use crate::filter::Passing;
use crate::hit::{Presenter, Shown};
use crate::query::{Lattice, Purpose, Reader, rule_for};
use crate::search::{self, Memo, Paths, Query, Scorer};
use crate::snapshot::Layer;
use crate::suggest::{Best, CandidateCache, Scope, Suggester};
use crate::{
    Cost, Counts, Filter, Hit, Matching, Presentation, Ranked, Ranking, RecordId, Request,
    RequestError, Score, Suggestions, text,
};

/// How many searches back a backspace can find one to go on from.
const MEMOS: usize = 4;

pub(super) struct SegmentSession {
    layer: Layer,
    reader: Reader,
    /// The options that the members below hold for.
    matching: Matching,
    passing: Passing,
    holders: CandidateCache,
    shown: Shown,
    /// The latest first.
    memos: VecDeque<Memo>,
    /// The latest text, with its lattice.
    latest: Option<(String, Arc<Lattice>)>,
    /// Through that lattice.
    paths: Paths,
}

impl SegmentSession {
    pub fn new(layer: Layer) -> Self {
        Self {
            layer,
            reader: Reader::default(),
            matching: Matching::default(),
            passing: Passing::default(),
            holders: CandidateCache::default(),
            shown: Shown::default(),
            memos: VecDeque::new(),
            latest: None,
            paths: Paths::default(),
        }
    }

    pub fn layer(&self) -> &Layer {
        &self.layer
    }

    /// Goes on with another `layer` of the same segment.
    pub fn move_to(&mut self, layer: &Layer) {
        // A memo leaves out what was deleted, and a later layer never has less of that.
        if layer.deleted.len() < self.layer.deleted.len() {
            self.memos.clear();
        }
        self.layer = layer.clone();
    }

    /// Ranks the best records that score `floor` or more, and one at least if it is to count.
    pub fn search(
        &mut self,
        request: &Request,
        floor: Option<Score>,
        stop: &mut dyn FnMut() -> bool,
    ) -> Result<Ranking, RequestError> {
        let segment = self.layer.segment.clone();
        let index = segment.index();
        if request.near.is_some() && index.settings.location.is_none() {
            return Err(RequestError::Option {
                option: "near",
                problem: "this collection has no location fields".into(),
            });
        }
        let facets = search::facet_fields(index, &request.facets)?;
        let wants_counts = request.count || !facets.is_empty();
        let lattice = self.lattice(request, stop)?;
        let is_filtered = self.apply_filter(stop)?;
        let Some(lattice) = lattice.filter(|_| is_filtered) else {
            let counts = wants_counts.then(|| Counts::unknown(facets.len()));
            return Ok(Ranking {
                ceiling: Some(self.layer.best_score()),
                counts,
                ..Ranking::default()
            });
        };

        let query =
            Query { floor, ..query(&self.layer, &lattice, self.passing.records(), request) };
        let earlier = self.memos.iter().find(|memo| lattice.narrows(&memo.lattice));
        // A count needs the best record, to know how many words the matches lack.
        let (mut ranking, memo) = search::search(
            &query,
            request.limit.max(wants_counts.into()),
            earlier,
            &mut self.paths,
            stop,
        );
        if wants_counts {
            ranking.counts = Some(match (ranking.ranked.first(), ranking.ceiling) {
                (_, Some(_)) => Counts::unknown(facets.len()),
                (None, None) => Counts { stopped: false, ..Counts::unknown(facets.len()) },
                (Some(best), None) => {
                    search::count(&query, best.score.missing_words(), &facets, stop)
                }
            });
        }
        if let Some(memo) = memo {
            if self.memos.len() == MEMOS {
                // When a word's typo budget grows, only a search from before that word is of use.
                let words = |place: usize| self.memos[place].lattice.end();
                let is_last_before =
                    words(MEMOS - 1) < words(MEMOS - 2) && words(MEMOS - 2) == lattice.end();
                self.memos.remove(MEMOS - 1 - usize::from(is_last_before));
            }
            self.memos.push_front(memo);
        }
        Ok(ranking)
    }

    /// The best suggestions that cost `most` or less.
    pub fn suggest(
        &mut self,
        request: &Request,
        most: Cost,
        stop: &mut dyn FnMut() -> bool,
    ) -> Result<Suggestions, RequestError> {
        self.adopt(&request.matching);
        self.holders.next_keystroke();
        let mut best = Best::new(request.suggestions, most);
        let is_done = request.suggestions == 0
            || (self.apply_filter(stop)?
                && self.find_suggestions(&request.text, &mut best, stop)?);
        Ok(Suggestions { list: best.into_list(), stopped: !is_done })
    }

    /// Returns whether it got to the end.
    fn find_suggestions(
        &mut self,
        text: &str,
        best: &mut Best,
        stop: &mut dyn FnMut() -> bool,
    ) -> Result<bool, RequestError> {
        let Layer { segment, deleted } = &self.layer;
        let (index, model) = (segment.index(), segment.model().view());
        // A lone word is matched with one more typo at a time, for as long as that could matter.
        let (mut words, most) =
            (text::tokenize(text), self.matching.typos.apply(index.settings.typos)?.max);
        let is_lone = words.next().is_some_and(|word| word.bytes.end == text.len());
        for typos in if is_lone { 0 } else { most }..=most {
            if is_lone
                && !best.may_admit(
                    index.clustered.best_rank() + index.settings.suggestions.typo * typos,
                )
            {
                break;
            }
            let Some(lattice) =
                self.reader.read(index, text, &self.matching, Purpose::Suggestions(typos), stop)?
            else {
                return Ok(false);
            };
            let scope = Scope {
                index,
                model,
                text,
                lattice: &lattice,
                filter: self.passing.records(),
                deleted,
            };
            if Suggester::new(scope, &mut self.holders, best, stop)
                .search(if is_lone { typos as u8 } else { 0 })
                .is_err()
            {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Hands the hit for each of `records` to `take`, with its place, until `stop` ends that.
    pub fn present<T>(
        &mut self,
        request: &Request,
        presentation: &Presentation,
        records: impl Iterator<Item = (RecordId, T)>,
        mut take: impl FnMut(T, Hit) -> Result<(), RequestError>,
        stop: &mut dyn FnMut() -> bool,
    ) -> Result<(), HitError> {
        let Some(lattice) = self.lattice(request, stop)? else { return Ok(()) };
        let (segment, index) = (&self.layer.segment, self.layer.segment.index());
        let (text, near) = (&request.text, request.near);
        let presenter = Presenter { segment, lattice: &lattice, text, near, presentation };
        let (mut scorer, mut found, mut taken) = (None, Vec::new(), Ok(()));
        for (record, place) in records {
            if taken.is_err() || stop() {
                break;
            }
            let path = match self.paths.of(record) {
                Some(path) => path,
                None => {
                    let scorer = scorer.get_or_insert_with(|| Scorer::new(index, &lattice, None));
                    found.clear();
                    let Ok(()) = scorer.find_path(index.forward.get(record).1, &mut found, stop)
                    else {
                        break;
                    };
                    &found
                }
            };
            let hit = presenter.hit(record, path, &mut self.shown);
            let hit = hit.map_err(|damage| segment.damaged(damage).into());
            taken = hit.and_then(|hit| Ok(take(place, hit)?));
        }
        self.shown.trim();
        taken
    }

    /// About how much memory the session holds. It errs on the high side.
    pub fn bytes(&self) -> usize {
        size_of::<Self>()
            + self.reader.bytes()
            + self.passing.bytes()
            + self.holders.bytes()
            + self.shown.bytes()
            + self.paths.bytes()
            + self.matching.filter.as_ref().map_or(0, Filter::bytes)
            + self.memos.iter().map(Memo::bytes).sum::<usize>()
    }

    /// Forgets whatever does not hold for `matching`.
    fn adopt(&mut self, matching: &Matching) {
        if self.matching == *matching {
            return;
        }
        if self.matching.filter != matching.filter {
            (self.passing, self.holders) = Default::default();
        }
        // Searches that allow missing words neither use memos nor leave any, so these outlast a
        // fallback.
        self.matching.allow_missing_words = matching.allow_missing_words;
        if self.matching != *matching {
            self.matching = matching.clone();
            self.memos.clear();
        }
        self.latest = None;
    }

    /// Works out which records pass the filter. Returns whether that is known now.
    fn apply_filter(&mut self, stop: &mut dyn FnMut() -> bool) -> Result<bool, RequestError> {
        let Some(filter) = &self.matching.filter else { return Ok(true) };
        self.passing.advance(filter, self.layer.segment.index(), stop)?;
        Ok(self.passing.records().is_some())
    }

    /// The lattice for `request`, or nothing if `stop` ends the work first.
    fn lattice(
        &mut self,
        request: &Request,
        stop: &mut dyn FnMut() -> bool,
    ) -> Result<Option<Arc<Lattice>>, RequestError> {
        self.adopt(&request.matching);
        if self.latest.as_ref().is_none_or(|(text, _)| *text != request.text) {
            let lattice = self.reader.read(
                self.layer.segment.index(),
                &request.text,
                &self.matching,
                Purpose::Hits,
                stop,
            )?;
            self.paths.clear();
            self.latest = lattice.map(|lattice| (request.text.clone(), Arc::new(lattice)));
        }
        Ok(self.latest.as_ref().map(|(_, lattice)| lattice.clone()))
    }
}

/// Puts a query together, with the collection's rule for its words if there is one.
fn query<'a>(
    Layer { segment, deleted }: &'a Layer,
    lattice: &'a Arc<Lattice>,
    filter: Option<&'a RoaringBitmap>,
    request: &Request,
) -> Query<'a> {
    let index = segment.index();
    let mut query = Query {
        index,
        lattice,
        filter,
        deleted,
        floor: None,
        near: request.near,
        pinned: Vec::new(),
        set_aside: Vec::new(),
    };
    if let Some(rule) = rule_for(index, &lattice.words) {
        let pinned = rule.pinned.iter().enumerate().filter_map(|(place, id)| {
            let record = segment.find(id).filter(|&record| query.passes(record))?;
            Some(Ranked { record, score: Score::pinned(place), typos: 0 })
        });
        query.pinned = pinned.collect();
        query
            .set_aside
            .extend(rule.pinned.iter().chain(&rule.hidden).filter_map(|id| index.records.find(id)));
        query.set_aside.sort_unstable();
    }
    query
}
