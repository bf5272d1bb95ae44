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
    buckets: Box<[u16; 1 << BUCKET_BITS]>,
    shift: u32,
    /// For each typed word, the steps that stand for it.
    words: Vec<StepSet>,
}

impl Sieve {
    pub fn new(lattice: &Lattice, terms: usize) -> Self {
        let shift = (usize::BITS - terms.leading_zeros()).saturating_sub(BUCKET_BITS);
        let mut sieve = Self {
            buckets: Box::new([0; _]),
            shift,
            words: vec![StepSet::default(); lattice.end()],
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
            sieve.words[step.words.clone()].iter_mut().for_each(|steps| steps.add(number));
        }
        sieve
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
        passed.clear();
        let mut all = 0;
        for (position, token) in (0..).zip(tokens) {
            let steps = self.buckets[token.term().index() >> self.shift & ((1 << BUCKET_BITS) - 1)];
            if steps != 0 {
                passed.push((position, StepSet(steps)));
                all |= steps;
            }
        }
        let lacking = self.words.iter().filter(|steps| steps.0 & all == 0).count();
        (lacking as u32 <= may_lack).then_some(StepSet(all))
    }
}
