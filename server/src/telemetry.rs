//! Starts a server's log, its traces, and the port for its metrics and probes.

use std::io;

use anyhow::Context;
use axum::routing::get;
use foretype_telemetry::{Exporter, Tracing, metrics};
use tonic::service::Routes;
use tracing_subscriber::EnvFilter;

use crate::health::Health;
use crate::listen::Socket;
use crate::services::Services;
use crate::signals;

/// What a server tells of itself, and where.
pub struct TelemetryConfig {
    /// A further address, for `/metrics` and gRPC health, with no TLS and no key.
    pub monitor_listen: Option<String>,
    /// The URL of the collector that takes traces.
    pub otlp_endpoint: Option<String>,
    /// The share of the keystrokes with no `traceparent` that are traced, from 0 to 1.
    pub trace_sample: Option<f64>,
    /// How the log is written on standard error.
    pub log_format: LogFormat,
    /// A level such as `info`, or a list of `tracing` directives.
    pub log_level: String,
    /// Makes a panic's message, which may quote a caller's text, safe to log as one line.
    pub sanitize: fn(&str) -> String,
}

/// How each line of the log is written.
#[derive(Clone, Copy)]
pub enum LogFormat {
    /// Lines for people to read.
    Text {
        /// Whether the lines may have ANSI colours.
        colour: bool,
    },
    /// One JSON object a line.
    Json,
}

impl TelemetryConfig {
    /// Starts the log, the monitoring port and the traces. Traces are sent while the result lives.
    pub(crate) async fn start(
        &self,
        role: &str,
        health: &Health,
    ) -> anyhow::Result<Option<Exporter>> {
        self.start_log()?;
        signals::survive_hangup()?;
        if let Some(address) = &self.monitor_listen {
            start_monitoring(address, health).await?;
        }
        let tracing = Tracing {
            endpoint: self.otlp_endpoint.clone(),
            service: format!("foretype-{role}"),
            sample: self.trace_sample,
        };
        tracing.start().context("cannot send traces")
    }

    fn start_log(&self) -> anyhow::Result<()> {
        // A bare level applies only to Foretype's own crates, because the libraries' detailed lines
        // show headers, which hold keys.
        let filter = match self.log_level.parse::<tracing::Level>() {
            Ok(level) => format!("{},foretype={level}", level.min(tracing::Level::WARN)),
            Err(_) => self.log_level.clone(),
        };
        let log = tracing_subscriber::fmt()
            .with_env_filter(EnvFilter::try_new(filter).context("--log-level is wrong")?)
            .with_writer(io::stderr)
            .log_internal_errors(false)
            .with_target(false);
        match self.log_format {
            LogFormat::Text { colour } => log.with_ansi(colour).init(),
            LogFormat::Json => log.json().flatten_event(true).init(),
        }
        let sanitize = self.sanitize;
        std::panic::set_hook(Box::new(move |panic| {
            tracing::error!("{}", sanitize(&panic.to_string()))
        }));
        Ok(())
    }
}

/// Serves metrics and health at `address` for as long as the process lives.
async fn start_monitoring(address: &str, health: &Health) -> anyhow::Result<()> {
    let socket = Socket::bind(address).await?;
    let render =
        async || ([(http::header::CONTENT_TYPE, "text/plain; version=0.0.4")], metrics::render());
    let routes = health.add_to(Routes::from(axum::Router::new().route("/metrics", get(render))));
    tracing::info!("monitoring on {}", socket.address);
    tokio::spawn(socket.serve_quietly(Services::new(routes), std::future::pending()));
    Ok(())
}
