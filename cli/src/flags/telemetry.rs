//! The flags for a server's log, metrics and traces.

use std::io::{self, IsTerminal};

use clap::{Args, ValueEnum};
use foretype_server::{LogFormat, TelemetryConfig};

use crate::printable;

#[derive(Args)]
#[command(next_help_heading = "Telemetry")]
pub struct TelemetryFlags {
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

impl TelemetryFlags {
    pub fn into_config(self) -> TelemetryConfig {
        let log_format = match self.log_format {
            Format::Text => {
                LogFormat::Text { colour: printable::wants_colour(io::stderr().is_terminal()) }
            }
            Format::Json => LogFormat::Json,
        };
        TelemetryConfig {
            monitor_listen: self.monitor_listen,
            otlp_endpoint: self.otlp_endpoint,
            trace_sample: self.trace_sample,
            log_format,
            log_level: self.log_level,
            sanitize: printable::line,
        }
    }
}
