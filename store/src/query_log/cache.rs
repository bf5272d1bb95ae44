//! Keeps some overviews in a fixed amount of memory (Fafalios §4). A static part holds those of the
//! commonest queries, and a dynamic part the most recently used. A full cache costs a read.

use std::collections::HashMap;
use std::sync::Arc;

use foretype_engine::{RecordId, Segment};
use lru::LruCache;
use parking_lot::Mutex;

use super::overviews::{OverviewLocation, Overviews};
use super::record::Logged;
use crate::StoreError;
use crate::error::at;
use crate::limits::OVERVIEW_BYTES;

/// What an entry takes besides its compressed bytes.
const ENTRY_BYTES: usize = 96;

/// How the requests for overviews have been answered, and the memory in use.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct CacheCounts {
    /// From the static part.
    pub static_hits: u64,
    /// From the dynamic part.
    pub dynamic_hits: u64,
    /// From a file.
    pub misses: u64,
    /// The bytes that both parts hold.
    pub bytes: usize,
}

/// An overview is known by its contents, so an entry outlasts its generation.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Key {
    checksum: u64,
    length: u32,
}

fn key(location: OverviewLocation) -> Key {
    Key { checksum: location.checksum, length: location.length }
}

fn size(key: Key) -> usize {
    key.length as usize + ENTRY_BYTES
}

struct State {
    fixed: HashMap<Key, Arc<[u8]>>,
    recent: LruCache<Key, Arc<[u8]>>,
    recent_bytes: usize,
    counts: CacheCounts,
}

/// Compressed overviews, of any number of logs.
pub struct OverviewCache {
    static_bytes: usize,
    dynamic_bytes: usize,
    state: Mutex<State>,
}

impl OverviewCache {
    /// A cache of `bytes`, of which `static_percent` are static.
    pub fn new(bytes: usize, static_percent: u8) -> Self {
        let static_bytes = bytes / 100 * usize::from(static_percent.min(100));
        let state = State {
            fixed: HashMap::new(),
            recent: LruCache::unbounded(),
            recent_bytes: 0,
            counts: CacheCounts::default(),
        };
        Self { static_bytes, dynamic_bytes: bytes - static_bytes, state: Mutex::new(state) }
    }

    /// Fills the static part anew, giving each shard of a log an equal share for its best queries.
    /// An overview that cannot be read is left out, and fails when it is asked for.
    pub fn fill(&self, shards: &[(&Segment, &Overviews)]) {
        self.state.lock().fixed = HashMap::new();
        for (segment, overviews) in shards {
            let mut room = self.static_bytes / shards.len();
            let locations = (0..segment.records()).filter_map(|record| {
                Logged::parse(&segment.json(RecordId(record)).ok()?)?.overview
            });
            for location in locations {
                let Some(left) = room.checked_sub(size(key(location))) else {
                    // One large overview should not leave most of the share unused, so filling stops
                    // only once an eighth of the share or less is left.
                    if room > self.static_bytes / shards.len() / 8 { continue } else { break }
                };
                if let Ok(frame) = overviews.read(location)
                    && self.state.lock().fixed.insert(key(location), frame.into()).is_none()
                {
                    room = left;
                }
            }
        }
    }

    /// The overview at `location`, if no file need be read for it.
    pub fn get(&self, location: OverviewLocation) -> Option<Vec<u8>> {
        let frame = {
            let State { fixed, recent, counts, .. } = &mut *self.state.lock();
            if let Some(frame) = fixed.get(&key(location)) {
                counts.static_hits += 1;
                frame.clone()
            } else {
                let frame = recent.get(&key(location))?;
                counts.dynamic_hits += 1;
                frame.clone()
            }
        };
        decompress(&frame).ok()
    }

    /// Reads the overview at `location` from its file, and keeps it if it fits.
    pub fn load(
        &self,
        overviews: &Overviews,
        location: OverviewLocation,
    ) -> Result<Vec<u8>, StoreError> {
        let frame: Arc<[u8]> = overviews.read(location)?.into();
        let overview = decompress(&frame).map_err(at("an overview".as_ref()))?;
        let mut state = self.state.lock();
        state.counts.misses += 1;
        if size(key(location)) <= self.dynamic_bytes
            && state.recent.put(key(location), frame).is_none()
        {
            state.recent_bytes += size(key(location));
        }
        while state.recent_bytes > self.dynamic_bytes
            && let Some((oldest, _)) = state.recent.pop_lru()
        {
            state.recent_bytes -= size(oldest);
        }
        Ok(overview)
    }

    /// The counts since the cache was made.
    pub fn counts(&self) -> CacheCounts {
        let state = self.state.lock();
        CacheCounts {
            bytes: state.fixed.keys().copied().map(size).sum::<usize>() + state.recent_bytes,
            ..state.counts
        }
    }
}

pub(super) fn decompress(frame: &[u8]) -> std::io::Result<Vec<u8>> {
    let size = zstd::zstd_safe::get_frame_content_size(frame).ok().flatten().unwrap_or(0);
    zstd::bulk::decompress(frame, OVERVIEW_BYTES.min(size as usize))
}
