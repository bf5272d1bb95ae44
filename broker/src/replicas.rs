//! Keeps the topology up to date as shard servers come, change and go.

use std::collections::BTreeSet;
use std::sync::Arc;

use arc_swap::ArcSwap;
use parking_lot::Mutex;
use tokio::sync::watch;
use tokio::task::JoinSet;

use crate::replica::Replica;
use crate::topology::Topology;

/// The shard servers that a broker knows of, and the topology that they make.
#[derive(Default)]
pub(crate) struct Replicas {
    known: Mutex<Known>,
    current: ArcSwap<Topology>,
    changes: watch::Sender<Arc<Topology>>,
}

#[derive(Default)]
struct Known {
    /// Each with the task that watches it.
    replicas: Vec<(Arc<Replica>, JoinSet<()>)>,
    expected: Vec<String>,
}

impl Replicas {
    pub fn topology(&self) -> Arc<Topology> {
        self.current.load_full()
    }

    pub fn changes(&self) -> watch::Receiver<Arc<Topology>> {
        self.changes.subscribe()
    }

    pub fn expect(&self, address: &str) {
        self.known.lock().expected.push(address.into());
        self.refresh();
    }

    pub fn add(self: &Arc<Self>, replica: Arc<Replica>) {
        let (all, watched, mut task) = (Arc::downgrade(self), replica.clone(), JoinSet::new());
        task.spawn(async move {
            watched.watch(|| all.upgrade().iter().for_each(|all| all.refresh())).await
        });
        replica.transport.set_needs(&self.topology().needs());
        self.known.lock().replicas.push((replica, task));
        self.refresh();
    }

    pub fn remove(&self, replica: &Arc<Replica>) {
        self.known.lock().replicas.retain(|(other, _)| !Arc::ptr_eq(other, replica));
        self.refresh();
    }

    /// Works out the topology again, from what the replicas have said by now.
    pub fn refresh(&self) {
        let known = self.known.lock();
        let replicas = known.replicas.iter().map(|(replica, _)| replica.clone()).collect();
        let now = Arc::new(Topology::of(replicas, known.expected.clone()));
        let (before, needs) = (self.current.swap(now.clone()), now.needs());
        if needs != before.needs() {
            known.replicas.iter().for_each(|(replica, _)| replica.transport.set_needs(&needs));
        }
        let problems = |topology: &Topology| -> BTreeSet<String> {
            topology
                .layouts()
                .flat_map(|layout| &layout.shards)
                .map(|shard| shard.problem.clone())
                .filter(|problem| !problem.is_empty())
                .collect()
        };
        problems(&now)
            .difference(&problems(&before))
            .for_each(|problem| tracing::warn!("{problem}"));
        now.observe();
        self.changes.send_replace(now);
    }
}
