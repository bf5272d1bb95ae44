//! The days by which the uses of a query are counted.

use std::time::{SystemTime, UNIX_EPOCH};

use serde::{Deserialize, Serialize};

const SECONDS_IN_A_DAY: u64 = 24 * 60 * 60;

/// A date, as the days since 1 January 1970.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Day(pub u32);

impl Day {
    /// Today, in UTC.
    pub fn today() -> Self {
        Self::of(SystemTime::now())
    }

    /// How many days have passed since an `earlier` day, or 0 if that day is in fact later.
    pub(super) fn since(self, Self(earlier): Self) -> u32 {
        let Self(day) = self;
        day.saturating_sub(earlier)
    }

    /// The day of `time`, in UTC.
    pub fn of(time: SystemTime) -> Self {
        let seconds = time.duration_since(UNIX_EPOCH).map_or(0, |since| since.as_secs());
        Self((seconds / SECONDS_IN_A_DAY) as u32)
    }
}
