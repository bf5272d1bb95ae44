//! Bounds the one queue that has no length to check: the runtime's own.
//!
//! Most keystrokes run on the thread that received them, so an overloaded server falls behind in
//! its scheduler. Now and then the gate sends a probe through that. Once the probe has waited too
//! long, the rest of the tasks ahead of it are turned away, which is quick, and the next round is
//! served again. The processors thus stay busy with answers that still come in time.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// How many keystrokes are let in between two probes. A probe is late only once as many have gone
/// ahead of it, so a pause of the whole process is not taken for a queue.
const STRIDE: u32 = 32;
const NO_PROBE: u64 = u64::MAX;

/// Lets keystrokes in unless the runtime is too far behind.
#[derive(Clone)]
pub struct Gate(Arc<State>);

struct State {
    longest: Duration,
    epoch: Instant,
    /// When the waiting probe was sent, in microseconds from the epoch.
    sent: AtomicU64,
    /// The keystrokes since a probe last came back.
    admitted: AtomicU32,
}

impl Gate {
    /// A gate that closes while a task waits for more than `longest`.
    pub fn new(longest: Duration) -> Self {
        Self(Arc::new(State {
            longest,
            epoch: Instant::now(),
            sent: NO_PROBE.into(),
            admitted: 0.into(),
        }))
    }

    /// Whether to serve a keystroke that is beginning `now`. It must be called within the runtime.
    pub fn admits(&self, now: Instant) -> bool {
        let (state, now) = (&self.0, now.duration_since(self.0.epoch).as_micros() as u64);
        let admitted = state.admitted.fetch_add(1, Relaxed);
        if admitted >= STRIDE
            && state.sent.compare_exchange(NO_PROBE, now, Relaxed, Relaxed).is_ok()
        {
            let state = state.clone();
            tokio::spawn(async move {
                // A new task runs next; one that has yielded goes to the back.
                tokio::task::yield_now().await;
                state.admitted.store(0, Relaxed);
                state.sent.store(NO_PROBE, Relaxed);
            });
        }
        admitted < 2 * STRIDE
            || Duration::from_micros(now.saturating_sub(state.sent.load(Relaxed))) <= state.longest
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn it_closes_on_a_long_queue_but_not_on_a_pause_and_opens_again() {
        let (gate, start) = (Gate::new(Duration::from_millis(20)), Instant::now());
        let admitted = |count: u32, after: u64| {
            (0..count).filter(|_| gate.admits(start + Duration::from_millis(after))).count()
        };
        assert_eq!([admitted(40, 1), admitted(20, 900), admitted(100, 901)], [40, 20, 4]);
        while !gate.admits(start + Duration::from_secs(1)) {
            tokio::task::yield_now().await;
        }
        assert_eq!(admitted(1000, 1001), 1000);
    }
}
