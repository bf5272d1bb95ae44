//! Standard gRPC health. The service `live` is always serving; `ready`, and the server as a whole,
//! from when it can answer until it is asked to stop.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use tonic::service::Routes;
use tonic_health::ServingStatus;
use tonic_health::pb::health_server::HealthServer;
use tonic_health::server::{HealthReporter, HealthService};

/// A health check needs no key, and holds only the name of a service.
const REQUEST_BYTES: usize = 1 << 10;

#[derive(Clone)]
pub struct Health {
    reporter: HealthReporter,
    has_stopped: Arc<AtomicBool>,
}

impl Health {
    pub async fn new() -> Self {
        let health = Self { reporter: HealthReporter::new(), has_stopped: Arc::default() };
        health.reporter.set_service_status("live", ServingStatus::Serving).await;
        health.report(ServingStatus::NotServing).await;
        health
    }

    async fn report(&self, status: ServingStatus) {
        for service in ["", "ready"] {
            self.reporter.set_service_status(service, status).await;
        }
    }

    /// A server that has said that it is not ready is stopping, and stays so.
    pub async fn set_ready(&self, is_ready: bool) {
        let has_stopped = self.has_stopped.fetch_or(!is_ready, Ordering::Relaxed) || !is_ready;
        self.report(if has_stopped { ServingStatus::NotServing } else { ServingStatus::Serving })
            .await;
    }

    pub fn add_to(&self, routes: Routes) -> Routes {
        let service = HealthService::from_health_reporter(self.reporter.clone());
        routes.add_service(HealthServer::new(service).max_decoding_message_size(REQUEST_BYTES))
    }

    /// Runs `serving` to its end, and is ready from when `starting` has succeeded.
    pub async fn while_serving(
        &self,
        serving: impl Future<Output = anyhow::Result<()>>,
        starting: impl Future<Output = anyhow::Result<()>>,
    ) -> anyhow::Result<()> {
        let starting = async {
            starting.await?;
            self.set_ready(true).await;
            tracing::info!("ready");
            std::future::pending().await
        };
        tokio::select! {
            biased;
            ended = serving => ended,
            failed = starting => failed,
        }
    }
}
