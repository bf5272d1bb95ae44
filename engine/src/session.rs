//! One search box's state on one segment.

use std::collections::VecDeque;
use std::sync::Arc;

use roaring::RoaringBitmap;

use crate::filter::Passing;
use crate::hit::Presenter;
use crate::query::{Lattice, Reader};
use crate::search::{self, Memo, Query, Scorer};
use crate::segment::Index;
use crate::{
    Counts, Filter, Hit, Matching, Presentation, Ranked, Ranking, RecordId, Request, RequestError,
    Score, Segment, SegmentError, limits,
};

/// How many searches back a backspace can find one to go on from.
const MEMOS: usize = 4;

/// Why a session gave no hits.
#[derive(Debug, thiserror::Error)]
pub enum HitError {
    /// The request is at fault.
    #[error(transparent)]
    Request(#[from] RequestError),
    /// The segment is.
    #[error(transparent)]
    Segment(#[from] SegmentError),
}

/// Searches a segment, reusing the work of earlier keystrokes.
///
/// Everything in a session is a cache: a new one gives the same answers, only more slowly.
pub struct Session {
    segment: Arc<Segment>,
    reader: Reader,
    /// The options that the members below hold for.
    matching: Matching,
    passing: Passing,
    /// The latest first.
    memos: VecDeque<Memo>,
    /// The latest text, with its lattice.
    latest: Option<(String, Arc<Lattice>)>,
}

impl Session {
    /// A session with nothing typed yet.
    pub fn new(segment: Arc<Segment>) -> Self {
        Self {
            segment,
            reader: Reader::default(),
            matching: Matching::default(),
            passing: Passing::default(),
            memos: VecDeque::new(),
            latest: None,
        }
    }

    /// The segment that this session searches.
    pub fn segment(&self) -> &Arc<Segment> {
        &self.segment
    }

    /// Ranks the best records for `request`.
    ///
    /// `stop` is polled every few microseconds. Once it returns true, the search returns what it
    /// has, with a [`ceiling`](Ranking::ceiling); asking again goes on from there.
    pub fn search(
        &mut self,
        request: &Request,
        stop: &mut dyn FnMut() -> bool,
    ) -> Result<Ranking, RequestError> {
        request.check()?;
        let segment = self.segment.clone();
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
        if let Some(filter) = &self.matching.filter {
            self.passing.advance(filter, index, stop)?;
        }
        let Some(lattice) =
            lattice.filter(|_| self.passing.records().is_some() == self.matching.filter.is_some())
        else {
            let counts = wants_counts.then(|| Counts::unknown(facets.len()));
            return Ok(Ranking { ceiling: Some(Score::MAX), counts, ..Ranking::default() });
        };

        let query = query(index, &lattice, self.passing.records(), request);
        let earlier = self.memos.iter().find(|memo| lattice.narrows(&memo.lattice));
        // A count needs the best record, to know how many words the matches lack.
        let (mut ranking, memo) =
            search::search(&query, request.limit.max(wants_counts.into()), earlier, stop);
        if wants_counts {
            ranking.counts = Some(match (ranking.ranked.first(), ranking.ceiling) {
                (_, Some(_)) => Counts::unknown(facets.len()),
                (None, None) => Counts { stopped: false, ..Counts::unknown(facets.len()) },
                (Some(best), None) => {
                    search::count(&query, best.score.missing_words(), &facets, stop)
                }
            });
            ranking.ranked.truncate(request.limit);
        }
        if let Some(memo) = memo {
            self.memos.truncate(MEMOS - 1);
            self.memos.push_front(memo);
        }
        Ok(ranking)
    }

    /// Adds to `hits` those of `records` that it does not have yet. A search for `request` must have
    /// ranked them. If `stop` ends the work early, calling again goes on from there.
    pub fn present(
        &mut self,
        request: &Request,
        presentation: &Presentation,
        records: &[RecordId],
        hits: &mut Vec<Hit>,
        stop: &mut dyn FnMut() -> bool,
    ) -> Result<(), HitError> {
        request.check()?;
        let Some(lattice) = self.lattice(request, stop)? else { return Ok(()) };
        let index = self.segment.index();
        let scorer = Scorer::new(index, &lattice);
        let mut presenter = Presenter {
            index,
            lattice: &lattice,
            scorer,
            text: &request.text,
            near: request.near,
            presentation,
        };
        let mut bytes: usize = hits.iter().map(|hit| hit.json.len()).sum();
        while let Some(&record) = records.get(hits.len()).filter(|_| !stop()) {
            let Some(hit) =
                presenter.hit(record, stop).map_err(|damage| self.segment.damaged(damage))?
            else {
                break;
            };
            bytes += hit.json.len();
            RequestError::limit("bytes of records in the answer", bytes, limits::ANSWER_BYTES)?;
            hits.push(hit);
        }
        Ok(())
    }

    /// About how much memory the session holds. It errs on the high side.
    pub fn bytes(&self) -> usize {
        size_of::<Self>()
            + self.reader.bytes()
            + self.passing.bytes()
            + self.matching.filter.as_ref().map_or(0, Filter::bytes)
            + self.memos.iter().map(Memo::bytes).sum::<usize>()
    }

    /// The lattice for `request`, or nothing if `stop` ends the work first.
    fn lattice(
        &mut self,
        request: &Request,
        stop: &mut dyn FnMut() -> bool,
    ) -> Result<Option<Arc<Lattice>>, RequestError> {
        if self.matching != request.matching {
            if self.matching.filter != request.matching.filter {
                self.passing = Passing::default();
            }
            // Searches that allow missing words neither use memos nor leave any, so these outlast
            // a fallback.
            self.matching.allow_missing_words = request.matching.allow_missing_words;
            if self.matching != request.matching {
                self.matching = request.matching.clone();
                self.memos.clear();
            }
            self.latest = None;
        }
        if self.latest.as_ref().is_none_or(|(text, _)| *text != request.text) {
            let lattice =
                self.reader.read(self.segment.index(), &request.text, &self.matching, stop)?;
            self.latest = lattice.map(|lattice| (request.text.clone(), Arc::new(lattice)));
        }
        Ok(self.latest.as_ref().map(|(_, lattice)| lattice.clone()))
    }
}

/// Puts a query together, with the collection's rule for its words if there is one.
fn query<'a>(
    index: &'a Index,
    lattice: &'a Arc<Lattice>,
    filter: Option<&'a RoaringBitmap>,
    request: &Request,
) -> Query<'a> {
    let mut query = Query {
        index,
        lattice,
        filter,
        near: request.near,
        pinned: Vec::new(),
        set_aside: Vec::new(),
    };
    if let Some(rule) = index.lexicon.rule(&lattice.words).map(|rule| &index.settings.rules[rule]) {
        let pinned = rule.pinned.iter().enumerate().filter_map(|(place, id)| {
            let record = index.records.find(id).filter(|&record| query.passes(record))?;
            Some(Ranked { record, score: Score::pinned(place), typos: 0 })
        });
        query.pinned = pinned.collect();
        query.set_aside = rule
            .pinned
            .iter()
            .chain(&rule.hidden)
            .filter_map(|id| index.records.find(id))
            .collect();
        query.set_aside.sort_unstable();
    }
    query
}
