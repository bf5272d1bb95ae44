//! The generations that a shard server offers, and when it lets a replaced one go.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::time::{Duration, Instant};

use foretype_proto::shard::v1::{Holding, Need};
use tokio::task::JoinSet;

use crate::ShardError;
use crate::generation::{Following, Generation};
use crate::metrics::METRICS;

/// How long a replaced generation stays for a broker that may yet need it, while the slowest
/// replica loads the next. One that a broker is answering from stays for as long as it does.
const OVERLAP: Duration = Duration::from_secs(300);

#[derive(Clone)]
pub(crate) struct LoadedGeneration {
    pub generation: Arc<Generation>,
    pub loaded: Instant,
    /// Dropping this ends the generation's follower.
    pub _follower: Arc<JoinSet<()>>,
}

/// The generation that one broker answers from, by series.
pub(crate) type Needs = HashMap<String, Need>;

/// For each series, its generations, newest first.
#[derive(Clone, Default)]
pub(crate) struct Catalog {
    pub series: BTreeMap<String, Vec<LoadedGeneration>>,
}

impl Catalog {
    pub fn generation(&self, series: &str, number: u64) -> Result<&Arc<Generation>, ShardError> {
        let mut held = self.series.get(series).into_iter().flatten().map(|held| &held.generation);
        let found = held.find(|generation| generation.number() == number);
        found.ok_or_else(|| ShardError::NotHeld { series: series.into(), generation: number })
    }

    pub fn newest(&self, series: &str) -> Option<&Arc<Generation>> {
        Some(&self.series.get(series)?.first()?.generation)
    }

    pub fn newest_of_each_series(&self) -> impl Iterator<Item = &Arc<Generation>> {
        self.series.values().filter_map(|all| all.first()).map(|newest| &newest.generation)
    }

    pub fn insert(&mut self, new: LoadedGeneration) {
        let all = self.series.entry(new.generation.series().into()).or_default();
        all.retain(|old| old.generation.number() < new.generation.number());
        all.insert(0, new);
    }

    /// Lets go of the replaced generations that no broker `needs`.
    pub fn retire(&mut self, needs: &HashMap<u64, Needs>) {
        for (series, all) in self.series.iter_mut().filter(|(_, all)| all.len() > 1) {
            let of_series = || needs.values().map(|broker| broker.get(series));
            let mut position = 0;
            let replaced = all.first().map_or(Duration::ZERO, |newest| newest.loaded.elapsed());
            all.retain(|LoadedGeneration { generation, .. }| {
                let is_in_use =
                    of_series().flatten().any(|need| need.generation == generation.number());
                let is_passed = !needs.is_empty()
                    && of_series().all(|need| {
                        need.is_some_and(|need| {
                            need.is_settled && need.generation > generation.number()
                        })
                    });
                let is_newest = position == 0;
                // A broker may yet turn to the generation just before the newest, until every
                // broker has settled on a later one.
                let may_be_needed = position == 1 && replaced < OVERLAP && !is_passed;
                position += 1;
                is_newest || is_in_use || may_be_needed
            });
        }
    }

    /// Whether nothing in it changes with time alone.
    pub fn is_at_rest(&self) -> bool {
        self.series.values().all(|all| matches!(&all[..], [only] if only.generation.is_at_rest()))
    }

    /// Brings the gauges of each series up to date.
    pub fn observe(&self) {
        METRICS.generation.reset();
        METRICS.version.reset();
        METRICS.records.reset();
        METRICS.segments.reset();
        METRICS.uncompacted_writes.reset();
        METRICS.log_lag_seconds.reset();
        for generation in self.newest_of_each_series() {
            let state = generation.state();
            let lag = match generation.following() {
                Following::Well(lag) => lag,
                Following::Stalled(since) | Following::Lost(since) => since.elapsed(),
            };
            let records: u64 = state.held.shards.iter().map(|(_, shard)| shard.records()).sum();
            let segments: usize =
                state.held.shards.iter().map(|(_, it)| it.segments().count()).sum();
            let uncompacted_writes = state.version - generation.manifest.version;
            let series = &[generation.series()];
            METRICS.generation.with_label_values(series).set(generation.number() as f64);
            METRICS.version.with_label_values(series).set(state.version as f64);
            METRICS.records.with_label_values(series).set(records as f64);
            METRICS.segments.with_label_values(series).set(segments as f64);
            METRICS.uncompacted_writes.with_label_values(series).set(uncompacted_writes as f64);
            METRICS.log_lag_seconds.with_label_values(series).set(lag.as_secs_f64());
        }
    }

    pub fn holdings(&self) -> Vec<Holding> {
        let holding = |LoadedGeneration { generation, .. }: &LoadedGeneration| {
            let state = generation.state();
            let route = generation.manifest.placement().route;
            Holding {
                series: generation.series().into(),
                generation: generation.number(),
                shard_count: generation.manifest.shards(),
                shards: state.held.shards.iter().map(|&(shard, _)| shard).collect(),
                records: state.held.shards.iter().map(|(_, shard)| shard.records()).collect(),
                route_type: route
                    .as_ref()
                    .and_then(|route| route.declared)
                    .map(|it| it.to_string()),
                route_field: route.map(|route| route.field),
                is_stale: !generation.following().is_well(),
                version: state.version,
                log: generation.manifest.log.to_string(),
            }
        };
        self.series.values().flatten().map(holding).collect()
    }
}
