//! What the store counts.

use std::sync::LazyLock;

use foretype_telemetry::metrics::{counter, seconds};
use prometheus::{Histogram, IntCounterVec};

pub(crate) struct Metrics {
    pub writes: IntCounterVec,
    pub write_seconds: Histogram,
    pub compactions: IntCounterVec,
    pub compaction_seconds: Histogram,
    pub build_tasks: IntCounterVec,
    pub file_bytes: IntCounterVec,
}

pub(crate) static METRICS: LazyLock<Metrics> = LazyLock::new(|| Metrics {
    writes: counter(
        "writes_total",
        "Batches sent to the write log",
        "outcome",
        &["stored", "failed"],
    ),
    write_seconds: seconds("write_seconds", "Time until a batch was durable", 0.0002),
    compactions: counter("compactions_total", "Compactions", "outcome", &["published", "failed"]),
    compaction_seconds: seconds("compaction_seconds", "Time that a compaction took", 0.25),
    build_tasks: counter(
        "build_tasks_total",
        "Tasks of shared builds that this compactor took",
        "outcome",
        &["finished", "failed"],
    ),
    file_bytes: counter(
        "file_bytes_total",
        "Bytes of generations' files that were stored or downloaded",
        "direction",
        &["stored", "downloaded"],
    ),
});
