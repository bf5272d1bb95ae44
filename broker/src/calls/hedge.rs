//! Hedged requests, as in Dean and Barroso's "The Tail at Scale". Every replica of a shard gives the
//! same answer, so the next replica is asked as soon as one fails, and also beside one that is slow.
//!
//! The loop here makes the calls and watches the clock. What to do about each event is decided in
//! `hedge_policy`, and the broker's hedge budget limits how much load the hedges add.

use std::sync::Arc;
use std::time::Instant;

use futures_util::stream::FuturesUnordered;
use futures_util::{FutureExt, StreamExt};
use tokio::time::{sleep_until, timeout_at};
use tonic::{Code, Status};

use super::hedge_policy::{Action, CallLength, Event, Reason, State, decide};
use crate::Broker;
use crate::cluster::replica::Replica;
use crate::metrics::METRICS;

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
    pub(crate) async fn ask<'a, T, F: Future<Output = Result<T, Status>>>(
        &self,
        replicas: &[&'a Arc<Replica>],
        give_up: Instant,
        length: CallLength,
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
        let mut state = State::new(replicas.len(), length, self.config.hedge_after, give_up);
        let mut calls = FuturesUnordered::new();
        let mut failure: Option<Status> = None;
        let mut event = Event::Started;
        loop {
            match decide(&state, event) {
                Action::AskNext(reason) if self.may_ask(reason) => {
                    let index = state.note_asked(Instant::now());
                    calls.push(call(replicas[index]).map(move |result| (index, result)));
                }
                Action::AskNext(_) => state.postpone_hedge(),
                Action::Wait => {}
                Action::Fail => {
                    let unknown = || Status::unavailable("no replica is known");
                    return Outcome::Failed(failure.unwrap_or_else(unknown));
                }
                Action::GiveUp { mark_slow } => {
                    if mark_slow {
                        for &index in state.in_flight() {
                            replicas[index].mark_slow();
                        }
                    }
                    return Outcome::Late;
                }
            }
            let wake = state.wake_at();
            let ended = tokio::select! {
                biased;
                ended = calls.next() => ended,
                () = sleep_until(wake.into()) => None,
            };
            event = match ended {
                Some((winner, Ok(answer))) => {
                    for index in state.outrun_by(winner) {
                        replicas[index].mark_slow();
                    }
                    return Outcome::Answered(answer, replicas[winner]);
                }
                Some((_, Err(status))) if is_of_request(&status) => return Outcome::Failed(status),
                Some((index, Err(status))) => {
                    state.note_failed(index);
                    let code = status.code();
                    // `Aborted` is never overwritten: if asking one replica again may succeed, so may
                    // asking the shard again.
                    if failure.as_ref().is_none_or(|known| known.code() != Code::Aborted) {
                        failure = Some(naming(replicas[index], status));
                    }
                    Event::Failed(code)
                }
                None if wake == give_up => Event::DeadlinePassed,
                None => hedge_due(&state, replicas),
            };
        }
    }

    /// Whether a replica may be asked for this `reason`. A second call is paid for and counted here.
    fn may_ask(&self, reason: Reason) -> bool {
        let kind = match reason {
            Reason::First => return true,
            Reason::PaidHedge if !self.hedges.spend() => return false,
            Reason::PaidHedge | Reason::FreeHedge => "hedge",
            Reason::Redirect => "redirect",
            Reason::Failover => "failover",
        };
        METRICS.second_calls.with_label_values(&[kind]).inc();
        true
    }
}

/// Gathers what the policy needs to know of the `replicas` when the hedge timer fires.
fn hedge_due(state: &State, replicas: &[&Arc<Replica>]) -> Event {
    let latest = replicas[state.asked() - 1];
    let next = replicas[state.asked()];
    Event::HedgeDue {
        are_all_asked_slow: state.in_flight().iter().all(|&index| replicas[index].is_slow()),
        is_next_slow: next.is_slow(),
        is_latest_silent: state.is_overdue(Instant::now())
            && !latest.concurrency.has_answered_since(state.asked_at()),
    }
}
