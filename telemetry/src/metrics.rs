//! Makes metrics, and writes them out. Each crate lists its own in a module called `metrics`.

use prometheus::core::Collector;
use prometheus::{
    GaugeVec, Histogram, HistogramOpts, IntCounterVec, Opts, TextEncoder, exponential_buckets,
};

/// What the name of every metric begins with.
const NAMESPACE: &str = "foretype";
/// How many buckets a histogram of times has. The last is 32,768 times as long as the first.
const TIME_BUCKETS: usize = 16;

/// Names and labels are constants, so only a bug makes this fail, and at the first use.
fn registered<T: Collector + Clone + 'static>(made: prometheus::Result<T>) -> T {
    let metric = made.expect("a metric's name and labels are valid");
    prometheus::register(Box::new(metric.clone())).expect("no two metrics have one name");
    metric
}

/// A counter with one label, whose `values` all start at 0.
pub fn counter(name: &str, help: &str, label: &str, values: &[&str]) -> IntCounterVec {
    let counter =
        registered(IntCounterVec::new(Opts::new(name, help).namespace(NAMESPACE), &[label]));
    for value in values {
        counter.with_label_values(&[value]);
    }
    counter
}

/// A gauge with these `labels`.
pub fn gauge(name: &str, help: &str, labels: &[&str]) -> GaugeVec {
    registered(GaugeVec::new(Opts::new(name, help).namespace(NAMESPACE), labels))
}

/// A histogram of times, with buckets that double from `shortest` seconds.
pub fn seconds(name: &str, help: &str, shortest: f64) -> Histogram {
    let options = |buckets| HistogramOpts::new(name, help).namespace(NAMESPACE).buckets(buckets);
    registered(
        exponential_buckets(shortest, 2.0, TIME_BUCKETS)
            .map(options)
            .and_then(Histogram::with_opts),
    )
}

/// Every metric, in Prometheus's text format.
pub fn render() -> String {
    TextEncoder::new().encode_to_string(&prometheus::gather()).unwrap_or_default()
}
