//! The three server commands.

mod guard;
mod health;
mod listen;
mod reload;
mod signals;
mod standing;
mod telemetry;
mod tuning;
mod web;

use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use foretype_broker::layers::AccessLayer;
use foretype_broker::{Cluster, Keys};
use foretype_store::{Access, MAX_SHARDS};
use tonic::service::Routes;

pub use self::health::Health;
pub use self::listen::{Services, Socket};
pub use self::signals::termination;
pub use self::telemetry::Telemetry;
pub use self::web::{Web, only_grpc};
use crate::storage::Storage;
use crate::tls;
use crate::upkeep::Schedule;

pub const PUBLIC_ADDRESS: &str = "127.0.0.1:7373";
const FIRST_SHARD_PORT: u32 = 7400;
/// A broker that lacks a shard for this long is ready all the same: partial answers beat none.
const WHOLE_WAIT: Duration = Duration::from_secs(10);
/// Long enough for every broker to hear that a shard server is leaving.
const HANDOVER: Duration = Duration::from_millis(200);

#[derive(Args)]
pub struct Serve {
    /// The address for callers
    #[arg(long, value_name = "ADDR", default_value = PUBLIC_ADDRESS)]
    listen: String,
    /// Take no writes and do not compact, but follow the changes that others make
    #[arg(long)]
    read_only: bool,
    #[command(flatten)]
    schedule: Schedule,
    #[command(flatten)]
    storage: Storage,
    #[command(flatten)]
    listening: listen::Flags,
    #[command(flatten)]
    guard: guard::Flags,
    #[command(flatten)]
    tuning: tuning::Flags,
    #[command(flatten)]
    telemetry: Telemetry,
}

#[derive(Args)]
pub struct Shard {
    /// Which shard to serve, from 0
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(..i64::from(MAX_SHARDS)))]
    shard: u32,
    /// The address for brokers [default: 127.0.0.1, at port 7400 plus the shard's number]
    #[arg(long, value_name = "ADDR")]
    listen: Option<String>,
    /// Accept only brokers that have this key, of 16 or more characters
    #[arg(long, value_name = "KEY")]
    cluster_key: Option<String>,
    #[command(flatten)]
    storage: Storage,
    #[command(flatten)]
    listening: listen::Flags,
    #[command(flatten)]
    tuning: tuning::Flags,
    #[command(flatten)]
    telemetry: Telemetry,
}

#[derive(Args)]
pub struct Broker {
    /// The shard servers, in any order. A name stands for every address that it resolves to
    #[arg(long, value_name = "ADDR,…", value_delimiter = ',', required = true)]
    shards: Vec<String>,
    /// The address for callers
    #[arg(long, value_name = "ADDR", default_value = PUBLIC_ADDRESS)]
    listen: String,
    /// The key that the shard servers expect
    #[arg(long, value_name = "KEY")]
    cluster_key: Option<String>,
    /// Use TLS to the shard servers, and trust the authorities in this PEM file
    #[arg(long, value_name = "FILE")]
    shard_ca: Option<PathBuf>,
    /// Show the shard servers this certificate
    #[arg(long, value_name = "FILE", requires_all = ["shard_ca", "shard_client_key"])]
    shard_client_cert: Option<PathBuf>,
    /// The certificate's private key
    #[arg(long, value_name = "FILE", requires = "shard_client_cert")]
    shard_client_key: Option<PathBuf>,
    /// The name in the shard servers' certificates [default: the host in --shards]
    #[arg(long, value_name = "NAME", requires = "shard_ca")]
    shard_name: Option<String>,
    /// How long a replica may take before another is asked too
    #[arg(long, value_name = "TIME", default_value_t = foretype_broker::Config::default().hedge_after.into())]
    hedge_after: humantime::Duration,
    /// How many such second calls there may be, for each hundred calls
    #[arg(long, value_name = "PERCENT", default_value_t = foretype_broker::Config::default().hedge_percent, value_parser = clap::value_parser!(u32).range(..=100))]
    hedge_budget: u32,
    #[command(flatten)]
    storage: Storage,
    #[command(flatten)]
    listening: listen::Flags,
    #[command(flatten)]
    guard: guard::Flags,
    #[command(flatten)]
    telemetry: Telemetry,
}

impl Serve {
    pub async fn run(self) -> anyhow::Result<()> {
        let health = Health::new().await;
        let _exporter = self.telemetry.start("serve", &health).await?;
        let socket = self.listening.bind(&self.listen, self.guard.has_keys(), "--keys").await?;
        let store =
            self.storage.open(if self.read_only { Access::Read } else { Access::Write }).await?;
        let (server, started) =
            self.tuning.start(store.clone(), None, self.guard.longest_wait())?;
        started.await?;
        if store.collections().await?.is_empty() {
            tracing::warn!("there are no collections yet; `foretype index` builds one");
        }
        if store.takes_writes() {
            self.schedule.start(store.clone());
        }
        let broker = foretype_broker::Broker::local(server, self.guard.config(Some(store.clone())));
        broker.ready(Duration::ZERO).await;
        let (routes, terminated) =
            (self.guard.public(broker.clone(), &health, self.listening.is_open())?, termination()?);
        health.set_ready(true).await;
        if self.guard.web.playground {
            tracing::info!(
                "the playground is at {}://{}/",
                self.listening.scheme(),
                socket.address
            );
        }
        socket
            .serve(routes, async {
                terminated.await;
                health.set_ready(false).await;
                broker.drain();
            })
            .await?;
        store.flush_watermarks().await;
        Ok(())
    }
}

impl Shard {
    pub async fn run(self) -> anyhow::Result<()> {
        let health = Health::new().await;
        let _exporter = self.telemetry.start("shard", &health).await?;
        let address =
            self.listen.unwrap_or_else(|| format!("127.0.0.1:{}", FIRST_SHARD_PORT + self.shard));
        let keys = self.cluster_key.as_deref().map(Keys::only).transpose()?;
        let socket = self.listening.bind(&address, keys.is_some(), "--cluster-key").await?;
        // The folder is made if need be, so that it does not matter who starts first.
        let store = self.storage.open(Access::Build).await?;
        let (server, started) = self.tuning.start(
            store,
            Some(self.shard),
            foretype_shard::Config::default().longest_wait,
        )?;
        let routes = health.add_to(Routes::new(foretype_shard::service(server.clone())));
        let (routes, terminated) = (
            guard::behind(keys.map_or(AccessLayer::open(None), AccessLayer::keyed), routes),
            termination()?,
        );
        let serving = socket.serve(routes, async {
            terminated.await;
            health.set_ready(false).await;
            server.drain();
            tokio::time::sleep(HANDOVER).await;
            server.hang_up();
        });
        health.while_serving(serving, async { Ok(started.await?) }).await
    }
}

impl Broker {
    fn cluster(&self) -> anyhow::Result<Cluster> {
        let mut cluster = Cluster::new(self.shards.clone());
        if let Some(authority) = self.shard_ca.clone() {
            let own = self.shard_client_cert.clone().zip(self.shard_client_key.clone());
            let own_files = own.iter().flat_map(|(certificate, key)| [certificate, key]);
            let files = own_files.chain([&authority]).cloned().collect();
            let read = move || {
                let own = own.as_ref().map(|(certificate, key)| (&**certificate, &**key));
                tls::client(Some(&authority), own)
            };
            cluster.tls = Some(reload::follow("the certificates for shard servers", files, read)?);
        }
        cluster.tls_name = self.shard_name.clone();
        cluster.key = self.cluster_key.clone();
        Ok(cluster)
    }

    pub async fn run(self) -> anyhow::Result<()> {
        let health = Health::new().await;
        let _exporter = self.telemetry.start("broker", &health).await?;
        let socket = self.listening.bind(&self.listen, self.guard.has_keys(), "--keys").await?;
        let store = if self.storage.data.is_some() {
            Some(self.storage.open(Access::Write).await?)
        } else {
            None
        };
        let mut config = self.guard.config(store.clone());
        (config.hedge_after, config.hedge_percent) =
            (Duration::from_secs(3600).min(self.hedge_after.into()), self.hedge_budget);
        let broker = foretype_broker::Broker::remote(self.cluster()?, config)?;
        let (routes, terminated) =
            (self.guard.public(broker.clone(), &health, self.listening.is_open())?, termination()?);
        let serving = socket.serve(routes, async {
            terminated.await;
            health.set_ready(false).await;
            broker.drain();
        });
        health
            .while_serving(serving, async {
                broker.ready(WHOLE_WAIT).await;
                Ok(())
            })
            .await?;
        if let Some(store) = store {
            store.flush_watermarks().await;
        }
        Ok(())
    }
}
