//! The pieces of a build that any compactor can carry out. Each reads files in the store, and adds some.

use std::sync::Arc;
use std::time::Instant;

use foretype_engine::{Corpus, Placement, Sample, write_model};
use futures_util::FutureExt;
use serde::{Deserialize, Serialize};

use super::spool::{self, Spool};
use super::work::{BuiltSegment, MergedSegment, Recipe};
use super::workspace::Workspace;
use crate::Store;
use crate::background::{self, Pace};
use crate::error::StoreError;
use crate::manifest::StoredSegment;
use crate::manifest::stored_file::StoredFile;
use crate::metrics::METRICS;
use crate::objects::scratch::Scratch;

#[derive(Serialize, Deserialize)]
pub(super) struct Task {
    pub goal: Goal,
    pub recipe: Recipe,
    /// No two of these have a record with the same id.
    pub inputs: Vec<Input>,
}

#[derive(Serialize, Deserialize)]
pub(super) enum Goal {
    /// Sort the records by shard.
    Divide(Placement),
    Model,
    Segment {
        shard: usize,
        model: StoredFile,
    },
}

/// Some records in the store.
#[derive(Clone, Serialize, Deserialize)]
pub(super) enum Input {
    Spool(StoredFile),
    Segment { stored: StoredSegment, model: StoredFile },
}

/// What a task has made. Only the part that its goal calls for is filled in.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Output {
    /// A spool for each shard that has any records.
    pub divided: Vec<(usize, StoredFile)>,
    pub model: Option<StoredFile>,
    pub segment: Option<BuiltSegment>,
}

impl Store {
    /// Carries out the tasks of other processes' builds, for ever.
    pub async fn keep_taking_tasks(self) {
        let store = self.clone();
        self.join_crew(Arc::new(move |path| store.clone().take_task(path).boxed())).await;
    }

    async fn take_task(self, path: String) -> Result<(), StoreError> {
        let began = Instant::now();
        tracing::info!(task = path, "took a task");
        let store = self.clone();
        let run = |task: Task, prefix: String| {
            background::run(Pace::Thorough, move || task.run(&store, &prefix))
        };
        let outcome = self.carry_out(&path, run).await;
        let seconds = began.elapsed().as_secs_f32();
        match &outcome {
            Ok(()) => tracing::info!(task = path, seconds, "finished a task"),
            Err(error) => tracing::warn!(task = path, "cannot finish a task: {error}"),
        }
        let label = if outcome.is_ok() { "finished" } else { "failed" };
        METRICS.build_tasks.with_label_values(&[label]).inc();
        outcome
    }
}

impl Task {
    /// Stores the task's files, with paths that begin with `prefix`. This blocks.
    pub fn run(&self, store: &Store, prefix: &str) -> Result<Output, StoreError> {
        let scratch = Scratch::with_random_name(&store.shared.objects.local)?;
        let files = Workspace::new(store.clone(), scratch, prefix.into());
        let settings = &self.recipe.settings;
        let corpora = self.inputs.iter().map(|input| self.read(store, input));
        let mut output = Output::default();
        match &self.goal {
            Goal::Divide(placement) => {
                let mut spool = Spool::new(&files, "shard", placement.shards);
                for corpus in corpora {
                    spool.place(corpus?.into_records(), placement)?;
                }
                output.divided = spool.share(&files, prefix)?;
            }
            Goal::Model => {
                let mut sample = Sample::new(settings);
                for corpus in corpora {
                    let corpus = corpus?;
                    self.recipe.check(&corpus)?;
                    sample.offer(&corpus);
                }
                files.write("model", |out| write_model(&sample.into_corpus(), settings, out))?;
                output.model = Some(files.share(&files.path("model"), prefix)?);
            }
            Goal::Segment { shard, model } => {
                let mut records = Vec::new();
                for corpus in corpora {
                    records.extend(corpus?.into_records());
                }
                let model = store.model_as_built(model)?;
                let mut built = files.write_segment(*shard, &Corpus::new(records), &model)?;
                for file in built.stored.files_mut() {
                    files.share_file(file, prefix)?;
                }
                store.evict(&built.stored.file);
                output.segment = Some(built);
            }
        }
        Ok(output)
    }

    /// The records of one `input`. Its copy is not kept, or a compactor's cache would in time hold
    /// every shard.
    fn read(&self, store: &Store, input: &Input) -> Result<Corpus, StoreError> {
        match input {
            Input::Spool(file) => {
                let corpus = store.open_file(file, |path| spool::read(path, &self.recipe.settings));
                store.evict(file);
                corpus
            }
            Input::Segment { stored, model } => {
                // The segment is not open yet, so its size cannot bound the deleted records.
                let deleted = store.deleted(stored, u32::MAX)?;
                let merged = MergedSegment { file: stored.file.clone(), deleted };
                let mut records = Vec::new();
                self.recipe.read(store, &merged, &store.model_as_built(model)?, |some| {
                    records.extend(some);
                    Ok(())
                })?;
                store.evict(&stored.file);
                Ok(Corpus::new(records))
            }
        }
    }
}
