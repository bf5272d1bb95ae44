//! A whole cluster in one process: a broker, all shards and the compactor.

use std::time::Duration;

use foretype_broker::Broker;
use foretype_shard::{Selection, ShardServer};
use foretype_store::Store;

use crate::compactor;
use crate::health::Health;
use crate::listen::ListenConfig;
use crate::public_api::PublicApiConfig;
use crate::signals::termination;
use crate::telemetry::TelemetryConfig;

/// The settings of a standalone server.
pub struct Config {
    /// The address for callers.
    pub address: String,
    /// How connections are treated.
    pub listen: ListenConfig,
    /// Who may call, and how much.
    pub public_api: PublicApiConfig,
    /// Where the data is. With read access, the server takes no writes and does not compact.
    pub store: foretype_store::Config,
    /// The broker's settings. Its store is filled in once that is open.
    pub broker: foretype_broker::Config,
    /// How the shards search.
    pub search: foretype_shard::Config,
    /// Whether all data is read into memory at the start, and pinned there.
    pub preload: bool,
    /// The longest that a write waits to be compacted.
    pub compact_within: Duration,
    /// The log, the metrics and the traces.
    pub telemetry: TelemetryConfig,
}

/// Serves until the process is asked to stop.
pub async fn run(mut config: Config) -> anyhow::Result<()> {
    let health = Health::new().await;
    let _exporter = config.telemetry.start("serve", &health).await?;
    let socket =
        config.listen.bind(&config.address, config.public_api.has_keys(), "--keys").await?;
    let store = Store::open(config.store).await?;
    let selection = Selection { shard: None, collection: None, is_preloaded: config.preload };
    let (server, started) = ShardServer::start(store.clone(), selection, config.search)?;
    started.await?;
    if server
        .holdings()
        .borrow()
        .as_ref()
        .is_some_and(|it| it.holdings.is_empty() && it.pending.is_empty())
    {
        tracing::warn!("there are no collections yet; `foretype index` builds one");
    }
    if store.takes_writes() {
        compactor::spawn(store.clone(), config.compact_within);
    }

    config.broker.store = Some(store.clone());
    let broker = Broker::local(server, config.broker);
    broker.ready(Duration::ZERO).await;
    let has_playground = config.public_api.web.playground;
    let services = config.public_api.services(
        broker.clone(),
        &health,
        config.listen.allows_other_machines(),
    )?;
    let terminated = termination()?;
    health.set_ready().await;
    if has_playground {
        tracing::info!("the playground is at {}://{}/", config.listen.scheme(), socket.address);
    }

    let stop = async {
        terminated.await;
        health.set_stopping().await;
        broker.drain();
    };
    socket.serve(services, stop).await?;
    store.flush_watermarks().await;
    Ok(())
}
