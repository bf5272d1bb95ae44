//! Puts keys and limits in front of the public API.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, anyhow};
use foretype_broker::layers::{
    AccessLayer, CallLimits, MessageSizeLayer, SupervisionLayer, count_unsent,
};
use foretype_broker::{Broker, Keys};
use tower::ServiceExt;

use crate::health::Health;
use crate::reload;
use crate::services::Services;
use crate::web::WebConfig;
use crate::web::gateway::Gateway;

/// Who may call the public API, and how much.
pub struct PublicApiConfig {
    /// A TOML file of API keys, which is read again when it changes.
    pub keys: Option<PathBuf>,
    /// The limits on open calls and on the memory that they hold.
    pub limits: CallLimits,
    /// The size of the largest message of records.
    pub max_message_bytes: usize,
    /// The most calls and keystrokes a second, for a server without keys.
    pub max_rate: Option<u32>,
    /// What browsers can reach.
    pub web: WebConfig,
}

impl PublicApiConfig {
    pub(crate) fn has_keys(&self) -> bool {
        self.keys.is_some()
    }

    /// All that a caller of `broker` can reach.
    pub(crate) fn services(
        self,
        broker: Arc<Broker>,
        health: &Health,
        is_exposed: bool,
    ) -> anyhow::Result<Services> {
        let has_keys = self.has_keys();
        let reflection = || {
            tonic_reflection::server::Builder::configure()
                .register_encoded_file_descriptor_set(foretype_proto::v1::DESCRIPTORS)
                .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
        };
        let routes = health.add_to(foretype_broker::routes(broker));
        let routes =
            routes.add_service(reflection().build_v1()?).add_service(reflection().build_v1alpha()?);
        let access = match &self.keys {
            Some(path) => AccessLayer::keyed(follow_keys(path)?),
            None => AccessLayer::open(self.max_rate),
        };
        let supervision = SupervisionLayer::new(self.limits);
        let sizes = MessageSizeLayer::new(self.max_message_bytes);
        let gateway = Gateway::new(routes.prepare(), access, supervision, sizes);
        let all = self.web.services(gateway, has_keys, is_exposed)?;
        Ok(Services::new(all.map_response(count_unsent)))
    }

    /// All that a caller of `broker` can reach, for a socket on loopback that is ready at once.
    pub async fn on_loopback(self, broker: Arc<Broker>) -> anyhow::Result<Services> {
        let health = Health::new().await;
        health.set_ready().await;
        self.services(broker, &health, false)
    }
}

/// Loads the keys in a file, now and whenever it changes. A faulty change leaves the keys as they were.
fn follow_keys(path: &Path) -> anyhow::Result<Keys> {
    let keys = Keys::default();
    let following = keys.clone();
    let path = path.to_owned();
    reload::follow("the keys", vec![path.clone()], move || {
        let name = || path.display().to_string();
        let text = foretype_input::file::read(&path)
            .map_err(|error| anyhow!("{}: {}", name(), anyhow!(error).root_cause()))?;
        if following.load(&text).with_context(name)? == 0 {
            tracing::warn!("{} has no keys, so every call is refused", name());
        }
        Ok(())
    })?;
    Ok(keys)
}
