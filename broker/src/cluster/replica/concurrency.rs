//! An adaptive concurrency limit: keeps the keystrokes that wait for one replica as few as the
//! replica can answer in time.
//!
//! A shard server cannot see what is still in its socket, and whatever it sheds makes an answer
//! partial. So the broker sheds whole keystrokes. It finds out how many a replica can take as TCP
//! does: one more for each prompt answer, and one fewer for each that was kept waiting.

use std::time::{Duration, Instant};

use parking_lot::Mutex;

/// The limit never falls below this, so answers keep coming by which it can rise again.
const LEAST_LIMIT: u32 = 16;
/// The limit starts high, so that a new broker sheds nothing before it has seen a queue.
const INITIAL_LIMIT: u32 = 256;

pub(crate) struct ConcurrencyLimit {
    /// A call that spends longer than this in queues was kept waiting.
    longest_wait: Duration,
    state: Mutex<State>,
}

struct State {
    limit: u32,
    open: u32,
    last_answer: Instant,
}

/// One call that is open.
pub(crate) struct InFlightCall<'a> {
    concurrency: &'a ConcurrencyLimit,
    began: Instant,
    /// How long the replica worked on the call, once it has answered.
    pub worked: Option<Duration>,
}

impl ConcurrencyLimit {
    pub fn new(longest_wait: Duration) -> Self {
        Self {
            longest_wait,
            state: Mutex::new(State { limit: INITIAL_LIMIT, open: 0, last_answer: Instant::now() }),
        }
    }

    pub fn enter(&self, now: Instant) -> InFlightCall<'_> {
        self.state.lock().open += 1;
        InFlightCall { concurrency: self, began: now, worked: None }
    }

    pub fn has_answered_since(&self, time: Instant) -> bool {
        self.state.lock().last_answer > time
    }

    /// Whether the replica has as many calls as it can take. A replica that has answered nothing
    /// for four times the longest wait is not busy but gone, and that makes answers partial
    /// instead.
    pub fn is_full(&self) -> bool {
        let state = self.state.lock();
        state.open >= state.limit && state.last_answer.elapsed() / 4 < self.longest_wait
    }
}

impl Drop for InFlightCall<'_> {
    fn drop(&mut self) {
        let now = Instant::now();
        let state = &mut *self.concurrency.state.lock();
        let waited = (now - self.began).saturating_sub(self.worked.unwrap_or_default());
        if self.worked.is_some() {
            state.last_answer = now;
        }
        // A wait shows a queue only if the replica has answered somebody meanwhile. A prompt answer
        // shows room only if at least half of the limit was in use.
        if waited > self.concurrency.longest_wait && state.last_answer > self.began {
            state.limit = LEAST_LIMIT.max(state.limit - 1);
        } else if self.worked.is_some() && 2 * state.open >= state.limit {
            state.limit += 1;
        }
        state.open -= 1;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_limit_shrinks_while_calls_are_kept_waiting_but_not_while_they_are_worked_on() {
        let concurrency = ConcurrencyLimit::new(Duration::from_secs(10));
        let second = Duration::from_secs(1);
        let fill = |waited: Duration| -> Vec<_> {
            std::iter::from_fn(|| {
                (!concurrency.is_full()).then(|| concurrency.enter(Instant::now() - waited))
            })
            .collect()
        };
        let answer = |calls: Vec<InFlightCall>, worked| {
            let count = calls.len() as u32;
            for mut call in calls {
                call.worked = Some(worked);
                drop(call);
            }
            count
        };
        assert_eq!(answer(fill(11 * second), Duration::ZERO), INITIAL_LIMIT);
        assert_eq!(answer(fill(11 * second), 10 * second), LEAST_LIMIT);
        assert!(answer(fill(Duration::ZERO), Duration::ZERO) > LEAST_LIMIT);
    }
}
