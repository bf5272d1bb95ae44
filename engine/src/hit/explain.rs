//! Takes a score apart.

use super::Presenter;
use crate::forward::Token;
use crate::query::{Reading, rule_for};
use crate::search::Arrival;
use crate::{Cost, RecordId, Score};

/// One term of the ranking formula, as it applies to one hit.
#[derive(Clone, Debug, PartialEq)]
pub struct Part {
    /// Which term.
    pub reason: Reason,
    /// What it adds to the score: a cost is negative.
    pub points: f64,
    /// The typed words that it is about, if any.
    pub words: String,
}

/// The terms of the ranking formula. Most are named after their member of [`Costs`](crate::Costs).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Reason {
    Weight,
    Typo,
    Prefix,
    OmittedMarks,
    ExtraMarks,
    Synonym,
    Field,
    LateStart,
    EarlyEnd,
    Gap,
    Repeat,
    BrokenPhrase,
    Distance,
    Pinned,
}

impl Presenter<'_> {
    pub(super) fn explain(
        &self,
        record: RecordId,
        gain: Score,
        tokens: &[Token],
        path: &[Arrival],
    ) -> Vec<Part> {
        let (index, lattice) = (self.segment.index(), self.lattice);
        let costs = &index.settings.costs;
        let whole = |reason, points| Part { reason, points, words: String::new() };
        let rule = rule_for(index, &lattice.words);
        if let Some(place) =
            rule.and_then(|rule| rule.pinned.iter().position(|id| id == index.records.id(record)))
        {
            return vec![whole(Reason::Pinned, Score::pinned(place).points())];
        }
        let mut parts = vec![whole(Reason::Weight, gain.points())];
        parts.extend(self.near.map(|near| {
            whole(Reason::Distance, -near.cost(index.records.location(record)).points())
        }));
        for (at, arrival) in path.iter().enumerate() {
            let (step, token) = (&lattice.steps[arrival.step as usize], tokens[arrival.position()]);
            let previous = at.checked_sub(1).map(|before| &path[before]);
            let repeats = previous.is_some_and(|previous| {
                previous.position() == arrival.position()
                    && lattice.steps[previous.step as usize].to == step.from
            });
            let (opens, closes) =
                (!arrival.continues(), path.get(at + 1).is_none_or(|next| !next.continues()));
            let typos = costs.typo * arrival.fit.typos.into();
            let synonym = if step.reading == Reading::Synonym {
                step.cost.min(costs.synonym)
            } else {
                Cost::ZERO
            };
            let (extra, omitted) = match step.reading {
                Reading::ExtraMarks | Reading::ExtraPunctuation => (step.cost, Cost::ZERO),
                Reading::OmittedPunctuation { .. } => (Cost::ZERO, step.cost),
                _ => (Cost::ZERO, Cost::ZERO),
            };
            let charges = [
                (Reason::Gap, opens && previous.is_some(), costs.gap),
                (Reason::BrokenPhrase, opens, lattice.gaps[step.from] - costs.gap),
                (Reason::Repeat, repeats, costs.repeat),
                (Reason::Field, opens, lattice.fields[token.field()]),
                (Reason::LateStart, opens && !token.starts(), costs.late_start),
                (Reason::Synonym, true, synonym),
                (Reason::Typo, true, typos),
                (Reason::Prefix, true, arrival.fit.cost - typos - synonym - extra - omitted),
                (Reason::ExtraMarks, true, extra),
                (Reason::OmittedMarks, true, omitted + step.omitted_marks(index, token)),
                (Reason::EarlyEnd, closes && !token.ends(), costs.early_end),
            ];
            let words = &self.text[lattice.words[step.words.start].bytes.start
                ..lattice.words[step.words.end - 1].bytes.end];
            let charged =
                charges.into_iter().filter(|&(_, applies, cost)| applies && cost > Cost::ZERO);
            parts.extend(charged.map(|(reason, _, cost)| Part {
                reason,
                points: -cost.points(),
                words: words.into(),
            }));
        }
        parts
    }
}
