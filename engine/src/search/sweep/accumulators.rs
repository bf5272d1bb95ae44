//! Works out, word by word, the least that each candidate of a sweep can cost.
//!
//! This is the scorer's dynamic programme, with a field group in place of a position. Costs are counted
//! from that of the path that lacks every word, so a word takes no work for the candidates that lack it.
//! They are therefore negative. A price of `NEVER` may then not stay the greatest, but that could only lower
//! a bound, which is safe.

use super::word_lists::{NEVER, PricedList};
use crate::class::FIELD_GROUPS;
use crate::format::Packed;
use crate::query::Lattice;
use crate::segment::RecordBitmap;
use crate::{Cost, RecordId};

/// The cheapest paths of one candidate, up to the latest word that it was found to have.
#[derive(Clone, Copy)]
struct Accumulator {
    /// The cheapest path to the latest word.
    before: i32,
    /// By field group, the cheapest path whose phrase the latest word may continue.
    open: [i32; FIELD_GROUPS],
    /// By field group, the cheapest path that matches the latest word there.
    through: [i32; FIELD_GROUPS],
    /// The junction after the latest word, or 0 if the candidate has had no word.
    junction: u8,
    /// How many of its words are not optional.
    required_words: u8,
}

impl Accumulator {
    const UNBEGUN: Self = Self {
        before: 0,
        open: [NEVER; FIELD_GROUPS],
        through: [NEVER; FIELD_GROUPS],
        junction: 0,
        required_words: 0,
    };

    fn cheapest(&self) -> i32 {
        self.through.into_iter().fold(self.before, i32::min)
    }

    /// Charges the candidate for being in a `list` of a `word`.
    #[inline]
    fn charge(&mut self, word: &Word, list: &PricedList) {
        if self.junction != word.end {
            self.move_to(word);
        }
        let beginning = self.before + list.prices.beginning;
        let continuing = self.open[list.field_group] + list.prices.continuing;
        let through = &mut self.through[list.field_group];
        *through = (beginning.min(continuing) - word.cost_of_lacking).min(*through);
    }

    /// Makes `word` the latest word. In `bank of eng`, a phrase may go on to `eng` from `of`, and also from
    /// `bank`, since `of` is optional.
    #[inline]
    fn move_to(&mut self, word: &Word) {
        self.before = self.cheapest();
        // A phrase goes on across optional words, whether the candidate has those or not.
        let is_adjacent = self.junction >= word.earliest_pause;
        let is_latest_optional = self.junction > word.earliest_pause;
        for (open, through) in self.open.iter_mut().zip(&mut self.through) {
            let across_latest = if is_latest_optional { *open } else { NEVER };
            *open = if is_adjacent { across_latest.min(*through) } else { NEVER };
            *through = NEVER;
        }
        self.junction = word.end;
        self.required_words += u8::from(word.is_required);
    }
}

/// What the accumulators need to know of one typed word.
pub(super) struct Word {
    /// The junction after the word.
    end: u8,
    /// The first junction at which a phrase may have paused if the word continues it.
    earliest_pause: u8,
    /// If no path may leave the word out, this is a cost that keeps a record out of the top k.
    cost_of_lacking: i32,
    is_required: bool,
}

impl Word {
    pub fn of(lattice: &Lattice, word: usize) -> Self {
        let (earliest_pause, _) = lattice.junctions_before(word).last().unwrap_or_default();
        let cost_of_lacking = match lattice.cost_of_lacking(word) {
            Cost::NEVER => Cost::missing(1),
            cost => cost,
        };
        Self {
            end: word as u8 + 1,
            earliest_pause: earliest_pause as u8,
            cost_of_lacking: cost_of_lacking.0 as i32,
            is_required: !lattice.is_optional(word),
        }
    }
}

pub(super) struct Accumulators<'a> {
    candidates: &'a RecordBitmap,
    /// For each block of the bitmap, how many candidates come before it.
    ranks: Vec<u32>,
    /// One entry for each candidate, in the order of the records.
    all: Vec<Accumulator>,
}

impl<'a> Accumulators<'a> {
    pub fn new(candidates: &'a RecordBitmap) -> Self {
        let mut count = 0;
        let mut ranks = Vec::with_capacity(candidates.blocks().len());
        ranks.extend(candidates.blocks().iter().map(|block| {
            let before = count;
            count += block.count_ones();
            before
        }));
        Self { candidates, ranks, all: vec![Accumulator::UNBEGUN; count as usize] }
    }

    /// Charges the candidates among some `postings` of a `list`. The words must come in their order.
    pub fn add_postings(&mut self, postings: Packed, word: &Word, list: &PricedList) {
        let blocks = self.candidates.blocks();
        for record in postings.iter() {
            let number = record as usize / 64;
            let Some(block) = blocks.get(number) else { continue };
            // This leaves the record's own bit at the top, above those of the records before it.
            let bits = block << (63 - record % 64);
            if bits >> 63 == 1 {
                self.all[(self.ranks[number] + bits.count_ones() - 1) as usize].charge(word, list);
            }
        }
    }

    /// The same for a list whose `records` are in a bitmap.
    pub fn add_bitmap(&mut self, records: &RecordBitmap, word: &Word, list: &PricedList) {
        let blocks = self.candidates.blocks().iter().zip(records.blocks());
        for ((&candidates, &records), &rank) in blocks.zip(&self.ranks) {
            let mut shared = candidates & records;
            while shared != 0 {
                let earlier = candidates & (shared - 1) & !shared;
                self.all[(rank + earlier.count_ones()) as usize].charge(word, list);
                shared &= shared - 1;
            }
        }
    }

    /// Each candidate with the least that it can cost, before the refund for its first phrase. Those that
    /// lack all the `words` are left out, and so are those that lack a required one, unless they `may_lack` it.
    pub fn costs(&self, words: &[Word], may_lack: bool) -> impl Iterator<Item = (RecordId, Cost)> {
        let lacking_all: i32 = words.iter().map(|word| word.cost_of_lacking).sum();
        let required = words.iter().filter(|word| word.is_required && !may_lack).count();
        let candidates = self.candidates.iter().zip(&self.all);
        candidates
            .filter(move |(_, paths)| {
                paths.junction > 0 && usize::from(paths.required_words) >= required
            })
            .map(move |(record, paths)| {
                (record, Cost((lacking_all + paths.cheapest()).max(0) as u32))
            })
    }
}
