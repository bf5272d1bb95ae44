//! Keeps the topology up to date as shard servers come, change and go.

use std::collections::BTreeSet;
use std::sync::{Arc, Weak};
use std::time::Duration;

use arc_swap::ArcSwap;
use foretype_store::Store;
use parking_lot::Mutex;
use tokio::sync::watch;
use tokio::task::JoinSet;

use crate::cluster::layout::Due;
use crate::cluster::replica::Replica;
use crate::cluster::topology::Topology;

/// Servers report their progress once a second, so checking more often would find nothing new.
const CHECK_PROGRESS_EVERY: Duration = Duration::from_secs(1);

/// The shard servers that a broker knows of, and the topology that they make.
#[derive(Default)]
pub(crate) struct Replicas {
    known: Mutex<Known>,
    current: ArcSwap<Topology>,
    changes: watch::Sender<Arc<Topology>>,
}

#[derive(Default)]
struct Known {
    /// Each replica, with the task that watches it.
    replicas: Vec<(Arc<Replica>, JoinSet<()>)>,
    /// The addresses and names that the broker was given.
    expected: Vec<String>,
    /// For each log that this broker writes to, the newest version that it knows of.
    written: Vec<(String, u64)>,
    due: Due,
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
        let all = Arc::downgrade(self);
        let watched = replica.clone();
        let mut task = JoinSet::new();
        task.spawn(async move {
            watched
                .watch(|| {
                    if let Some(all) = all.upgrade() {
                        all.refresh();
                    }
                })
                .await
        });
        replica.transport.set_needs(&self.topology().needs());
        self.known.lock().replicas.push((replica, task));
        self.refresh();
    }

    pub fn remove(&self, replica: &Arc<Replica>) {
        self.known.lock().replicas.retain(|(other, _)| !Arc::ptr_eq(other, replica));
        self.refresh();
    }

    /// Finds the replicas that fall behind, which is something that none of them reports. It runs
    /// for as long as the broker does, whose `store` knows what it has written.
    pub async fn check_progress(replicas: Weak<Self>, store: Option<Store>) {
        let mut appends = 0;
        loop {
            tokio::time::sleep(CHECK_PROGRESS_EVERY).await;
            let Some(replicas) = replicas.upgrade() else { return };
            let mut known = replicas.known.lock();
            let mut is_due = known.due.versions.is_waiting() || known.due.generations.is_waiting();
            if let Some(store) = store.as_ref().filter(|store| store.appends() != appends) {
                appends = store.appends();
                let versions = store.known_versions().into_iter();
                known.written = versions.map(|(log, version)| (log.to_string(), version)).collect();
                is_due = true;
            }
            if is_due {
                drop(known);
                replicas.refresh();
            }
        }
    }

    /// Works out the topology again, from what the replicas have said by now.
    pub fn refresh(&self) {
        let known = &mut *self.known.lock();
        let replicas = known.replicas.iter().map(|(replica, _)| replica.clone()).collect();
        let now = Topology::of(replicas, known.expected.clone(), &known.written, &mut known.due);
        let now = Arc::new(now);
        let before = self.current.swap(now.clone());
        let needs = now.needs();
        if needs != before.needs() {
            for (replica, _) in &known.replicas {
                replica.transport.set_needs(&needs);
            }
        }
        let problems = |topology: &Topology| -> BTreeSet<String> {
            topology
                .layouts()
                .flat_map(|layout| &layout.shards)
                .map(|shard| shard.problem.clone())
                .filter(|problem| !problem.is_empty())
                .collect()
        };
        for problem in problems(&now).difference(&problems(&before)) {
            tracing::warn!("{problem}");
        }
        // A layout's problems name versions, which keep changing. So they are logged only when a
        // series that had no problem gets one.
        let troubled = |topology: &Topology| -> BTreeSet<String> {
            let layouts = topology.layouts().filter(|layout| !layout.problems.is_empty());
            layouts.map(|layout| layout.series.clone()).collect()
        };
        let troubled_before = troubled(&before);
        for layout in now.layouts().filter(|layout| !troubled_before.contains(&layout.series)) {
            for problem in &layout.problems {
                tracing::warn!(series = layout.series, "{problem}");
            }
        }
        now.observe();
        self.changes.send_replace(now);
    }
}
