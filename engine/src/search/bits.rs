//! A set of records with one bit for each, which is the quickest to fill from postings.

use std::ops::Range;

use crate::RecordId;
use crate::format::Packed;
use crate::segment::postings::Postings;

#[derive(Clone)]
pub(super) struct Bits(Vec<u64>);

impl Bits {
    pub fn none(records: u32) -> Self {
        Self(vec![0; records.div_ceil(64) as usize])
    }

    pub fn all(records: u32) -> Self {
        let mut bits = Self(vec![u64::MAX; records.div_ceil(64) as usize]);
        (records..records.next_multiple_of(64))
            .for_each(|beyond| bits.set(RecordId(beyond), false));
        bits
    }

    pub fn set(&mut self, record: RecordId, value: bool) {
        if let Some(word) = self.0.get_mut(record.index() / 64) {
            *word = *word & !(1 << (record.0 % 64)) | u64::from(value) << (record.0 % 64);
        }
    }

    pub fn contains(&self, record: RecordId) -> bool {
        self.0.get(record.index() / 64).is_some_and(|word| word >> (record.0 % 64) & 1 == 1)
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.0[..])
    }

    pub fn len(&self) -> u64 {
        self.0.iter().map(|word| u64::from(word.count_ones())).sum()
    }

    /// Adds the records that hold any of some `terms`.
    pub fn add_holders(&mut self, postings: &Postings, terms: &[Range<u32>]) {
        postings.offsets.prefetch(terms);
        let mut lists = Vec::with_capacity(4 * terms.len());
        for terms in terms {
            lists.extend(postings.lists(terms.clone()).inspect(|list| list.prefetch(0)));
        }
        lists.into_iter().flat_map(Packed::iter).for_each(|record| {
            if let Some(word) = self.0.get_mut(record as usize / 64) {
                *word |= 1 << (record % 64);
            }
        });
    }

    pub fn combine(&mut self, other: &Self, operation: impl Fn(u64, u64) -> u64) {
        self.0.iter_mut().zip(&other.0).for_each(|(word, &other)| *word = operation(*word, other));
    }

    pub fn iter(&self) -> impl Iterator<Item = RecordId> {
        (0u32..).zip(&self.0).filter(|&(_, &word)| word != 0).flat_map(|(at, &word)| {
            let rests =
                std::iter::successors(Some(word), |&rest| Some(rest & rest.wrapping_sub(1)));
            rests
                .take_while(|&rest| rest != 0)
                .map(move |rest| RecordId(at * 64 + rest.trailing_zeros()))
        })
    }
}
