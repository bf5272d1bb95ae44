//! The generations that a shard server offers, and when it lets a replaced one go.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::time::{Duration, Instant};

use foretype_proto::shard::v1::{Holding, Needs};
use tokio::task::JoinSet;

use crate::ShardError;
use crate::generation::{Following, Generation};

/// How long a replaced generation stays for a broker that may yet need it, while the slowest
/// replica loads the next. One that a broker is answering from stays for as long as it does.
const OVERLAP: Duration = Duration::from_secs(300);

#[derive(Clone)]
pub(crate) struct Held {
    pub generation: Arc<Generation>,
    pub loaded: Instant,
    /// Dropping this ends the generation's follower.
    pub _follower: Arc<JoinSet<()>>,
}

/// For each series, its generations, newest first.
#[derive(Clone, Default)]
pub(crate) struct Catalog(pub BTreeMap<String, Vec<Held>>);

impl Catalog {
    pub fn generation(&self, series: &str, number: u64) -> Result<&Arc<Generation>, ShardError> {
        let mut held = self.0.get(series).into_iter().flatten().map(|held| &held.generation);
        let found = held.find(|generation| generation.number() == number);
        found.ok_or_else(|| ShardError::NotHeld { series: series.into(), generation: number })
    }

    pub fn newest(&self, series: &str) -> Option<&Arc<Generation>> {
        Some(&self.0.get(series)?.first()?.generation)
    }

    pub fn insert(&mut self, new: Held) {
        let all = self.0.entry(new.generation.series.clone()).or_default();
        all.retain(|old| old.generation.number() < new.generation.number());
        all.insert(0, new);
    }

    /// Lets go of the replaced generations that no broker `needs`.
    pub fn retire(&mut self, needs: &HashMap<u64, Needs>) {
        for (series, all) in &mut self.0 {
            let of_series = || {
                needs.values().map(|broker| broker.needs.iter().find(|need| need.series == *series))
            };
            let (mut age, replaced) =
                (0, all.first().map_or(Duration::ZERO, |newest| newest.loaded.elapsed()));
            all.retain(|Held { generation, .. }| {
                let is_in_use =
                    of_series().flatten().any(|need| need.generation == generation.number());
                let is_passed = !needs.is_empty()
                    && of_series().all(|need| {
                        need.is_some_and(|need| {
                            need.is_settled && need.generation > generation.number()
                        })
                    });
                age += 1;
                age == 1 || is_in_use || (age == 2 && replaced < OVERLAP && !is_passed)
            });
        }
    }

    pub fn holdings(&self) -> Vec<Holding> {
        let holding = |Held { generation, .. }: &Held| {
            let state = generation.state();
            Holding {
                series: generation.series.clone(),
                generation: generation.number(),
                shard_count: generation.manifest.shards(),
                shards: state.shards.iter().map(|&(shard, _)| shard).collect(),
                is_stale: !matches!(*generation.following.lock(), Following::Well(_)),
                version: state.version,
                log: generation.manifest.log.to_string(),
            }
        };
        self.0.values().flatten().map(holding).collect()
    }
}
