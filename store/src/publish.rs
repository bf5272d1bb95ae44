//! Builds a collection's next generation, and removes those that it makes obsolete.

use std::fs::{self, File, TryLockError};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{SystemTime, UNIX_EPOCH};

use foretype_engine::{
    BuildError, Corpus, Model, Record, Segment, Settings, write_model, write_segment,
};
use rayon::prelude::*;

use crate::log::LogManifest;
use crate::{
    MAX_SHARDS, Manifest, SegmentEntry, Store, StoreError, at, generation_named, names_in,
};

/// The newest generation, and the one before it for servers that are still loading that.
const KEPT_GENERATIONS: usize = 2;

/// A generation that is being written. Unless it is published, dropping it removes it.
pub(crate) struct Draft<'a> {
    pub store: &'a Store,
    pub series: String,
    pub generation: u64,
    pub folder: PathBuf,
    _lock: File,
}

impl Drop for Draft<'_> {
    fn drop(&mut self) {
        self.store.tidy(&self.series);
    }
}

impl Draft<'_> {
    /// Writes the model and the segments, calling `built` after each, and then the manifest.
    pub fn publish(
        &self,
        records: Vec<Record>,
        settings: &Settings,
        shards: u32,
        log: Option<LogManifest>,
        built: &(dyn Fn() + Sync),
    ) -> Result<Manifest, StoreError> {
        if !(1..=MAX_SHARDS).contains(&shards) {
            return Err(StoreError::Shards(shards));
        }
        let (corpus, path) =
            (Corpus::new(records), self.store.model_path(&self.series, self.generation));
        write_file(&path, |out| write_model(&corpus, settings, out))?;
        let model = Arc::new(Model::open(&path)?);
        built();
        let write = |(shard, corpus): (usize, Corpus)| {
            let path = self.store.segment_path(&self.series, self.generation, shard as u32);
            write_file(&path, |out| write_segment(&corpus, settings, &model, out))?;
            built();
            Ok(SegmentEntry::of(&Segment::open(&path, model.clone())?))
        };
        let segments = corpus
            .split(shards)
            .into_par_iter()
            .enumerate()
            .map(write)
            .collect::<Result<_, StoreError>>()?;
        let manifest = Manifest::new(self.generation, &model, segments, log);

        let (draft, path) =
            (self.folder.join("manifest.draft"), self.folder.with_extension("json"));
        write_file(&draft, |out| {
            Ok(serde_json::to_writer_pretty(out, &manifest).map_err(io::Error::from)?)
        })?;
        sync_folder(&self.folder).and_then(|()| fs::rename(&draft, &path)).map_err(at(&path))?;
        self.store.sync_folders_above(&path)?;
        Ok(manifest)
    }
}

impl Store {
    /// Makes `records` the new contents of `collection`, calling `built` once the model is done
    /// and then as each shard is.
    pub fn publish(
        &self,
        collection: &str,
        records: Vec<Record>,
        settings: &Settings,
        shards: u32,
        built: &(dyn Fn() + Sync),
    ) -> Result<Manifest, StoreError> {
        Self::check_name(collection)?;
        self.draft(collection.into())?.publish(records, settings, shards, None, built)
    }

    pub(crate) fn draft(&self, series: String) -> Result<Draft<'_>, StoreError> {
        let parent = self.root.join(&series);
        fs::create_dir_all(&parent).map_err(at(&parent))?;
        let lock = lock(&parent)?;
        // Taking the time keeps a number from being used again after the folder has been deleted.
        let now = SystemTime::now()
            .duration_since(UNIX_EPOCH)
            .map_or(0, |since| since.as_millis() as u64);
        let generation = self.generations(&series)?.last().map_or(now, |last| now.max(last + 1));
        self.tidy(&series);
        let folder = self.folder(&series, generation);
        fs::create_dir(&folder).map_err(at(&folder))?;
        Ok(Draft { store: self, series, generation, folder, _lock: lock })
    }

    /// Makes the name of the file at `path` last through a power cut.
    pub(crate) fn sync_folders_above(&self, path: &Path) -> Result<(), StoreError> {
        let mut folders =
            path.ancestors().skip(1).take_while(|folder| folder.starts_with(&self.root));
        folders.try_for_each(|folder| sync_folder(folder).map_err(at(folder)))
    }

    /// Removes old generations, and what failed builds left. What cannot be removed now, the next
    /// build tries again.
    fn tidy(&self, collection: &str) {
        let (Ok(generations), Ok(names)) =
            (self.generations(collection), names_in(&self.root.join(collection)))
        else {
            return;
        };
        for &old in generations.iter().rev().skip(KEPT_GENERATIONS) {
            let _ = fs::remove_file(self.folder(collection, old).with_extension("json"));
        }
        for folder in names
            .iter()
            .filter_map(|name| generation_named(name))
            .map(|number| self.folder(collection, number))
        {
            if folder.with_extension("json").try_exists().is_ok_and(|exists| !exists) {
                let _ = fs::remove_dir_all(folder);
            }
        }
    }
}

pub(crate) fn write_file(
    path: &Path,
    write: impl FnOnce(&mut BufWriter<File>) -> Result<(), BuildError>,
) -> Result<(), StoreError> {
    let mut out = BufWriter::new(File::create_new(path).map_err(at(path))?);
    write(&mut out).map_err(|cause| StoreError::Build { path: path.into(), cause })?;
    out.flush().and_then(|()| out.get_ref().sync_all()).map_err(at(path))
}

/// Keeps other builders out of `folder` until the file is dropped or the process ends.
fn lock(folder: &Path) -> Result<File, StoreError> {
    let path = folder.join("build.lock");
    let file = File::create(&path).map_err(at(&path))?;
    match file.try_lock() {
        Ok(()) => Ok(file),
        Err(TryLockError::WouldBlock) => Err(StoreError::Busy(folder.into())),
        Err(TryLockError::Error(cause)) => Err(StoreError::Io { path, cause }),
    }
}

fn sync_folder(folder: &Path) -> io::Result<()> {
    // Windows cannot open a folder as a file.
    if cfg!(unix) { File::open(folder)?.sync_all() } else { Ok(()) }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn publish(store: &Store, count: usize, shards: u32) -> Result<Manifest, StoreError> {
        let settings = Settings::searching(["id"]);
        let records =
            (0..count).map(|id| Record::parse(&format!(r#"{{"id": {id}}}"#), &settings).unwrap());
        store.publish("shop", records.collect(), &settings, shards, &|| ())
    }

    #[test]
    fn a_build_keeps_two_generations_and_whatever_is_not_the_stores() {
        let root = tempfile::tempdir().unwrap();
        let store = Store::new(root.path());
        let (abandoned, foreign) = (store.folder("shop", 7), root.path().join("shop/2024"));
        [&abandoned, &foreign].iter().for_each(|folder| fs::create_dir_all(folder).unwrap());
        let built: Vec<_> = (1..=3).map(|count| publish(&store, count, 2).unwrap()).collect();
        assert_eq!(store.generations("shop").unwrap(), [built[1].generation, built[2].generation]);
        assert_eq!(store.manifest("shop", built[2].generation).unwrap().records(), 3);
        assert!(
            foreign.exists()
                && !abandoned.exists()
                && !store.folder("shop", built[0].generation).exists()
        );
    }

    #[test]
    fn a_second_builder_is_refused() {
        let root = tempfile::tempdir().unwrap();
        let store = Store::new(root.path());
        publish(&store, 1, 1).unwrap();
        let _first = lock(&root.path().join("shop")).unwrap();
        assert!(matches!(publish(&store, 1, 1), Err(StoreError::Busy(_))));
    }

    #[test]
    fn another_shards_segment_is_refused() {
        let root = tempfile::tempdir().unwrap();
        let store = Store::new(root.path());
        let manifest = publish(&store, 20, 2).unwrap();
        let path = |shard| store.segment_path("shop", manifest.generation, shard);
        fs::copy(path(0), path(1)).unwrap();
        assert!(store.segments("shop", &manifest, &[0]).is_ok());
        assert!(
            store
                .segments("shop", &manifest, &[1])
                .err()
                .unwrap()
                .to_string()
                .contains("1.segment")
        );
    }

    #[test]
    fn a_name_cannot_leave_the_folder() {
        for name in ["", "..", "a/b", ".hidden", "é", &"x".repeat(65)] {
            assert!(Store::check_name(name).is_err(), "{name}");
        }
    }
}
