//! A rate limit by the generic cell rate algorithm, which allows a second's worth at once.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Instant;

use crate::BrokerError;
use crate::metrics::count_turned_away;

/// One second, in nanoseconds.
const SECOND: u64 = 1_000_000_000;

#[derive(Debug)]
pub(crate) struct Rate {
    per_second: u32,
    epoch: Instant,
    /// When all that has been allowed so far is paid off, in nanoseconds from the epoch.
    paid_off: AtomicU64,
}

impl Rate {
    pub fn new(per_second: u32) -> Self {
        Self { per_second, epoch: Instant::now(), paid_off: AtomicU64::new(0) }
    }

    pub fn take(&self, now: Instant) -> Result<(), BrokerError> {
        let now = now.duration_since(self.epoch).as_nanos() as u64;
        let each = SECOND / u64::from(self.per_second.max(1));
        let next =
            |paid_off: u64| Some(paid_off.max(now) + each).filter(|&next| next <= now + SECOND);
        if self.paid_off.fetch_update(Relaxed, Relaxed, next).is_ok() {
            return Ok(());
        }
        count_turned_away("rate");
        Err(BrokerError::Overloaded(format!(
            "too many calls and keystrokes; the limit is {} a second",
            self.per_second
        )))
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[test]
    fn a_burst_is_a_seconds_worth_and_then_the_pace_is_steady() {
        let rate = Rate::new(10);
        let allowed = |millis| {
            (0..50)
                .filter(|_| rate.take(rate.epoch + Duration::from_millis(millis)).is_ok())
                .count()
        };
        assert_eq!([allowed(0), allowed(50), allowed(300), allowed(60_000)], [10, 0, 3, 10]);
    }
}
