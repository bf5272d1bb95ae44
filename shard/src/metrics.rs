//! What a shard server counts.

use std::sync::LazyLock;

use foretype_proto::shard::v1::Pending;
use foretype_store::query_log::CacheCounts;
use foretype_telemetry::metrics::{counter, gauge, seconds};
use prometheus::{GaugeVec, Histogram, IntCounter, IntCounterVec};

pub(crate) struct Metrics {
    /// Searches that began afresh.
    pub fresh_ranks: IntCounter,
    /// Searches that went on from an earlier keystroke.
    pub reused_ranks: IntCounter,
    pub rank_seconds: Histogram,
    pub failures: IntCounterVec,
    sessions: GaugeVec,
    session_bytes: GaugeVec,
    overviews: IntCounterVec,
    unloadable: GaugeVec,
    pub generation: GaugeVec,
    pub version: GaugeVec,
    pub records: GaugeVec,
    pub segments: GaugeVec,
    pub uncompacted_writes: GaugeVec,
    pub log_lag_seconds: GaugeVec,
}

pub(crate) static METRICS: LazyLock<Metrics> = LazyLock::new(|| {
    let ranks = counter("shard_ranks_total", "Searches of one shard", "session", &[]);
    let of_series = |name, help| gauge(name, help, &["series"]);
    Metrics {
        fresh_ranks: ranks.with_label_values(&["fresh"]),
        reused_ranks: ranks.with_label_values(&["reused"]),
        rank_seconds: seconds("shard_rank_seconds", "Time to search one shard", 0.000_025),
        failures: counter(
            "shard_failures_total",
            "Calls that a shard server failed",
            "cause",
            &["overload", "panic"],
        ),
        sessions: gauge("shard_sessions", "Sessions in memory", &[]),
        session_bytes: gauge("shard_session_bytes", "Memory that sessions hold", &[]),
        overviews: counter("shard_overviews_total", "Overviews that were read", "from", &[]),
        unloadable: of_series("shard_unloadable", "1 if the newest generation cannot be loaded"),

        generation: of_series("shard_generation", "The newest generation that is loaded"),
        version: of_series("shard_version", "The latest write that is taken in"),
        records: of_series("shard_records", "Records in the shards that are held"),
        segments: of_series("shard_segments", "Segments in the shards that are held"),
        uncompacted_writes: of_series(
            "shard_uncompacted_writes",
            "Batches that are not in the generation",
        ),
        log_lag_seconds: of_series(
            "shard_log_lag_seconds",
            "How late writes show, or how long the log has been out of reach",
        ),
    }
});

impl Metrics {
    pub fn observe_failures(&self, pending: &[Pending]) {
        self.unloadable.reset();
        for failed in pending.iter().filter(|pending| pending.is_lasting) {
            self.unloadable.with_label_values(&[&failed.series]).set(1.0);
        }
    }

    /// Brings up to date what is not counted as it happens.
    pub fn observe(&self, sessions: usize, session_bytes: usize, cache: CacheCounts) {
        self.sessions.with_label_values::<&str>(&[]).set(sessions as f64);
        self.session_bytes.with_label_values::<&str>(&[]).set(session_bytes as f64);
        for (from, count) in
            [("static", cache.static_hits), ("dynamic", cache.dynamic_hits), ("file", cache.misses)]
        {
            let counter = self.overviews.with_label_values(&[from]);
            counter.inc_by(count.saturating_sub(counter.get()));
        }
    }
}
