//! The state that all simulated processes share, and the checks that hold of it at every moment.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use parking_lot::Mutex;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use tokio::time::Instant;

use super::history::History;
use crate::crew::Worker;
use crate::manifest::{Cause, Manifest};
use crate::paths;
use crate::write_log::LogId;

/// The time of day at which every simulation starts, in Unix milliseconds.
const EPOCH: u64 = 1_800_000_000_000;

/// A defence that is taken out, to show that the simulation would find it missing.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Flaw {
    /// The log stores an entry wherever it ends.
    UnfencedAppends,
    /// A builder that gives up on its manifest removes its files at once.
    EagerCleanUp,
    /// Each creator of a series numbers its first generation by its own clock.
    OwnFirstNumber,
    /// A caller gives each retry of an increment an id of its own.
    NewRequestIds,
    /// A replica that is behind claims to have the latest write, so the log's tail is not replayed.
    OverstatedVersions,
    /// A compaction leaves the records that it replaces live in their old segments.
    NoDeletions,
}

pub type Shared = Arc<Mutex<World>>;

pub struct World {
    pub random: ChaCha8Rng,
    pub flaw: Option<Flaw>,
    /// The share of requests that meet a fault.
    pub fault_rate: f64,
    began: Instant,
    /// Each object, with the time at which it was written.
    pub objects: BTreeMap<String, (Bytes, u64)>,
    pub logs: BTreeMap<LogId, Log>,
    /// For each series, every manifest that has ever been its newest, in order.
    pub generations: BTreeMap<String, Vec<Manifest>>,
    /// The processes that take tasks, by their numbers.
    pub compactors: Vec<(u64, Worker)>,
    pub history: History,
}

pub struct Log {
    pub identity: u64,
    pub first: u64,
    pub entries: VecDeque<Bytes>,
    pub is_sealed: bool,
}

impl Log {
    pub fn last(&self) -> u64 {
        self.first + self.entries.len() as u64 - 1
    }

    pub fn entry(&self, version: u64) -> Option<Bytes> {
        self.entries.get(version.checked_sub(self.first)? as usize).cloned()
    }
}

impl World {
    pub fn new(seed: u64, flaw: Option<Flaw>) -> Shared {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        Arc::new(Mutex::new(Self {
            fault_rate: [0.01, 0.04, 0.12][random.random_range(0..3)],
            random,
            flaw,
            began: Instant::now(),
            objects: BTreeMap::new(),
            logs: BTreeMap::new(),
            generations: BTreeMap::new(),
            compactors: Vec::new(),
            history: History::default(),
        }))
    }

    pub fn unix_millis(&self) -> u64 {
        EPOCH + self.began.elapsed().as_millis() as u64
    }

    /// Some time up to `most`. Each order of magnitude is as likely as another.
    pub fn some_time(&mut self, most: Duration) -> Duration {
        let millis = (most.as_millis() as f64).powf(self.random.random());
        Duration::from_millis(millis as u64)
    }

    pub fn put(&mut self, path: &str, contents: Bytes) {
        self.objects.insert(path.into(), (contents.clone(), self.unix_millis()));
        let name = path.strip_prefix("manifests/").and_then(|name| name.strip_suffix(".json"));
        let Some((series, number)) = name.and_then(|name| name.rsplit_once('/')) else { return };
        let manifest = Manifest::decode(&contents, series, number.parse().unwrap(), path).unwrap();
        let known = self.generations.entry(series.into()).or_default();
        match known.last().map(|newest| newest.generation) {
            Some(newest) if manifest.generation <= newest => return,
            Some(newest) if manifest.generation != newest + 1 => {
                self.history.fail(format!("{path} does not follow generation {newest}"));
            }
            _ => {}
        }
        if manifest.is_tombstone() && !crate::is_query_log(series) {
            self.history.note_tombstone();
        }
        let settings = |manifest: &Manifest| manifest.brief_settings().cloned();
        if manifest.cause == Cause::Compaction
            && known.last().map(settings) != Some(settings(&manifest))
        {
            self.history.fail(format!("the compaction {path} has undone a change of settings"));
        }
        known.push(manifest);
        self.check_kept();
    }

    pub fn delete(&mut self, path: &str) {
        if self.objects.remove(path).is_some() && !path.ends_with(".lease") {
            self.check_kept();
        }
    }

    /// The generations from each series' floor on.
    pub fn kept(&self) -> impl Iterator<Item = &Manifest> {
        self.generations.values().flat_map(|all| {
            let floor = all.last().map_or(0, |newest| newest.floor);
            all.iter().filter(move |manifest| manifest.generation >= floor)
        })
    }

    /// Every generation that is kept has its manifest, its files, and the writes that follow it.
    pub fn check_kept(&mut self) {
        let fault = self.kept().find_map(|manifest| {
            let path = paths::manifest(&manifest.series, manifest.generation);
            let has_writes = self.logs.get(&manifest.log).is_some_and(|log| {
                log.first <= manifest.version + 1 && manifest.version <= log.last()
            });
            if !self.objects.contains_key(&path) {
                Some(format!("{path} was removed"))
            } else if manifest.files().iter().any(|file| !self.objects.contains_key(&file.path)) {
                Some(format!("{path} names a missing file"))
            } else if !manifest.is_tombstone() && !has_writes {
                Some(format!("the writes after {path} were removed"))
            } else {
                None
            }
        });
        if let Some(fault) = fault {
            self.history.fail(fault);
        }
    }
}
