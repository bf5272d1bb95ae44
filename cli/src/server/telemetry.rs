//! Starts a server's log, its traces, and the port for its metrics and probes.

use std::io::{self, IsTerminal};

use anyhow::Context;
use axum::routing::get;
use clap::{Args, ValueEnum};
use foretype_telemetry::{Exporter, Tracing, metrics};
use tonic::service::Routes;
use tracing_subscriber::EnvFilter;

use super::listen::Services;
use super::{Health, Socket, signals};
use crate::printable;

#[derive(Args)]
#[command(next_help_heading = "Telemetry")]
pub struct Telemetry {
    /// Serve /metrics and gRPC health at this address too, with no TLS and no key
    #[arg(long, value_name = "ADDR")]
    monitor_listen: Option<String>,
    /// Send traces to the collector at this URL, by OTLP over gRPC [default: OTEL_EXPORTER_OTLP_ENDPOINT]
    #[arg(long, value_name = "URL")]
    otlp_endpoint: Option<String>,
    /// The share of the keystrokes with no `traceparent` that are traced, from 0 to 1 [default: OTEL_TRACES_SAMPLER, or 0]
    #[arg(long, value_name = "SHARE", value_parser = share)]
    trace_sample: Option<f64>,
    /// How the server's own log is written, on standard error
    #[arg(long, value_name = "FORMAT", default_value = "text")]
    log_format: Format,
    /// How much it says: error, warn, info or debug, or directives such as foretype_broker=debug
    #[arg(long, value_name = "LEVEL", default_value = "info")]
    log_level: String,
}

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    Text,
    Json,
}

fn share(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|share| (0.0..=1.0).contains(share)).ok_or("give a number from 0 to 1")
}

impl Telemetry {
    /// Traces are sent for as long as the result lives.
    pub async fn start(&self, role: &str, health: &Health) -> anyhow::Result<Option<Exporter>> {
        // A bare level is for Foretype's own crates: the libraries' details hold headers, and so keys.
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
            Format::Text => {
                log.with_ansi(printable::wants_colour(io::stderr().is_terminal())).init()
            }
            Format::Json => log.json().flatten_event(true).init(),
        }
        std::panic::set_hook(Box::new(|panic| {
            tracing::error!("{}", printable::line(&panic.to_string()))
        }));
        signals::survive_hangup()?;
        if let Some(address) = &self.monitor_listen {
            let socket = Socket::bind(address).await?;
            let render = async || {
                ([(http::header::CONTENT_TYPE, "text/plain; version=0.0.4")], metrics::render())
            };
            let routes =
                health.add_to(Routes::from(axum::Router::new().route("/metrics", get(render))));
            tracing::info!("monitoring on {}", socket.address);
            tokio::spawn(socket.serve_quietly(Services::new(routes), std::future::pending()));
        }
        let tracing = Tracing {
            endpoint: self.otlp_endpoint.clone(),
            service: format!("foretype-{role}"),
            sample: self.trace_sample,
        };
        tracing.start().context("cannot send traces")
    }
}
