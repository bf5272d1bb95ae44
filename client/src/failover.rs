//! Decides which broker a call tries after a failure, and when it gives up.

use std::time::Duration;

use tokio::time::{Instant, sleep};
use tonic::{Code, Status};

/// The pause after every broker has failed, so that a cluster that is down is not called in a busy loop.
const ROUND_PAUSE: Duration = Duration::from_millis(50);

/// The failures of one call so far, and the broker to try next.
pub(crate) struct Failover {
    /// The number of the broker to try next.
    pub broker: usize,
    /// How many brokers there are.
    brokers: usize,
    /// How long the call keeps trying after its first failure.
    patience: Duration,
    failures: usize,
    first_failure: Option<Instant>,
}

impl Failover {
    pub fn new(first_broker: usize, brokers: usize, patience: Duration) -> Self {
        Self { broker: first_broker, brokers, patience, failures: 0, first_failure: None }
    }

    /// Forgets the failures, and stays with the present broker for the next call.
    pub fn reset(&mut self) {
        self.failures = 0;
        self.first_failure = None;
    }

    /// Moves on to the next broker, or gives the failure back if trying again is of no use.
    pub async fn fail(&mut self, status: Status) -> Result<(), Status> {
        if !is_brokers_fault(status.code()) {
            return Err(status);
        }
        self.broker = self.broker.wrapping_add(1);
        self.failures += 1;
        let first_failure = *self.first_failure.get_or_insert_with(Instant::now);
        let has_tried_all = self.failures.is_multiple_of(self.brokers);
        if has_tried_all {
            // Asking a busy cluster again would only make it busier.
            let is_busy = status.code() == Code::ResourceExhausted;
            if is_busy || first_failure.elapsed() >= self.patience {
                return Err(status);
            }
            sleep(ROUND_PAUSE).await;
        }
        Ok(())
    }
}

/// Whether another broker might answer a call that has failed with this `code`.
fn is_brokers_fault(code: Code) -> bool {
    // A connection that breaks is reported as any of these codes.
    let is_broken =
        matches!(code, Code::Unavailable | Code::Unknown | Code::Internal | Code::Cancelled);
    is_broken || code == Code::ResourceExhausted
}
