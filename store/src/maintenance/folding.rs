//! Reads the writes after a generation into a build. Each record that they are about is deleted from the
//! generation's segments, and what they make of it becomes one of the build's new records.

use std::collections::HashSet;

use foretype_engine::Update;
use xxhash_rust::xxh3::xxh3_128;

use crate::Store;
use crate::building::work::Work;
use crate::error::StoreError;
use crate::generations::stored_records::StoredRecords;
use crate::manifest::Manifest;
use crate::write_log::Change;
use crate::writes::{Replayed, update};

/// What some writes have done to a generation.
pub(super) struct Folded<'a> {
    /// The generation's records that are still live.
    pub stored: StoredRecords<'a>,
    /// How many of its records no longer are.
    pub deleted: u64,
    /// About how many new records each of the build's shards gets.
    pub new_records: Vec<u64>,
    /// How many more records differ from what the model was built from. A record that is not in its
    /// shard's oldest segment has been counted before, so a few that change all the time count once.
    pub changed: u64,
    /// A hash of each id that has been written.
    seen: HashSet<u128>,
}

impl Folded<'_> {
    fn take(&mut self, update: Update, work: &mut Work) -> Result<(), StoreError> {
        if self.seen.insert(xxh3_128(update.id().as_bytes())) {
            let was_at = self.stored.delete(update.id())?;
            let is_upsert = matches!(update, Update::Upsert(_));
            self.deleted += u64::from(was_at.is_some());
            self.changed += u64::from(was_at.map_or(is_upsert, |address| address.segment == 0));
            if let Update::Upsert(record) = &update {
                self.new_records[work.placement.shard_of(record) as usize] += 1;
            }
        }
        work.spool.push(update)
    }
}

impl Store {
    /// Gives `work` the writes after the generation `base`, up to the version `head`. This blocks.
    ///
    /// The work cannot look a record up, as a patch must, since it may have spilled that to disk. So
    /// the patched records are worked out in a second pass, and only those are held in memory.
    pub(super) fn fold<'a>(
        &'a self,
        base: &'a Manifest,
        head: u64,
        work: &mut Work,
    ) -> Result<Folded<'a>, StoreError> {
        let settings = work.recipe.settings.clone();
        let mut folded = Folded {
            stored: StoredRecords::new(self, base.contents()?),
            deleted: 0,
            new_records: vec![0; work.placement.shards as usize],
            changed: 0,
            seen: HashSet::new(),
        };
        let mut patched: HashSet<String> = HashSet::new();
        self.replay(base, head, |_, entry| {
            for (id, change) in entry.action.changes() {
                match change {
                    Change::Upsert(json) => folded.take(update(id, Some(json), &settings), work)?,
                    Change::Delete => folded.take(update(id, None, &settings), work)?,
                    Change::Patch(_) => _ = patched.insert(id.into()),
                }
            }
            Ok(())
        })?;
        if !patched.is_empty() {
            let replayed = Replayed::read(self, base, head, |id| patched.contains(id))?;
            for update in replayed.into_updates(&settings) {
                folded.take(update, work)?;
            }
        }
        Ok(folded)
    }
}
