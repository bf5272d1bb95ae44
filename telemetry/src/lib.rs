//! Traces over OTLP, and metrics for Prometheus. Both belong to the process as a whole.

// A part of the `foretype` command, with no API for others.
#![doc(hidden)]

pub mod metrics;
mod trace;

pub use trace::{Exporter, Span, Tracing};
