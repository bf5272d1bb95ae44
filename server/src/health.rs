//! Standard gRPC health checks.
//!
//! The service `live` is always serving. The service `ready`, and the server as a whole, are serving
//! from when the server can answer until it is asked to stop.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use tonic::service::Routes;
use tonic_health::ServingStatus;
use tonic_health::pb::health_server::HealthServer;
use tonic_health::server::{HealthReporter, HealthService};

/// The largest request. A health check needs no key and holds only a service's name, so it is small.
const REQUEST_BYTES: usize = 1 << 10;

/// A handle to the health that a process reports. Clones share that health.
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

    /// Reports that the server is ready, unless it has already begun to stop.
    pub async fn set_ready(&self) {
        if self.has_stopped.load(Ordering::Relaxed) {
            self.report(ServingStatus::NotServing).await;
        } else {
            self.report(ServingStatus::Serving).await;
        }
    }

    /// Reports that the server is stopping. It never becomes ready again.
    pub async fn set_stopping(&self) {
        self.has_stopped.store(true, Ordering::Relaxed);
        self.report(ServingStatus::NotServing).await;
    }

    pub fn add_to(&self, routes: Routes) -> Routes {
        let service = HealthService::from_health_reporter(self.reporter.clone());
        routes.add_service(HealthServer::new(service).max_decoding_message_size(REQUEST_BYTES))
    }

    /// Runs `serving` to its end, and reports that the server is ready once `starting` has succeeded.
    pub async fn while_serving(
        &self,
        serving: impl Future<Output = anyhow::Result<()>>,
        starting: impl Future<Output = anyhow::Result<()>>,
    ) -> anyhow::Result<()> {
        let starting = async {
            starting.await?;
            self.set_ready().await;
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
