//! Tries a call again while the shards are on their way to what it needs.

use std::time::{Duration, Instant};

use crate::{Broker, BrokerError};

/// How long a call with a `min_version` waits for the shards to apply that write.
const VERSION_WAIT: Duration = Duration::from_secs(5);
/// How often a call is made again because a shard has moved on.
const RETRIES: u32 = 5;
/// The pause between attempts grows by a millisecond each time, up to this.
const LONGEST_PAUSE: Duration = Duration::from_millis(20);

impl Broker {
    /// Makes an `attempt` again while shards are between generations, or short of `min_version`.
    pub(crate) async fn until_settled<T, F>(
        &self,
        min_version: u64,
        attempt: impl Fn() -> F,
    ) -> Result<T, BrokerError>
    where
        F: Future<Output = Result<T, BrokerError>>,
    {
        let mut retries = 0;
        let mut waited = Duration::ZERO;
        loop {
            match attempt().await {
                Err(BrokerError::Unsettled(_))
                    if retries < RETRIES || (min_version > 0 && waited < VERSION_WAIT) =>
                {
                    retries += 1
                }
                done => return done,
            }
            let began = Instant::now();
            tokio::time::sleep(LONGEST_PAUSE.min(Duration::from_millis(retries.into()))).await;
            waited += began.elapsed();
        }
    }
}
