//! The compactor, which folds writes into new generations as each collection becomes due, and
//! takes its share of any process's builds.

use std::time::Duration;

use foretype_store::Store;

use crate::health::Health;
use crate::signals::termination;
use crate::telemetry::TelemetryConfig;

/// A write waits at most this long to be compacted, since a longer time could overflow the clock.
const MAX_COMPACT_WITHIN: Duration = Duration::from_secs(u32::MAX as u64);

/// The settings of a process that only compacts.
pub struct Config {
    /// Where the data is.
    pub store: foretype_store::Config,
    /// The longest that a write waits to be compacted.
    pub compact_within: Duration,
    /// The log, the metrics and the traces.
    pub telemetry: TelemetryConfig,
}

/// Compacts until the process is asked to stop.
pub async fn run(config: Config) -> anyhow::Result<()> {
    let health = Health::new().await;
    let terminated = termination()?;
    let _exporter = config.telemetry.start("compactor", &health).await?;
    let store = Store::open(config.store).await?;
    tokio::spawn(store.clone().keep_taking_tasks());
    spawn(store, config.compact_within);
    health.set_ready().await;
    tracing::info!("compacting each collection as it becomes due");
    terminated.await;
    Ok(())
}

/// Compacts in the background for as long as the runtime lives.
pub(crate) fn spawn(store: Store, compact_within: Duration) {
    tokio::spawn(store.keep_compacting(compact_within.min(MAX_COMPACT_WITHIN)));
}
