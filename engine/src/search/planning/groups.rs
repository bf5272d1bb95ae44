//! The posting lists that one search may scan.
//!
//! A *term group* is the terms that one step accepts at about one cost. For the typed word `yor`, the
//! term `yor` is one group, and `york`, `yorkshire` and the other terms that begin so are another.
//! A *bigram group* is the pairs of a term of one group followed by a term of another.
//!
//! Each group has one posting list for each class, so the least cost of a match through a list is
//! known before any record in it is read. The lengths of the lists take cache misses to find, so a group is *measured* only
//! when the planner needs them.

use std::iter::successors;
use std::ops::Range;

use crate::Cost;
use crate::class::{CLASSES, Class, ClassSet};
use crate::format::OrderedUnion;
use crate::fuzzy::{Distance, Span};
use crate::ids::{RecordId, TermId};
use crate::query::Step;
use crate::segment::Index;
use crate::segment::postings::Postings;

/// How many bands the distances fall into.
const BANDS: u8 = 6;

/// Sorts edits of this `weight` into a band. Finer bands would make the bound tighter, but each further
/// term group makes it slower to find. One, two and three plain edits are in three different bands.
fn band(weight: u8) -> u8 {
    match weight {
        0 => 0,
        1..=8 => 1,
        9..=14 => 2,
        15..=20 => 3,
        _ if weight < Distance::TOO_FAR.weight => 4,
        _ => BANDS - 1,
    }
}

/// A set of pairs of bands: that of a term's closest prefix, and that of the whole term.
///
/// The two bands decide about what a term costs, so such a set picks a term group out of an expansion.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct BandSet(u64);

impl BandSet {
    fn of(span: &Span) -> Self {
        Self(1 << (band(span.prefix.weight) * BANDS + band(span.whole.weight)))
    }

    fn add(&mut self, other: Self) {
        self.0 |= other.0;
    }

    pub fn contains(self, other: Self) -> bool {
        self.0 & other.0 == other.0
    }
}

/// The posting lists of a term group or a bigram group, one for each class.
pub(super) struct GroupLists {
    /// The classes whose lists have not been retired, and are not known to be empty.
    pub live: ClassSet,
    /// Which of the search's [`PostingRanges`] are this group's, once it has been measured.
    ranges: Option<Range<usize>>,
    /// The length of each list, less the work that the planner has spent to avoid scanning it.
    pub work: [u32; CLASSES],
    /// How many postings the lists have in all.
    pub postings: u32,
}

impl GroupLists {
    fn unmeasured(live: ClassSet) -> Self {
        Self { live, ranges: None, work: [0; CLASSES], postings: 0 }
    }

    pub fn is_measured(&self) -> bool {
        self.ranges.is_some()
    }
}

/// The terms that one step accepts at about one cost.
pub(super) struct TermGroup {
    /// The step's index in the lattice.
    pub step: usize,
    /// The junction that the step leaves. It is copied here for the bound's inner loop, as are the
    /// next two fields.
    pub from: usize,
    /// The junction that the step leads to.
    pub to: usize,
    /// The first typed word that the step stands for.
    pub word: usize,
    /// The cost of the group's cheapest term.
    pub cost: Cost,
    pub bands: BandSet,
    /// Whether the group's first term fits as a prefix, and in which band.
    first_fit: (bool, u8),
    /// No record before this one is in any of the lists.
    pub best_record: RecordId,
    pub span_count: u32,
    pub term_count: u32,
    /// The index of the latest bigram group that ends in this term group.
    pub last_bigram_group: Option<usize>,
    pub lists: GroupLists,
}

impl TermGroup {
    /// Appends the groups of the step at `step_index`. Only the lists of `classes` are live.
    pub fn append_all(step_index: usize, step: &Step, classes: ClassSet, groups: &mut Vec<Self>) {
        let first = groups.len();
        for span in step.spans() {
            let Some(fit) = step.fit(span, true) else { continue };
            let bands = BandSet::of(span);
            let first_fit = (fit.is_prefix, band(fit.weight));
            let of_step = &groups[first..];
            let found = of_step.iter().position(|group| group.bands.contains(bands));
            let found = found.or_else(|| of_step.iter().position(|it| it.first_fit == first_fit));
            let group = match found {
                Some(found) => &mut groups[first + found],
                None => groups.push_mut(Self::empty(step_index, step, first_fit, classes)),
            };
            group.cost = group.cost.min(fit.cost);
            group.bands.add(bands);
            group.best_record = group.best_record.min(span.best);
            group.span_count += 1;
            group.term_count += span.end.0.saturating_sub(span.start.0);
        }
    }

    fn empty(step_index: usize, step: &Step, first_fit: (bool, u8), classes: ClassSet) -> Self {
        Self {
            step: step_index,
            from: step.from,
            to: step.to,
            word: step.words.start,
            cost: Cost::NEVER,
            bands: BandSet::default(),
            first_fit,
            best_record: RecordId::END,
            span_count: 0,
            term_count: 0,
            last_bigram_group: None,
            lists: GroupLists::unmeasured(classes),
        }
    }

    /// The group's terms, with neighbouring spans joined.
    pub fn terms<'a>(&self, step: &'a Step) -> impl Iterator<Item = Range<TermId>> + use<'a> {
        let bands = self.bands;
        let spans = step.terms.spans.iter();
        Span::joined(spans.filter(move |span| bands.contains(BandSet::of(span))))
    }
}

/// The pairs of a term of one group followed by a term of another. It is always measured.
pub(super) struct BigramGroup {
    /// The index of the term group of the pair's first word.
    pub first: usize,
    /// The index of the previous bigram group that ends in the same term group. These form a linked
    /// list, which [`find_bigram_group`] walks.
    pub previous: Option<usize>,
    pub lists: GroupLists,
}

/// The index of the bigram group from the term group at index `first` to the group `second`, if the
/// planner has measured it.
pub(super) fn find_bigram_group(
    bigram_groups: &[BigramGroup],
    first: usize,
    second: &TermGroup,
) -> Option<usize> {
    successors(second.last_bigram_group, |&index| bigram_groups[index].previous)
        .find(|&index| bigram_groups[index].first == first)
}

/// Where a range of keys has its postings in each class. A key is a term or a bigram.
struct PostingRange {
    starts: [u32; CLASSES],
    ends: [u32; CLASSES],
    /// The postings of a single key are in record order, but those of several keys need a union.
    is_single_key: bool,
}

/// The posting ranges of every measured group, in one allocation.
pub(super) struct PostingRanges {
    all: Vec<PostingRange>,
    /// A buffer for the keys of the group that is being measured.
    keys: Vec<Range<u32>>,
}

impl PostingRanges {
    pub fn new() -> Self {
        Self { all: Vec::with_capacity(32), keys: Vec::with_capacity(32) }
    }

    /// Finds the lists of some `keys`. Of the `live` classes, those with no postings are retired.
    fn measure(
        &mut self,
        postings: &Postings,
        keys: impl Iterator<Item = Range<u32>>,
        live: ClassSet,
    ) -> GroupLists {
        let first = self.all.len();
        self.keys.clear();
        self.keys.extend(keys);
        postings.offsets.prefetch(&self.keys);
        self.all.extend(self.keys.iter().map(|keys| PostingRange {
            starts: postings.offsets.of(keys.start),
            ends: postings.offsets.of(keys.end),
            is_single_key: keys.len() == 1,
        }));
        // The arithmetic wraps so that a damaged segment cannot make it panic.
        let mut lengths = [0u32; CLASSES];
        for range in &self.all[first..] {
            for (class, length) in lengths.iter_mut().enumerate() {
                *length = length.wrapping_add(range.ends[class].wrapping_sub(range.starts[class]));
            }
        }
        GroupLists {
            live: live.and(ClassSet::of(|class| lengths[class.index()] > 0)),
            ranges: Some(first..self.all.len()),
            work: lengths,
            postings: lengths.into_iter().fold(0, u32::saturating_add),
        }
    }

    pub fn measure_terms(&mut self, index: &Index, group: &mut TermGroup, step: &Step) {
        let keys = group.terms(step).map(|terms| terms.start.0..terms.end.0);
        group.lists = self.measure(&index.postings, keys, group.lists.live);
    }

    /// The lists of the pairs of a term in `firsts` followed by a term in `seconds`.
    pub fn measure_bigrams(
        &mut self,
        index: &Index,
        firsts: impl Iterator<Item = Range<TermId>>,
        seconds: &[Range<TermId>],
    ) -> GroupLists {
        let terms = firsts.flat_map(|terms| TermId::each(&terms));
        let keys = terms.flat_map(|term| index.bigrams.keys(term, seconds, Range::clone));
        self.measure(&index.bigrams.postings, keys, ClassSet::ALL)
    }

    /// Adds the lists of some `classes` of a measured group to `union`, for the records to `keep`.
    pub fn open(
        &self,
        lists: &GroupLists,
        classes: ClassSet,
        union: &mut OrderedUnion,
        keep: &mut impl FnMut(u32) -> bool,
    ) {
        let ranges = &self.all[lists.ranges.clone().unwrap_or_default()];
        let for_each_list = |visit: &mut dyn FnMut(Range<usize>, bool)| {
            for class in classes.iter().map(Class::index) {
                for PostingRange { starts, ends, is_single_key } in ranges {
                    if starts[class] < ends[class] {
                        visit(starts[class] as usize..ends[class] as usize, *is_single_key);
                    }
                }
            }
        };
        for_each_list(&mut |list, _| union.prefetch(list));
        for_each_list(&mut |list, is_in_order| union.add_where(list, is_in_order, keep));
    }
}
