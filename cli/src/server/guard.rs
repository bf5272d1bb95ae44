//! Puts keys and limits in front of the public API.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use clap::Args;
use foretype_broker::layers::{AccessLayer, ConcurrencyLayer, MessageSizeLayer};
use foretype_broker::{Broker, Config, Keys};
use foretype_store::Store;
use tonic::service::Routes;
use tower::{Layer, ServiceBuilder};

use super::Health;
use super::listen::Services;
use super::web::{Web, only_grpc};
use crate::input;
use crate::storage::in_bytes;

const RELOAD_EVERY: Duration = Duration::from_secs(2);

#[derive(Args)]
#[group(id = "guard")]
#[command(next_help_heading = "Access and limits")]
pub struct Flags {
    /// A TOML file of API keys, which is read again when it changes
    #[arg(long, value_name = "FILE")]
    keys: Option<PathBuf>,
    /// The most search boxes, each a stream and a session, that may be open
    #[arg(long, value_name = "N", default_value_t = 20_000)]
    max_streams: u32,
    /// The most other calls that may be open
    #[arg(long, value_name = "N", default_value_t = 1024)]
    max_calls: u32,
    /// The largest message of records, in MiB
    #[arg(long, value_name = "MIB", default_value_t = 4, value_parser = clap::value_parser!(u32).range(1..=64))]
    max_message: u32,
    /// The most calls and keystrokes a second; with --keys, each key has its own `rate`
    #[arg(long, value_name = "N", conflicts_with = "keys", value_parser = clap::value_parser!(u32).range(1..))]
    max_rate: Option<u32>,
    /// How long keystrokes may wait for a thread or a shard server before some are turned away
    #[arg(long, value_name = "TIME", default_value_t = Config::default().longest_wait.into())]
    max_wait: humantime::Duration,
    /// Put typed text in traces and in the log
    #[arg(long, help_heading = "Telemetry")]
    log_typed_text: bool,
    #[command(flatten)]
    pub web: Web,
}

impl Flags {
    pub fn has_keys(&self) -> bool {
        self.keys.is_some()
    }

    pub fn longest_wait(&self) -> Duration {
        self.max_wait.into()
    }

    pub fn config(&self, store: Option<Store>) -> Config {
        let mut config = Config::default();
        (config.store, config.longest_wait, config.shows_text) =
            (store, self.longest_wait(), self.log_typed_text);
        config
    }

    /// All that a caller of `broker` can reach. A server `is_open` if it is meant for more than
    /// this machine even without keys.
    pub fn public(
        &self,
        broker: Arc<Broker>,
        health: &Health,
        is_open: bool,
    ) -> anyhow::Result<Services> {
        let reflection = || {
            tonic_reflection::server::Builder::configure()
                .register_encoded_file_descriptor_set(foretype_proto::v1::DESCRIPTORS)
                .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
        };
        let routes = health.add_to(foretype_broker::routes(broker));
        let routes =
            routes.add_service(reflection().build_v1()?).add_service(reflection().build_v1alpha()?);
        let access = self
            .keys
            .as_deref()
            .map(follow_keys)
            .transpose()?
            .map_or(AccessLayer::open(self.max_rate), AccessLayer::keyed);
        let layers = ServiceBuilder::new()
            .layer(access)
            .layer(ConcurrencyLayer::new(self.max_streams, self.max_calls))
            .layer(MessageSizeLayer::new(in_bytes(self.max_message)));
        self.web
            .beside(Services::new(layers.service(routes.prepare())), !is_open && !self.has_keys())
    }
}

pub fn behind(access: AccessLayer, routes: Routes) -> Services {
    only_grpc(Services::new(access.layer(routes.prepare())))
}

/// The keys in a file, now and as it changes. A change with a fault leaves them as they were.
fn follow_keys(path: &Path) -> anyhow::Result<Keys> {
    let (keys, path, first) = (Keys::default(), path.to_owned(), input::read(path)?);
    keys.load(&first).with_context(|| path.display().to_string())?;
    let (following, mut known) = (keys.clone(), Ok(first));
    std::thread::Builder::new().name("keys".into()).spawn(move || {
        loop {
            std::thread::sleep(RELOAD_EVERY);
            let text = input::read(&path).map_err(|error| error.root_cause().to_string());
            if text != known {
                let load = |text: String| following.load(&text).map_err(|error| error.to_string());
                match text.clone().and_then(load) {
                    Ok(()) => tracing::info!("read the keys in {} again", path.display()),
                    Err(error) => tracing::error!(
                        "keeping the keys as they were: {}: {error}",
                        path.display()
                    ),
                }
                known = text;
            }
        }
    })?;
    Ok(keys)
}
