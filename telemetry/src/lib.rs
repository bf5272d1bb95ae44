//! Traces over OTLP, and metrics for Prometheus. Both belong to the process as a whole.

// A part of the `foretype` command, with no API for others.
#![doc(hidden)]

mod export;
pub mod metrics;
mod trace;

pub use export::{ExportError, Exporter, Tracing};
pub use trace::Span;
