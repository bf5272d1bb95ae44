//! The costs of a path, each stated once.
//!
//! A record's score is its gain less the costs of its cheapest path through the lattice. Each
//! function here lists the [`Charge`]s for one kind of event on such a path, and three callers
//! share those lists, either directly or through the totals that the lattice keeps:
//!
//! - The scorer (`search/scoring`) adds them up with [`total`] for one record.
//! - The bound (`search/planning`) adds them up for a whole class of postings.
//! - The explanation (`hit/explain.rs`) reports each charge under its [`Reason`].
//!
//! # Adding a cost
//!
//! Add its amount to [`Costs`], its name to [`Reason`], and one [`Charge`] to the function below
//! whose event it belongs to. If the cost depends on a fact that the function does not have, add
//! a parameter, and the compiler then names each caller that must supply the fact.
//!
//! The bound may not know the new fact. It must then pass the value that costs least. A bound that
//! is too low only makes the search score more records, but a bound that is too high loses
//! results. For the same reason, a charge can never be negative.

use crate::forms::FormKind;
use crate::fuzzy::{Distance, PLAIN_EDIT};
use crate::score::Cost;
use crate::settings::{Costs, Settings};

/// The terms of the ranking formula. Most are named after their member of [`Costs`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reason {
    /// What the record gains by its weight.
    Weight,
    /// Edits, and spaces that were lost or stray.
    Typo,
    /// A typed word that is only the beginning of the record's word.
    Prefix,
    /// Accents, signs or inner punctuation that the record has and the text lacks.
    OmittedMarks,
    /// Accents, signs or inner punctuation that the text has and the record lacks.
    ExtraMarks,
    /// A match through a synonym.
    Synonym,
    /// A match with a part of the record's word.
    Part,
    /// A match inside a word of an infix field.
    Infix,
    /// A match with another inflection of the typed word.
    Inflection,
    /// A match with another way to write the typed word, or with the word on another keyboard layout.
    Spelling,
    /// A typed word that the match leaves out.
    MissingWord,
    /// The field in which a phrase lies.
    Field,
    /// A phrase that starts after the first word of its value.
    LateStart,
    /// A phrase that ends before the last word of its value.
    EarlyEnd,
    /// A phrase after the first.
    Gap,
    /// A phrase that starts on the word where the previous phrase ended.
    Repeat,
    /// A phrase that starts in the middle of a listed phrase.
    BrokenPhrase,
    /// The distance from the point that the request names.
    Distance,
    /// The score that a rule gives to a pinned record.
    Pinned,
    /// One of the request's boosts.
    Boost,
}

/// One cost, with the reason for it. A cost that does not apply is charged as zero.
#[derive(Clone, Copy)]
pub(crate) struct Charge {
    pub reason: Reason,
    pub cost: Cost,
}

impl Charge {
    #[inline]
    fn always(reason: Reason, cost: Cost) -> Self {
        Self { reason, cost }
    }

    #[inline]
    fn when(applies: bool, reason: Reason, cost: Cost) -> Self {
        Self { reason, cost: if applies { cost } else { Cost::ZERO } }
    }
}

/// The sum of some charges. The lists are arrays, so this compiles to plain additions.
#[inline]
pub(crate) fn total<const N: usize>(charges: [Charge; N]) -> Cost {
    charges.into_iter().fold(Cost::ZERO, |sum, charge| sum + charge.cost)
}

/// How a reading departs from the typed text, before any term of a record is matched.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Rewrite {
    /// The spaces that were lost or stray, or the edits in the words that a synonym replaces.
    pub typos: u8,
    /// What those typos weigh, in tenths of the cost `typo`.
    pub typo_weight: u16,
    /// What the words that a synonym replaces pay for being only prefixes.
    pub prefix_costs: Cost,
    pub is_synonym: bool,
    /// The reading drops accents, signs or punctuation that were typed.
    pub drops_marks: bool,
    /// The reading supplies punctuation that was not typed.
    pub adds_marks: bool,
    /// The reading matches through this kind of form.
    pub form: Option<FormKind>,
}

impl Rewrite {
    /// A space that was lost or stray, which counts as one typo.
    pub fn wrong_space() -> Self {
        Self { typos: 1, typo_weight: PLAIN_EDIT.into(), ..Self::default() }
    }

    /// So many more such `spaces` among the same words. Whoever runs two words together is likely
    /// to run on, so these weigh little and do not count against the budget.
    pub fn further_spaces(spaces: usize) -> Self {
        const WEIGHT: u16 = 3;
        Self { typo_weight: WEIGHT * spaces as u16, ..Self::default() }
    }

    pub fn through(kind: FormKind) -> Self {
        Self { form: Some(kind), ..Self::default() }
    }
}

/// The cost of typos of this total `weight`, when a plain one has this `price`.
#[inline]
pub(crate) fn typo_cost(price: Cost, weight: u16) -> Cost {
    Cost(price.0 * u32::from(weight) / u32::from(PLAIN_EDIT))
}

/// The charge for matching through a form of this `kind`.
fn form(costs: &Costs, kind: FormKind) -> Charge {
    match kind {
        FormKind::Part | FormKind::Tail | FormKind::Compound => {
            Charge::always(Reason::Part, costs.part)
        }
        FormKind::Infix => Charge::always(Reason::Infix, costs.infix),
        FormKind::Stem => Charge::always(Reason::Inflection, costs.inflection),
        FormKind::Spelling | FormKind::Syllable | FormKind::AfterAmpersand => {
            Charge::always(Reason::Spelling, costs.spelling)
        }
        FormKind::OtherLayout => Charge::always(Reason::Spelling, costs.keyboard_layout),
    }
}

/// The charges for reading the typed words in a certain way.
pub(crate) fn reading(costs: &Costs, rewrite: Rewrite) -> [Charge; 6] {
    let Rewrite {
        typos: _,
        typo_weight,
        prefix_costs,
        is_synonym,
        drops_marks,
        adds_marks,
        form: kind,
    } = rewrite;
    [
        Charge::when(is_synonym, Reason::Synonym, costs.synonym),
        kind.map_or(Charge::always(Reason::Spelling, Cost::ZERO), |kind| form(costs, kind)),
        Charge::always(Reason::Typo, typo_cost(costs.typo, typo_weight)),
        Charge::always(Reason::Prefix, prefix_costs),
        Charge::when(drops_marks, Reason::ExtraMarks, costs.extra_marks),
        Charge::when(adds_marks, Reason::OmittedMarks, costs.omitted_marks),
    ]
}

/// The price of matching only the beginning of a term with a typed word.
pub(crate) fn prefix_price(costs: &Costs, is_finished: bool, prefix_last_only: bool) -> Cost {
    match is_finished {
        false => costs.unfinished,
        true if prefix_last_only => Cost::NEVER,
        true => costs.prefix,
    }
}

/// What one step pays for the ways in which a term may differ from the typed letters.
#[derive(Clone, Copy, Debug)]
pub(crate) struct TermPrices {
    /// The price of a plain edit.
    pub typo: Cost,
    /// The price of matching only a prefix. It is [`Cost::NEVER`] if terms must be whole.
    pub prefix: Cost,
    /// What a prefix pays besides if it takes an edit.
    pub corrected_prefix: Cost,
}

impl TermPrices {
    /// The prices in a collection with these `settings`, for a step that pays `prefix`.
    pub fn of(settings: &Settings, prefix: Cost) -> Self {
        let Costs { typo, corrected_prefix, .. } = settings.costs;
        let is_charged = settings.features.likely_typos;
        Self {
            typo,
            prefix,
            corrected_prefix: if is_charged { corrected_prefix } else { Cost::ZERO },
        }
    }
}

/// The charges for matching a term at some `distance`, either whole or by a prefix.
#[inline]
pub(crate) fn term(prices: TermPrices, distance: Distance, is_prefix: bool) -> [Charge; 3] {
    [
        Charge::always(Reason::Typo, typo_cost(prices.typo, distance.weight.into())),
        Charge::when(is_prefix, Reason::Prefix, prices.prefix),
        Charge::when(is_prefix && distance.edits > 0, Reason::Prefix, prices.corrected_prefix),
    ]
}

/// The charge for leaving out a typed word. Its `rarity` is the logarithm of the number of records
/// over the number that have the word.
pub(crate) fn missing_word(costs: &Costs, is_small: bool, rarity: impl FnOnce() -> f64) -> Charge {
    if is_small {
        return Charge::always(Reason::MissingWord, costs.small_word);
    }
    let cost = costs.missing_word + Cost::nearest(costs.rarity.points() * rarity());
    Charge::always(Reason::MissingWord, cost.min(Cost::GREATEST_SETTING))
}

/// The charges that depend on how the matched term is spelt. The bound takes these to be zero.
#[inline]
pub(crate) fn spelling(costs: &Costs, has_untyped_marks: bool) -> [Charge; 1] {
    [Charge::when(has_untyped_marks, Reason::OmittedMarks, costs.omitted_marks)]
}

/// Whether one phrase may end and the next begin at a junction. Later variants are stricter.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Boundary {
    /// The junction lies between two unrelated words.
    Open,
    /// The junction lies inside a listed phrase, or inside a run of a script without spaces.
    InsidePhrase,
    /// The words on both sides must be adjacent in the record, as they must be inside quotes.
    Closed,
}

/// The charges for beginning a phrase at a junction, wherever in the record the phrase lies.
///
/// The scorer and the bound do not track whether a phrase is the first of its path. They charge
/// every phrase as a later one, and subtract [`first_phrase_refund`] at the end.
#[inline]
pub(crate) fn boundary(costs: &Costs, boundary: Boundary, is_first_phrase: bool) -> [Charge; 2] {
    let broken_phrase = match boundary {
        Boundary::Open => Cost::ZERO,
        Boundary::InsidePhrase => costs.broken_phrase,
        Boundary::Closed => Cost::NEVER,
    };
    [
        Charge::when(!is_first_phrase, Reason::Gap, costs.gap),
        Charge::always(Reason::BrokenPhrase, broken_phrase),
    ]
}

/// How much less the first phrase of a path pays at its [`boundary`] than a later phrase does.
#[inline]
pub(crate) fn first_phrase_refund(costs: &Costs) -> Cost {
    total(boundary(costs, Boundary::Open, false)) - total(boundary(costs, Boundary::Open, true))
}

/// The charges that depend on where a phrase begins relative to the end of the previous phrase.
///
/// Two shortcuts rely on these being zero unless both phrases touch one word: the scorer keeps only
/// two closed paths for a junction, and the bound lets a change of field group be free.
#[inline]
pub(crate) fn succession(costs: &Costs, is_on_same_word: bool) -> [Charge; 1] {
    [Charge::when(is_on_same_word, Reason::Repeat, costs.repeat)]
}

/// The charges for the word of the record at which a phrase begins.
#[inline]
pub(crate) fn phrase_start(costs: &Costs, field_price: Cost, starts_value: bool) -> [Charge; 2] {
    [
        Charge::always(Reason::Field, field_price),
        Charge::when(!starts_value, Reason::LateStart, costs.late_start),
    ]
}

/// The charges for the word of the record at which a phrase ends.
#[inline]
pub(crate) fn phrase_end(costs: &Costs, ends_value: bool) -> [Charge; 1] {
    [Charge::when(!ends_value, Reason::EarlyEnd, costs.early_end)]
}
