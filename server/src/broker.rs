//! A broker: the public API, answered by shard servers in other processes.

use std::path::PathBuf;
use std::time::Duration;

use foretype_broker::{Broker, Cluster};
use foretype_store::Store;

use crate::health::Health;
use crate::listen::ListenConfig;
use crate::public_api::PublicApiConfig;
use crate::signals::termination;
use crate::telemetry::TelemetryConfig;
use crate::tls::IdentityFiles;
use crate::{reload, tls};

/// How long a broker waits to reach every shard. After that it reports that it is ready all the
/// same, because partial answers are better than none.
const ALL_SHARDS_TIMEOUT: Duration = Duration::from_secs(10);

/// The settings of a broker process.
pub struct Config {
    /// The address for callers.
    pub address: String,
    /// How callers' connections are treated.
    pub listen: ListenConfig,
    /// Who may call, and how much.
    pub public_api: PublicApiConfig,
    /// How the shard servers are reached.
    pub shard_servers: ShardServers,
    /// Where the data is. A broker without a store takes no writes.
    pub store: Option<foretype_store::Config>,
    /// The broker's settings. Its store is filled in once that is open.
    pub broker: foretype_broker::Config,
    /// The log, the metrics and the traces.
    pub telemetry: TelemetryConfig,
}

/// How a broker reaches its shard servers.
pub struct ShardServers {
    /// The servers' addresses. A name stands for every address that it resolves to.
    pub addresses: Vec<String>,
    /// The key that the servers expect.
    pub key: Option<String>,
    /// The authorities to trust. Without them, the broker speaks plain text to the servers.
    pub authority: Option<PathBuf>,
    /// The certificate to show the servers.
    pub identity: Option<IdentityFiles>,
    /// The name in the servers' certificates, if it is not the host in their addresses.
    pub tls_name: Option<String>,
}

impl ShardServers {
    fn into_cluster(self) -> anyhow::Result<Cluster> {
        let mut cluster = Cluster::new(self.addresses);
        if let Some(authority) = self.authority {
            let identity = self.identity;
            let mut files = identity.as_ref().map(IdentityFiles::paths).unwrap_or_default();
            files.push(authority.clone());
            let read = move || tls::client(Some(&authority), identity.as_ref());
            cluster.tls = Some(reload::follow("the certificates for shard servers", files, read)?);
        }
        cluster.tls_name = self.tls_name;
        cluster.key = self.key;
        Ok(cluster)
    }
}

/// Serves until the process is asked to stop.
pub async fn run(mut config: Config) -> anyhow::Result<()> {
    let health = Health::new().await;
    let _exporter = config.telemetry.start("broker", &health).await?;
    let socket =
        config.listen.bind(&config.address, config.public_api.has_keys(), "--keys").await?;
    let store = match config.store {
        Some(store) => Some(Store::open(store).await?),
        None => None,
    };
    config.broker.store = store.clone();
    let broker = Broker::remote(config.shard_servers.into_cluster()?, config.broker)?;

    let services = config.public_api.services(
        broker.clone(),
        &health,
        config.listen.allows_other_machines(),
    )?;
    let terminated = termination()?;
    let serving = socket.serve(services, async {
        terminated.await;
        health.set_stopping().await;
        broker.drain();
    });
    let starting = async {
        broker.ready(ALL_SHARDS_TIMEOUT).await;
        Ok(())
    };
    health.while_serving(serving, starting).await?;
    if let Some(store) = store {
        store.flush_watermarks().await;
    }
    Ok(())
}
