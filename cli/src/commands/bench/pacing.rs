//! Spaces the operations of an open-loop benchmark.

use std::time::{Duration, Instant};

use rand::prelude::*;
use rand_chacha::ChaCha8Rng;

/// Calls `act` at the moments of a Poisson process, with each moment, until `length` has passed or
/// it returns false. This blocks, since the runtime's timers are a millisecond coarse.
pub fn pace(rate: u32, length: Duration, mut act: impl FnMut(Instant) -> bool) {
    let mut rng = ChaCha8Rng::seed_from_u64(rate.into());
    let began = Instant::now();
    let mut due = Duration::ZERO;
    while due < length {
        std::thread::sleep(due.saturating_sub(began.elapsed()));
        if !act(began + due) {
            return;
        }
        // The gaps of a Poisson process are exponentially distributed.
        due += Duration::from_secs_f64(-(1.0 - rng.random::<f64>()).ln() / f64::from(rate));
    }
}
