//! Load shedding by queueing delay, in the manner of CoDel. It bounds the one queue that has no
//! length to check: the runtime's own.
//!
//! Most keystrokes run on the thread that received them, so an overloaded server falls behind in
//! its scheduler. While most of them wait too long, those that have are turned away, which is quick.
//! The processors thus stay busy with answers that still come in time.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::time::Duration;

/// How many more keystrokes must have been late than prompt, so that a pause of the whole process is
/// not taken for a queue.
const TOLERATED: u32 = 64;

/// Lets keystrokes in unless the runtime is too far behind.
#[derive(Clone)]
pub struct LoadShedder {
    longest: Duration,
    /// How many more keystrokes have lately been late than prompt. The count stops at twice
    /// `TOLERATED`, so that shedding ends soon after the load does.
    late: Arc<AtomicU32>,
}

impl LoadShedder {
    /// Sheds keystrokes while they wait for more than `longest`.
    pub fn new(longest: Duration) -> Self {
        Self { longest, late: Arc::default() }
    }

    /// Whether to serve a keystroke that has `waited` so long for a thread.
    pub fn admits(&self, waited: Duration) -> bool {
        let update =
            |change: fn(u32) -> Option<u32>| self.late.fetch_update(Relaxed, Relaxed, change);
        if waited > self.longest {
            let (Ok(late) | Err(late)) = update(|late| (late < 2 * TOLERATED).then_some(late + 1));
            return late < TOLERATED;
        }
        // Shedding keeps waits just under the limit, which is no sign that the load has passed.
        // So only a wait of a quarter of the limit or less counts as prompt.
        if waited <= self.longest / 4 {
            let _ = update(|late| late.checked_sub(1));
        }
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_queue_is_shed_until_it_passes_but_a_pause_is_not() {
        let shedder = LoadShedder::new(Duration::from_millis(20));
        let admitted = |count, waited| {
            (0..count).filter(|_| shedder.admits(Duration::from_millis(waited))).count()
        };
        assert_eq!([admitted(40, 900), admitted(40, 1), admitted(500, 30)], [40, 40, 64]);
        assert_eq!(
            [admitted(500, 19), admitted(5, 21), admitted(500, 1), admitted(40, 900)],
            [500, 0, 500, 40]
        );
    }
}
