//! Decides who answers: for each series one generation, and the replicas of each of its shards.
//! This is worked out when a replica reports a change, and not at each keystroke.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Instant;

use foretype_engine::limits::shortened;
use foretype_proto::shard::v1::{Holdings, Need, Needs};
use foretype_proto::v1::ReplicaState;
use foretype_store::{Manifest, collection_of, is_query_log};

use crate::BrokerError;
use crate::access::grant::Grant;
use crate::cluster::layout::{Due, Layout, Report};
use crate::cluster::replica::Replica;
use crate::metrics::METRICS;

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

/// What a shard server last said, and how it is doing.
struct ServerStatus {
    replica: Arc<Replica>,
    state: ReplicaState,
    holdings: Arc<Holdings>,
}

impl ServerStatus {
    fn from(replica: Arc<Replica>) -> Self {
        let holdings = replica.transport.holdings().borrow().clone();
        let state = replica.state(holdings.as_deref());
        Self { replica, state, holdings: holdings.unwrap_or_default() }
    }
}

/// For each series that any server names, a report from every server, in the order of `servers`.
fn by_series(servers: &[ServerStatus]) -> BTreeMap<&str, Vec<Report<'_>>> {
    let blank = || {
        servers
            .iter()
            .map(|server| Report {
                replica: &server.replica,
                state: server.state,
                held: Vec::new(),
                pending: None,
            })
            .collect()
    };
    let mut all: BTreeMap<&str, Vec<Report>> = BTreeMap::new();
    for (server, ServerStatus { holdings, .. }) in servers.iter().enumerate() {
        for holding in &holdings.holdings {
            all.entry(&holding.series).or_insert_with(blank)[server].held.push(holding);
        }
        for pending in &holdings.pending {
            all.entry(&pending.series).or_insert_with(blank)[server].pending = Some(pending);
        }
    }
    all
}

/// Brings what is `due` up to date, from the `reports` and from the versions that the broker itself
/// has `written`, by log.
fn observe(due: &mut Due, reports: &BTreeMap<&str, Vec<Report>>, written: &[(String, u64)]) {
    let mut versions: BTreeMap<&str, u64> = BTreeMap::new();
    let mut generations = BTreeMap::new();
    for (&series, reports) in reports {
        let reached = || reports.iter().filter(|report| report.is_reached());
        generations.extend(reached().map(Report::newest).max().map(|newest| (series, newest)));
        for holding in reached().flat_map(|report| &report.held) {
            let highest = versions.entry(&holding.log).or_default();
            *highest = holding.version.max(*highest);
        }
    }
    for (log, version) in written {
        if let Some(highest) = versions.get_mut(log.as_str()) {
            *highest = (*version).max(*highest);
        }
    }
    due.versions.observe(&versions, Instant::now());
    due.generations.observe(&generations, Instant::now());
}

impl Topology {
    /// The topology of some `replicas`. The broker itself has `written` these versions, by log.
    pub fn of(
        replicas: Vec<Arc<Replica>>,
        expected: Vec<String>,
        written: &[(String, u64)],
        due: &mut Due,
    ) -> Self {
        let servers: Vec<ServerStatus> = replicas.into_iter().map(ServerStatus::from).collect();
        let reports = by_series(&servers);
        observe(due, &reports, written);
        let mut replicas: Vec<_> =
            servers.iter().map(|server| (server.replica.clone(), server.state)).collect();
        let mut collections: BTreeMap<String, Collection> = BTreeMap::new();
        for (series, reports) in reports {
            let Some(layout) = Layout::choose(series, &reports, due) else { continue };
            for ((_, state), report) in replicas.iter_mut().zip(&reports) {
                if report.staleness(layout.generation, due).is_some() {
                    *state = ReplicaState::Stale.max(*state);
                }
            }
            let collection = collections.entry(collection_of(series).into()).or_default();
            if is_query_log(series) {
                collection.query_log = Some(layout);
            } else {
                collection.records = Some(layout);
            }
        }
        Self { replicas, collections, expected }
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
            grant.check(wanted)?;
            self.collections.get_key_value(wanted)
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

    /// Why searches do not see the generation of some records that has this `manifest`, unless they
    /// do. A broker that reaches no server has nothing to say of that.
    pub fn why_not_served(&self, manifest: &Manifest) -> Option<String> {
        let collection = self.collections.get(&manifest.series);
        match collection.and_then(|collection| collection.records.as_ref()) {
            _ if !self.is_reached() => None,
            Some(layout) if layout.generation >= manifest.generation && layout.is_whole() => None,
            layout => {
                let missing =
                    layout.iter().flat_map(|layout| &layout.shards).map(|shard| &shard.problem);
                let mut problems = layout.iter().flat_map(|layout| &layout.problems).chain(missing);
                let problem = problems.find(|problem| !problem.is_empty()).cloned();
                Some(problem.unwrap_or_else(|| "the shard servers are still loading it".into()))
            }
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
