//! A quick first look at a record: which of its words could any step accept?

use crate::forward::Token;
use crate::query::Lattice;

/// More buckets let fewer terms through by mistake, and take longer to fill.
const BUCKET_BITS: u32 = 13;
const BUCKET_BITS_FOR_FEW: u32 = 9;
const FEW_RECORDS: usize = 8;
/// How many words are looked at together.
const CHUNK: usize = 8;

/// A set of steps that may have false members, since steps share its bits.
#[derive(Clone, Copy, Default)]
pub(super) struct StepSet(u16);

impl StepSet {
    fn add(&mut self, step: usize) {
        self.0 |= 1 << (step % 16);
    }

    pub fn contains(self, step: usize) -> bool {
        self.0 & 1 << (step % 16) != 0
    }
}

pub(super) struct Sieve {
    /// For each bucket of consecutive terms, the steps that accept one of them. Their count is a power
    /// of two.
    buckets: Vec<u16>,
    /// What takes a token to its bucket, in the high half of the product.
    scale: u64,
    /// The steps of each chunk of the record in hand.
    chunks: Vec<u16>,
    /// For each typed word, the steps that stand for it.
    words: Vec<StepSet>,
    /// Each step with the junctions that it leads from and to, as bits, in the lattice's order. Empty if
    /// there are more junctions than bits.
    steps: Vec<(StepSet, u64, u64)>,
}

impl Sieve {
    pub fn new(lattice: &Lattice, terms: usize, records: Option<usize>) -> Self {
        let are_few = records.is_some_and(|records| records <= FEW_RECORDS);
        let bits = if are_few { BUCKET_BITS_FOR_FEW } else { BUCKET_BITS };
        let shift = (usize::BITS - terms.leading_zeros()).saturating_sub(bits);
        let mut sieve = Self {
            buckets: vec![0; ((terms >> shift) + 1).next_power_of_two()],
            scale: Token::scale(shift),
            chunks: Vec::new(),
            words: vec![StepSet::default(); lattice.end()],
            steps: Vec::with_capacity(lattice.steps.len()),
        };
        for (number, step) in lattice.steps.iter().enumerate() {
            let mut this = StepSet::default();
            this.add(number);
            for span in step.spans() {
                let buckets =
                    span.start.index() >> shift..=span.end.index().saturating_sub(1) >> shift;
                sieve
                    .buckets
                    .get_mut(buckets)
                    .unwrap_or_default()
                    .iter_mut()
                    .for_each(|steps| *steps |= this.0);
            }
            if lattice.gaps.len() <= 64 {
                sieve.steps.push((this, 1 << step.from, 1 << step.to));
            }
            sieve.words[step.words.clone()].iter_mut().for_each(|steps| steps.add(number));
        }
        sieve
    }

    /// Those of some `steps` that lie on a path of them through the whole lattice.
    fn on_paths(&self, steps: u16) -> u16 {
        let present = || self.steps.iter().filter(|(step, ..)| step.0 & steps != 0);
        let reached = present().fold(
            1,
            |reached, &(_, from, to)| if reached & from != 0 { reached | to } else { reached },
        );
        let (mut leads_to_end, mut useful) = (reached & 1 << self.words.len(), 0);
        for &(step, from, to) in present().rev() {
            if leads_to_end & to != 0 && reached & from != 0 {
                (leads_to_end, useful) = (leads_to_end | from, useful | step.0);
            }
        }
        useful
    }

    /// Fills `passed` with the positions that pass, each with its steps. Returns all those steps,
    /// unless more than `may_lack` typed words have none.
    #[inline]
    pub fn sift(
        &mut self,
        tokens: &[Token],
        may_lack: u32,
        passed: &mut Vec<(u32, StepSet)>,
    ) -> Option<StepSet> {
        // Most records fail, and this pass has no branch.
        let (buckets, scale) = (&self.buckets[..], self.scale);
        let mask = buckets.len().checked_sub(1)?;
        let steps_of = |token: Token| buckets[token.bucket(scale) & mask];
        let steps_in =
            |tokens: &[Token]| tokens.iter().fold(0, |all, &token| all | steps_of(token));
        let (chunks, rest) = tokens.as_chunks::<CHUNK>();
        self.chunks.clear();
        self.chunks.extend(chunks.iter().map(|chunk| steps_in(chunk)));
        let mut all = self.chunks.iter().fold(steps_in(rest), |all, steps| all | steps);
        if self.words.iter().filter(|steps| steps.0 & all == 0).count() as u32 > may_lack {
            return None;
        }
        if may_lack == 0 && !self.steps.is_empty() {
            all = self.on_paths(all);
        }
        if all == 0 {
            return None;
        }
        passed.clear();
        let mut pass = |number: usize, chunk: &[Token]| {
            let (mut found, mut count) = ([(0, StepSet(0)); CHUNK], 0);
            for (position, &token) in ((number * CHUNK) as u32..).zip(chunk) {
                let steps = steps_of(token) & all;
                found[count % CHUNK] = (position, StepSet(steps));
                count += usize::from(steps != 0);
            }
            let length = passed.len() + count;
            passed.extend_from_slice(&found);
            passed.truncate(length);
        };
        for (number, (chunk, steps)) in chunks.iter().zip(&self.chunks).enumerate() {
            if steps & all != 0 {
                pass(number, chunk);
            }
        }
        pass(chunks.len(), rest);
        Some(StepSet(all))
    }
}
