//! The token filter: a quick first look at which words of a record any step could accept.
//!
//! Like a Bloom filter, it may let a word through by mistake, but it never stops a word that a step
//! accepts. The scorer looks up each word that passes, so a mistake costs only time.
//!
//! Terms are numbered alphabetically, and a step accepts ranges of them. So the filter divides the
//! terms into buckets of consecutive numbers, and notes for each bucket the steps that accept any of
//! its terms. One table look-up for each word of a record then finds the steps that might match it.

use crate::Cost;
use crate::forward::Token;
use crate::query::Lattice;

/// The table has at most 2¹³ buckets, or 32 KiB. More buckets would let fewer terms through by
/// mistake, but they would take longer to fill at each keystroke.
const BUCKET_BITS: u32 = 13;
/// When at most [`FEW_RECORDS`] are to be scored, filling the table is most of the work, so it is
/// made smaller.
const BUCKET_BITS_FOR_FEW: u32 = 9;
const FEW_RECORDS: usize = 8;
/// How many words of a record are looked at together.
const CHUNK: usize = 8;

/// A set of steps that may have false members, because steps whose indices differ by a multiple of
/// 32 share a bit.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct StepSet(u32);

impl StepSet {
    const EMPTY: Self = Self(0);
    pub const ALL: Self = Self(u32::MAX);

    fn only(step: usize) -> Self {
        Self(1 << (step % 32))
    }

    fn or(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    fn and(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }

    fn meets(self, other: Self) -> bool {
        self.and(other) != Self::EMPTY
    }

    pub fn contains(self, step: usize) -> bool {
        self.meets(Self::only(step))
    }
}

/// A word of the record that passed the filter.
#[derive(Clone, Copy, Default)]
pub(super) struct PassedToken {
    pub position: u32,
    /// The steps that may accept the word.
    pub steps: StepSet,
}

/// A step as an edge between two junctions, each of which is one bit.
struct Edge {
    step: StepSet,
    from: u64,
    to: u64,
}

/// What a record must be able to do to pass the filter.
#[derive(Clone, Copy)]
pub(super) struct Demands {
    /// The record must have a complete path.
    pub is_complete: bool,
    /// If this is set, paths may leave out words that cost this much in all.
    pub allowance: Option<Cost>,
}

/// What the filter knows of one typed word.
struct FilteredWord {
    /// The first steps of the readings that stand for the word.
    steps: StepSet,
    is_optional: bool,
    cost_of_lacking: Cost,
}

pub(super) struct TokenFilter {
    /// For each bucket, the steps that accept one of its terms. The length is a power of two.
    buckets: Vec<StepSet>,
    /// The factor with which [`Token::bucket`] finds the bucket of a token.
    scale: u64,
    /// The steps with which a reading begins.
    opening_steps: StepSet,
    /// One entry for each typed word.
    words: Vec<FilteredWord>,
    /// The steps in the lattice's order. This is empty if there are more than 64 junctions, or if a
    /// complete path may leave out a word.
    edges: Vec<Edge>,
    /// A buffer for the steps that may accept a word in each chunk of the current record.
    steps_by_chunk: Vec<StepSet>,
}

impl TokenFilter {
    /// A filter for a segment with so many `terms`, and for so many `records` if that is known.
    pub fn new(lattice: &Lattice, terms: usize, records: Option<usize>) -> Self {
        let are_few = records.is_some_and(|records| records <= FEW_RECORDS);
        let bucket_bits = if are_few { BUCKET_BITS_FOR_FEW } else { BUCKET_BITS };
        let term_bits = usize::BITS - terms.leading_zeros();
        // Terms that differ only in so many low bits share a bucket.
        let shift = term_bits.saturating_sub(bucket_bits);
        let word = |word| FilteredWord {
            steps: StepSet::EMPTY,
            is_optional: lattice.is_optional(word),
            cost_of_lacking: lattice.cost_of_lacking(word),
        };
        let mut filter = Self {
            buckets: vec![StepSet::EMPTY; ((terms >> shift) + 1).next_power_of_two()],
            scale: Token::scale(shift),
            opening_steps: StepSet::EMPTY,
            words: (0..lattice.end()).map(word).collect(),
            edges: Vec::with_capacity(lattice.steps.len()),
            steps_by_chunk: Vec::new(),
        };
        for (step_index, step) in lattice.steps.iter().enumerate() {
            let this_step = StepSet::only(step_index);
            for span in step.spans() {
                let first = span.start.index() >> shift;
                let last = span.end.index().saturating_sub(1) >> shift;
                for steps in filter.buckets.get_mut(first..=last).unwrap_or_default() {
                    *steps = steps.or(this_step);
                }
            }
            if lattice.gaps.len() <= u64::BITS as usize && lattice.optional_words == 0 {
                filter.edges.push(Edge { step: this_step, from: 1 << step.from, to: 1 << step.to });
            }
            if step.from < lattice.end() {
                filter.opening_steps = filter.opening_steps.or(this_step);
                for word in &mut filter.words[step.words.clone()] {
                    word.steps = word.steps.or(this_step);
                }
            }
        }
        filter
    }

    pub fn shares_buckets(&self) -> bool {
        self.scale != Token::scale(0)
    }

    /// Those of some `steps` that lie on a path through the whole lattice that uses only them.
    fn on_whole_paths(&self, steps: StepSet) -> StepSet {
        let edges = || self.edges.iter().filter(|edge| edge.step.meets(steps));
        let mut reached_from_start = 1;
        for edge in edges() {
            if reached_from_start & edge.from != 0 {
                reached_from_start |= edge.to;
            }
        }
        let last_junction = 1 << self.words.len();
        let mut leading_to_end = reached_from_start & last_junction;
        let mut useful = StepSet::EMPTY;
        for edge in edges().rev() {
            if leading_to_end & edge.to != 0 && reached_from_start & edge.from != 0 {
                leading_to_end |= edge.from;
                useful = useful.or(edge.step);
            }
        }
        useful
    }

    /// Fills `passed` with the words of a record that pass, and returns all the steps that may accept
    /// one of them. Returns nothing if the record cannot meet the `demands`.
    #[inline]
    pub fn apply(
        &mut self,
        tokens: &[Token],
        demands: Demands,
        passed: &mut Vec<PassedToken>,
    ) -> Option<StepSet> {
        // Most records fail, so the first pass only gathers the steps, and it has no branch.
        let buckets = &self.buckets[..];
        let scale = self.scale;
        // The mask changes no bucket of a sound segment, but it spares each look-up a bounds check.
        let mask = buckets.len().checked_sub(1)?;
        let steps_of = |token: Token| buckets[token.bucket(scale) & mask];
        let steps_in = |tokens: &[Token]| {
            tokens.iter().fold(StepSet::EMPTY, |steps, &token| steps.or(steps_of(token)))
        };
        let (chunks, remainder) = tokens.as_chunks::<CHUNK>();
        self.steps_by_chunk.clear();
        self.steps_by_chunk.extend(chunks.iter().map(|chunk| steps_in(chunk)));
        let mut present =
            self.steps_by_chunk.iter().copied().fold(steps_in(remainder), StepSet::or);

        let lacking = || self.words.iter().filter(|word| !word.steps.meets(present));
        if demands.is_complete && lacking().any(|word| !word.is_optional) {
            return None;
        }
        if let Some(allowance) = demands.allowance.filter(|_| !demands.is_complete)
            && lacking().fold(Cost::ZERO, |sum, word| sum + word.cost_of_lacking) > allowance
        {
            return None;
        }
        if demands.is_complete && !self.edges.is_empty() {
            let on_whole_paths = self.on_whole_paths(present);
            if on_whole_paths == StepSet::EMPTY || demands.allowance.is_none() {
                present = on_whole_paths;
            }
        }
        if present == StepSet::EMPTY {
            return None;
        }

        // A step from an inner junction is tried only after a match, so it needs no positions.
        let noted = present.and(self.opening_steps);

        // The second pass notes the positions. It avoids a branch for each word by writing every
        // word down, and advancing only past those that pass.
        passed.clear();
        let mut note_positions = |chunk_index: usize, chunk: &[Token]| {
            let mut found = [PassedToken::default(); CHUNK];
            let mut count = 0;
            for (position, &token) in ((chunk_index * CHUNK) as u32..).zip(chunk) {
                let steps = steps_of(token).and(noted);
                found[count % CHUNK] = PassedToken { position, steps };
                count += usize::from(steps != StepSet::EMPTY);
            }
            let length = passed.len() + count;
            passed.extend_from_slice(&found);
            passed.truncate(length);
        };
        for (chunk_index, (chunk, steps)) in chunks.iter().zip(&self.steps_by_chunk).enumerate() {
            if steps.meets(noted) {
                note_positions(chunk_index, chunk);
            }
        }
        note_positions(chunks.len(), remainder);
        Some(present)
    }
}
