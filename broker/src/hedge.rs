//! Gets an answer out of one of a shard's replicas. Any of them gives the same, so the next is asked
//! as soon as one fails, and beside one that is slow.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::time::Instant;

use futures_util::stream::FuturesUnordered;
use futures_util::{FutureExt, StreamExt};
use tokio::time::{sleep_until, timeout_at};
use tonic::{Code, Status};

use crate::Broker;
use crate::metrics::METRICS;
use crate::replica::Replica;

/// How many hedges may be saved up, in hundredths.
const SAVED: u32 = 100 * 100;

/// Keeps hedging from doubling the load of a cluster that is slow because it is busy.
pub(crate) struct HedgeBudget {
    percent: u32,
    saved: AtomicU32,
}

impl HedgeBudget {
    pub fn new(percent: u32) -> Self {
        Self { percent, saved: AtomicU32::new(if percent > 0 { SAVED } else { 0 }) }
    }

    fn earn(&self) {
        let _ = self.saved.fetch_update(Relaxed, Relaxed, |saved| {
            (saved < SAVED).then(|| saved.saturating_add(self.percent))
        });
    }

    fn spend(&self) -> bool {
        self.saved.fetch_update(Relaxed, Relaxed, |saved| saved.checked_sub(100)).is_ok()
    }
}

/// What came of asking a shard.
pub(crate) enum Outcome<'a, T> {
    Answered(T, &'a Arc<Replica>),
    /// Nothing came in time.
    Late,
    Failed(Status),
}

/// Whether every replica would fail in the same way.
fn is_of_request(status: &Status) -> bool {
    matches!(status.code(), Code::InvalidArgument | Code::OutOfRange)
}

/// Says which server a failure is of, unless the request was at fault.
pub(crate) fn naming(replica: &Replica, status: Status) -> Status {
    if is_of_request(&status) {
        return status;
    }
    Status::new(status.code(), format!("{}: {}", replica.name(), status.message()))
}

impl Broker {
    /// Makes a `call` to `replicas`, in their order, until one answers or it is time to `give_up`.
    /// Only if the call `is_brief` does a long wait say anything about a replica.
    pub(crate) async fn ask<'a, T, F: Future<Output = Result<T, Status>>>(
        &self,
        replicas: &[&'a Arc<Replica>],
        give_up: Instant,
        is_brief: bool,
        call: impl Fn(&'a Replica) -> F,
    ) -> Outcome<'a, T> {
        if let [only] = *replicas {
            return match timeout_at(give_up.into(), call(only)).await {
                Ok(Ok(answer)) => Outcome::Answered(answer, only),
                Ok(Err(status)) => Outcome::Failed(naming(only, status)),
                Err(_) => Outcome::Late,
            };
        }
        self.hedges.earn();
        let delay = self.config.hedge_after * if is_brief { 1 } else { 20 };
        let (mut calls, mut waiting, mut failure) =
            (FuturesUnordered::new(), Vec::new(), None::<Status>);
        let (mut next, mut hedge_at, mut must_ask) = (0, Instant::now(), true);
        let mut asked_at = Instant::now();
        loop {
            if std::mem::take(&mut must_ask) && next < replicas.len() {
                let place = next;
                calls.push(call(replicas[place]).map(move |result| (place, result)));
                waiting.push(place);
                asked_at = Instant::now();
                (next, hedge_at) = (next + 1, asked_at + delay);
            }
            let wake = if next < replicas.len() { hedge_at.min(give_up) } else { give_up };
            tokio::select! {
                biased;
                ended = calls.next() => match ended {
                    None => return Outcome::Failed(failure.unwrap_or_else(|| Status::unavailable("no replica is known"))),
                    Some((place, Ok(answer))) => {
                        // One that had a head start and still lost is slow itself, whatever the call.
                        waiting.iter().filter(|&&other| is_brief && other < place).for_each(|&other| replicas[other].mark_slow());
                        return Outcome::Answered(answer, replicas[place]);
                    }
                    Some((_, Err(status))) if is_of_request(&status) => return Outcome::Failed(status),
                    Some((place, Err(status))) => {
                        waiting.retain(|&other| other != place);
                        // A replica that is only short of a write, or busy, has not failed.
                        let kind = match status.code() {
                            Code::Aborted | Code::ResourceExhausted => "redirect",
                            _ => "failover",
                        };
                        // If asking one again may succeed, so may asking the shard.
                        if failure.as_ref().is_none_or(|known| known.code() != Code::Aborted) {
                            failure = Some(naming(replicas[place], status));
                        }
                        must_ask = true;
                        METRICS.second_calls.with_label_values(&[kind]).inc_by((next < replicas.len()).into());
                    }
                },
                () = sleep_until(wake.into()) => {
                    if wake == give_up {
                        waiting.iter().filter(|_| next < replicas.len()).for_each(|&other| replicas[other].mark_slow());
                        return Outcome::Late;
                    }
                    // Leaving a replica that is known to be slow adds no load, and so is free. So is
                    // leaving one that has answered nobody since, for a busy one would have.
                    let is_leaving = waiting.iter().all(|&other| replicas[other].is_slow()) && !replicas[next].is_slow();
                    let is_silent = is_brief && asked_at.elapsed() >= 2 * delay && !replicas[next - 1].window.has_answered_since(asked_at);
                    must_ask = is_leaving || is_silent || self.hedges.spend();
                    hedge_at += delay.max(std::time::Duration::from_millis(1));
                    METRICS.second_calls.with_label_values(&["hedge"]).inc_by(must_ask.into());
                }
            }
        }
    }
}
