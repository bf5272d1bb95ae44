//! The posting lists that one search may scan.
//!
//! A *group* is some terms, or some pairs of terms, with one list for each class. A group is
//! measured only when a plan needs its sizes.

use std::ops::Range;

use crate::Cost;
use crate::class::{CLASSES, Class, ClassSet};
use crate::format::OrderedUnion;
use crate::fuzzy::Span;
use crate::ids::{RecordId, TermId};
use crate::query::Step;
use crate::segment::Index;
use crate::segment::postings::Postings;

/// A set of the combinations of prefix edits and whole edits that a span can have.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Kinds(u32);

impl Kinds {
    fn of(span: &Span) -> Self {
        Self(1 << (span.prefix_edits * 5 + span.whole_edits))
    }

    pub fn contains(self, other: Self) -> bool {
        self.0 & other.0 == other.0
    }
}

/// The lists of a group.
pub(super) struct Group {
    /// The lists that are not known to be empty or of no more use.
    pub live: ClassSet,
    /// Which of the search's [`Slices`] are the group's, once it is measured.
    slices: Option<Range<usize>>,
    /// The work of scanning each list, less what the plan has spent on avoiding that.
    pub work: [u32; CLASSES],
    /// How many postings they had in all.
    pub postings: u32,
}

impl Group {
    pub fn is_measured(&self) -> bool {
        self.slices.is_some()
    }
}

/// The terms that one step accepts at one cost.
pub(super) struct Level {
    pub step: usize,
    /// The step's junctions, and its first typed word.
    pub from: usize,
    pub to: usize,
    pub word: usize,
    pub cost: Cost,
    pub kinds: Kinds,
    /// No record before this one is in any of the lists.
    pub best: RecordId,
    pub spans: u32,
    pub terms: u32,
    /// The latest link of which this is the second level.
    pub link: Option<usize>,
    pub group: Group,
}

impl Level {
    /// Appends the levels of the step at `number`.
    pub fn of_step(number: usize, step: &Step, classes: ClassSet, levels: &mut Vec<Self>) {
        let first = levels.len();
        for span in step.spans() {
            let kind = Kinds::of(span);
            let known = levels[first..].iter().position(|level| level.kinds.contains(kind));
            let at = known.unwrap_or_else(|| {
                let cost = step.fit(span, true).map_or(Cost::NEVER, |fit| fit.cost);
                levels[first..].iter().position(|level| level.cost == cost).unwrap_or_else(|| {
                    let group =
                        Group { live: classes, slices: None, work: [0; CLASSES], postings: 0 };
                    levels.push(Self {
                        step: number,
                        from: step.from,
                        to: step.to,
                        word: step.words.start,
                        cost,
                        kinds: kind,
                        best: span.best,
                        spans: 0,
                        terms: 0,
                        link: None,
                        group,
                    });
                    levels.len() - 1 - first
                })
            });
            let level = &mut levels[first + at];
            level.kinds.0 |= kind.0;
            level.best = level.best.min(span.best);
            level.spans += 1;
            level.terms += span.end.0.saturating_sub(span.start.0);
        }
    }

    /// The level's terms, with neighbouring spans joined.
    pub fn ranges<'a>(&self, step: &'a Step) -> impl Iterator<Item = Range<TermId>> + use<'a> {
        let kinds = self.kinds;
        Span::joined(step.terms.spans.iter().filter(move |span| kinds.contains(Kinds::of(span))))
    }
}

/// Where a range of keys has its postings in each class.
struct Slice {
    starts: [u32; CLASSES],
    ends: [u32; CLASSES],
    single_key: bool,
}

/// The slices of every measured group.
pub(super) struct Slices {
    all: Vec<Slice>,
    /// The keys of the group that is being measured.
    ranges: Vec<Range<u32>>,
}

impl Slices {
    pub fn new() -> Self {
        Self { all: Vec::with_capacity(32), ranges: Vec::with_capacity(32) }
    }

    fn measure(
        &mut self,
        postings: &Postings,
        keys: impl Iterator<Item = Range<u32>>,
        live: ClassSet,
    ) -> Group {
        let first = self.all.len();
        self.ranges.clear();
        self.ranges.extend(keys);
        postings.offsets.prefetch(&self.ranges);
        self.all.extend(self.ranges.iter().map(|keys| Slice {
            starts: postings.offsets.of(keys.start),
            ends: postings.offsets.of(keys.end),
            single_key: keys.len() == 1,
        }));
        let mut work = [0u32; CLASSES];
        for Slice { starts, ends, .. } in &self.all[first..] {
            (0..CLASSES).for_each(|class| {
                work[class] = work[class].wrapping_add(ends[class].wrapping_sub(starts[class]))
            });
        }
        let live = live.and(ClassSet::of(|class| work[class.index()] > 0));
        let postings = work.into_iter().fold(0, u32::saturating_add);
        Group { live, slices: Some(first..self.all.len()), work, postings }
    }

    pub fn measure_level(&mut self, index: &Index, level: &mut Level, step: &Step) {
        let keys = level.ranges(step).map(|terms| terms.start.0..terms.end.0);
        level.group = self.measure(&index.postings, keys, level.group.live);
    }

    /// The group of the pairs of a term in `firsts` followed by one in `seconds`.
    pub fn measure_pairs(
        &mut self,
        index: &Index,
        firsts: impl Iterator<Item = Range<TermId>>,
        seconds: &[Range<TermId>],
    ) -> Group {
        let terms = firsts.flat_map(|terms| TermId::each(&terms));
        let keys = terms.flat_map(|term| index.bigrams.keys(term, seconds, Range::clone));
        self.measure(&index.bigrams.postings, keys, ClassSet::ALL)
    }

    /// Adds some lists of a measured group to `merge`.
    pub fn open(&self, group: &Group, classes: ClassSet, merge: &mut OrderedUnion) {
        let slices = &self.all[group.slices.clone().unwrap_or_default()];
        let each_list = |visit: &mut dyn FnMut(Range<usize>, bool)| {
            for class in classes.iter().map(Class::index) {
                for Slice { starts, ends, single_key } in slices {
                    if starts[class] < ends[class] {
                        visit(starts[class] as usize..ends[class] as usize, *single_key);
                    }
                }
            }
        };
        each_list(&mut |list, _| merge.prefetch(list));
        each_list(&mut |list, in_order| merge.add(list, in_order));
    }
}
