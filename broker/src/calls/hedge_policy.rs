//! Decides when a hedged request asks another replica. Nothing here reads a clock or makes a call.
//!
//! Replicas are known by their index in the order of preference, and are asked in that order.

use std::time::{Duration, Instant};

use tonic::Code;

/// A long call waits this many times as long as a brief one before it is hedged.
const LONG_CALL_FACTOR: u32 = 20;
/// A hedge that the budget has refused waits at least this long, so that the loop does not spin.
const LEAST_POSTPONEMENT: Duration = Duration::from_millis(1);

/// How long a healthy replica needs to answer.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum CallLength {
    /// The call is a keystroke's, so a long wait shows that the replica is slow.
    Brief,
    /// The call may read much, so a long wait says nothing about the replica.
    Long,
}

/// How far one hedged request has got.
pub(super) struct State {
    replicas: usize,
    length: CallLength,
    /// How long a replica has before the next is asked beside it.
    delay: Duration,
    give_up: Instant,
    /// How many replicas have been asked, which is also the index of the next.
    asked: usize,
    /// The replicas that have been asked and have not failed.
    in_flight: Vec<usize>,
    /// When the latest replica was asked.
    asked_at: Instant,
    hedge_at: Instant,
}

/// Something that calls for a decision. An answer calls for none, since it ends the request.
#[derive(Clone, Copy)]
pub(super) enum Event {
    Started,
    /// A replica has failed with this code, and another replica might succeed.
    Failed(Code),
    /// The delay has passed with no answer, and some replica has not been asked yet.
    HedgeDue {
        /// Every replica that is in flight is marked as slow.
        are_all_asked_slow: bool,
        is_next_slow: bool,
        /// The latest replica is overdue, and has answered nobody since it was asked.
        is_latest_silent: bool,
    },
    DeadlinePassed,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Action {
    AskNext(Reason),
    /// Wait for the replicas that are in flight.
    Wait,
    /// Report the failure, since no replica is left.
    Fail,
    /// Report that nothing came in time, and perhaps mark the replicas in flight as slow.
    GiveUp {
        mark_slow: bool,
    },
}

/// Why a replica is asked.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Reason {
    First,
    /// A replica that was asked earlier is overloaded, or lacks the required write or generation.
    Redirect,
    /// Another replica has failed.
    Failover,
    /// A hedge that adds no load to a working replica, and so needs no budget.
    FreeHedge,
    /// A hedge that is sent only if the budget allows it.
    PaidHedge,
}

/// What a request in this `state` does about an `event`.
pub(super) fn decide(state: &State, event: Event) -> Action {
    match event {
        // Marking helps only if later calls could go to a replica that was not asked.
        Event::DeadlinePassed => Action::GiveUp { mark_slow: state.has_spare() },
        _ if !state.has_spare() && state.in_flight.is_empty() => Action::Fail,
        _ if !state.has_spare() => Action::Wait,
        Event::Started => Action::AskNext(Reason::First),
        Event::Failed(Code::Aborted | Code::ResourceExhausted) => Action::AskNext(Reason::Redirect),
        Event::Failed(_) => Action::AskNext(Reason::Failover),
        Event::HedgeDue { are_all_asked_slow, is_next_slow, is_latest_silent } => {
            // Leaving replicas that are known to be slow moves load and adds none. The same holds
            // for a silent replica, since one that was merely busy would have answered somebody.
            let leaves_slow_replicas = are_all_asked_slow && !is_next_slow;
            if leaves_slow_replicas || is_latest_silent {
                Action::AskNext(Reason::FreeHedge)
            } else {
                Action::AskNext(Reason::PaidHedge)
            }
        }
    }
}

impl State {
    pub fn new(
        replicas: usize,
        length: CallLength,
        hedge_after: Duration,
        give_up: Instant,
    ) -> Self {
        let delay = match length {
            CallLength::Brief => hedge_after,
            CallLength::Long => hedge_after * LONG_CALL_FACTOR,
        };
        // Both times are set when the first replica is asked.
        Self {
            replicas,
            length,
            delay,
            give_up,
            asked: 0,
            in_flight: Vec::new(),
            asked_at: give_up,
            hedge_at: give_up,
        }
    }

    pub fn asked(&self) -> usize {
        self.asked
    }

    pub fn asked_at(&self) -> Instant {
        self.asked_at
    }

    pub fn in_flight(&self) -> &[usize] {
        &self.in_flight
    }

    fn has_spare(&self) -> bool {
        self.asked < self.replicas
    }

    /// When to stop waiting for answers, either to hedge or to give up.
    pub fn wake_at(&self) -> Instant {
        if self.has_spare() { self.hedge_at.min(self.give_up) } else { self.give_up }
    }

    /// Whether the latest replica has had twice the delay for a brief call.
    pub fn is_overdue(&self, now: Instant) -> bool {
        self.length == CallLength::Brief
            && now.saturating_duration_since(self.asked_at) >= 2 * self.delay
    }

    /// The replicas that had a head start on the `winner` of a brief call and still lost. They are
    /// slow themselves, however hard the call was.
    pub fn outrun_by(&self, winner: usize) -> impl Iterator<Item = usize> {
        let is_brief = self.length == CallLength::Brief;
        self.in_flight.iter().copied().filter(move |&index| is_brief && index < winner)
    }

    /// Notes that the next replica is asked `now`, and returns its index.
    pub fn note_asked(&mut self, now: Instant) -> usize {
        let index = self.asked;
        self.asked += 1;
        self.in_flight.push(index);
        self.asked_at = now;
        self.hedge_at = now + self.delay;
        index
    }

    pub fn note_failed(&mut self, index: usize) {
        self.in_flight.retain(|&other| other != index);
    }

    /// Waits another delay, after the budget has refused a hedge.
    pub fn postpone_hedge(&mut self) {
        self.hedge_at += self.delay.max(LEAST_POSTPONEMENT);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const DELAY: Duration = Duration::from_millis(10);

    /// A request to three replicas, of which so many have been `asked` at once.
    fn request(length: CallLength, asked: usize) -> State {
        let start = Instant::now();
        let mut state = State::new(3, length, DELAY, start + 100 * DELAY);
        for _ in 0..asked {
            state.note_asked(start);
        }
        state
    }

    #[test]
    fn a_failure_goes_to_the_next_replica_and_a_busy_replica_has_not_failed() {
        let mut state = request(CallLength::Brief, 0);
        assert_eq!(decide(&state, Event::Started), Action::AskNext(Reason::First));
        let first = state.note_asked(Instant::now());
        state.note_failed(first);
        for (code, reason) in [
            (Code::Unavailable, Reason::Failover),
            (Code::Aborted, Reason::Redirect),
            (Code::ResourceExhausted, Reason::Redirect),
        ] {
            assert_eq!(decide(&state, Event::Failed(code)), Action::AskNext(reason));
        }
    }

    #[test]
    fn a_request_fails_only_once_every_replica_has() {
        let mut state = request(CallLength::Brief, 3);
        for (index, action) in [(2, Action::Wait), (0, Action::Wait), (1, Action::Fail)] {
            state.note_failed(index);
            assert_eq!(decide(&state, Event::Failed(Code::Unavailable)), action);
        }
    }

    #[test]
    fn a_hedge_is_free_only_if_it_leaves_a_slow_or_silent_replica() {
        let state = request(CallLength::Brief, 1);
        for (are_all_asked_slow, is_next_slow, is_latest_silent, reason) in [
            (false, false, false, Reason::PaidHedge),
            (false, true, false, Reason::PaidHedge),
            (true, true, false, Reason::PaidHedge),
            (true, false, false, Reason::FreeHedge),
            (false, false, true, Reason::FreeHedge),
            (true, true, true, Reason::FreeHedge),
        ] {
            let event = Event::HedgeDue { are_all_asked_slow, is_next_slow, is_latest_silent };
            assert_eq!(decide(&state, event), Action::AskNext(reason));
        }
    }

    #[test]
    fn the_deadline_marks_replicas_as_slow_only_if_another_was_left_to_ask() {
        for (asked, mark_slow) in [(2, true), (3, false)] {
            let state = request(CallLength::Brief, asked);
            assert_eq!(decide(&state, Event::DeadlinePassed), Action::GiveUp { mark_slow });
        }
    }

    #[test]
    fn a_winner_shows_up_only_the_replicas_that_had_a_head_start() {
        assert_eq!(Vec::from_iter(request(CallLength::Brief, 3).outrun_by(1)), [0]);
    }

    #[test]
    fn a_long_call_is_hedged_later_and_blames_no_replica() {
        let state = request(CallLength::Long, 2);
        assert_eq!(state.wake_at(), state.asked_at + 20 * DELAY);
        assert!(!state.is_overdue(state.give_up));
        assert_eq!(state.outrun_by(1).count(), 0);
    }

    #[test]
    fn a_brief_call_is_overdue_after_twice_the_delay() {
        let state = request(CallLength::Brief, 1);
        assert!(!state.is_overdue(state.asked_at + DELAY));
        assert!(state.is_overdue(state.asked_at + 2 * DELAY));
    }

    #[test]
    fn a_refused_hedge_is_due_again_after_each_delay_until_the_deadline() {
        let mut state = request(CallLength::Brief, 1);
        for delays in 1..200 {
            assert_eq!(state.wake_at(), state.asked_at + delays.min(100) * DELAY);
            state.postpone_hedge();
        }
    }
}
