//! Has the store's compactors do the work of a build, in two waves of tasks.
//!
//! The first wave builds the model, and divides among the shards any records that are not sorted by shard
//! yet. The second builds each shard's segment.

use foretype_engine::Placement;
use futures_util::{StreamExt, TryStreamExt, stream};

use super::staged::StagedGeneration;
use super::tasks::{Goal, Input, Output, Task};
use super::work::{Built, Earlier, Work};
use crate::crew::Roll;
use crate::error::StoreError;
use crate::manifest::StoredSegment;

/// At most this many of a build's tasks are with compactors, or waiting for one.
const TASKS_AT_ONCE: usize = 128;

/// A build's inputs.
struct Inputs {
    placement: Placement,
    /// Those that have only the records of one shard, by that shard.
    by_shard: Vec<Vec<Input>>,
    /// The others, in lots that one task can divide.
    mixed: Vec<Vec<Input>>,
}

impl Inputs {
    /// Adds the `inputs` that are the `part` with this number under the placement `sorted_by`.
    fn add(&mut self, sorted_by: &Placement, part: usize, inputs: Vec<Input>) {
        if *sorted_by == self.placement {
            self.by_shard[part].extend(inputs);
        } else {
            self.mixed.push(inputs);
        }
    }

    /// Adds the segments that are merged, and stores which of their records are deleted.
    fn add_merged(
        &mut self,
        earlier: &Earlier,
        staged: &StagedGeneration,
    ) -> Result<(), StoreError> {
        for (shard, segments) in earlier.merged.iter().enumerate() {
            let mut inputs = Vec::new();
            for merged in segments {
                let mut stored =
                    StoredSegment { file: merged.file.clone(), ids: None, deleted: None };
                if !merged.deleted.is_empty() {
                    let file = stored.deleted.insert(staged.files.write_deleted(&merged.deleted)?);
                    staged.files.share_file(file, &staged.shared_prefix)?;
                }
                inputs.push(Input::Segment { stored, model: earlier.model.clone() });
            }
            self.add(&earlier.placement, shard, inputs);
        }
        Ok(())
    }
}

impl Work {
    /// Has the compactors on a `roll` store the files of `staged`, and calls `built` after the model and
    /// after each shard.
    pub(super) fn spread(
        self,
        roll: &Roll,
        staged: &StagedGeneration,
        built: &(dyn Fn() + Sync),
    ) -> Result<Built, StoreError> {
        let Self { recipe, placement, spool, earlier } = self;
        let shards = placement.shards as usize;
        let by_id = Placement::by_id(placement.shards);
        let mut inputs =
            Inputs { placement, by_shard: vec![Vec::new(); shards], mixed: Vec::new() };
        for (part, file) in spool.share(&staged.files, &staged.shared_prefix)? {
            inputs.add(&by_id, part, vec![Input::Spool(file)]);
        }
        if let Some(earlier) = &earlier {
            inputs.add_merged(earlier, staged)?;
        }

        let Inputs { placement, mut by_shard, mixed } = inputs;
        let task = |goal, inputs| Task { goal, recipe: recipe.clone(), inputs };
        let kept_model = earlier.as_ref().and_then(Earlier::kept_model);
        let mut first_wave = Vec::new();
        if kept_model.is_none() {
            let all = by_shard.iter().chain(&mixed).flatten().cloned();
            first_wave.push(task(Goal::Model, all.collect()));
        }
        first_wave.extend(mixed.into_iter().map(|lot| task(Goal::Divide(placement.clone()), lot)));
        let mut new_model = None;
        for Output { divided, model, .. } in outputs(&first_wave, roll, staged, &|| ())? {
            new_model = new_model.or(model);
            for (shard, file) in divided {
                by_shard[shard].push(Input::Spool(file));
            }
        }
        built();

        let incomplete = || StoreError::corrupt("the output of a task", "it lacks a file");
        let model = kept_model.or(new_model.as_ref()).ok_or_else(incomplete)?;
        let keeps_others = |shard| earlier.as_ref().is_some_and(|it| it.keeps_segment_of(shard));
        let mut numbers = Vec::new();
        let mut second_wave = Vec::new();
        for (shard, inputs) in by_shard.into_iter().enumerate() {
            if !(inputs.is_empty() && keeps_others(shard)) {
                numbers.push(shard);
                second_wave.push(task(Goal::Segment { shard, model: model.clone() }, inputs));
            }
        }
        let mut segments: Vec<_> = (0..shards).map(|_| None).collect();
        for (shard, output) in numbers.into_iter().zip(outputs(&second_wave, roll, staged, built)?)
        {
            let segment = output.segment.ok_or_else(incomplete)?;
            segments[shard] = Some(segment).filter(|it| it.records > 0 || !keeps_others(shard));
        }
        Ok(Built { model: new_model, segments })
    }
}

/// The output of each of some `tasks`, with a call of `finished` after each. A task that the compactors
/// cannot carry out is done here, which also gives its error in full if it has one.
fn outputs(
    tasks: &[Task],
    roll: &Roll,
    staged: &StagedGeneration,
    finished: &(dyn Fn() + Sync),
) -> Result<Vec<Output>, StoreError> {
    let prefix = &staged.shared_prefix;
    let hand_over = async |(number, task): (usize, &Task)| {
        let output: Option<Output> = roll.output_of(prefix, task).await?;
        if output.is_some() {
            finished();
        }
        Ok::<_, StoreError>((number, output))
    };
    let handed = stream::iter(tasks.iter().enumerate()).map(hand_over);
    let mut all: Vec<_> =
        staged.store.wait(handed.buffer_unordered(TASKS_AT_ONCE).try_collect())?;
    all.sort_by_key(|&(number, _)| number);
    let complete = |(number, output): (usize, Option<Output>)| match output {
        Some(output) => Ok(output),
        None => {
            let output = tasks[number].run(&staged.store, prefix)?;
            finished();
            Ok(output)
        }
    };
    all.into_iter().map(complete).collect()
}
