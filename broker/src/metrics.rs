//! What a broker counts.

use std::sync::LazyLock;

use foretype_telemetry::metrics::{counter, gauge, seconds};
use prometheus::{GaugeVec, Histogram, IntCounter, IntCounterVec};

pub(crate) struct Metrics {
    pub complete: IntCounter,
    pub partial: IntCounter,
    pub shed: IntCounter,
    /// The request was at fault.
    pub refused: IntCounter,
    pub failed: IntCounter,
    pub overtaken: IntCounter,
    pub keystroke_seconds: Histogram,
    pub second_calls: IntCounterVec,
    pub rounds_for_moves: IntCounter,
    pub rounds_for_shares: IntCounter,
    pub turned_away: IntCounterVec,
    pub calls_cut_off: IntCounterVec,
    pub buffered_bytes: GaugeVec,
    pub open_calls: GaugeVec,
    pub replicas: GaugeVec,
    pub missing_shards: GaugeVec,
}

pub(crate) static METRICS: LazyLock<Metrics> = LazyLock::new(|| {
    let keystrokes = counter("keystrokes_total", "Keystrokes and searches", "outcome", &[]);
    let [complete, partial, shed, refused, failed, overtaken] =
        ["complete", "partial", "shed", "refused", "failed", "overtaken"]
            .map(|outcome| keystrokes.with_label_values(&[outcome]));
    let repeated = counter("repeated_rounds_total", "Rounds that were made again", "cause", &[]);
    Metrics {
        complete,
        partial,
        shed,
        refused,
        failed,
        overtaken,
        keystroke_seconds: seconds("keystroke_seconds", "Time to answer a keystroke", 0.000_05),
        second_calls: counter(
            "second_calls_total",
            "Calls to another replica of a shard",
            "kind",
            &["hedge", "failover", "redirect"],
        ),
        rounds_for_moves: repeated.with_label_values(&["move"]),
        rounds_for_shares: repeated.with_label_values(&["share"]),
        turned_away: counter(
            "calls_turned_away_total",
            "Calls that a layer refused",
            "cause",
            &["key", "role", "rate", "concurrency", "size", "memory"],
        ),
        calls_cut_off: counter(
            "calls_cut_off_total",
            "Calls that the server ended",
            "cause",
            &["stalled", "revoked"],
        ),
        buffered_bytes: gauge(
            "buffered_bytes",
            "Memory held by unsent answers and by large requests",
            &[],
        ),
        open_calls: gauge(
            "open_calls",
            "Search boxes' streams, and other calls in progress",
            &["kind"],
        ),
        replicas: gauge("replicas", "Shard servers that the broker knows of", &["state"]),
        missing_shards: gauge(
            "missing_shards",
            "Shards that no reachable server holds",
            &["series"],
        ),
    }
});

/// Counts a call that was refused before it reached a service.
pub(crate) fn count_turned_away(cause: &str) {
    METRICS.turned_away.with_label_values(&[cause]).inc();
}
