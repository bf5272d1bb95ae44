//! Sends spans to a collector, as a server's flags and OpenTelemetry's standard variables say. A flag
//! wins over a variable. The libraries themselves read the variables for headers, compression,
//! timeouts, batching and samplers.

use std::time::Duration;
use std::{env, fs};

use opentelemetry::trace::TracerProvider;
use opentelemetry_otlp::{ExporterBuildError, SpanExporter, WithExportConfig, WithTonicConfig};
use opentelemetry_sdk::Resource;
use opentelemetry_sdk::trace::{Sampler, SdkTracerProvider};
use tonic::transport::{Certificate, ClientTlsConfig, Identity};

use crate::trace::TRACER;

/// How long a process that is ending waits for the collector to take its last spans.
const FLUSH_TIMEOUT: Duration = Duration::from_secs(2);

/// Where spans go, and which.
pub struct Tracing {
    /// The address of a collector that takes OTLP over gRPC.
    pub endpoint: Option<String>,
    /// What this process is called in a trace, unless a variable names it.
    pub service: String,
    /// The share of the keystrokes with no `traceparent` that begin a trace of their own.
    pub sample: Option<f64>,
}

/// Sends spans in the background, and the last of them when it is dropped.
pub struct Exporter(SdkTracerProvider);

/// Why spans cannot be sent.
#[derive(Debug, thiserror::Error)]
pub enum ExportError {
    /// The collector's address has a scheme that gRPC does not.
    #[error("the collector's address must be HOST:PORT, or begin with http:// or https://")]
    Scheme,
    /// The variables ask for another protocol.
    #[error("the protocol must be grpc, not {0:?}")]
    Protocol(String),
    /// A file of certificates or a key cannot be read.
    #[error("cannot read {0}: {1}")]
    File(String, std::io::Error),
    /// The library refused.
    #[error(transparent)]
    Exporter(#[from] ExporterBuildError),
}

/// The specification has an empty variable count as unset.
fn variable(name: &str) -> Option<String> {
    env::var(name).ok().map(|value| value.trim().to_owned()).filter(|value| !value.is_empty())
}

fn is(value: Option<String>, expected: &str) -> bool {
    value.is_some_and(|value| value.eq_ignore_ascii_case(expected))
}

/// A setting of the exporter: the one for traces, or else the one for every signal.
fn otlp_setting(name: &str) -> Option<String> {
    variable(&format!("OTEL_EXPORTER_OTLP_TRACES_{name}"))
        .or_else(|| variable(&format!("OTEL_EXPORTER_OTLP_{name}")))
}

fn otlp_file(name: &str) -> Result<Option<Vec<u8>>, ExportError> {
    let read = |path: String| fs::read(&path).map_err(|error| ExportError::File(path, error));
    otlp_setting(name).map(read).transpose()
}

/// The collector that the variables name, if any.
fn endpoint_from_variables() -> Option<Result<String, ExportError>> {
    let exporters = variable("OTEL_TRACES_EXPORTER");
    if exporters.is_some_and(|names| !names.split(',').any(|name| name.trim() == "otlp")) {
        return None;
    }
    let endpoint = otlp_setting("ENDPOINT")?;
    match otlp_setting("PROTOCOL") {
        Some(protocol) if protocol != "grpc" => Some(Err(ExportError::Protocol(protocol))),
        _ => Some(Ok(endpoint)),
    }
}

/// An `endpoint` with no scheme is plain text, unless the variables speak of TLS.
fn with_scheme(endpoint: &str) -> Result<String, ExportError> {
    let wants_tls = match otlp_setting("INSECURE") {
        None => otlp_setting("CERTIFICATE").is_some(),
        insecure => !is(insecure, "true"),
    };
    match endpoint.split_once("://") {
        Some(("http" | "https", _)) => Ok(endpoint.into()),
        Some(_) => Err(ExportError::Scheme),
        None => Ok(format!("{}://{endpoint}", if wants_tls { "https" } else { "http" })),
    }
}

fn tls() -> Result<ClientTlsConfig, ExportError> {
    let config = match otlp_file("CERTIFICATE")? {
        Some(authority) => ClientTlsConfig::new().ca_certificate(Certificate::from_pem(authority)),
        None => ClientTlsConfig::new().with_native_roots(),
    };
    Ok(match otlp_file("CLIENT_CERTIFICATE")?.zip(otlp_file("CLIENT_KEY")?) {
        Some((certificate, key)) => config.identity(Identity::from_pem(certificate, key)),
        None => config,
    })
}

impl Tracing {
    /// Makes every sampled [`Span`](crate::Span) of this process go to the collector, if there is
    /// one. It needs a tokio runtime.
    pub fn start(self) -> Result<Option<Exporter>, ExportError> {
        if is(variable("OTEL_SDK_DISABLED"), "true") {
            return Ok(None);
        }
        if let Some(endpoint) = &self.endpoint {
            return self.start_for(endpoint).map(Some);
        }
        // Such variables are often set for every program on a machine, so those that Foretype cannot
        // follow do not keep it from starting.
        match endpoint_from_variables().map(|endpoint| self.start_for(&endpoint?)).transpose() {
            Err(error) => {
                tracing::warn!("no traces are sent, despite the OTEL variables: {error}");
                Ok(None)
            }
            started => started,
        }
    }

    fn start_for(&self, endpoint: &str) -> Result<Exporter, ExportError> {
        let endpoint = with_scheme(endpoint)?;
        let mut exporter = SpanExporter::builder().with_tonic().with_endpoint(&endpoint);
        if endpoint.starts_with("https://") {
            exporter = exporter.with_tls_config(tls()?);
        }
        let mut provider = SdkTracerProvider::builder()
            .with_batch_exporter(exporter.build()?)
            .with_resource(self.resource());
        // The standard default would trace every keystroke.
        if self.sample.is_some() || variable("OTEL_TRACES_SAMPLER").is_none() {
            let share = Sampler::TraceIdRatioBased(self.sample.unwrap_or(0.0));
            provider = provider.with_sampler(Sampler::ParentBased(Box::new(share)));
        }
        let provider = provider.build();
        let _ = TRACER.set(provider.tracer("foretype"));
        Ok(Exporter(provider))
    }

    fn resource(&self) -> Resource {
        let attributes = variable("OTEL_RESOURCE_ATTRIBUTES").unwrap_or_default();
        let mut pairs = attributes.split(',').filter_map(|pair| pair.split_once('='));
        let attribute = pairs.find(|(key, _)| key.trim() == "service.name");
        let name = variable("OTEL_SERVICE_NAME")
            .or_else(|| attribute.map(|(_, name)| name.trim().into()))
            .unwrap_or_else(|| self.service.clone());
        Resource::builder().with_service_name(name).build()
    }
}

impl Drop for Exporter {
    fn drop(&mut self) {
        let Self(provider) = self;
        let _ = provider.shutdown_with_timeout(FLUSH_TIMEOUT);
    }
}
