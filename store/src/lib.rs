//! Keeps collections in a folder, each as a series of immutable generations.
//!
//! ```text
//! DIR/NAME/GENERATION.json              the manifest
//! DIR/NAME/GENERATION/model
//! DIR/NAME/GENERATION/SHARD.segment
//! ```
//!
//! A generation exists once its manifest does. The manifest is written last and appears in one
//! step, so a build that fails or is killed changes nothing that a server can see.

pub mod log;
mod manifest;
mod publish;

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::{fs, io};

use foretype_engine::{BuildError, Model, Segment, SegmentError};
pub use manifest::{Manifest, SegmentEntry};

/// The most shards that a collection may have.
pub const MAX_SHARDS: u32 = 1024;

/// Why the store could not do something.
#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    /// A file or folder could not be used.
    #[error("cannot use {}: {cause}", path.display())]
    Io {
        /// The file or folder.
        path: PathBuf,
        /// What the system said.
        cause: io::Error,
    },
    /// The store's folder does not exist.
    #[error("there is no folder {}; `foretype index` makes one", .0.display())]
    Missing(PathBuf),
    /// A name cannot be a collection's.
    #[error(
        "{0:?} cannot name a collection: use 1 to 64 letters, digits, `-`, `_` and `.`, not starting with `.`"
    )]
    Name(String),
    /// A number cannot be a count of shards.
    #[error("a collection has from 1 to {MAX_SHARDS} shards, not {0}")]
    Shards(u32),
    /// A manifest is damaged, or disagrees with its segments.
    #[error("cannot use {}: {problem}", path.display())]
    Manifest {
        /// The manifest, or the segment that it disagrees with.
        path: PathBuf,
        /// What is wrong.
        problem: String,
    },
    /// The data could not be kept in memory.
    #[error("cannot pin the data in memory: {0}; `ulimit -l` may be too low")]
    Pin(io::Error),
    /// Another process is building the same collection.
    #[error("another process is building {}", .0.display())]
    Busy(PathBuf),
    /// A segment or a model could not be written.
    #[error("cannot write {}: {cause}", path.display())]
    Build {
        /// The file.
        path: PathBuf,
        /// What went wrong.
        cause: BuildError,
    },
    /// A segment or a model could not be read.
    #[error(transparent)]
    Segment(#[from] SegmentError),
}

/// Names the `path` of a failed operation.
fn at(path: &Path) -> impl FnOnce(io::Error) -> StoreError {
    |cause| StoreError::Io { path: path.into(), cause }
}

/// A folder of collections. Any number of processes may read one.
#[derive(Clone, Debug)]
pub struct Store {
    root: PathBuf,
}

impl Store {
    /// The store in the folder `root`, which the first build creates.
    pub fn new(root: impl Into<PathBuf>) -> Self {
        Self { root: root.into() }
    }

    /// Checks that `name` can be a collection's, and so a folder's on any system.
    pub fn check_name(name: &str) -> Result<(), StoreError> {
        let allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte);
        let valid =
            (1..=64).contains(&name.len()) && !name.starts_with('.') && name.bytes().all(allowed);
        if valid { Ok(()) } else { Err(StoreError::Name(name.into())) }
    }

    /// The names of the collections that have records or a log, in order.
    pub fn collections(&self) -> Result<Vec<String>, StoreError> {
        if self.root.try_exists().is_ok_and(|exists| !exists) {
            return Err(StoreError::Missing(self.root.clone()));
        }
        let mut names = names_in(&self.root)?;
        // A folder that cannot be read is listed, so that using it says why.
        let is_built = |series: &str| !self.generations(series).is_ok_and(|all| all.is_empty());
        names.retain(|name| {
            Self::check_name(name).is_ok()
                && self.root.join(name).is_dir()
                && (is_built(name) || is_built(&log::log_of(name)))
        });
        Ok(names)
    }

    /// The generations of a collection or of its [log](log::log_of), oldest first.
    pub fn generations(&self, collection: &str) -> Result<Vec<u64>, StoreError> {
        Self::check_name(log::collection_of(collection))?;
        let folder = self.root.join(collection);
        let names =
            if folder.try_exists().map_err(at(&folder))? { names_in(&folder)? } else { Vec::new() };
        let mut numbers: Vec<u64> =
            names.iter().filter_map(|name| generation_named(name.strip_suffix(".json")?)).collect();
        numbers.sort_unstable();
        Ok(numbers)
    }

    /// The manifest of the newest generation, if there is one.
    pub fn latest(&self, collection: &str) -> Result<Option<Manifest>, StoreError> {
        self.generations(collection)?
            .last()
            .map(|&generation| self.manifest(collection, generation))
            .transpose()
    }

    /// Reads a generation's manifest.
    pub fn manifest(&self, collection: &str, generation: u64) -> Result<Manifest, StoreError> {
        let path = self.folder(collection, generation).with_extension("json");
        let json = fs::read(&path).map_err(at(&path))?;
        Manifest::parse(&json, generation).map_err(|problem| StoreError::Manifest { path, problem })
    }

    /// Opens the segments of some `shards` and their model, and checks all of each.
    pub fn segments(
        &self,
        collection: &str,
        manifest: &Manifest,
        shards: &[u32],
    ) -> Result<Vec<Segment>, StoreError> {
        let other = |path| StoreError::Manifest {
            path,
            problem: "it is not the file that the manifest names".into(),
        };
        let path = self.model_path(collection, manifest.generation);
        let model = Arc::new(Model::open(&path)?);
        model.verify()?;
        if manifest.model != manifest::hex(model.checksum()) {
            return Err(other(path));
        }
        let open = |&shard: &u32| {
            let path = self.segment_path(collection, manifest.generation, shard);
            let segment = Segment::open(&path, model.clone())?;
            segment.verify()?;
            let is_named =
                manifest.segments.get(shard as usize) == Some(&SegmentEntry::of(&segment));
            if is_named { Ok(segment) } else { Err(other(path)) }
        };
        shards.iter().map(open).collect()
    }

    fn model_path(&self, collection: &str, generation: u64) -> PathBuf {
        self.folder(collection, generation).join("model")
    }

    fn folder(&self, collection: &str, generation: u64) -> PathBuf {
        self.root.join(collection).join(format!("{generation:016}"))
    }

    fn segment_path(&self, collection: &str, generation: u64, shard: u32) -> PathBuf {
        self.folder(collection, generation).join(format!("{shard}.segment"))
    }
}

/// Only names of this exact form are the store's, so nothing else in the folder is read or removed.
fn generation_named(name: &str) -> Option<u64> {
    (name.len() == 16 && name.bytes().all(|byte| byte.is_ascii_digit()))
        .then(|| name.parse().ok())?
}

fn names_in(folder: &Path) -> Result<Vec<String>, StoreError> {
    let entries = fs::read_dir(folder)
        .and_then(Iterator::collect::<io::Result<Vec<_>>>)
        .map_err(at(folder))?;
    let mut names: Vec<_> =
        entries.iter().filter_map(|entry| entry.file_name().into_string().ok()).collect();
    names.sort_unstable();
    Ok(names)
}
