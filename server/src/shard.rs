//! A shard server: one shard of every collection, served to brokers.

use std::time::Duration;

use foretype_broker::Keys;
use foretype_broker::layers::AccessLayer;
use foretype_shard::{Selection, ShardServer};
use foretype_store::Store;
use tonic::service::Routes;
use tower::Layer;

use crate::health::Health;
use crate::listen::ListenConfig;
use crate::services::Services;
use crate::signals::termination;
use crate::telemetry::TelemetryConfig;
use crate::web::content_type::only_grpc;

/// The time between saying that the server is leaving and hanging up. It is long enough for every
/// broker to hear the news and turn to another replica.
const HANDOVER: Duration = Duration::from_millis(200);

/// The settings of a shard server.
pub struct Config {
    /// Which shard to serve, from 0.
    pub shard: u32,
    /// The address for brokers.
    pub address: String,
    /// How connections are treated.
    pub listen: ListenConfig,
    /// The key that brokers must have.
    pub cluster_key: Option<String>,
    /// Where the data is.
    pub store: foretype_store::Config,
    /// How the shard searches.
    pub search: foretype_shard::Config,
    /// Whether all data is read into memory at the start, and pinned there.
    pub preload: bool,
    /// The log, the metrics and the traces.
    pub telemetry: TelemetryConfig,
}

/// Serves until the process is asked to stop.
pub async fn run(config: Config) -> anyhow::Result<()> {
    let health = Health::new().await;
    let _exporter = config.telemetry.start("shard", &health).await?;
    let keys = config.cluster_key.as_deref().map(Keys::only).transpose()?;
    let socket = config.listen.bind(&config.address, keys.is_some(), "--cluster-key").await?;
    let store = Store::open(config.store).await?;
    let selection =
        Selection { shard: Some(config.shard), collection: None, is_preloaded: config.preload };
    let (server, started) = ShardServer::start(store, selection, config.search)?;

    let routes = health.add_to(Routes::new(foretype_shard::service(server.clone())));
    let access = match keys {
        Some(keys) => AccessLayer::keyed(keys),
        None => AccessLayer::open(None),
    };
    let services = only_grpc(Services::new(access.layer(routes.prepare())));
    let terminated = termination()?;
    let serving = socket.serve(services, async {
        terminated.await;
        health.set_stopping().await;
        server.drain();
        tokio::time::sleep(HANDOVER).await;
        server.hang_up();
    });
    health.while_serving(serving, async { Ok(started.await?) }).await
}
