//! Counts outcomes and their latencies.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use foretype_proto::v1::Coverage;
use hdrhistogram::Histogram;
use indicatif::HumanCount;
use serde_json::{Value, json};
use tonic::{Code, Status};

/// Cloning gives another handle to the same counts.
#[derive(Clone, Default)]
pub struct Tally(Arc<Mutex<Counts>>);

#[derive(Default)]
struct Counts {
    /// In microseconds, from when each was due until the box showed its answer or a newer one.
    latencies: Option<Histogram<u64>>,
    answered: u64,
    /// How many answers were partial, by cause.
    partial: BTreeMap<&'static str, u64>,
    overtaken: u64,
    shed: u64,
    failed: u64,
    first_failure: Option<String>,
}

/// Why an answer with this `coverage` is partial.
fn cause(coverage: &Coverage) -> &'static str {
    if !coverage.failed.is_empty() {
        "shard_failed"
    } else if coverage.timed_out.iter().all(|shard| coverage.answered.contains(shard)) {
        "search_stopped"
    } else {
        "answer_late"
    }
}

impl Tally {
    fn counts(&self) -> MutexGuard<'_, Counts> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Counts one response: to what was `due` last, and in place of those to all that were due before.
    /// A success has its coverage if it is partial.
    pub fn add(&self, due: &[Instant], outcome: Result<Option<Coverage>, Status>) {
        let (now, counts) = (Instant::now(), &mut *self.counts());
        counts.overtaken += due.len().saturating_sub(1) as u64;
        match outcome {
            Ok(coverage) => {
                counts.answered += 1;
                if let Some(coverage) = coverage {
                    *counts.partial.entry(cause(&coverage)).or_default() += 1;
                }
                counts.latencies = counts.latencies.take().or_else(|| Histogram::new(3).ok());
                if let Some(latencies) = &mut counts.latencies {
                    for &due in due {
                        // It grows to hold any value.
                        let _ = latencies.record((now - due).as_micros() as u64);
                    }
                }
            }
            Err(status) if status.code() == Code::ResourceExhausted => counts.shed += 1,
            Err(status) => {
                counts.failed += 1;
                counts.first_failure.get_or_insert(status.message().into());
            }
        }
    }

    /// For a program and for a person, what came of `length` of things with this `name`.
    pub fn report(&self, name: &str, length: Duration) -> (Value, Vec<String>) {
        let Counts { latencies, answered, partial: causes, overtaken, shed, failed, first_failure } =
            &*self.counts();
        let partial: u64 = causes.values().sum();
        let at = |quantile| {
            latencies.as_ref().map_or(0, |all| all.value_at_quantile(quantile)) as f64 / 1e3
        };
        let ([p50, p99, p999, max], rate) =
            ([0.5, 0.99, 0.999, 1.0].map(at), *answered as f64 / length.as_secs_f64());
        let json = json!({
            "answered": answered, "per_second": rate, "partial": partial, "partial_causes": causes,
            "overtaken": overtaken, "shed": shed,
            "failed": failed, "first_failure": first_failure, "p50_ms": p50, "p99_ms": p99, "p999_ms": p999, "max_ms": max,
        });
        let lines = [
            format!(
                "{name}: {} answered, {} a second",
                HumanCount(*answered),
                HumanCount(rate as u64)
            ),
            format!("  p50 {p50:.2} ms, p99 {p99:.2} ms, p99.9 {p999:.2} ms, longest {max:.2} ms"),
            format!(
                "  {partial} partial, {overtaken} overtaken, {shed} turned away, {failed} failed"
            ),
        ];
        (
            json,
            lines
                .into_iter()
                .chain(first_failure.iter().map(|cause| format!("  the first failure: {cause}")))
                .collect(),
        )
    }
}
