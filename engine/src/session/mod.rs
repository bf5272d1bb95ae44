//! One search box's state on one shard. It searches each segment of a snapshot, the largest first,
//! and what that finds spares the others most of their work.

mod segment;

use std::cmp::Reverse;
use std::collections::HashSet;
use std::sync::Arc;

use self::segment::SegmentSession;
use crate::{
    Cost, Counts, Hit, Presentation, Ranked, Ranking, RecordId, Request, RequestError, Score,
    SegmentError, Snapshot, Suggestions, limits,
};

/// Why a session gave no hits.
#[derive(Debug, thiserror::Error)]
pub enum HitError {
    /// The request is at fault.
    #[error(transparent)]
    Request(#[from] RequestError),
    /// A segment is.
    #[error(transparent)]
    Segment(#[from] SegmentError),
}

/// Searches a snapshot, reusing the work of earlier keystrokes.
///
/// Everything in a session is a cache: a new one gives the same answers, only more slowly.
pub struct Session {
    snapshot: Snapshot,
    /// One for each layer of the snapshot.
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

    /// Searches `snapshot` from now on, keeping what is known of the segments that it still has.
    pub fn move_to(&mut self, snapshot: &Snapshot) {
        if std::ptr::eq(self.snapshot.layers(), snapshot.layers()) {
            return;
        }
        let mut known = std::mem::take(&mut self.segments);
        for layer in snapshot.layers() {
            let at = known.iter().position(|old| Arc::ptr_eq(&old.layer().segment, &layer.segment));
            let mut session =
                at.map_or_else(|| SegmentSession::new(layer.clone()), |at| known.swap_remove(at));
            session.move_to(layer);
            self.segments.push(session);
        }
        self.snapshot = snapshot.clone();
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
        self.search_from(request, None, stop)
    }

    /// The same, but records that score less than `floor` may be left out, as when another shard has
    /// enough that do not.
    pub fn search_from(
        &mut self,
        request: &Request,
        floor: Option<Score>,
        stop: &mut dyn FnMut() -> bool,
    ) -> Result<Ranking, RequestError> {
        request.check()?;
        // A count needs the best record, however low it scores.
        let is_counting = request.count || !request.facets.is_empty();
        let mut all = self.segments[0].search(request, floor.filter(|_| !is_counting), stop)?;
        for (session, first) in self.segments.iter_mut().zip(self.snapshot.firsts()).skip(1) {
            let last_wanted = all.ranked.get(request.limit.wrapping_sub(1));
            let floor = last_wanted.map(|last| last.score).max(floor).filter(|_| !is_counting);
            if floor.is_none_or(|floor| session.layer().best_score() >= floor) {
                let mut more = session.search(request, floor, stop)?;
                more.ranked.iter_mut().for_each(|ranked| ranked.record.0 += first.0);
                all = join(&self.snapshot, all, more);
            }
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
        request.check()?;
        let mut all = self.segments[0].suggest(request, Cost::NEVER, stop)?;
        for session in &mut self.segments[1..] {
            let last_wanted = all.list.get(request.suggestions.wrapping_sub(1));
            let more = session.suggest(
                request,
                last_wanted.map_or(Cost::NEVER, |last| last.cost),
                stop,
            )?;
            all.stopped |= more.stopped;
            all.list.extend(more.list);
            all.list
                .sort_by(|a, b| (a.cost, &a.key, &a.variant).cmp(&(b.cost, &b.key, &b.variant)));
            let mut keys = HashSet::new();
            all.list.retain(|one| keys.len() < request.suggestions && keys.insert(one.key.clone()));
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
        self.present(request, presentation, records, &mut hits, limits::ANSWER_BYTES, &mut || {
            false
        })?;
        Ok(hits.into_iter().flatten().collect())
    }

    /// Fills the empty places of `hits` with the hits for `records`, which a search for `request`
    /// must have ranked. If `stop` ends the work early, calling again goes on from there. It fails
    /// once the hits have more than `most_bytes` of records.
    pub fn present(
        &mut self,
        request: &Request,
        presentation: &Presentation,
        records: &[RecordId],
        hits: &mut [Option<Hit>],
        most_bytes: usize,
        stop: &mut dyn FnMut() -> bool,
    ) -> Result<(), HitError> {
        request.check()?;
        let mut bytes: usize = hits.iter().flatten().map(|hit| hit.json.len()).sum();
        for (layer, session) in self.segments.iter_mut().enumerate() {
            let places = records.iter().map(|&record| self.snapshot.locate(record)).zip(&mut *hits);
            let mut wanted = places
                .filter(|((holder, _), hit)| *holder == layer && hit.is_none())
                .map(|((_, record), hit)| (record, hit))
                .peekable();
            if wanted.peek().is_some() {
                let take = |place: &mut Option<Hit>, hit: Hit| {
                    bytes += place.insert(hit).json.len();
                    RequestError::limit("bytes of records in the answer", bytes, most_bytes)
                };
                session.present(request, presentation, wanted, take, stop)?;
            }
        }
        Ok(())
    }

    /// About how much memory the session holds. It errs on the high side.
    pub fn bytes(&self) -> usize {
        self.segments.iter().map(SegmentSession::bytes).sum()
    }
}

/// The ranking of two rankings' records together. Those that lack more words are no results.
fn join(snapshot: &Snapshot, a: Ranking, b: Ranking) -> Ranking {
    let lacking = |ranking: &Ranking| {
        ranking.ranked.first().map_or(u32::MAX, |best| best.score.missing_words())
    };
    let (mut all, other) = if lacking(&a) <= lacking(&b) { (a, b) } else { (b, a) };
    let is_as_good = lacking(&all) == lacking(&other);
    if let Some((counts, more)) = all.counts.as_mut().zip(other.counts) {
        let nothing = Counts { stopped: more.stopped, ..Counts::unknown(more.facets.len()) };
        counts.add(if is_as_good { more } else { nothing });
    }
    if is_as_good && !other.ranked.is_empty() {
        all.ranked.extend(other.ranked);
        // Weights are not negative, so their bits sort as they do.
        all.ranked.sort_by_key(|&Ranked { score, record, .. }| {
            (Reverse((score, snapshot.weight(record).to_bits())), snapshot.id(record))
        });
    }
    Ranking {
        ceiling: all.ceiling.max(other.ceiling),
        scored: all.scored + other.scored,
        resumed: all.resumed || other.resumed,
        ..all
    }
}
