//! Decides who answers: for each series one generation, and the replicas of each of its shards.
//! This is worked out when a replica reports a change, and not at each keystroke.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use foretype_proto::shard::v1::{Holding, Holdings, Need, Needs};
use foretype_proto::v1::ReplicaState;
use foretype_store::{collection_of, is_query_log, shortened};

use crate::BrokerError;
use crate::keys::Grant;
use crate::metrics::METRICS;
use crate::replica::Replica;

/// One generation of a series.
pub(crate) struct Layout {
    pub series: String,
    pub generation: u64,
    pub shards: Vec<Shard>,
    /// Every replica that can be reached and has the series has this generation.
    is_settled: bool,
}

pub(crate) struct Shard {
    /// Those that hold it and can be reached.
    pub replicas: Vec<(Arc<Replica>, ReplicaState)>,
    /// If there are none, why.
    pub problem: String,
}

#[derive(Default)]
pub(crate) struct Collection {
    pub records: Option<Layout>,
    pub query_log: Option<Layout>,
}

#[derive(Default)]
pub(crate) struct Topology {
    pub replicas: Vec<(Arc<Replica>, ReplicaState)>,
    pub collections: BTreeMap<String, Collection>,
    /// The addresses and names that the broker was given.
    expected: Vec<String>,
}

type Report = (Arc<Replica>, ReplicaState, Arc<Holdings>);

impl Topology {
    pub fn of(replicas: Vec<Arc<Replica>>, expected: Vec<String>) -> Self {
        let report = |replica: Arc<Replica>| {
            let holdings = replica.transport.holdings().borrow().clone();
            (replica.clone(), replica.state(holdings.as_deref()), holdings.unwrap_or_default())
        };
        let reports: Vec<Report> = replicas.into_iter().map(report).collect();
        let mut generations: BTreeMap<&str, BTreeSet<(u64, u32)>> = BTreeMap::new();
        // Every server lists every series, even one of which it holds no shard.
        for holding in reports
            .iter()
            .filter(|report| report.1 != ReplicaState::Down)
            .flat_map(|report| &report.2.holdings)
        {
            generations
                .entry(&holding.series)
                .or_default()
                .insert((holding.generation, holding.shard_count));
        }
        let mut collections: BTreeMap<String, Collection> = BTreeMap::new();
        for (series, generations) in generations {
            // The newest of which the greatest share can be reached. While servers load a new one in
            // turn, that is the old one until every shard has the new.
            let layouts = generations
                .into_iter()
                .map(|(generation, count)| Layout::of(series, generation, count, &reports));
            let layout = layouts.max_by(|a, b| a.share_reached().total_cmp(&b.share_reached()));
            let collection = collections.entry(collection_of(series).into()).or_default();
            *(if !is_query_log(series) {
                &mut collection.records
            } else {
                &mut collection.query_log
            }) = layout;
        }
        Self {
            replicas: reports.into_iter().map(|(replica, state, _)| (replica, state)).collect(),
            collections,
            expected,
        }
    }

    pub fn layouts(&self) -> impl Iterator<Item = &Layout> {
        self.collections
            .values()
            .flat_map(|collection| collection.records.iter().chain(&collection.query_log))
    }

    pub fn is_reached(&self) -> bool {
        self.replicas.iter().any(|&(_, state)| state != ReplicaState::Down)
    }

    pub fn is_whole(&self) -> bool {
        self.is_reached() && self.layouts().all(Layout::is_whole)
    }

    /// The names of the collections that `grant` allows.
    pub fn names(&self, grant: &Grant) -> Result<Vec<String>, BrokerError> {
        if !self.is_reached() {
            return Err(BrokerError::Unavailable(format!(
                "no shard answered: cannot reach {}",
                self.expected.join(", ")
            )));
        }
        Ok(self.collections.keys().filter(|name| grant.allows(name)).cloned().collect())
    }

    /// The collection that a request means by `wanted`, which may be empty.
    pub fn collection(
        &self,
        wanted: &str,
        grant: &Grant,
    ) -> Result<(&str, &Collection), BrokerError> {
        let found = if wanted.is_empty() {
            let mut allowed = self.collections.iter().filter(|(name, _)| grant.allows(name));
            allowed.next().filter(|_| allowed.next().is_none())
        } else {
            grant.check(wanted).map(|()| self.collections.get_key_value(wanted))?
        };
        match (found, wanted) {
            (Some((name, collection)), _) => Ok((name, collection)),
            (None, "") => Err(BrokerError::UnnamedCollection(self.names(grant)?)),
            (None, _) => Err(BrokerError::UnknownCollection {
                known: self.names(grant)?,
                name: shortened(wanted),
            }),
        }
    }

    pub fn needs(&self) -> Needs {
        let need = |layout: &Layout| Need {
            series: layout.series.clone(),
            generation: layout.generation,
            is_settled: layout.is_settled,
        };
        Needs { needs: self.layouts().map(need).collect() }
    }

    pub fn observe(&self) {
        METRICS.missing_shards.reset();
        for layout in self.layouts() {
            let missing = layout.shards.iter().filter(|shard| shard.replicas.is_empty());
            METRICS.missing_shards.with_label_values(&[&layout.series]).set(missing.count() as f64);
        }
        for state in (1..).map_while(|number| ReplicaState::try_from(number).ok()) {
            let count = self.replicas.iter().filter(|&&(_, other)| other == state).count();
            METRICS
                .replicas
                .with_label_values(&[format!("{state:?}").to_lowercase()])
                .set(count as f64);
        }
    }
}

impl Layout {
    fn of(series: &str, generation: u64, count: u32, reports: &[Report]) -> Self {
        let held = |report: &Report| -> Vec<Holding> {
            report.2.holdings.iter().filter(|holding| holding.series == series).cloned().collect()
        };
        let reports: Vec<_> =
            reports.iter().map(|report| (&report.0, report.1, held(report))).collect();
        let shard = |shard: u32| {
            let (mut replicas, mut notes) = (Vec::new(), Vec::new());
            for &(replica, state, ref held) in &reports {
                let mut of_shard = held.iter().filter(|holding| holding.shards.contains(&shard));
                match of_shard
                    .clone()
                    .find(|holding| holding.generation == generation)
                    .or(of_shard.next())
                {
                    Some(_) if state == ReplicaState::Down => {
                        notes.push(format!("; {} cannot be reached", replica.name()))
                    }
                    Some(holding) if holding.generation == generation => {
                        replicas.push((replica.clone(), state))
                    }
                    Some(holding) => notes.push(format!(
                        "; {} has generation {}",
                        replica.name(),
                        holding.generation
                    )),
                    None => {}
                }
            }
            let problem = replicas.is_empty().then(|| {
                format!(
                    "no server has shard {shard} of {series:?} at generation {generation}{}",
                    notes.concat()
                )
            });
            Shard { replicas, problem: problem.unwrap_or_default() }
        };
        let mut reached = reports.iter().filter(|&&(_, state, _)| state != ReplicaState::Down);
        let is_settled =
            reached.all(|(.., held)| held.iter().any(|holding| holding.generation >= generation));
        Self {
            series: series.into(),
            generation,
            shards: (0..count).map(shard).collect(),
            is_settled,
        }
    }

    fn share_reached(&self) -> f64 {
        self.shards.iter().filter(|shard| !shard.replicas.is_empty()).count() as f64
            / self.shards.len().max(1) as f64
    }

    /// Whether some shard has no replica that can take another keystroke.
    pub fn is_full(&self) -> bool {
        let is_full = |shard: &Shard| {
            let replicas = || shard.replicas.iter().map(|(replica, _)| replica);
            replicas().any(|replica| replica.window.is_full())
                && replicas().all(|replica| replica.is_slow() || replica.window.is_full())
        };
        self.shards.iter().any(is_full)
    }

    pub fn is_whole(&self) -> bool {
        self.shards.iter().all(|shard| !shard.replicas.is_empty())
    }
}
