//! A token bucket for hedged requests, which each ordinary call fills a little.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

/// What one hedge costs. A call earns as many of these units as the budget has percent.
const HEDGE_COST: u32 = 100;
/// The budget saves up for a burst of at most a hundred hedges.
const MOST_SAVED: u32 = 100 * HEDGE_COST;

/// Keeps hedging from doubling the load of a cluster that is slow because it is busy.
pub(crate) struct HedgeBudget {
    percent: u32,
    saved: AtomicU32,
}

impl HedgeBudget {
    pub fn new(percent: u32) -> Self {
        Self { percent, saved: AtomicU32::new(if percent > 0 { MOST_SAVED } else { 0 }) }
    }

    /// Credits the budget for one call to a shard.
    pub fn earn(&self) {
        let _ = self.saved.fetch_update(Relaxed, Relaxed, |saved| {
            (saved < MOST_SAVED).then(|| saved.saturating_add(self.percent))
        });
    }

    /// Pays for one hedge, and returns whether there was enough.
    pub fn spend(&self) -> bool {
        self.saved.fetch_update(Relaxed, Relaxed, |saved| saved.checked_sub(HEDGE_COST)).is_ok()
    }
}
