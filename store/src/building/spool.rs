//! Sorts a build's updates into parts. Past a limit they go to disk, and then only one part is in
//! memory at a time.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use foretype_engine::{Corpus, Placement, Record, Settings, Update, shard_of};
use parking_lot::Mutex;
use rayon::prelude::*;

use super::workspace::Workspace;
use crate::error::at;
use crate::manifest::stored_file::StoredFile;
use crate::{StoreError, writes};

/// What an update takes in memory, besides its text.
const UPDATE_BYTES: usize = 96;
/// A spool's files last only for one build, so speed counts for more than size.
const ZSTD_LEVEL: i32 = 1;

/// An id, with its record's JSON unless it is deleted.
type Spilled<'a> = (&'a str, Option<&'a str>);

pub(crate) struct Spool {
    parts: Vec<Part>,
    /// The size of the updates that are in memory, and of all that there have been.
    bytes: usize,
    total_bytes: usize,
    most_bytes: usize,
    has_spilled: bool,
}

struct Part {
    path: PathBuf,
    in_memory: Mutex<Vec<Update>>,
    is_used: bool,
}

fn json(update: &Update) -> Option<&str> {
    if let Update::Upsert(record) = update { Some(record.json()) } else { None }
}

/// The records that the updates in the spool's file at `path` leave.
pub(super) fn read(path: &Path, settings: &Settings) -> Result<Corpus, StoreError> {
    let read = || {
        let bytes = zstd::decode_all(File::open(path)?)?;
        let mut rest = &bytes[..];
        let mut spilled = Vec::<Spilled>::new();
        while !rest.is_empty() {
            let (update, after) = postcard::take_from_bytes(rest).map_err(io::Error::other)?;
            spilled.push(update);
            rest = after;
        }
        let update = |(id, json): Spilled| writes::update(id, json, settings);
        Ok(spilled.into_par_iter().map(update).collect())
    };
    read().map(Corpus::after).map_err(at(path))
}

impl Part {
    fn spill(&self) -> io::Result<()> {
        let file = File::options().create(true).append(true).open(&self.path)?;
        let mut out = io::BufWriter::new(zstd::Encoder::new(file, ZSTD_LEVEL)?);
        let mut bytes = Vec::new();
        for update in std::mem::take(&mut *self.in_memory.lock()) {
            // Postcard flushes what it writes to, which would end a block with each record.
            let spilled: Spilled = (update.id(), json(&update));
            postcard::to_io(&spilled, &mut bytes).map_err(io::Error::other)?;
            out.write_all(&bytes)?;
            bytes.clear();
        }
        out.into_inner()?.finish()?.flush()
    }
}

impl Spool {
    /// A spool of so many `parts`, whose files lie in a `workspace` and begin with `name`.
    pub fn new(workspace: &Workspace, name: &str, parts: u32) -> Self {
        let part = |number| Part {
            path: workspace.path(&format!("{name}-{number}.spool")),
            in_memory: Mutex::default(),
            is_used: false,
        };
        Self {
            parts: (0..parts).map(part).collect(),
            bytes: 0,
            total_bytes: 0,
            most_bytes: workspace.store.shared.config.build_bytes,
            has_spilled: false,
        }
    }

    pub fn parts(&self) -> usize {
        self.parts.len()
    }

    pub fn total_bytes(&self) -> usize {
        self.total_bytes
    }

    pub fn has_spilled(&self) -> bool {
        self.has_spilled
    }

    /// Adds an `update` to the part of its id, where it meets any other update of that id.
    pub fn push(&mut self, update: Update) -> Result<(), StoreError> {
        self.push_to(shard_of(update.id(), self.parts() as u32), update)
    }

    /// Adds each of some `records` to the part of its shard. No other update may have one of their ids.
    pub fn place(&mut self, records: Vec<Record>, placement: &Placement) -> Result<(), StoreError> {
        let shards: Vec<_> = records.par_iter().map(|record| placement.shard_of(record)).collect();
        for (shard, record) in shards.into_iter().zip(records) {
            self.push_to(shard, Update::Upsert(record))?;
        }
        Ok(())
    }

    fn push_to(&mut self, part: u32, update: Update) -> Result<(), StoreError> {
        let bytes = UPDATE_BYTES + update.id().len() + json(&update).map_or(0, str::len);
        self.bytes += bytes;
        self.total_bytes += bytes;
        let part = &mut self.parts[part as usize];
        part.in_memory.get_mut().push(update);
        part.is_used = true;
        if self.bytes > self.most_bytes { self.spill() } else { Ok(()) }
    }

    fn spill(&mut self) -> Result<(), StoreError> {
        self.bytes = 0;
        self.has_spilled = true;
        let used = self.parts.par_iter().filter(|part| part.is_used);
        used.try_for_each(|part| part.spill().map_err(at(&part.path)))
    }

    /// Readies the parts to be taken, once the last update has been added.
    pub fn close(&mut self) -> Result<(), StoreError> {
        if self.has_spilled { self.spill() } else { Ok(()) }
    }

    /// The records of one part of a closed spool. What was never spilled can be taken only once.
    pub fn take(&self, part: usize, settings: &Settings) -> Result<Corpus, StoreError> {
        let part = &self.parts[part];
        if self.has_spilled && part.is_used {
            return read(&part.path, settings);
        }
        Ok(Corpus::after(std::mem::take(&mut *part.in_memory.lock())))
    }

    /// Moves each part that has any updates into the store, under a `prefix`, and keeps no local copy.
    /// Returns the files with the numbers of their parts.
    pub fn share(
        mut self,
        workspace: &Workspace,
        prefix: &str,
    ) -> Result<Vec<(usize, StoredFile)>, StoreError> {
        self.spill()?;
        let mut shared = Vec::new();
        for (number, part) in self.parts.iter().enumerate() {
            if part.is_used {
                let file = workspace.share(&part.path, prefix)?;
                workspace.store.evict(&file);
                shared.push((number, file));
            }
        }
        Ok(shared)
    }
}
