//! Spans that cost next to nothing unless their keystroke is sampled.

use std::collections::HashMap;
use std::sync::OnceLock;

use opentelemetry::propagation::TextMapPropagator;
use opentelemetry::trace::{SpanKind, Status, TraceContextExt, Tracer};
use opentelemetry::{Context, KeyValue, Value};
use opentelemetry_sdk::propagation::TraceContextPropagator;
use opentelemetry_sdk::trace::SdkTracer;

const HEADER: &str = "traceparent";

pub(crate) static TRACER: OnceLock<SdkTracer> = OnceLock::new();

/// A stretch of work, which ends when this is dropped. One that is not sampled is empty.
#[derive(Default)]
pub struct Span {
    context: Option<Context>,
}

impl Span {
    /// The work on a request, within the trace of `traceparent` if that is valid.
    pub fn serving(name: &'static str, traceparent: &str) -> Self {
        match traceparent {
            _ if TRACER.get().is_none() => Self::default(),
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
        self.context
            .as_ref()
            .map_or(Self::default(), |parent| Self::start(name, SpanKind::Client, parent))
    }

    fn start(name: &'static str, kind: SpanKind, parent: &Context) -> Self {
        let span = TRACER.get().map(|tracer| {
            tracer.span_builder(name).with_kind(kind).start_with_context(tracer, parent)
        });
        let sampled = span.filter(opentelemetry::trace::Span::is_recording);
        Self { context: sampled.map(|span| parent.with_span(span)) }
    }

    /// What lets another process go on with the trace. It is empty unless this is sampled.
    pub fn traceparent(&self) -> String {
        let Some(context) = &self.context else { return String::new() };
        let mut headers = HashMap::new();
        TraceContextPropagator::new().inject_context(context, &mut headers);
        headers.remove(HEADER).unwrap_or_default()
    }

    /// Adds an attribute, whose `value` is worked out only if this is sampled.
    pub fn note<T: Into<Value>>(&self, key: &'static str, value: impl FnOnce() -> T) {
        if let Some(context) = &self.context {
            context.span().set_attribute(KeyValue::new(key, value()));
        }
    }

    /// Marks the work as failed.
    pub fn fail(&self, cause: &impl ToString) {
        if let Some(context) = &self.context {
            context.span().set_status(Status::error(cause.to_string()));
        }
    }
}
