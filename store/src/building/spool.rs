//! Sorts a build's updates by shard. Past a limit they go to disk, and then only one shard's are
//! in memory at a time.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::PathBuf;

use foretype_engine::{Corpus, Settings, Update, shard_of};
use parking_lot::Mutex;
use rayon::prelude::*;

use crate::error::at;
use crate::{StoreError, writes};

/// What an update takes in memory, besides its text.
const UPDATE_BYTES: usize = 96;

/// An id, with its record's JSON unless it is deleted.
type Spilled<'a> = (&'a str, Option<&'a str>);

pub(crate) struct Spool {
    folder: PathBuf,
    shards: Vec<Mutex<Vec<Update>>>,
    bytes: usize,
    most_bytes: usize,
    has_spilled: bool,
}

fn json(update: &Update) -> Option<&str> {
    if let Update::Upsert(record) = update { Some(record.json()) } else { None }
}

impl Spool {
    pub fn new(folder: PathBuf, shards: u32, most_bytes: usize) -> Self {
        let shards = (0..shards).map(|_| Mutex::default()).collect();
        Self { folder, shards, bytes: 0, most_bytes, has_spilled: false }
    }

    pub fn shards(&self) -> usize {
        self.shards.len()
    }

    pub fn has_spilled(&self) -> bool {
        self.has_spilled
    }

    fn path(&self, shard: usize) -> PathBuf {
        self.folder.join(format!("{shard}.spool"))
    }

    pub fn push(&mut self, update: Update) -> Result<(), StoreError> {
        self.bytes += UPDATE_BYTES + update.id().len() + json(&update).map_or(0, str::len);
        let shard = shard_of(update.id(), self.shards.len() as u32);
        self.shards[shard as usize].get_mut().push(update);
        if self.bytes > self.most_bytes { self.spill() } else { Ok(()) }
    }

    /// Moves all that is in memory to disk.
    pub fn spill(&mut self) -> Result<(), StoreError> {
        self.bytes = 0;
        self.has_spilled = true;
        let append = |shard: usize| {
            let file = File::options().create(true).append(true).open(self.path(shard))?;
            let mut out = io::BufWriter::new(zstd::Encoder::new(file, 1)?);
            let mut bytes = Vec::new();
            for update in std::mem::take(&mut *self.shards[shard].lock()) {
                // Postcard flushes what it writes to, which would end a block with each record.
                let spilled: Spilled = (update.id(), json(&update));
                postcard::to_io(&spilled, &mut bytes).map_err(io::Error::other)?;
                out.write_all(&bytes)?;
                bytes.clear();
            }
            out.into_inner()?.finish()?.flush()
        };
        (0..self.shards())
            .into_par_iter()
            .try_for_each(|shard| append(shard).map_err(at(&self.path(shard))))
    }

    /// The records of one shard. What was never spilled can be taken only once.
    pub fn take(&self, shard: usize, settings: &Settings) -> Result<Corpus, StoreError> {
        if !self.has_spilled {
            return Ok(Corpus::after(std::mem::take(&mut *self.shards[shard].lock())));
        }
        let read = || {
            let bytes = zstd::decode_all(fs::File::open(self.path(shard))?)?;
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
        read().map(Corpus::after).map_err(at(&self.path(shard)))
    }
}
