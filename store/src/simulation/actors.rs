//! What the simulated processes do: write, read, build, drop and salvage, all to one collection.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use futures_util::TryStreamExt;
use futures_util::future::join_all;
use rand::Rng;
use serde_json::{Value, json};
use tokio::time::{Instant, sleep, timeout};

use super::bucket::Bucket;
use super::conditional;
use super::crew::SimulatedCrew;
use super::files;
use super::history::{COUNTER, Change, IDS, Kind, Records, Summary};
use super::log::RemoteLog;
use super::network::{LONGEST_DELAY, NetworkPath};
use super::world::{Flaw, Shared, World};
use crate::manifest::{Cause, Contents, Manifest};
use crate::objects::Objects;
use crate::publishing::Publication;
use crate::write_log::Action;
use crate::{Access, Config, Store, StoreError, query_log_of};

pub(super) const COLLECTION: &str = "shop";
/// Each actor begins nothing new after this long, or after so many steps.
const DURATION: Duration = Duration::from_secs(1800);
const STEPS: usize = 30;
const THINKING: Duration = Duration::from_secs(60);

#[derive(Clone)]
pub(super) struct Process {
    pub store: Store,
    pub world: Shared,
}

/// Runs one history to its end, and checks it.
pub async fn play(seed: u64, flaw: Option<Flaw>) -> Result<Summary, String> {
    let world = World::new(seed, flaw);
    let processes = |count| Vec::from_iter((0..count).map(|_| Process::start(&world)));
    let brokers = processes(2);
    let builders = processes(3);
    let replicas = processes(2);
    // A third of the histories have no compactors.
    for compactor in processes(seed as usize % 3) {
        tokio::spawn(compactor.keep_taking_tasks());
    }
    // A writer may send each of its writes to any broker.
    let write = async |_| {
        let broker = world.lock().random.random_range(0..brokers.len());
        brokers[broker].write().await;
    };
    let write_conditionally = async |_| conditional::write(&brokers).await;
    tokio::join!(
        join_all((0..2).map(|_| keep_on(&world, write_conditionally))),
        join_all((0..3).map(|_| keep_on(&world, write))),
        join_all(builders.iter().map(|it| keep_on(&world, async |step| it.administer(step).await))),
        join_all(replicas.iter().map(|it| keep_on(&world, async |_| drop(it.read().await)))),
    );

    // Every request that is still on its way arrives, and every lease lapses.
    world.lock().fault_rate = 0.0;
    sleep(3 * LONGEST_DELAY).await;
    let recovered = Process::start(&world).recover().await;
    let mut world = world.lock();
    // The compactors hold the world, which would otherwise never be freed.
    world.compactors.clear();
    let summary = world.history.check()?;
    recovered.map_err(|error| format!("the store does not recover: {error}"))?;
    check_no_garbage(&world)?;
    let all = || world.generations.values().flatten();
    let salvages = all().filter(|manifest| manifest.cause == Cause::Salvage).count();
    let contents = || all().filter_map(|manifest| manifest.contents.as_ref());
    let is_shared = |it: &&Contents| it.files().any(|file| file.path.ends_with(files::OF_A_TASK));
    Ok(Summary {
        generations: all().count(),
        salvages,
        routed: contents().filter(|it| it.placement().is_routed()).count(),
        tiered: contents().filter(|it| it.shards.iter().any(|segments| segments.len() > 1)).count(),
        shared: contents().filter(is_shared).count(),
        ..summary
    })
}

async fn keep_on(world: &Shared, act: impl AsyncFn(usize)) {
    let end = Instant::now() + DURATION;
    for step in (0..STEPS).take_while(|_| Instant::now() < end) {
        act(step).await;
        let pause = world.lock().some_time(THINKING);
        sleep(pause).await;
    }
}

/// No file is left that a generation does not name, unless its build began at a tombstone.
fn check_no_garbage(world: &World) -> Result<(), String> {
    let Some(newest) = world.generations.get(COLLECTION).and_then(|all| all.last()) else {
        return Ok(());
    };
    let named: BTreeSet<_> = world.kept().flat_map(Manifest::files).map(|file| file.path).collect();
    let is_garbage = |path: &&String| {
        let file = crate::paths::provenance(path).filter(|file| file.series == COLLECTION);
        let may_stay = |start| newest.is_tombstone() && start == newest.generation;
        file.is_some_and(|file| !named.contains(*path) && !may_stay(file.start))
    };
    world.objects.keys().find(is_garbage).map_or(Ok(()), |path| Err(format!("{path} is left")))
}

fn value_of(json: &str) -> u64 {
    json.parse::<Value>().unwrap()["value"].as_u64().unwrap()
}

pub(super) fn record(id: &str, value: u64) -> String {
    json!({"id": id, "value": value}).to_string()
}

fn apply(records: &mut Records, action: &Action) {
    for (id, change) in action.changes() {
        let before = || Ok::<_, StoreError>(records.get(id).map(|&value| record(id, value)));
        match change.outcome(before).unwrap() {
            Some(json) => records.insert(id.into(), value_of(&json)),
            None => records.remove(id),
        };
    }
}

impl Process {
    fn start(world: &Shared) -> Self {
        let network = NetworkPath::new(world);
        let mut config = Config::new("simulated", Access::Write);
        config.log = Some("simulated".into());
        config.rollback_window = Duration::from_secs(120);
        let cache = std::env::temp_dir().join("foretype-simulation-has-no-cache");
        let objects =
            Objects::remote(Arc::new(Bucket { network: network.clone() }), "simulated", cache);
        let log = Box::new(RemoteLog { network: network.clone() });
        let crew = Box::new(SimulatedCrew { network: network.clone() });
        Self {
            store: Store::assemble(config, objects, Some(log), Some(crew), Box::new(network)),
            world: world.clone(),
        }
    }

    pub fn below(&self, count: usize) -> usize {
        self.world.lock().random.random_range(0..count)
    }

    pub fn fresh_value(&self) -> u64 {
        self.world.lock().random.random()
    }

    /// How long a caller waits before it gives up, or a process lives before it is killed.
    pub fn lifetime(&self) -> Duration {
        let world = &mut *self.world.lock();
        if world.random.random_bool(0.15) { world.some_time(THINKING) } else { 100 * LONGEST_DELAY }
    }

    async fn write(&self) {
        let id = IDS[self.below(IDS.len())];
        let value = Some(self.fresh_value()).filter(|_| self.below(5) > 0);
        let write = async {
            match value {
                Some(value) => self.store.upsert(COLLECTION, vec![record(id, value)]).await,
                None => {
                    let ids = vec![id.into(), conditional::UNCONDITIONAL.into()];
                    self.store.delete(COLLECTION, ids).await
                }
            }
        };
        let began = Instant::now();
        let is_acknowledged = match timeout(self.lifetime(), write).await {
            Ok(Err(StoreError::Unknown { .. })) => return,
            outcome => matches!(outcome, Ok(Ok(_))),
        };
        let ended = Instant::now();
        let change =
            Change { kind: Kind::Write, id, value, began, placed: ended, ended, is_acknowledged };
        self.world.lock().history.changes.push(change);
    }

    /// The records of a generation with all the writes since, and the version of the last of those.
    pub async fn load(&self, manifest: &Manifest) -> Result<(Records, u64), StoreError> {
        let mut records = self.read_records(manifest.contents()?).await?;
        let note = |version, records: &Records| {
            self.world.lock().history.note_state((manifest.log, manifest.origin, version), records);
        };
        note(manifest.version, &records);
        let head = self.store.head(manifest).await?;
        let mut writes = self.store.backlog(manifest, head);
        while let Some((version, entry)) = writes.try_next().await? {
            conditional::check_entry(&mut self.world.lock(), manifest, &records, &entry.action);
            apply(&mut records, &entry.action);
            note(version, &records);
        }
        Ok((records, head))
    }

    async fn read(&self) -> Result<(), StoreError> {
        let began = Instant::now();
        let records = match self.store.latest(COLLECTION).await? {
            Some(latest) => self.load(&latest).await?.0,
            None => Records::new(),
        };
        self.world.lock().history.note_read(began, records);
        Ok(())
    }

    /// Does one thing to the collection as a whole, unless the process is killed first.
    async fn administer(&self, step: usize) {
        let choice = if step == 0 { 0 } else { self.below(40) };
        let act = async {
            match choice {
                0..8 => self.create().await,
                8..20 => self.rebuild(Cause::Compaction).await,
                20..23 => self.rebuild(Cause::Change).await,
                23..27 => self.replace().await,
                27..30 => self.store.sweep(COLLECTION).await,
                30..33 => self.create_query_log().await,
                33..37 => self.store.salvage(COLLECTION).await.map(drop),
                37 if self.below(2) == 0 => self.rebuild(Cause::Rollback).await,
                38 if self.below(2) == 0 => self.drop_collection().await,
                39 if self.below(2) == 0 => self.interrupt_salvage().await,
                _ => Ok(()),
            }
        };
        let _ = timeout(self.lifetime(), act).await;
    }

    /// Builds a generation of `records`, routed or not, and publishes it. It shares what it can with a `base`.
    async fn publish(
        &self,
        publication: &mut Publication,
        records: &Records,
        version: u64,
        base: Option<&Contents>,
    ) -> Result<(), StoreError> {
        let settings = match base {
            Some(base) if publication.intent.cause == Cause::Compaction => base.settings.clone(),
            _ => files::settings(self.below(2) == 0),
        };
        let contents = self.build(publication, settings, records, base).await?;
        let path = contents.model.path.clone();
        let published = self.publish_contents(publication, contents, version).await;
        let flaw = self.world.lock().flaw;
        if flaw == Some(Flaw::EagerCleanUp)
            && published.as_ref().is_err_and(StoreError::is_transient)
        {
            let world = &mut *self.world.lock();
            if !world.kept().any(|kept| kept.files().iter().any(|file| file.path == path)) {
                world.delete(&path);
            }
        }
        published
    }

    async fn publish_contents(
        &self,
        publication: &mut Publication,
        contents: Contents,
        version: u64,
    ) -> Result<(), StoreError> {
        let manifest = publication.publish(Some(contents), version).await?;
        let world = &mut *self.world.lock();
        if !world.generations[&manifest.series].contains(&manifest) {
            world.history.fail(format!("{manifest:?} was acknowledged, but never the newest"));
        }
        Ok(())
    }

    async fn create(&self) -> Result<(), StoreError> {
        let mut publication = self.store.begin(COLLECTION, Cause::Create).await?;
        let published = match publication.previous() {
            None => self.publish(&mut publication, &[(COUNTER.into(), 0)].into(), 0, None).await,
            Some(_) => Ok(()),
        };
        publication.finish_with(published).await
    }

    async fn create_query_log(&self) -> Result<(), StoreError> {
        let mut publication = self.store.begin(&query_log_of(COLLECTION), Cause::Create).await?;
        let published = async {
            if publication.previous().is_some() || self.store.latest(COLLECTION).await?.is_none() {
                return Ok(());
            }
            self.publish(&mut publication, &Records::new(), 0, None).await
        };
        let published = published.await;
        publication.finish_with(published).await
    }

    async fn rebuild(&self, cause: Cause) -> Result<(), StoreError> {
        if cause == Cause::Rollback {
            self.world.lock().history.first_rollback.get_or_insert(Instant::now());
        }
        let mut publication = self.store.begin(COLLECTION, cause).await?;
        let published = async {
            let base = match publication.previous() {
                None => return Ok(()),
                Some(_) if cause == Cause::Rollback => {
                    self.store.rollback_target(COLLECTION, None).await?
                }
                Some(previous) => previous.clone(),
            };
            if cause == Cause::Change && self.below(2) == 0 {
                // A change to what only searches read keeps every file, and leaves the writes in the log.
                let mut contents = base.contents()?.clone();
                contents.settings.typos.three_from += 1;
                publication.intent.head = self.store.head(&base).await?;
                return self.publish_contents(&mut publication, contents, base.version).await;
            }
            let (records, head) = self.load(&base).await?;
            // Only the files of the generation at which a build begins are safe from being collected.
            let shared = base.contents.as_ref().filter(|_| cause != Cause::Rollback);
            self.publish(&mut publication, &records, head, shared).await
        };
        let published = published.await;
        publication.finish_with(published).await
    }

    async fn replace(&self) -> Result<(), StoreError> {
        let began = Instant::now();
        let (mut publication, version, _) = self.store.begin_replacement(COLLECTION).await?;
        let placed = Instant::now();
        let mut records: Records = IDS.iter().map(|&id| (id.into(), self.fresh_value())).collect();
        records.insert(COUNTER.into(), 0);
        // Until it is known to be over, it may take effect at any time.
        let ended = placed + 100 * LONGEST_DELAY;
        let changes = IDS.map(|id| {
            let value = Some(records[id]);
            Change {
                kind: Kind::Replacement,
                id,
                value,
                began,
                placed,
                ended,
                is_acknowledged: false,
            }
        });
        self.world.lock().history.changes.extend(changes);
        let published = self.publish(&mut publication, &records, version, None).await;
        for change in &mut self.world.lock().history.changes {
            if change.value == Some(records[change.id]) {
                change.ended = Instant::now();
                change.is_acknowledged = published.is_ok();
            }
        }
        publication.finish_with(published).await
    }

    async fn drop_collection(&self) -> Result<(), StoreError> {
        let count = |world: &World| {
            let all = world.generations.get(COLLECTION).into_iter().flatten();
            all.filter(|manifest| manifest.is_tombstone()).count()
        };
        let before = count(&self.world.lock());
        self.store.drop_collection(COLLECTION).await?;
        let world = &mut *self.world.lock();
        if count(world) == before {
            world.history.fail("a drop was acknowledged, and left no tombstone".into());
        }
        Ok(())
    }

    /// Leaves the log as a salvage does that is killed after its first step.
    async fn interrupt_salvage(&self) -> Result<(), StoreError> {
        match (self.store.latest(COLLECTION).await?, &self.store.shared.log) {
            (Some(latest), Some(log)) => log.seal(latest.log).await,
            _ => Ok(()),
        }
    }

    /// Once the faults are over, everything must succeed.
    async fn recover(&self) -> Result<(), StoreError> {
        let exists = self.store.latest(COLLECTION).await?.is_some();
        if exists {
            self.store.salvage(COLLECTION).await?;
        } else if !self.store.collections().await?.is_empty() {
            self.world.lock().history.fail("a dropped collection is back".into());
        }
        for _ in 0..3 {
            self.store.sweep(COLLECTION).await?;
            self.store.sweep(&query_log_of(COLLECTION)).await?;
        }
        self.read().await?;
        if exists {
            self.store.delete(COLLECTION, Vec::new()).await?;
        }
        Ok(())
    }
}
