//! Spans that cost next to nothing unless their keystroke is sampled.

use std::collections::HashMap;
use std::sync::OnceLock;
use std::time::Duration;

use opentelemetry::propagation::TextMapPropagator;
use opentelemetry::trace::{SpanKind, Status, TraceContextExt, Tracer, TracerProvider};
use opentelemetry::{Context, KeyValue, Value};
use opentelemetry_otlp::{ExporterBuildError, SpanExporter, WithExportConfig, WithTonicConfig};
use opentelemetry_sdk::Resource;
use opentelemetry_sdk::propagation::TraceContextPropagator;
use opentelemetry_sdk::trace::{Sampler, SdkTracer, SdkTracerProvider};
use tonic::transport::ClientTlsConfig;

const HEADER: &str = "traceparent";
const FLUSH_TIMEOUT: Duration = Duration::from_secs(2);

static TRACER: OnceLock<SdkTracer> = OnceLock::new();

/// Where spans go, and which.
pub struct Tracing {
    /// The URL of a collector that takes OTLP over gRPC.
    pub endpoint: String,
    /// What this process is called in a trace.
    pub service: String,
    /// The share of the keystrokes with no `traceparent` that begin a trace of their own.
    pub sample: f64,
}

/// Sends spans in the background, and the last of them when it is dropped.
pub struct Exporter(SdkTracerProvider);

impl Tracing {
    /// Makes every sampled [`Span`] of this process go to the collector. It needs a tokio runtime.
    pub fn start(self) -> Result<Exporter, ExporterBuildError> {
        let mut exporter = SpanExporter::builder().with_tonic().with_endpoint(&self.endpoint);
        if self.endpoint.starts_with("https://") {
            exporter = exporter.with_tls_config(ClientTlsConfig::new().with_native_roots());
        }
        let provider = SdkTracerProvider::builder()
            .with_batch_exporter(exporter.build()?)
            .with_sampler(Sampler::ParentBased(Box::new(Sampler::TraceIdRatioBased(self.sample))))
            .with_resource(Resource::builder().with_service_name(self.service).build())
            .build();
        let _ = TRACER.set(provider.tracer("foretype"));
        Ok(Exporter(provider))
    }
}

impl Drop for Exporter {
    fn drop(&mut self) {
        let _ = self.0.shutdown_with_timeout(FLUSH_TIMEOUT);
    }
}

/// A stretch of work, which ends when this is dropped. One that is not sampled is empty.
#[derive(Default)]
pub struct Span(Option<Context>);

impl Span {
    /// The work on a request, within the trace of `traceparent` if that is valid.
    pub fn serving(name: &'static str, traceparent: &str) -> Self {
        match traceparent {
            _ if TRACER.get().is_none() => Self(None),
            "" => Self::start(name, SpanKind::Server, &Context::new()),
            header => {
                let headers = HashMap::from([(HEADER.to_owned(), header.to_owned())]);
                Self::start(
                    name,
                    SpanKind::Server,
                    &TraceContextPropagator::new().extract(&headers),
                )
            }
        }
    }

    /// A call to another server, as part of this work.
    pub fn calling(&self, name: &'static str) -> Self {
        self.0.as_ref().map_or(Self(None), |parent| Self::start(name, SpanKind::Client, parent))
    }

    fn start(name: &'static str, kind: SpanKind, parent: &Context) -> Self {
        let span = TRACER.get().map(|tracer| {
            tracer.span_builder(name).with_kind(kind).start_with_context(tracer, parent)
        });
        Self(
            span.filter(opentelemetry::trace::Span::is_recording)
                .map(|span| parent.with_span(span)),
        )
    }

    /// What lets another process go on with the trace. It is empty unless this is sampled.
    pub fn traceparent(&self) -> String {
        let Some(context) = &self.0 else { return String::new() };
        let mut headers = HashMap::new();
        TraceContextPropagator::new().inject_context(context, &mut headers);
        headers.remove(HEADER).unwrap_or_default()
    }

    /// Adds an attribute, whose `value` is worked out only if this is sampled.
    pub fn note<T: Into<Value>>(&self, key: &'static str, value: impl FnOnce() -> T) {
        self.0
            .as_ref()
            .inspect(|context| context.span().set_attribute(KeyValue::new(key, value())));
    }

    /// Marks the work as failed.
    pub fn fail(&self, cause: &impl ToString) {
        self.0
            .as_ref()
            .inspect(|context| context.span().set_status(Status::error(cause.to_string())));
    }
}
