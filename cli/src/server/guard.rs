//! Puts keys and limits in front of the public API.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, anyhow};
use clap::Args;
use foretype_broker::layers::{
    AccessLayer, CallLimits, MessageSizeLayer, SupervisionLayer, count_unsent,
};
use foretype_broker::{Broker, Config, Keys};
use foretype_store::Store;
use tonic::service::Routes;
use tower::{Layer, ServiceBuilder, ServiceExt};

use super::listen::Services;
use super::web::{Web, only_grpc};
use super::{Health, reload};
use crate::input;
use crate::storage::in_bytes;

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
    /// The memory for answers that callers have not read yet, in MiB, and as much for large requests
    #[arg(long, value_name = "MIB", default_value_t = 256, value_parser = clap::value_parser!(u32).range(1..))]
    max_buffered: u32,
    /// How long a caller may read nothing of an answer, or send nothing more of a request
    #[arg(long, value_name = "TIME", default_value = "1m")]
    max_stall: humantime::Duration,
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
            .layer(SupervisionLayer::new(CallLimits {
                streams: self.max_streams as usize,
                calls: self.max_calls as usize,
                buffer_bytes: in_bytes(self.max_buffered),
                stall_time: self.max_stall.into(),
            }))
            .layer(MessageSizeLayer::new(in_bytes(self.max_message)));
        let grpc = Services::new(layers.service(routes.prepare()));
        let all = self.web.beside(grpc, !is_open && !self.has_keys())?;
        Ok(Services::new(all.map_response(count_unsent)))
    }
}

pub fn behind(access: AccessLayer, routes: Routes) -> Services {
    only_grpc(Services::new(access.layer(routes.prepare())))
}

/// The keys in a file, now and as it changes. A change with a fault leaves them as they were.
fn follow_keys(path: &Path) -> anyhow::Result<Keys> {
    let keys = Keys::default();
    let following = keys.clone();
    let path = path.to_owned();
    reload::follow("the keys", vec![path.clone()], move || {
        let name = || path.display().to_string();
        let text =
            input::read(&path).map_err(|error| anyhow!("{}: {}", name(), error.root_cause()))?;
        if following.load(&text).with_context(name)? == 0 {
            tracing::warn!("{} has no keys, so every call is refused", name());
        }
        Ok(())
    })?;
    Ok(keys)
}
