//! The model: what a whole collection says about its words. It ranks suggestions, and is the same
//! on every shard, so that a suggestion has one score wherever it is found.
//!
//! It knows each word's rank and usual spelling, the words that follow one word or two, the
//! cluster of each word, and each word's affinity to every cluster. Costs are negative logarithms
//! of probabilities. A word that it has not seen is *new*, and all new words cost alike. The model
//! holds the collection's settings too, so that every segment shares one copy.

mod build;
mod clusters;
mod context;
mod phrases;
mod sample;

use std::path::Path;
use std::sync::Arc;

pub use build::write_model;
pub(crate) use context::Context;
use memmap2::Mmap;
pub use sample::Sample;
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

use crate::ids::{TermId, WordId};
use crate::lexicon::Lexicon;
use crate::segment::container::Sections;
use crate::segment::source::{self, Source};
use crate::segment::table::Table;
use crate::segment::terms::Terms;
use crate::{BuildError, Corpus, Cost, Damage, SegmentError, Settings};

/// An affinity is stored in a byte, in these steps of a point.
const AFFINITY_STEPS: f32 = 16.0;
const NONE: u32 = u32::MAX;

/// What the model knows of one word.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub(crate) struct Entry {
    /// The word that nearly always comes next, if one does.
    continuation: u32,
    /// Its row of affinities. A rare word has none, and counts as equally near to every cluster.
    affinities: u32,
    rank: u16,
    /// The cost of following it with a word that never does.
    backoff: u16,
    cluster: u32,
}

impl Entry {
    pub fn rank(&self) -> Cost {
        Cost(self.rank.into())
    }

    pub fn cluster(&self) -> usize {
        self.cluster as usize
    }

    pub fn continuation(&self) -> Option<WordId> {
        (self.continuation != NONE).then_some(WordId(self.continuation))
    }
}

/// The last word of a known phrase.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub(crate) struct Follower {
    pub word: WordId,
    cost: u16,
    /// The cost of going on from this phrase with a word that is not known to.
    backoff: u16,
}

impl Follower {
    pub fn cost(&self) -> Cost {
        Cost(self.cost.into())
    }
}

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
struct Header {
    /// How much affinities count.
    correlation: f32,
    clusters: u32,
    /// The rank of a new word.
    new_rank: u32,
}

pub(crate) struct Parts<'a> {
    checksum: u64,
    pub settings: Arc<Settings>,
    pub lexicon: Arc<Lexicon>,
    header: Header,
    /// Each word's letters, with its usual spelling where that differs.
    words: Terms<'a>,
    entries: &'a [Entry],
    /// For each word, those that follow it. A pair's number is its place in this table.
    pairs: Table<'a, Follower>,
    /// For each pair, the words that follow it.
    triples: Table<'a, Follower>,
    /// Rows with a cost for each cluster, negative where the word makes it likelier.
    affinities: &'a [i8],
}

impl<'a> Parts<'a> {
    fn read(bytes: &'a [u8]) -> Result<Self, Damage> {
        let sections = &mut Sections::of(bytes)?;
        let checksum = sections.checksum();
        let is_sound =
            |header: &&Header| (1..=crate::limits::CLUSTERS).contains(&(header.clusters as usize));
        let settings = serde_json::from_slice::<Settings>(sections.next()?)
            .ok()
            .filter(|settings| settings.check().is_ok())
            .ok_or(Damage::Malformed("the settings' section"))?;
        Ok(Self {
            checksum,
            lexicon: Arc::new(Lexicon::new(&settings)),
            settings: Arc::new(settings),
            header: *sections
                .next()?
                .first()
                .filter(is_sound)
                .ok_or(Damage::Malformed("the header"))?,
            words: Terms::read(sections)?,
            entries: sections.next()?,
            pairs: Table::read(sections)?,
            triples: Table::read(sections)?,
            affinities: sections.next()?,
        })
    }

    pub fn len(&self) -> usize {
        self.words.len()
    }

    pub fn clusters(&self) -> usize {
        self.header.clusters as usize
    }

    pub fn entry(&self, word: WordId) -> Entry {
        self.entries.get(word.index()).copied().unwrap_or(Entry {
            continuation: NONE,
            affinities: NONE,
            rank: self.header.new_rank as u16,
            backoff: 0,
            cluster: 0,
        })
    }

    pub fn letters(&self, word: WordId) -> &'a str {
        self.words.letters(TermId(word.0))
    }

    /// The word as the records most often write it.
    pub fn spelling(&self, word: WordId) -> &'a str {
        self.words.written(TermId(word.0))
    }

    /// The first word that does not come before `letters`, given that none before `from` is it.
    pub fn seek(&self, from: WordId, letters: &str) -> WordId {
        let is_before =
            |word: u32| word < self.len() as u32 && self.letters(WordId(word)) < letters;
        // Doubling steps suit both a whole shard's terms and the few of a write. They end at round
        // numbers, so that one write finds in the cache the words that the last one read.
        let (mut word, mut step) = (from.0, 1);
        while is_before(word | (step - 1)) {
            (word, step) = ((word | (step - 1)) + 1, 2 * step);
        }
        while step > 1 {
            step /= 2;
            let last = word | (step - 1);
            word = if is_before(last) { last + 1 } else { word };
        }
        WordId(word)
    }

    fn find(&self, letters: &str) -> Option<WordId> {
        self.words.find(letters).map(|term| WordId(term.0))
    }
}

self_cell::self_cell!(
    struct Mapped {
        owner: Mmap,
        #[covariant]
        dependent: Parts,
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
        let (_, mapped) = Source::open(path, |map| Mapped::try_new(map, |map| Parts::read(map)))?;
        Ok(Self { mapped })
    }

    /// Builds a model in memory, as [`write_model`] would write it.
    pub fn build(corpus: &Corpus, settings: &Settings) -> Result<Self, BuildError> {
        let read = |map| Mapped::try_new(map, |map| Parts::read(map));
        let (_, mapped) = Source::build(|out| write_model(corpus, settings, out), read)?;
        Ok(Self { mapped })
    }

    /// A checksum that stands for the whole model.
    pub fn checksum(&self) -> u64 {
        self.parts().checksum
    }

    /// The size of the model's file.
    pub fn bytes(&self) -> usize {
        self.mapped.borrow_owner().len()
    }

    /// How many clusters the words fall into.
    pub fn clusters(&self) -> usize {
        self.parts().clusters()
    }

    /// Every word, in alphabetical order.
    pub fn words(&self) -> impl ExactSizeIterator<Item = Word<'_>> {
        let parts = self.parts();
        (0..parts.len() as u32).map(WordId).map(|word| {
            let entry = parts.entry(word);
            Word {
                letters: parts.letters(word),
                spelling: parts.spelling(word),
                rank: entry.rank(),
                cluster: entry.cluster(),
            }
        })
    }

    /// The settings of the collection.
    pub fn settings(&self) -> &Settings {
        &self.parts().settings
    }

    /// What a suggestion of these folded `words` costs before typos.
    pub fn cost(&self, words: &[&str]) -> Cost {
        let parts = self.parts();
        let word = |letters: &&str| parts.find(letters).unwrap_or(WordId::new_at(TermId(0)));
        let words: Vec<_> = words.iter().map(word).collect();
        (0..words.len()).fold(Cost::ZERO, |sum, at| {
            sum + Context::new(parts, words[..at].iter().copied()).cost(words[at])
        })
    }

    pub(crate) fn pin(&self) -> std::io::Result<()> {
        source::pin(self.mapped.borrow_owner())
    }

    pub(crate) fn parts(&self) -> &Parts<'_> {
        self.mapped.borrow_dependent()
    }
}
