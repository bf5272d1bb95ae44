//! The posting lists of each typed word, each with the least that its records pay for that word.
//!
//! A path pays for its phrases, and not word by word. To divide its cost among the words, each word is
//! charged as if its phrase ended there, and a word that continues a phrase gets that charge back. So in
//! "New York City", `new` pays for a start and an early end, and `york` pays an early end less the same.
//! A reading of several typed words is charged to the first, and is free for the others.

use std::ops::Range;

use crate::Cost;
use crate::charges::{self, total};
use crate::class::{CLASSES, Class};
use crate::format::Packed;
use crate::ids::TermId;
use crate::query::{Lattice, ReadingEnd, Step};
use crate::search::planning::field_group_prices;
use crate::search::scoring::Interrupted;
use crate::segment::postings::Postings;
use crate::segment::{Index, RecordBitmap};

/// `stop` is polled after the list that brings the postings since the last poll to this many.
const POSTINGS_PER_POLL: usize = 16_384;
/// Looking up the bigrams that begin with one term takes as long as reading so many postings.
const POSTINGS_FOR_A_LOOK_UP: usize = 100;

/// The least that a record pays for a word.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Prices {
    /// The price if the word begins a phrase.
    pub beginning: i32,
    /// The price if the word continues the phrase of the word before. It may be negative.
    pub continuing: i32,
}

/// The price of what cannot be. Adding a cost to it leaves it greater than any other price.
pub(super) const NEVER: i32 = 1 << 29;

impl Prices {
    /// The prices of a record that lacks the word.
    const NONE: Self = Self { beginning: NEVER, continuing: NEVER };
    const FREE: Self = Self { beginning: 0, continuing: 0 };

    fn lower_to(&mut self, other: Self) {
        self.beginning = self.beginning.min(other.beginning);
        self.continuing = self.continuing.min(other.continuing);
    }

    fn plus(self, cost: Cost) -> Self {
        let add =
            |price: i32| if price == NEVER { NEVER } else { NEVER.min(price + clamped(cost)) };
        Self { beginning: add(self.beginning), continuing: add(self.continuing) }
    }
}

fn clamped(cost: Cost) -> i32 {
    cost.0.min(NEVER as u32) as i32
}

#[derive(Clone, Copy)]
pub(super) struct PricedList<'a> {
    pub postings: Packed<'a>,
    pub field_group: usize,
    pub prices: Prices,
}

/// The records of a list, in the form that is quickest to read.
pub(super) enum ListRecords<'a> {
    Postings(Packed<'a>),
    Bitmap(&'a RecordBitmap),
}

#[derive(Default)]
pub(super) struct WordLists<'a> {
    /// A record that has the word on some path is in one of these, at no more than it pays there.
    lists: Vec<PricedList<'a>>,
    /// How many postings the lists have in all.
    pub postings: usize,
    /// The work of reading them.
    pub work: usize,
}

impl<'a> WordLists<'a> {
    pub fn of_each_word(
        index: &'a Index<'a>,
        lattice: &Lattice,
        stop: &mut dyn FnMut() -> bool,
    ) -> Result<Vec<Self>, Interrupted> {
        let mut all: Vec<_> = (0..lattice.end()).map(|_| Self::default()).collect();
        for word in 0..lattice.end() {
            if stop() {
                return Err(Interrupted);
            }
            let pricer = Pricer::new(index, lattice, word);
            for end in lattice.reading_ends(word) {
                for list in pricer.lists_of(end) {
                    all[word].add(index, list);
                    for later_word in &mut all[word + 1..end.last.to] {
                        later_word.add(index, PricedList { prices: Prices::FREE, ..list });
                    }
                }
            }
        }
        Ok(all)
    }

    fn add(&mut self, index: &Index, list: PricedList<'a>) {
        self.lists.push(list);
        self.postings += list.postings.len();
        self.work += index.work_of_reading(list.postings);
    }

    /// Visits each list with its records.
    pub fn each_list(
        &self,
        index: &Index,
        stop: &mut dyn FnMut() -> bool,
        mut visit: impl FnMut(ListRecords, &PricedList),
    ) -> Result<(), Interrupted> {
        /// A list is prefetched when it is so many lists ahead.
        const AHEAD: usize = 8;
        let mut since_poll = 0;
        for (number, list) in self.lists.iter().enumerate() {
            if let Some(later) = self.lists.get(number + AHEAD) {
                later.postings.prefetch(0);
            }
            match index.bitmap_of(list.postings) {
                Some(bitmap) => visit(ListRecords::Bitmap(&bitmap), list),
                None => visit(ListRecords::Postings(list.postings), list),
            }
            since_poll += list.postings.len();
            if since_poll >= POSTINGS_PER_POLL {
                since_poll = 0;
                if stop() {
                    return Err(Interrupted);
                }
            }
        }
        Ok(())
    }
}

/// Consecutive keys of some postings, with the least that matching them costs.
type PricedKeys = (Range<u32>, Cost);

/// Finds and prices the lists of the readings that begin at one word.
struct Pricer<'a, 'l> {
    index: &'a Index<'a>,
    lattice: &'l Lattice,
    word: usize,
    /// What the word pays for standing in each class, besides the cost of its term.
    by_class: [Prices; CLASSES],
}

impl<'a, 'l> Pricer<'a, 'l> {
    fn new(index: &'a Index<'a>, lattice: &'l Lattice, word: usize) -> Self {
        let costs = &index.settings.costs;
        let field_prices = field_group_prices(lattice);
        let refund = clamped(total(charges::phrase_end(costs, false)));
        let by_class = std::array::from_fn(|class| {
            let class = Class::at(class);
            let field_price = field_prices[class.field_group()];
            let start = total(charges::phrase_start(costs, field_price, class.starts()));
            let end = total(charges::phrase_end(costs, class.ends()));
            let may_continue = word > 0 && !class.starts() && field_price != Cost::NEVER;
            Prices {
                beginning: clamped(lattice.gaps[word] + start + end),
                continuing: if may_continue { clamped(end) - refund } else { NEVER },
            }
        });
        Self { index, lattice, word, by_class }
    }

    fn lists_of(&self, end: ReadingEnd) -> Vec<PricedList<'a>> {
        let bigrams = &self.index.bigrams.postings;
        let terms = priced_terms(end.last);
        if let Some(before) = end.before {
            // If the reading has an even earlier step, its start is unknown, and it is taken to be the best.
            let is_first = before.from == self.word;
            let prices = |class: Class| {
                let mut prices = self.by_class[class.index()];
                if !is_first {
                    prices.lower_to(self.by_class[class.with_starts(true).index()]);
                }
                prices.plus(self.least_cost_to(before.from))
            };
            let keys = self.bigram_keys(before, &terms, true);
            return priced_lists(bigrams, &keys, prices);
        }

        let mut lists = priced_lists(&self.index.postings, &terms, |it| self.by_class[it.index()]);
        // A record that has both words need not have them side by side. Where many could, and the word
        // before has few terms, the bigrams tell which do.
        let may_continue = lists.iter().filter(|list| list.prices.continuing != NEVER);
        let postings: usize = may_continue.map(|list| list.postings.len()).sum();
        let spans_before = self.steps_before().flat_map(Step::spans);
        let mut look_ups = 0;
        for span in spans_before {
            look_ups += span.end.index().saturating_sub(span.start.index());
            if look_ups * POSTINGS_FOR_A_LOOK_UP > postings {
                return lists;
            }
        }
        for list in &mut lists {
            list.prices.continuing = NEVER;
        }
        lists.retain(|list| list.prices != Prices::NONE);
        let prices = |class: Class| Prices {
            beginning: NEVER,
            ..self.by_class[class.with_starts(false).index()]
        };
        for before in self.steps_before() {
            lists.extend(priced_lists(bigrams, &self.bigram_keys(before, &terms, false), prices));
        }
        lists
    }

    /// The steps whose phrase the word may continue.
    fn steps_before(&self) -> impl Iterator<Item = &Step> {
        let junctions = self.lattice.junctions_before(self.word);
        junctions
            .flat_map(|(junction, _)| self.lattice.steps.iter().filter(move |it| it.to == junction))
    }

    /// The least that the steps from the word's junction to an inner `junction` cost.
    fn least_cost_to(&self, junction: usize) -> Cost {
        if junction == self.word {
            return Cost::ZERO;
        }
        let steps = self.lattice.steps_from(self.word).iter();
        let first_steps =
            steps.filter(|step| step.from == self.word && step.to > self.lattice.end());
        first_steps.map(Step::least_cost).min().unwrap_or(Cost::ZERO)
    }

    /// The keys of the bigrams from a term of the `first` step to one of the `seconds`. Each has the cost
    /// of its second term, and also that of its first if the word `pays_for_first`.
    fn bigram_keys(
        &self,
        first: &Step,
        seconds: &[PricedKeys],
        pays_for_first: bool,
    ) -> Vec<PricedKeys> {
        let terms_of = |(keys, _): &PricedKeys| TermId(keys.start)..TermId(keys.end);
        let mut keys = Vec::new();
        for (terms, first_cost) in priced_terms(first) {
            let first_cost = if pays_for_first { first_cost } else { Cost::ZERO };
            for term in terms {
                let found = self.index.bigrams.keys_by_second(TermId(term), seconds, terms_of);
                keys.extend(found.map(|(&(_, cost), keys)| (keys, first_cost + cost)));
            }
        }
        keys
    }
}

/// The terms that a `step` accepts. Neighbouring spans that cost alike are joined.
fn priced_terms(step: &Step) -> Vec<PricedKeys> {
    let mut all: Vec<PricedKeys> = Vec::with_capacity(step.terms.spans.len());
    for span in step.spans() {
        let Some(fit) = step.fit(span, true) else { continue };
        match all.last_mut() {
            Some((terms, cost)) if terms.end == span.start.0 && *cost == fit.cost => {
                terms.end = span.end.0;
            }
            _ => all.push((span.start.0..span.end.0, fit.cost)),
        }
    }
    all
}

/// The lists of some `keys`, each at the cost of its keys plus the `prices` of its class.
fn priced_lists<'a>(
    postings: &Postings<'a>,
    keys: &[PricedKeys],
    prices: impl Fn(Class) -> Prices,
) -> Vec<PricedList<'a>> {
    postings.offsets.prefetch(&Vec::from_iter(keys.iter().map(|(keys, _)| keys.clone())));
    let by_class: [Prices; CLASSES] = std::array::from_fn(|class| prices(Class::at(class)));
    let mut lists = Vec::with_capacity(2 * keys.len());
    for (keys, cost) in keys {
        for (class, list) in postings.lists_by_class(keys.clone()) {
            let prices = by_class[class.index()].plus(*cost);
            if prices != Prices::NONE {
                lists.push(PricedList { postings: list, field_group: class.field_group(), prices });
            }
        }
    }
    lists
}
