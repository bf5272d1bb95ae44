//! Follows the lattice for all records at once, with a bitmap in place of each record's path.
//!
//! The records that reach a junction are those that reached the start of some reading, and are in that
//! reading's postings. For `moondrop key`, that is
//!
//! ```text
//! (records with "moondrop" ∪ records with the bigram "moon drop") ∩ records with "key…"
//! ```
//!
//! Postings *prove* a reading of one or two steps. They only hint at a longer reading, at one that is tied
//! to the word before, at one whose words must be linked by punctuation, and at one in a field group where
//! some field is not searched or allows no typos.

use super::scoring::Interrupted;
use crate::Cost;
use crate::class::{ClassSet, FIELD_GROUPS, field_group};
use crate::fuzzy::Span;
use crate::ids::TermId;
use crate::query::{Lattice, ReadingEnd};
use crate::segment::{Index, RecordBitmap};

/// Which postings count.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Evidence {
    /// Those whose records are sure to match the reading.
    Proof,
    /// Those whose records may match the reading.
    Any,
}

/// Whether all the evidence for the readings of a `lattice` is proof.
pub(super) fn is_conclusive(index: &Index, lattice: &Lattice) -> bool {
    (0..lattice.end()).flat_map(|word| lattice.reading_ends(word)).all(|end| {
        classes(index, lattice, end, Evidence::Proof) == classes(index, lattice, end, Evidence::Any)
    })
}

/// Those of the `eligible` records that have `evidence` of a path that lacks at most so many words.
pub(super) fn records_with_paths(
    index: &Index,
    lattice: &Lattice,
    evidence: Evidence,
    eligible: RecordBitmap,
    lacking: u32,
    stop: &mut dyn FnMut() -> bool,
) -> Result<RecordBitmap, Interrupted> {
    let empty = || RecordBitmap::empty(index.records.len());
    // `reached[junction][n]` holds the records that get to the junction while they lack `n` words.
    let mut reached: Vec<Vec<Option<RecordBitmap>>> =
        vec![vec![None; lacking as usize + 1]; lattice.end() + 1];
    reached[0][0] = Some(eligible);
    for word in 0..lattice.end() {
        let here = std::mem::take(&mut reached[word]);
        let mut ends: Vec<_> = lattice.reading_ends(word).collect();
        ends.sort_by_key(|end| end.last.to);
        for to_one_junction in ends.chunk_by(|a, b| a.last.to == b.last.to) {
            let mut with_reading = empty();
            for &end in to_one_junction {
                if stop() {
                    return Err(Interrupted);
                }
                add_records(index, end, classes(index, lattice, end, evidence), &mut with_reading);
            }
            for (before, after) in here.iter().zip(&mut reached[to_one_junction[0].last.to]) {
                if let Some(before) = before {
                    after.get_or_insert_with(empty).add_intersection(before, &with_reading);
                }
            }
        }
        if let Some((to, _)) = lattice.skip(word, true) {
            for (before, after) in here.iter().zip(reached[to].iter_mut().skip(to - word)) {
                if let Some(before) = before {
                    after.get_or_insert_with(empty).union_with(before);
                }
            }
        }
    }
    let mut at_end = reached.pop().into_iter().flatten().flatten();
    let mut records = at_end.next().unwrap_or_else(empty);
    for lacking_more in at_end {
        records.union_with(&lacking_more);
    }
    Ok(records)
}

/// The classes in which the postings of a reading's `end` are `evidence` of the reading.
fn classes(index: &Index, lattice: &Lattice, end: ReadingEnd, evidence: Evidence) -> ClassSet {
    let ReadingEnd { before, last } = end;
    let first = before.unwrap_or(last);
    let word = first.words.start;
    let depends_on_positions =
        first.from != word || last.must_be_linked() || lattice.gaps[word] == Cost::NEVER;
    let has_typos = first.may_have_typos() || last.may_have_typos();
    let mut may_match = [false; FIELD_GROUPS];
    let mut must_match = [!depends_on_positions; FIELD_GROUPS];
    for (number, field) in index.settings.search.iter().enumerate() {
        let is_searched = lattice.fields[number] != Cost::NEVER
            && (first.fields & last.fields) >> number & 1 == 1;
        may_match[field_group(number)] |= is_searched;
        must_match[field_group(number)] &= is_searched && (field.typos || !has_typos);
    }
    ClassSet::of(|class| {
        let group = class.field_group();
        may_match[group] && (must_match[group] || evidence == Evidence::Any)
    })
}

/// Adds the records in the postings of a reading's `end`, as far as they are of some `classes`.
fn add_records(index: &Index, end: ReadingEnd, classes: ClassSet, records: &mut RecordBitmap) {
    if classes == ClassSet::EMPTY {
        return;
    }
    let lists = match end.before {
        None => index.postings.lists_in(&Vec::from_iter(end.last.keys()), classes),
        Some(before) => {
            let seconds: Vec<_> = Span::joined(end.last.spans()).collect();
            let firsts = before.spans().flat_map(|span| TermId::each(&span.terms()));
            let keys = firsts.flat_map(|first| index.bigrams.keys(first, &seconds, Clone::clone));
            index.bigrams.postings.lists_in(&Vec::from_iter(keys), classes)
        }
    };
    index.add_records(&lists, records);
}
