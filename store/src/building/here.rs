//! Does all the work of a build in this process.

use std::sync::Arc;

use foretype_engine::{Corpus, Model, Sample, write_model};
use rayon::prelude::*;

use super::spool::Spool;
use super::work::{Built, Earlier, Work};
use super::workspace::{NewFile, Workspace};
use crate::error::StoreError;

impl Work {
    /// Writes the build's `files`, and calls `built` after the model and after each shard.
    pub(super) fn do_here(
        mut self,
        files: &Workspace,
        built: &(dyn Fn() + Sync),
    ) -> Result<Built, StoreError> {
        self.sort_by_shard(files)?;
        let Self { recipe, spool, earlier, .. } = &self;
        let settings = &recipe.settings;
        let mut in_memory: Vec<(usize, Corpus)> = Vec::new();
        let mut new_model = None;
        let model = match earlier.as_ref().and_then(|it| Some((&it.source, it.kept_model()?))) {
            Some((source, kept)) => source.model_as_built(kept)?,
            None => {
                let mut sample = Sample::new(settings);
                for shard in 0..spool.parts() {
                    let corpus = spool.take(shard, settings)?;
                    recipe.check(&corpus)?;
                    sample.offer(&corpus);
                    // After a spill only one shard fits in memory. The last one read stays there and is
                    // built first, which saves reading it again.
                    if !spool.has_spilled() || shard + 1 == spool.parts() {
                        in_memory.push((shard, corpus));
                    }
                }
                let write = |out: &mut NewFile| write_model(&sample.into_corpus(), settings, out);
                new_model = Some(files.write("model", write)?);
                Arc::new(Model::open(&files.path("model"))?)
            }
        };
        built();
        let write = |(shard, corpus): (usize, Corpus)| {
            let keeps_others = earlier.as_ref().is_some_and(|it| it.keeps_segment_of(shard));
            if keeps_others && corpus.records().is_empty() {
                return Ok(None);
            }
            let segment = files.write_segment(shard, &corpus, &model)?;
            built();
            Ok::<_, StoreError>(Some(segment))
        };
        let unread = 0..spool.parts() - in_memory.len();
        let last: Vec<_> = in_memory.into_par_iter().map(write).collect::<Result<_, _>>()?;
        let first = unread.map(|shard| write((shard, spool.take(shard, settings)?)));
        let segments = first.chain(last.into_iter().map(Ok)).collect::<Result<_, _>>()?;
        Ok(Built { model: new_model, segments })
    }

    /// Makes each part of the spool hold all the records of one shard's new segment.
    fn sort_by_shard(&mut self, files: &Workspace) -> Result<(), StoreError> {
        let Self { recipe, placement, spool, earlier } = self;
        if placement.is_routed() {
            // Two records with one id may have different values, so the later one is chosen first.
            spool.close()?;
            let mut by_shard = Spool::new(files, "shard", placement.shards);
            for part in 0..spool.parts() {
                by_shard.place(spool.take(part, &recipe.settings)?.into_records(), placement)?;
            }
            *spool = by_shard;
        }
        if let Some(Earlier { source, model, merged, .. }) = earlier {
            let model = source.model_as_built(model)?;
            for segment in merged.iter().flatten() {
                recipe.read(source, segment, &model, |records| spool.place(records, placement))?;
            }
        }
        spool.close()
    }
}
