//! Opens a generation for searching: its settings, its model and its shards. Every method blocks.

use std::sync::Arc;

use foretype_engine::{Model, Segment, Settings, Snapshot};
use roaring::RoaringBitmap;

use crate::Store;
use crate::error::StoreError;
use crate::manifest::stored_file::StoredFile;
use crate::manifest::{Manifest, StoredSegment};

impl Store {
    /// All of a generation's settings.
    pub fn settings(&self, manifest: &Manifest) -> Result<Settings, StoreError> {
        let contents = manifest.contents()?;
        let Some(file) = &contents.settings_file else { return Ok(contents.settings.clone()) };
        let json = self.read_file(file)?;
        Settings::deserialize_stored(&mut serde_json::Deserializer::from_slice(&json))
            .map_err(|error| StoreError::corrupt(self.shared.objects.name(&file.path), error))
    }

    /// A generation's model, with the generation's settings.
    pub fn model(&self, manifest: &Manifest) -> Result<Arc<Model>, StoreError> {
        let file = self.mapped(&manifest.contents()?.model)?;
        Ok(Arc::new(Model::of(file, Some(self.settings(manifest)?))?))
    }

    /// The model in a `file`, for reading and building segments and not for searching them.
    pub(crate) fn model_as_built(&self, file: &StoredFile) -> Result<Arc<Model>, StoreError> {
        Ok(Arc::new(Model::of(self.mapped(file)?, None)?))
    }

    /// The deleted records of a `segment` that has so many `records`.
    pub(crate) fn deleted(
        &self,
        segment: &StoredSegment,
        records: u32,
    ) -> Result<RoaringBitmap, StoreError> {
        let Some(file) = &segment.deleted else { return Ok(RoaringBitmap::new()) };
        let deleted = RoaringBitmap::deserialize_from(&*self.read_file(file)?).ok();
        deleted.filter(|deleted| deleted.max() < Some(records)).ok_or_else(|| {
            StoreError::corrupt(self.shared.objects.name(&file.path), "it does not fit its segment")
        })
    }

    /// Fetches, checks and opens some `shards` of a generation.
    pub fn snapshots(
        &self,
        manifest: &Manifest,
        shards: &[u32],
    ) -> Result<Vec<Snapshot>, StoreError> {
        let all = &manifest.contents()?.shards;
        let wanted: Vec<_> = shards.iter().filter_map(|&shard| all.get(shard as usize)).collect();
        if wanted.is_empty() {
            return Ok(Vec::new());
        }
        let model = self.model(manifest)?;
        let open = |stored: &StoredSegment| {
            let segment = Segment::of(self.mapped(&stored.file)?, model.clone())?;
            let deleted = self.deleted(stored, segment.records())?;
            Ok((segment, deleted))
        };
        let snapshot = |stored: &Vec<StoredSegment>| {
            let segments = stored.iter().map(open).collect::<Result<_, StoreError>>()?;
            Snapshot::of_stored(segments).ok_or_else(|| {
                let name = format!("generation {}", manifest.generation);
                StoreError::corrupt(name, "a shard has no segment")
            })
        };
        wanted.into_iter().map(snapshot).collect()
    }
}
