//! Ranks and fetches for a keystroke: on the spot if that is quick, and otherwise on the pool.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use foretype_engine::{RecordId, Request, Score, Session, Snapshot};
use foretype_proto::shard::v1::Ranking;
use foretype_proto::v1::Hit;
use foretype_telemetry::Span;

use crate::convert::answers;
use crate::error::AnswerLimit;
use crate::metrics::METRICS;
use crate::query::NO_KTH_SCORE;
use crate::{SessionKey, ShardError, ShardQuery, ShardServer};

/// What a call's work gives when it is stopped or done.
enum Turn<T> {
    Done(T),
    /// The work can go on from its session.
    Paused,
}

/// Whether a search has reached its `deadline`, or its turn tells it to `stop`.
fn is_time_up(deadline: Instant, stop: &dyn Fn(Instant) -> bool) -> bool {
    let now = Instant::now();
    now >= deadline || stop(now)
}

impl ShardServer {
    /// The best records of one shard that can be found by `deadline`. They are from the snapshot with
    /// the number `first_snapshot` if that is still held. Dropping the future stops the search.
    pub async fn rank(
        &self,
        key: SessionKey,
        query: &Arc<ShardQuery>,
        shard: u32,
        first_snapshot: Option<u64>,
        deadline: Instant,
        traceparent: &str,
    ) -> Result<Ranking, ShardError> {
        let span = if traceparent.is_empty() {
            Span::default()
        } else {
            Span::serving("shard.rank", traceparent)
        };
        span.note("foretype.shard", || i64::from(shard));
        let began = Instant::now();
        let generation = self.generation(&query.series, query.generation)?;
        let state = first_snapshot.and_then(|serial| generation.state_numbered(serial));
        let state = match state {
            Some(state) => state,
            None => self.state_of(&generation, query.as_of_version).await?,
        };
        let snapshot = state.shard_at(shard, query.options.given.min_version)?;
        let serial = state.serial;
        let progress = generation.progress(&state);
        if !query.probes.is_empty() {
            let probed = self.probe(key, query, shard, snapshot, deadline).await?;
            return Ok(Ranking { progress, ..probed });
        }
        let visibility = &query.request.matching.visibility;
        query.options.presentation.check_against(snapshot.settings(), visibility)?;
        let mut worked = Duration::ZERO;
        self.run(key, query, shard, snapshot, move |session, query, stop| {
            let resumed = Instant::now();
            let mut must_stop = || is_time_up(deadline, stop);
            let request = &query.request;
            let wants_records = request.limit > 0 || request.suggestions == 0;
            let floor = match query.kth_score.load(Ordering::Relaxed) {
                NO_KTH_SCORE => None,
                score => Some(Score(score)),
            };
            let ranking = if wants_records {
                session.search_from(request, floor, &mut must_stop)?
            } else {
                Default::default()
            };
            let suggestions = if request.suggestions > 0 {
                session.suggest(request, &mut must_stop)?
            } else {
                Default::default()
            };
            let was_stopped = ranking.ceiling.is_some()
                || ranking.counts.as_ref().is_some_and(|counts| counts.stopped)
                || suggestions.stopped;
            let now = Instant::now();
            worked += now - resumed;
            if was_stopped && now < deadline {
                return Ok(Turn::Paused);
            }
            if let Some(last) = ranking.ranked.get(request.limit.wrapping_sub(1)) {
                query.kth_score.fetch_max(last.score.0, Ordering::Relaxed);
            }
            let ranks = if ranking.resumed { &METRICS.reused_ranks } else { &METRICS.fresh_ranks };
            ranks.inc();
            METRICS.rank_seconds.observe((now - began).as_secs_f64());
            span.note("foretype.scored", || i64::from(ranking.scored));
            span.note("foretype.reused", || ranking.resumed);
            span.note("foretype.stopped", || was_stopped);
            let suggested = |one| answers::suggestion(one, query.options.presentation.offset_unit);
            Ok(Turn::Done(Ranking {
                suggestions: suggestions.list.into_iter().map(suggested).collect(),
                suggestions_stopped: suggestions.stopped,
                snapshot: serial,
                progress,
                micros: worked.as_micros() as u32,
                ..answers::ranking(ranking, session.snapshot(), request)
            }))
        })
        .await
    }

    /// Finds out which of a query's probes have a hit, as far as that can be done by `deadline`.
    async fn probe(
        &self,
        key: SessionKey,
        query: &Arc<ShardQuery>,
        shard: u32,
        snapshot: &Snapshot,
        deadline: Instant,
    ) -> Result<Ranking, ShardError> {
        let mut has_hit = Vec::new();
        self.run(key, query, shard, snapshot, move |session, query, stop| {
            let mut must_stop = || is_time_up(deadline, stop);
            let mut request = Request { limit: 1, ..query.request.clone() };
            for text in &query.probes[has_hit.len()..] {
                request.text.clone_from(text);
                let ranking = session.search(&request, &mut must_stop)?;
                if ranking.ranked.is_empty() && ranking.ceiling.is_some() {
                    break;
                }
                has_hit.push(!ranking.ranked.is_empty());
            }
            if has_hit.len() < query.probes.len() && Instant::now() < deadline {
                return Ok(Turn::Paused);
            }
            Ok(Turn::Done(Ranking { has_hit: std::mem::take(&mut has_hit), ..Ranking::default() }))
        })
        .await
    }

    /// The hits for records that [`rank`](Self::rank) gave from the `snapshot` with this number.
    /// `most_bytes` is as in a `Fetch` message.
    pub async fn fetch(
        &self,
        key: SessionKey,
        query: &Arc<ShardQuery>,
        shard: u32,
        snapshot: u64,
        records: Vec<u32>,
        most_bytes: u32,
    ) -> Result<Vec<Hit>, ShardError> {
        let state = self
            .generation(&query.series, query.generation)?
            .state_numbered(snapshot)
            .ok_or(ShardError::Changed)?;
        let records: Vec<_> = records.into_iter().map(RecordId).collect();
        let mut hits = vec![None; records.len()];
        let limit = AnswerLimit::of(most_bytes);
        self.run(key, query, shard, state.shard_at(shard, 0)?, move |session, query, stop| {
            let presented = session.present(
                &query.request,
                &query.options.presentation,
                &records,
                &mut hits,
                limit.bytes,
                &mut || stop(Instant::now()),
            );
            if presented.is_err() {
                limit.check(hits.iter().flatten().map(|hit| hit.bytes()).sum())?;
            }
            presented?;
            Ok(if hits.iter().any(Option::is_none) {
                Turn::Paused
            } else {
                Turn::Done(hits.drain(..).flatten().map(answers::hit).collect())
            })
        })
        .await
    }

    /// Gives `work` a short turn on this thread and, if it pauses, a second on the pool, which
    /// lasts until it is done or cancelled. `work` polls its last argument with the time.
    async fn run<T: Send + 'static>(
        &self,
        key: SessionKey,
        query: &Arc<ShardQuery>,
        shard: u32,
        snapshot: &Snapshot,
        mut work: impl FnMut(
            &mut Session,
            &ShardQuery,
            &dyn Fn(Instant) -> bool,
        ) -> Result<Turn<T>, ShardError>
        + Send
        + 'static,
    ) -> Result<T, ShardError> {
        let slot = self.sessions.lock().slot(key, shard, query.began);
        // The slot is locked only while a search that this one has overtaken is still winding up.
        let mut inline = None;
        if !self.config.inline_time.is_zero()
            && let Some(mut slot) = slot.try_lock()
        {
            // Even after a long search, the keystroke's other calls are mostly short. So each still
            // gets a sixteenth of the inline time.
            let inline_time = self.config.inline_time;
            let end = (query.began + inline_time).max(Instant::now() + inline_time / 16);
            let is_over = |now: Instant| now >= end;
            inline = Some(ShardError::catching(|| {
                Ok(slot.with(snapshot, |session| work(session, query, &is_over)))
            })?);
        }
        let (turn, bytes) = match inline {
            None | Some((Ok(Turn::Paused), _)) => {
                let query = query.clone();
                let snapshot = snapshot.clone();
                self.pool
                    .run(move |cancelled| {
                        Ok(slot
                            .lock()
                            .with(&snapshot, |session| work(session, &query, &|_| cancelled.get())))
                    })
                    .await?
            }
            Some(ended) => ended,
        };
        self.sessions.lock().resize(key, shard, bytes);
        match turn? {
            Turn::Done(result) => Ok(result),
            Turn::Paused => {
                unreachable!("a turn on the pool pauses only once nobody awaits it")
            }
        }
    }
}
