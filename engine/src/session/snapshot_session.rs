//! Searches all the segments of a snapshot, and merges their answers.

use std::collections::HashSet;
use std::sync::Arc;

use super::error::HitError;
use super::segment_session::SegmentSession;
use crate::query::MissingWords;
use crate::{
    Cost, FastPath, Hit, Presentation, RankKey, Ranked, Ranking, RecordId, Request, RequestError,
    Score, Snapshot, Suggestions, limit_groups, limits,
};

/// Searches a snapshot, and reuses the work of earlier keystrokes.
///
/// Everything in a session is a cache: a new session gives the same answers, only more slowly.
///
/// ```
/// use std::sync::Arc;
/// use foretype_engine::{Presentation, Record, Request, Segment, Session, Settings};
///
/// let settings = Settings::searching(["title"]);
/// let record = Record::parse(r#"{"id": "nyc", "title": "New York"}"#, &settings)?;
/// let mut session = Session::new(Arc::new(Segment::build(vec![record], &settings)?));
///
/// // The second keystroke goes on from the first.
/// session.search(&Request::new("new y", 10), &mut || false)?;
/// let request = Request::new("new yo", 10);
/// let ranking = session.search(&request, &mut || false)?;
/// assert!(ranking.resumed);
///
/// let best = ranking.ranked[0].record;
/// let hits = session.hits(&request, &Presentation::default(), &[best])?;
/// let highlighted: Vec<_> = hits[0].highlights.iter().map(|part| part.start..part.end).collect();
/// assert_eq!(highlighted, [0..3, 4..6]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Session {
    snapshot: Snapshot,
    /// One entry for each layer of the snapshot.
    segments: Vec<SegmentSession>,
}

impl Session {
    /// A session with nothing typed yet.
    pub fn new(snapshot: impl Into<Snapshot>) -> Self {
        let snapshot = snapshot.into();
        Self {
            segments: snapshot.layers().iter().cloned().map(SegmentSession::new).collect(),
            snapshot,
        }
    }

    /// The snapshot that this session searches.
    pub fn snapshot(&self) -> &Snapshot {
        &self.snapshot
    }

    /// Searches `snapshot` from now on, and keeps what is known of the segments that it still has.
    pub fn move_to(&mut self, snapshot: &Snapshot) {
        if std::ptr::eq(self.snapshot.layers(), snapshot.layers()) {
            return;
        }
        let mut old_sessions = std::mem::take(&mut self.segments);
        for layer in snapshot.layers() {
            let is_of_layer =
                |old: &SegmentSession| Arc::ptr_eq(&old.layer().segment, &layer.segment);
            let mut session = match old_sessions.iter().position(is_of_layer) {
                Some(index) => old_sessions.swap_remove(index),
                None => SegmentSession::new(layer.clone()),
            };
            session.move_to(layer);
            self.segments.push(session);
        }
        self.snapshot = snapshot.clone();
    }

    /// Ranks the best records for `request`.
    ///
    /// `stop` is polled every few microseconds, or milliseconds in a pass over a very large set. Once it
    /// returns true, the search returns what it has, with a [`ceiling`](Ranking::ceiling). Asking again goes on from there.
    pub fn search(
        &mut self,
        request: &Request,
        stop: &mut dyn FnMut() -> bool,
    ) -> Result<Ranking, RequestError> {
        self.search_from(request, None, stop)
    }

    /// Ranks as [`search`](Self::search) does, but may leave out the records that score less than
    /// `floor`. A caller passes a floor when another shard has enough records that reach it.
    pub fn search_from(
        &mut self,
        request: &Request,
        floor: Option<Score>,
        stop: &mut dyn FnMut() -> bool,
    ) -> Result<Ranking, RequestError> {
        self.check(request)?;
        // Such a request needs each segment's first record, however low it scores.
        let floor = floor.filter(|_| !request.is_about_all_matches());
        let missing_words = MissingWords::of(request, self.snapshot.settings());
        let mut all = self.rank(request, missing_words == MissingWords::Fallback, floor, stop)?;
        if missing_words == MissingWords::Weighed && request.matching.allow_missing_words {
            let floor =
                floor.max(request.near_miss_floor).max(kth_score(&all.ranked, request.limit));
            let near_misses = self.rank(request, true, floor, stop)?;
            all = merge_rankings(&self.snapshot, request, all, near_misses);
            all.ranked.truncate(request.limit);
        }
        Ok(all)
    }

    fn check(&self, request: &Request) -> Result<(), RequestError> {
        request.check()?;
        request.check_against(self.snapshot.settings())
    }

    /// Ranks the best records of all the segments.
    fn rank(
        &mut self,
        request: &Request,
        may_lack: bool,
        floor: Option<Score>,
        stop: &mut dyn FnMut() -> bool,
    ) -> Result<Ranking, RequestError> {
        let mut all = self.segments[0].search(request, may_lack, floor, stop)?;
        let layers = self.segments.iter_mut().zip(self.snapshot.firsts());
        for (session, first_record) in layers.skip(1) {
            let kth = kth_score(&all.ranked, request.limit);
            let floor = kth.max(floor).filter(|_| !request.is_about_all_matches());
            if floor.is_some_and(|floor| session.best_score(request) < floor) {
                continue;
            }
            let mut more = session.search(request, may_lack, floor, stop)?;
            for ranked in &mut more.ranked {
                ranked.record.0 += first_record.0;
            }
            all = merge_rankings(&self.snapshot, request, all, more);
        }
        all.ranked.truncate(request.limit);
        Ok(all)
    }

    /// The best suggestions for `request`, or those that were found before `stop` returned true.
    pub fn suggest(
        &mut self,
        request: &Request,
        stop: &mut dyn FnMut() -> bool,
    ) -> Result<Suggestions, RequestError> {
        self.check(request)?;
        let mut all = self.segments[0].suggest(request, Cost::NEVER, stop)?;
        for session in &mut self.segments[1..] {
            let kth = request.suggestions.checked_sub(1).and_then(|last| all.list.get(last));
            let max_cost = kth.map_or(Cost::NEVER, |kth| kth.cost);
            let more = session.suggest(request, max_cost, stop)?;
            all.stopped |= more.stopped;
            all.list.extend(more.list);
            all.list
                .sort_by(|a, b| (a.cost, &a.key, &a.variant).cmp(&(b.cost, &b.key, &b.variant)));
            // Of the suggestions with one key, only the first, which is the cheapest, is kept.
            let mut keys = HashSet::new();
            all.list.retain(|suggestion| keys.insert(suggestion.key.clone()));
            all.list.truncate(request.suggestions);
        }
        Ok(all)
    }

    /// The hits for `records`, which a search for `request` must have ranked.
    pub fn hits(
        &mut self,
        request: &Request,
        presentation: &Presentation,
        records: &[RecordId],
    ) -> Result<Vec<Hit>, HitError> {
        let mut hits = vec![None; records.len()];
        let never_stop = &mut || false;
        self.present(request, presentation, records, &mut hits, limits::ANSWER_BYTES, never_stop)?;
        Ok(hits.into_iter().flatten().collect())
    }

    /// Fills the empty slots of `hits` with the hits for `records`, which a search for `request`
    /// must have ranked. If `stop` ends the work early, calling again goes on from there. The call
    /// fails once the hits have more than `most_bytes` of records.
    pub fn present(
        &mut self,
        request: &Request,
        presentation: &Presentation,
        records: &[RecordId],
        hits: &mut [Option<Hit>],
        most_bytes: usize,
        stop: &mut dyn FnMut() -> bool,
    ) -> Result<(), HitError> {
        self.check(request)?;
        presentation.check_against(self.snapshot.settings(), &request.matching.visibility)?;
        let mut bytes: usize = hits.iter().flatten().map(Hit::bytes).sum();
        for (this_layer, session) in self.segments.iter_mut().enumerate() {
            let wanted = records.iter().zip(&mut *hits).filter_map(|(&record, slot)| {
                let (layer, record) = self.snapshot.locate(record);
                (layer == this_layer && slot.is_none()).then_some((record, slot))
            });
            let mut wanted = wanted.peekable();
            if wanted.peek().is_none() {
                continue;
            }
            let fill = |slot: &mut Option<Hit>, hit: Hit| {
                bytes += hit.bytes();
                *slot = Some(hit);
                RequestError::limit("bytes of records in the answer", bytes, most_bytes)
            };
            session.present(request, presentation, wanted, fill, stop)?;
        }
        Ok(())
    }

    /// Whether any search of this session has taken a certain shortcut in a segment that the
    /// snapshot still has.
    pub fn has_taken(&self, fast_path: FastPath) -> bool {
        self.segments.iter().any(|session| session.has_taken(fast_path))
    }

    /// About how much memory the session holds. The estimate errs on the high side.
    pub fn bytes(&self) -> usize {
        self.segments.iter().map(SegmentSession::bytes).sum()
    }
}

/// The score of the `k`-th of some `ranked` records, if there are so many.
fn kth_score(ranked: &[Ranked], k: usize) -> Option<Score> {
    Some(ranked.get(k.checked_sub(1)?)?.score)
}

/// Merges the rankings of two sets of segments. If one ranking is of a looser tier than the other, its
/// records are not results, and they are not counted.
fn merge_rankings(snapshot: &Snapshot, request: &Request, a: Ranking, b: Ranking) -> Ranking {
    let is_a_stricter = b.tier().is_none() || a.tier().is_some_and(|tier| Some(tier) <= b.tier());
    let (mut merged, other) = if is_a_stricter { (a, b) } else { (b, a) };
    let other_has_results = merged.tier() == other.tier();
    if let Some(counts) = &mut merged.counts
        && let Some(other_counts) = other.counts
    {
        counts.stopped |= other_counts.stopped;
        if other_has_results {
            counts.add(other_counts);
            counts.truncate();
        }
    }
    if other_has_results && !other.ranked.is_empty() {
        let key = |ranked: &Ranked| {
            RankKey::new(ranked.score, snapshot.weight(ranked.record), snapshot.id(ranked.record))
        };
        merged.ranked.extend(other.ranked);
        merged.ranked.sort_by(|a, b| {
            key(a).sorted_by(&a.standing.sort).cmp(&key(b).sorted_by(&b.standing.sort))
        });
        // The search for near misses may come across complete matches too.
        merged.ranked.dedup();
        if let Some(distinct) = &request.order.distinct {
            limit_groups(&mut merged.ranked, distinct.per_group, |ranked| &ranked.standing.group);
        }
    }
    Ranking {
        ceiling: merged.ceiling.max(other.ceiling),
        prospects: merged.prospects.or(other.prospects),
        scored: merged.scored + other.scored,
        resumed: merged.resumed || other.resumed,
        ..merged
    }
}
