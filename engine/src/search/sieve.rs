//! A quick first look at a record: which of its words could any step accept?

use crate::query::Lattice;
use crate::segment::forward::Token;

const BUCKET_BITS: u32 = 13;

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
    /// For each bucket of consecutive terms, the steps that accept one of them.
    buckets: Vec<u16>,
    shift: u32,
    /// For each typed word, the steps that stand for it.
    words: Vec<StepSet>,
    /// Each step with the junctions that it leads from and to, as bits, in the lattice's order. Empty if
    /// there are more junctions than bits.
    steps: Vec<(StepSet, u64, u64)>,
}

impl Sieve {
    pub fn new(lattice: &Lattice, terms: usize) -> Self {
        let shift = (usize::BITS - terms.leading_zeros()).saturating_sub(BUCKET_BITS);
        let mut sieve = Self {
            buckets: vec![0; (terms >> shift) + 1],
            shift,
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

    #[inline]
    fn steps_of(&self, token: Token) -> u16 {
        self.buckets.get(token.term().index() >> self.shift).copied().unwrap_or(0)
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
        &self,
        tokens: &[Token],
        may_lack: u32,
        passed: &mut Vec<(u32, StepSet)>,
    ) -> Option<StepSet> {
        // Most records fail, and this pass has no branch.
        let mut all = tokens.iter().fold(0, |all, &token| all | self.steps_of(token));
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
        for (position, &token) in (0..).zip(tokens) {
            let steps = self.steps_of(token) & all;
            if steps != 0 {
                passed.push((position, StepSet(steps)));
            }
        }
        Some(StepSet(all))
    }
}
