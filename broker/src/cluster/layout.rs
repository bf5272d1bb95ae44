//! Works out, for one series, which generation answers and from which replicas, and what is wrong.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use foretype_engine::{Placement, Route, shard_of};
use foretype_proto::shard::v1::{Holding, Pending};
use foretype_proto::v1::ReplicaState;
use foretype_shard::Options;
use tonic::Status;

use crate::cluster::milestones::Milestones;
use crate::cluster::replica::Replica;

/// One generation of a series.
pub(crate) struct Layout {
    pub series: String,
    pub generation: u64,
    pub placement: Placement,
    pub shards: Vec<Shard>,
    /// Every replica that can be reached and has the series has this generation.
    pub is_settled: bool,
    /// What keeps the series from being served as it is stored, besides shards with no replica.
    pub problems: Vec<String>,
}

pub(crate) struct Shard {
    /// The reachable replicas that hold the shard. A replica that is behind is listed only if all
    /// of them are.
    pub replicas: Vec<(Arc<Replica>, ReplicaState)>,
    /// Why the shard has no replica, or else empty.
    pub problem: String,
    /// How many records the shard had a moment ago, if some replica says.
    pub records: Option<u64>,
    /// The shard has no replica, and a server has found the shard's data damaged.
    is_damaged: bool,
}

/// What one shard server has said of one series.
pub(crate) struct Report<'a> {
    pub replica: &'a Arc<Replica>,
    /// How the server is doing, whatever the series.
    pub state: ReplicaState,
    pub held: Vec<&'a Holding>,
    pub pending: Option<&'a Pending>,
}

/// What the servers should have by now: a version of each write log, and a generation of each series.
#[derive(Default)]
pub(crate) struct Due {
    pub versions: Milestones,
    pub generations: Milestones,
}

impl Report<'_> {
    pub fn is_reached(&self) -> bool {
        self.state != ReplicaState::Down
    }

    /// The newest generation that the server holds or is loading.
    pub fn newest(&self) -> u64 {
        let held = self.held.iter().map(|holding| holding.generation);
        held.chain(self.pending.map(|pending| pending.generation)).max().unwrap_or(0)
    }

    fn holding(&self, generation: u64) -> Option<&Holding> {
        self.held.iter().copied().find(|holding| holding.generation == generation)
    }

    fn holds(&self, generation: u64, shard: u32) -> bool {
        self.holding(generation).is_some_and(|holding| holding.shards.contains(&shard))
    }

    /// What the server lacks that it should have, if it answers from `generation`.
    fn lag(&self, generation: u64, due: &Due) -> Option<String> {
        let holding = self.holding(generation).or(self.held.first().copied())?;
        let due_version = due.versions.due(&holding.log);
        let due_generation = due.generations.due(&holding.series);
        // A server of the first release reports neither its version nor what it is loading.
        if holding.log.is_empty() {
            None
        } else if holding.version < due_version {
            Some(format!("is behind, at version {} of {due_version}", holding.version))
        } else if self.newest() < due_generation && self.pending.is_none() {
            Some(format!("is behind, and does not see generation {due_generation}"))
        } else {
            None
        }
    }

    /// Why the server may lack recent writes, if it may.
    pub fn staleness(&self, generation: u64, due: &Due) -> Option<String> {
        let is_cut_off = self.holding(generation).is_some_and(|holding| holding.is_stale);
        self.lag(generation, due)
            .or_else(|| is_cut_off.then(|| "cannot follow the write log".into()))
    }

    /// What to say of this server about a `shard` of a `generation` that has no replica.
    fn why_not_serving(&self, generation: u64, shard: u32) -> Option<String> {
        let name = self.replica.name();
        let held = self.held.iter().find(|holding| holding.shards.contains(&shard));
        let pending = self.pending.filter(|pending| is_for(pending, shard));
        match (held, pending) {
            (None, None) => None,
            _ if !self.is_reached() => Some(format!("{name} cannot be reached")),
            (_, Some(pending)) if !pending.problem.is_empty() => {
                Some(format!("{name} cannot load it: {}", pending.problem))
            }
            (_, Some(pending)) if pending.generation == generation => {
                Some(format!("{name} is loading it"))
            }
            (held, _) => held.map(|held| format!("{name} has generation {}", held.generation)),
        }
    }
}

/// The field that chooses the shards in a `holding`'s generation, if any does.
fn route_of(holding: &Holding) -> Option<Route> {
    let declared = holding.route_type.as_deref().map(|name| serde_json::from_value(name.into()));
    Some(Route { field: holding.route_field.clone()?, declared: declared.and_then(Result::ok) })
}

/// A server that cannot read a manifest does not know which shards that has.
fn is_for(pending: &Pending, shard: u32) -> bool {
    pending.shard_count == 0 || pending.shards.contains(&shard)
}

impl Shard {
    fn of(series: &str, generation: u64, shard: u32, reports: &[Report], due: &Due) -> Self {
        let is_candidate =
            |report: &&Report| report.is_reached() && report.holds(generation, shard);
        let mut candidates: Vec<_> = reports.iter().filter(is_candidate).collect();
        if candidates.iter().any(|report| report.lag(generation, due).is_none()) {
            candidates.retain(|report| report.lag(generation, due).is_none());
        }
        let replica = |report: &&Report| {
            let is_stale = report.staleness(generation, due).is_some();
            let state = if is_stale { report.state.max(ReplicaState::Stale) } else { report.state };
            (report.replica.clone(), state)
        };
        let replicas: Vec<_> = candidates.iter().map(replica).collect();
        if !replicas.is_empty() {
            let records = candidates.iter().find_map(|report| {
                let holding = report.holding(generation)?;
                holding.records.get(holding.shards.iter().position(|&held| held == shard)?).copied()
            });
            return Self { replicas, problem: String::new(), records, is_damaged: false };
        }
        let mut problem =
            format!("no server has shard {shard} of {series:?} at generation {generation}");
        for reason in reports.iter().filter_map(|report| report.why_not_serving(generation, shard))
        {
            problem += &format!("; {reason}");
        }
        let mut pending =
            reports.iter().filter(|report| report.is_reached()).flat_map(|it| it.pending);
        let is_damaged = pending.any(|pending| pending.is_lasting && is_for(pending, shard));
        Self { replicas, problem, records: None, is_damaged }
    }

    /// The replicas, in the order in which the caller with this `number` asks them. The healthiest
    /// come first. Among equally healthy replicas, the one that the caller `is_pinned` to comes
    /// first, and then those with the fewest sessions.
    pub fn by_preference(
        &self,
        number: u64,
        is_pinned: impl Fn(&Arc<Replica>) -> bool,
    ) -> Vec<&Arc<Replica>> {
        let mut all: Vec<_> = self.replicas.iter().collect();
        // The sort is stable, so this rotation breaks the remaining ties. It spreads even callers
        // who come one at a time, and so find no sessions on any replica.
        all.rotate_left(number.checked_rem(self.replicas.len() as u64).unwrap_or(0) as usize);
        all.sort_by_cached_key(|(replica, state)| {
            (
                replica.is_slow(),
                replica.concurrency.is_full(),
                *state,
                !is_pinned(replica),
                replica.sessions.load(Relaxed),
            )
        });
        all.into_iter().map(|(replica, _)| replica).collect()
    }

    /// The failure of a call to this shard, if it has no replica.
    pub fn failure(&self) -> Status {
        if self.is_damaged {
            Status::data_loss(&self.problem)
        } else {
            Status::unavailable(&self.problem)
        }
    }
}

impl Layout {
    /// The newest generation of which the greatest share can be reached. While servers load a new one
    /// in turn, that is the old one until every shard has the new. A series that is only being loaded
    /// has no layout yet, but one that cannot be loaded has, so that callers are told why.
    pub fn choose(series: &str, reports: &[Report], due: &Due) -> Option<Self> {
        let reached = || reports.iter().filter(|report| report.is_reached());
        let held = reached().flat_map(|report| &report.held);
        let mut generations: BTreeSet<(u64, u32)> =
            held.map(|holding| (holding.generation, holding.shard_count)).collect();
        let pending = || reached().flat_map(|report| report.pending);
        if generations.is_empty() {
            let failed = pending().filter(|pending| pending.is_lasting);
            generations.extend(failed.map(|failed| (failed.generation, failed.shard_count.max(1))));
        }
        let layout = |&(generation, count): &(u64, u32)| Self {
            series: series.into(),
            generation,
            placement: Placement {
                shards: count,
                route: reached().find_map(|report| route_of(report.holding(generation)?)),
            },
            shards: (0..count)
                .map(|shard| Shard::of(series, generation, shard, reports, due))
                .collect(),
            is_settled: reached()
                .all(|report| report.held.iter().any(|holding| holding.generation >= generation)),
            problems: Vec::new(),
        };
        let layouts = generations.iter().map(layout);
        // Of equal shares `max_by` takes the last, which is the newest generation.
        let mut chosen = layouts.max_by(|a, b| a.share_reached().total_cmp(&b.share_reached()))?;
        chosen.problems = reached().flat_map(|report| chosen.problem_of(report, due)).collect();
        let announced = pending().map(|pending| (pending.generation, pending.shard_count));
        if let Some((newest, count)) = generations.iter().copied().chain(announced).max()
            && newest > chosen.generation
            && newest <= due.generations.due(series)
        {
            chosen.problems.extend(shards_without_server(newest, count, reports));
        }
        Some(chosen)
    }

    fn problem_of(&self, report: &Report, due: &Due) -> Option<String> {
        let name = report.replica.name();
        // A shard with no replica has that in its own problem.
        match report.pending.filter(|pending| pending.is_lasting && self.is_whole()) {
            Some(failed) => {
                Some(format!("{name} cannot load the newest generation: {}", failed.problem))
            }
            None => report.staleness(self.generation, due).map(|why| format!("{name} {why}")),
        }
    }

    fn share_reached(&self) -> f64 {
        let reached = self.shards.iter().filter(|shard| !shard.replicas.is_empty());
        reached.count() as f64 / self.shards.len().max(1) as f64
    }

    /// The shards that a search with these `options` visits, in order.
    pub fn shards_for(&self, options: &Options) -> Vec<u32> {
        self.placement.shards_for(options.request.matching.filter.as_ref())
    }

    /// Whether some shard has no replica that can take another keystroke with these `options`.
    pub fn is_full(&self, options: &Options) -> bool {
        let is_full = |shard: &Shard| {
            let replicas = || shard.replicas.iter().map(|(replica, _)| replica);
            replicas().any(|replica| replica.concurrency.is_full())
                && replicas().all(|replica| replica.is_slow() || replica.concurrency.is_full())
        };
        self.shards_for(options).into_iter().any(|shard| is_full(&self.shards[shard as usize]))
    }

    /// The shard of a query log that holds the query with this `id`.
    pub fn shard_of(&self, id: &str) -> u32 {
        shard_of(id, self.shards.len() as u32)
    }

    /// Whether every shard has a replica.
    pub fn is_whole(&self) -> bool {
        self.shards.iter().all(|shard| !shard.replicas.is_empty())
    }
}

/// Says which of the `count` shards of a `generation` no server holds or is loading, if any.
fn shards_without_server(generation: u64, count: u32, reports: &[Report]) -> Option<String> {
    let has_server = |shard: &u32| {
        reports.iter().filter(|report| report.is_reached()).any(|report| {
            let pending = report.pending.filter(|pending| pending.generation == generation);
            pending.is_some_and(|pending| pending.shards.contains(shard))
                || report.holds(generation, *shard)
        })
    };
    let mut missing = (0..count).filter(|shard| !has_server(shard));
    let first = missing.next()?;
    let others = match missing.count() {
        0 => String::new(),
        more => format!(" or for {more} more"),
    };
    Some(format!(
        "generation {generation} is not served yet: there is no server for shard {first}{others}"
    ))
}
