//! Traces over OTLP, and metrics for Prometheus. Both belong to the process as a whole.

pub mod metrics;
mod trace;

pub use trace::{Exporter, Span, Tracing};
