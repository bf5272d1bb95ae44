//! Takes a score apart, by listing the same [`charges`] that the scorer added up.

use crate::charges::{self, Charge, Reason};
use crate::forward::Token;
use crate::query::Lattice;
use crate::search::{Boosts, StepMatch};
use crate::segment::Index;
use crate::{Cost, Near, RecordId};

/// One term of the ranking formula, as it applies to one hit.
#[derive(Clone, Debug, PartialEq)]
pub struct Part {
    /// Which term this is.
    pub reason: Reason,
    /// What the term adds to the score. A cost is negative.
    pub points: f64,
    /// The typed words that the term is about, if any.
    pub words: String,
    /// The index of the request's boost, if the term is one.
    pub boost: Option<usize>,
}

impl Part {
    /// A part that is about the record as a whole, and not about any typed word.
    pub(super) fn of_record(reason: Reason, points: f64) -> Self {
        Self { reason, points, words: String::new(), boost: None }
    }

    fn of_words(reason: Reason, cost: Cost, words: &str) -> Self {
        Self { reason, points: -cost.points(), words: words.into(), boost: None }
    }
}

/// The parts of a score that do not depend on the text.
pub(super) fn explain_record(
    index: &Index,
    record: RecordId,
    near: Option<Near>,
    boosts: &Boosts,
) -> Vec<Part> {
    let (gain, _) = index.forward.get(record);
    let mut parts = vec![Part::of_record(Reason::Weight, gain.points())];
    for (number, bonus) in boosts.each_of(record) {
        parts.push(Part { boost: Some(number), ..Part::of_record(Reason::Boost, bonus.points()) });
    }
    if let Some(near) = near {
        let cost = near.cost(index.records.location(record));
        parts.push(Part::of_record(Reason::Distance, -cost.points()));
    }
    parts
}

/// The costs of a record's `path`. Each step has one part for each reason for which it pays, and
/// so has each word that the path leaves out.
pub(super) fn explain_path(
    index: &Index,
    lattice: &Lattice,
    text: &str,
    tokens: &[Token],
    path: &[StepMatch],
) -> Vec<Part> {
    let mut parts = Vec::new();
    for (number, matched) in path.iter().enumerate() {
        let words = &lattice.steps[matched.step as usize].words;
        let bytes = lattice.words[words.start].bytes.start..lattice.words[words.end - 1].bytes.end;
        let charges = sum_by_reason(step_charges(index, lattice, tokens, path, number));
        for Charge { reason, cost } in charges {
            if cost > Cost::ZERO {
                parts.push(Part::of_words(reason, cost, &text[bytes.clone()]));
            }
        }
    }
    for word in missing_words(lattice, path) {
        let cost = lattice.missing_costs[word];
        if cost > Cost::ZERO {
            let words = &text[lattice.words[word].bytes.clone()];
            parts.push(Part::of_words(Reason::MissingWord, cost, words));
        }
    }
    parts
}

/// The typed words that `path` leaves out.
pub(super) fn missing_words(lattice: &Lattice, path: &[StepMatch]) -> impl Iterator<Item = usize> {
    let is_matched = |word: &usize| {
        path.iter().any(|matched| lattice.steps[matched.step as usize].words.contains(word))
    };
    (0..lattice.missing_costs.len()).filter(move |word| !is_matched(word))
}

/// Everything that the match at index `number` of `path` pays.
fn step_charges(
    index: &Index,
    lattice: &Lattice,
    tokens: &[Token],
    path: &[StepMatch],
    number: usize,
) -> Vec<Charge> {
    let costs = &index.settings.costs;
    let matched = &path[number];
    let step = &lattice.steps[matched.step as usize];
    let token = tokens[matched.position()];
    let mut all = Vec::new();
    if !matched.continues_phrase() {
        let previous = path[..number].last();
        // A word that the path left out stands between two phrases, so they do not count as a repeat.
        let is_on_same_word = previous.is_some_and(|previous| {
            previous.position() == matched.position()
                && lattice.steps[previous.step as usize].to == step.from
        });
        all.extend(charges::boundary(costs, lattice.boundaries[step.from], previous.is_none()));
        all.extend(charges::succession(costs, is_on_same_word));
        all.extend(charges::phrase_start(costs, lattice.fields[token.field()], token.starts()));
    }
    all.extend(step.charges_of(matched.fit, costs));
    all.extend(step.spelling_charges(index, token));
    if path.get(number + 1).is_none_or(|next| !next.continues_phrase()) {
        all.extend(charges::phrase_end(costs, token.ends()));
    }
    all
}

/// One charge for each reason, in the order in which the reasons first appear.
fn sum_by_reason(charges: Vec<Charge>) -> Vec<Charge> {
    let mut sums: Vec<Charge> = Vec::new();
    for charge in charges {
        match sums.iter_mut().find(|sum| sum.reason == charge.reason) {
            Some(sum) => sum.cost += charge.cost,
            None => sums.push(charge),
        }
    }
    sums
}
