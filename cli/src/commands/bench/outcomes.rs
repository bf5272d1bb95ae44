//! Counts outcomes and their latencies.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use foretype_proto::v1::Coverage;
use hdrhistogram::Histogram;
use indicatif::HumanCount;
use serde_json::{Value, json};
use tonic::{Code, Status};

/// The latencies are kept to this many significant digits.
const SIGNIFICANT_DIGITS: u8 = 3;

/// The outcomes of one kind of request. Cloning gives another handle to the same counts.
#[derive(Clone, Default)]
pub struct Outcomes {
    counts: Arc<Mutex<Counts>>,
}

/// The same figures for a program and for a person.
pub struct Report {
    pub json: Value,
    pub lines: Vec<String>,
}

#[derive(Default)]
struct Counts {
    /// The microseconds from when each request was due until its answer, or a newer one, had come.
    latencies: Option<Histogram<u64>>,
    answered: u64,
    /// How many answers were partial, by cause.
    partial: BTreeMap<&'static str, u64>,
    /// How many keystrokes got no answer of their own, because a later keystroke was answered first.
    overtaken: u64,
    /// How many requests the server refused in order to shed load.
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

impl Outcomes {
    fn counts(&self) -> MutexGuard<'_, Counts> {
        self.counts.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Counts one response. `due` holds when each of the requests that it settles was due: the response
    /// answers the last of them, and overtakes the others. A success has a coverage if it is partial.
    pub fn add(&self, due: &[Instant], outcome: Result<Option<Coverage>, Status>) {
        let now = Instant::now();
        let counts = &mut *self.counts();
        counts.overtaken += due.len().saturating_sub(1) as u64;
        match outcome {
            Ok(coverage) => {
                counts.answered += 1;
                if let Some(coverage) = coverage {
                    *counts.partial.entry(cause(&coverage)).or_default() += 1;
                }
                if counts.latencies.is_none() {
                    counts.latencies = Histogram::new(SIGNIFICANT_DIGITS).ok();
                }
                if let Some(latencies) = &mut counts.latencies {
                    for &due in due {
                        // The histogram grows to hold any value, so recording cannot fail.
                        let _ = latencies.record((now - due).as_micros() as u64);
                    }
                }
            }
            Err(status) if status.code() == Code::ResourceExhausted => counts.shed += 1,
            Err(status) => {
                counts.failed += 1;
                if counts.first_failure.is_none() {
                    counts.first_failure = Some(status.message().into());
                }
            }
        }
    }

    /// Reports on the requests of a run of this `length`, and calls them by this `name`.
    pub fn report(&self, name: &str, length: Duration) -> Report {
        let Counts { latencies, answered, partial: causes, overtaken, shed, failed, first_failure } =
            &*self.counts();
        let partial: u64 = causes.values().sum();
        let milliseconds_at = |quantile| {
            latencies.as_ref().map_or(0, |all| all.value_at_quantile(quantile)) as f64 / 1e3
        };
        let p50 = milliseconds_at(0.5);
        let p99 = milliseconds_at(0.99);
        let p999 = milliseconds_at(0.999);
        let max = milliseconds_at(1.0);
        let rate = *answered as f64 / length.as_secs_f64();
        let json = json!({
            "answered": answered,
            "per_second": rate,
            "partial": partial,
            "partial_causes": causes,
            "overtaken": overtaken,
            "shed": shed,
            "failed": failed,
            "first_failure": first_failure,
            "p50_ms": p50,
            "p99_ms": p99,
            "p999_ms": p999,
            "max_ms": max,
        });
        let mut lines = vec![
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
        if let Some(cause) = first_failure {
            lines.push(format!("  the first failure: {cause}"));
        }
        Report { json, lines }
    }
}
