//! The model: what a whole collection says about its words. It ranks suggestions, and is the same
//! on every shard, so that a suggestion has one score wherever it is found.
//!
//! It knows each word's rank and usual spelling, the words that follow one word or two, the
//! number of records that have each word, the cluster of each word, and each word's affinity to every cluster. Costs are negative logarithms
//! of probabilities. A word that it has not seen is *new*, and all new words cost alike. An open
//! model holds the collection's settings too, so that every segment shares one copy.

mod build;
mod clusters;
mod context;
mod lead_ins;
mod phrases;
mod record_counts;
mod sample;
mod tilt;
mod training;
mod view;

use std::path::Path;
use std::sync::Arc;

pub use build::write_model;
pub(crate) use context::Context;
pub use sample::Sample;
pub(crate) use tilt::Tilt;
pub(crate) use view::{Follower, ModelView};

use crate::corpus::Corpus;
use crate::format::{BuildError, MappedFile, SegmentError};
use crate::ids::{TermId, WordId};
use crate::score::Cost;
use crate::settings::Settings;

self_cell::self_cell!(
    struct Mapped {
        owner: Arc<MappedFile>,
        #[covariant]
        dependent: ModelView,
    }
);

/// An open model.
pub struct Model {
    mapped: Mapped,
}

/// A word that may be suggested.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Word<'a> {
    /// The folded word.
    pub letters: &'a str,
    /// The word as the records most often write it.
    pub spelling: &'a str,
    /// What it costs as the first word of a suggestion.
    pub rank: Cost,
    /// The number of its cluster.
    pub cluster: usize,
}

impl Model {
    /// Maps the model at `path` and checks its version and directory.
    pub fn open(path: &Path) -> Result<Self, SegmentError> {
        Self::of(MappedFile::open(path)?, None)
    }

    /// Reads the model in a `file`. Any `settings` take the place of those that it was built with, and
    /// must [build alike](Settings::builds_like).
    pub fn of(file: Arc<MappedFile>, settings: Option<Settings>) -> Result<Self, SegmentError> {
        let mapped = Mapped::try_new(file, |file| {
            ModelView::read(file.bytes(), settings).map_err(|damage| file.damaged(damage))
        })?;
        Ok(Self { mapped })
    }

    /// Builds a model in memory, as [`write_model`] would write it.
    pub fn build(corpus: &Corpus, settings: &Settings) -> Result<Self, BuildError> {
        let file = MappedFile::build(|out| write_model(corpus, settings, out))?;
        Ok(Self::of(file, None).map_err(std::io::Error::other)?)
    }

    /// A checksum that stands for the whole model.
    pub fn checksum(&self) -> u64 {
        self.view().checksum
    }

    /// The size of the model's file.
    pub fn bytes(&self) -> usize {
        self.mapped.borrow_owner().bytes().len()
    }

    /// How many clusters the words fall into.
    pub fn clusters(&self) -> usize {
        self.view().clusters()
    }

    /// Every word, in alphabetical order.
    pub fn words(&self) -> impl ExactSizeIterator<Item = Word<'_>> {
        let view = self.view();
        (0..view.len() as u32).map(WordId).map(|word| {
            let entry = view.entry(word);
            Word {
                letters: view.letters(word),
                spelling: view.spelling(word),
                rank: entry.rank(),
                cluster: entry.cluster(),
            }
        })
    }

    /// The settings of the collection.
    pub fn settings(&self) -> &Settings {
        &self.view().settings
    }

    /// What a suggestion of these folded `words` costs before typos, in a request with this `context`.
    pub fn cost(&self, words: &[&str], context: &str) -> Cost {
        let view = self.view();
        let tilt = Tilt::towards(view, context);
        let word = |letters: &&str| view.find(letters).unwrap_or(WordId::new_at(TermId(0)));
        let words: Vec<_> = words.iter().map(word).collect();
        (0..words.len()).fold(Cost::ZERO, |sum, at| {
            sum + Context::new(view, &tilt, words[..at].iter().copied()).cost(words[at])
        })
    }

    /// How rare a typed word of these folded `letters` is: the logarithm of the number of records
    /// over the number that have it.
    pub fn rarity(&self, letters: &str, is_finished: bool) -> f64 {
        self.view().rarity(letters, is_finished)
    }

    /// Whether some word begins with these folded `letters`.
    pub fn knows(&self, letters: &str) -> bool {
        self.view().knows(letters)
    }

    pub(crate) fn pin(&self) -> std::io::Result<()> {
        self.mapped.borrow_owner().pin()
    }

    pub(crate) fn view(&self) -> &ModelView<'_> {
        self.mapped.borrow_dependent()
    }
}
