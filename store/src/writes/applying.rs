//! Applies writes to the shards that a server holds.
//!
//! Every server reads every write. In a routed collection an upsert is for two shards: the one that its
//! value chooses takes the record, and any other that has the id deletes it. Each shard does its half
//! when it gets to the write, and notes that in its [`Moves`], so that a broker can tell when two
//! shards' answers are from either side of a move.

use std::collections::{BTreeMap, HashMap, HashSet};

use foretype_engine::{Placement, Record, Snapshot, Update};

use super::replayed::Replayed;
use crate::Store;
use crate::error::StoreError;
use crate::manifest::Manifest;
use crate::write_log::{Change, Entry};

/// The latest writes that may have moved a record between shards, by their versions. Each is 0 if there
/// was none, as always in a collection that is not routed.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Moves {
    /// A record has left one of the held shards for another shard.
    pub last_departure: u64,
    /// A record has come into one of the held shards. The server cannot know whether it is new.
    pub last_arrival: u64,
}

/// The shards that a server holds, at one version.
#[derive(Clone)]
pub struct HeldShards {
    /// Each held shard by its number, in rising order.
    pub shards: Vec<(u32, Snapshot)>,
    /// What the writes so far have moved.
    pub moves: Moves,
}

/// A record in one of the held shards.
struct Placed {
    /// The shard's index among those that are held.
    index: usize,
    record: Record,
}

/// The JSON that a write leaves a record with, by the write's version and the record's id.
type Outcomes<'a> = HashMap<(u64, &'a str), Option<String>>;

impl HeldShards {
    /// The snapshot of a `shard`, if that is held.
    pub fn shard(&self, shard: u32) -> Option<&Snapshot> {
        let (_, snapshot) = &self.shards[self.index_of(shard)?];
        Some(snapshot)
    }

    fn index_of(&self, shard: u32) -> Option<usize> {
        self.shards.binary_search_by_key(&shard, |&(number, _)| number).ok()
    }

    /// The held shards that could have the record with this `id`, each with its index.
    fn candidates(
        &self,
        id: &str,
        placement: &Placement,
    ) -> impl Iterator<Item = (usize, &Snapshot)> + Clone + use<'_> {
        let possible = placement.shards_with(id);
        let first = self.shards.partition_point(|&(shard, _)| shard < possible.start);
        let end = self.shards.partition_point(|&(shard, _)| shard < possible.end);
        (first..end).zip(self.shards[first..end].iter().map(|(_, snapshot)| snapshot))
    }
}

impl Store {
    /// What some `entries` of the log of `manifest` make of the shards `before` them. This blocks.
    pub fn apply_writes(
        &self,
        manifest: &Manifest,
        before: &HeldShards,
        entries: &[(u64, Entry)],
    ) -> Result<HeldShards, StoreError> {
        if before.shards.is_empty() {
            return Ok(before.clone());
        }
        let settings = &manifest.contents()?.settings;
        let placement = manifest.placement();
        let of_moving_patches = self.outcomes_of_moving_patches(manifest, entries)?;
        let mut moves = before.moves;
        let mut written: BTreeMap<&str, Option<Placed>> = BTreeMap::new();
        let mut updates: Vec<Vec<Update>> = vec![Vec::new(); before.shards.len()];
        for (version, entry) in entries {
            for (id, change) in entry.action.changes() {
                let mut candidates = before.candidates(id, &placement).peekable();
                if candidates.peek().is_none() {
                    continue;
                }
                let earlier = written.remove(id);
                let mut stored = None;
                if earlier.is_none() {
                    stored =
                        candidates.find_map(|(index, shard)| Some((index, shard, shard.find(id)?)));
                }
                let earlier = earlier.flatten();
                let was_in =
                    earlier.as_ref().map(|it| it.index).or(stored.map(|(index, ..)| index));
                if let Some((index, ..)) = stored {
                    updates[index].push(Update::Delete(id.into()));
                }
                let json = match of_moving_patches.get(&(*version, id)) {
                    Some(json) => json.clone(),
                    None => change.outcome(|| match stored {
                        Some((_, shard, record)) => shard.json(record).map(Some),
                        None => Ok(earlier.map(|it| it.record.json().into())),
                    })?,
                };
                let mut placed = None;
                if let Some(json) = json {
                    let (record, _) = Record::accepted(id, &json, settings);
                    let is_in = before.index_of(placement.shard_of(&record));
                    if placement.is_routed() && is_in != was_in {
                        moves.note(*version, was_in.is_some(), is_in.is_some());
                    }
                    placed = is_in.map(|index| Placed { index, record });
                }
                written.insert(id, placed);
            }
        }
        for Placed { index, record } in written.into_values().flatten() {
            updates[index].push(Update::Upsert(record));
        }
        let mut shards = before.shards.clone();
        for ((_, snapshot), updates) in shards.iter_mut().zip(updates) {
            if !updates.is_empty() {
                *snapshot = snapshot.apply(updates).map_err(StoreError::of_recent_writes)?;
            }
        }
        Ok(HeldShards { shards, moves })
    }

    /// What each of the `entries` makes of the records that its patches may move.
    ///
    /// The log usually holds such a record whole. It holds the patch only if the writer went by a
    /// generation with other routing, as while `manifest` was being built. The record may then come from
    /// a shard that this server does not hold, so it is worked out from the store, which is slow.
    fn outcomes_of_moving_patches<'a>(
        &self,
        manifest: &Manifest,
        entries: &'a [(u64, Entry)],
    ) -> Result<Outcomes<'a>, StoreError> {
        let placement = manifest.placement();
        let mut by_version: BTreeMap<u64, Vec<&str>> = BTreeMap::new();
        for (version, entry) in entries.iter().filter(|_| placement.is_routed()) {
            for (id, change) in entry.action.changes() {
                if matches!(change, Change::Patch(patch) if placement.may_move(patch)) {
                    by_version.entry(*version).or_default().push(id);
                }
            }
        }
        let mut outcomes = Outcomes::new();
        let Some((&last, _)) = by_version.last_key_value() else { return Ok(outcomes) };
        let ids: HashSet<&str> = by_version.values().flatten().copied().collect();
        let mut records = Replayed::new(self, manifest)?;
        self.replay(manifest, last, |version, entry| {
            records.apply(&entry, |id| ids.contains(id))?;
            for &id in by_version.get(&version).into_iter().flatten() {
                outcomes.insert((version, id), records.json(id)?);
            }
            Ok(())
        })?;
        Ok(outcomes)
    }
}

impl Moves {
    fn note(&mut self, version: u64, is_departure: bool, is_arrival: bool) {
        if is_departure {
            self.last_departure = version;
        }
        if is_arrival {
            self.last_arrival = version;
        }
    }

    /// Whether a record may have come or gone by a write after `version`.
    pub fn are_after(self, version: u64) -> bool {
        self.last_departure.max(self.last_arrival) > version
    }
}
