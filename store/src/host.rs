//! The clock and the random numbers that a store uses. The simulation in the tests has its own, so
//! that a seed gives the same history every time.

use std::time::{SystemTime, UNIX_EPOCH};

pub(crate) trait Host: Send + Sync {
    /// The time of day, which may differ from that of other machines.
    fn unix_millis(&self) -> u64;

    fn random(&self) -> u64;

    fn unix_seconds(&self) -> u64 {
        self.unix_millis() / 1000
    }
}

/// The machine that this process runs on.
pub(crate) struct ThisMachine;

impl Host for ThisMachine {
    fn unix_millis(&self) -> u64 {
        SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |since| since.as_millis() as u64)
    }

    fn random(&self) -> u64 {
        rand::random()
    }
}
