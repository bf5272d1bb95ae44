//! The sections of a model's file, read in place.

use std::sync::Arc;

use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

use crate::dictionary::Terms;
use crate::format::{Damage, Sections, Table};
use crate::forms::FormRules;
use crate::ids::{TermId, WordId};
use crate::lexicon::Lexicon;
use crate::limits;
use crate::score::Cost;
use crate::settings::Settings;

/// An affinity is stored in a signed byte, in sixteenths of a point. That spans ±8 points.
pub(super) const AFFINITY_STEPS: f32 = 16.0;
/// Stands for a missing word or row.
pub(super) const NONE: u32 = u32::MAX;

/// What the model knows of one word.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub(crate) struct Entry {
    /// The word that nearly always comes next, if one does.
    pub(super) continuation: u32,
    /// Its row of affinities. A rare word has none, and counts as equally near to every cluster.
    pub(super) affinities: u32,
    /// The cost of the word with no context: the negative logarithm of its share of the text.
    pub(super) rank: u16,
    /// The cost of following this word with one that has never been seen after it.
    pub(super) backoff: u16,
    pub(super) cluster: u32,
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
    pub(super) cost: u16,
    /// The cost of going on from this phrase with a word that is not known to.
    pub(super) backoff: u16,
}

impl Follower {
    pub fn cost(&self) -> Cost {
        Cost(self.cost.into())
    }
}

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
pub(super) struct Header {
    /// How much affinities count.
    pub(super) correlation: f32,
    pub(super) clusters: u32,
    /// The rank of a new word.
    pub(super) new_rank: u32,
}

/// The parts of a model, each read in place from the mapped file.
pub(crate) struct ModelView<'a> {
    pub(super) checksum: u64,
    pub settings: Arc<Settings>,
    pub lexicon: Arc<Lexicon>,
    pub form_rules: Arc<FormRules>,
    pub(super) header: Header,
    /// Each word's letters, with its usual spelling where that differs.
    words: Terms<'a>,
    pub(super) entries: &'a [Entry],
    /// For each word, the words that follow it. A bigram's number is its index among this table's
    /// items.
    pub(super) bigrams: Table<'a, Follower>,
    /// For each bigram, the words that follow it.
    pub(super) trigrams: Table<'a, Follower>,
    /// Rows with a cost for each cluster, negative where the word makes it likelier.
    pub(super) affinities: &'a [i8],
    /// A model of format 1 has none of these, and its settings need none.
    statistics: Option<WordStatistics<'a>>,
}

struct WordStatistics<'a> {
    /// How many records the model was built from.
    records: u64,
    /// See [`running_totals`](super::record_counts::running_totals).
    record_totals: &'a [u32],
    /// For each word, the words that nearly always stand before it.
    lead_ins: Table<'a, WordId>,
}

impl<'a> WordStatistics<'a> {
    fn read(sections: &mut Sections<'a>) -> Result<Option<Self>, Damage> {
        if sections.are_format_1() {
            return Ok(None);
        }
        Ok(Some(Self {
            records: *sections.next()?.first().ok_or(Damage::Malformed("the count of records"))?,
            record_totals: sections.next()?,
            lead_ins: Table::read(sections)?,
        }))
    }
}

impl<'a> ModelView<'a> {
    pub(super) fn read(bytes: &'a [u8], given: Option<Settings>) -> Result<Self, Damage> {
        let sections = &mut Sections::of(bytes)?;
        let checksum = sections.checksum();
        let is_sound =
            |header: &&Header| (1..=limits::CLUSTERS).contains(&(header.clusters as usize));
        let json = &mut serde_json::Deserializer::from_slice(sections.next()?);
        let settings = given
            .or_else(|| Settings::deserialize_stored(json).ok())
            .filter(|settings| settings.check().is_ok())
            .ok_or(Damage::Malformed("the settings' section"))?;
        Ok(Self {
            checksum,
            lexicon: Arc::new(Lexicon::new(&settings)),
            form_rules: Arc::new(FormRules::new(&settings)),
            settings: Arc::new(settings),
            header: *sections
                .next()?
                .first()
                .filter(is_sound)
                .ok_or(Damage::Malformed("the header"))?,
            words: Terms::read(sections)?,
            entries: sections.next()?,
            bigrams: Table::read(sections)?,
            trigrams: Table::read(sections)?,
            affinities: sections.next()?,
            statistics: WordStatistics::read(sections)?,
        })
    }

    pub fn len(&self) -> usize {
        self.words.len()
    }

    pub fn clusters(&self) -> usize {
        self.header.clusters as usize
    }

    /// What the model knows of `word`. All new words have the same entry.
    pub fn entry(&self, word: WordId) -> Entry {
        self.entries.get(word.index()).copied().unwrap_or(Entry {
            continuation: NONE,
            affinities: NONE,
            rank: self.header.new_rank as u16,
            backoff: 0,
            cluster: 0,
        })
    }

    /// The affinity of `word` to each cluster. A rare word has none.
    pub(super) fn affinities_of(&self, word: WordId) -> &'a [i8] {
        match self.entry(word).affinities {
            NONE => &[],
            row => {
                self.affinities.chunks_exact(self.clusters()).nth(row as usize).unwrap_or_default()
            }
        }
    }

    pub fn letters(&self, word: WordId) -> &'a str {
        self.words.letters(TermId(word.0))
    }

    /// The word as the records most often write it.
    pub fn spelling(&self, word: WordId) -> &'a str {
        self.words.written(TermId(word.0))
    }

    /// The first word that does not come before `letters`, by galloping search. Every word before
    /// `from` must come before `letters`.
    pub fn seek(&self, from: WordId, letters: &str) -> WordId {
        let is_before =
            |word: u32| word < self.len() as u32 && self.letters(WordId(word)) < letters;
        // Doubling steps suit both a whole shard's terms and the few of a write. They end at round
        // numbers, so that one write finds in the cache the words that the last one read.
        let mut word = from.0;
        let mut step = 1;
        while is_before(word | (step - 1)) {
            word = (word | (step - 1)) + 1;
            step *= 2;
        }
        while step > 1 {
            step /= 2;
            let last = word | (step - 1);
            word = if is_before(last) { last + 1 } else { word };
        }
        WordId(word)
    }

    /// The logarithm of the number of records over the number that have a typed word. A finished word
    /// that the model knows is counted alone. For any other, the counts of all the words that it
    /// begins are added up.
    pub fn rarity(&self, letters: &str, is_finished: bool) -> f64 {
        let Some(statistics) = &self.statistics else { return 0.0 };
        let mut words = self.words.starting_with(letters);
        if is_finished && !words.is_empty() && self.words.letters(words.start) == letters {
            words.end = words.start.next();
        }
        let total = |word: TermId| statistics.record_totals.get(word.index()).copied().unwrap_or(0);
        let with_word = total(words.end).wrapping_sub(total(words.start)).max(1);
        (statistics.records as f64 / f64::from(with_word)).max(1.0).ln()
    }

    /// Whether some word begins with `letters`.
    pub fn knows(&self, letters: &str) -> bool {
        !self.words.starting_with(letters).is_empty()
    }

    /// The words that nearly always stand before `word`, in the order of the text.
    pub fn lead_in(&self, word: WordId) -> &'a [WordId] {
        self.statistics.as_ref().map_or(&[], |statistics| statistics.lead_ins.row(word.index()))
    }

    pub(super) fn find(&self, letters: &str) -> Option<WordId> {
        self.words.find(letters).map(|term| WordId(term.0))
    }
}
