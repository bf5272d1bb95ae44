//! The lattice of a text, and what its paths cost at least.

use std::iter::successors;

use super::missing::MissingWords;
use super::rules::AppliedRule;
use super::step::{Reading, Step};
use super::typed::TypedWord;
use crate::charges::Boundary;
use crate::{Cost, RecordId};

pub(crate) struct Lattice {
    pub words: Vec<TypedWord>,
    /// The steps are ordered by their first typed word, and every step into a junction comes before
    /// the steps out of it.
    pub steps: Vec<Step>,
    /// For each junction, whether a new phrase may begin there. Junction `i` is before typed word
    /// `i`. The inner junctions of readings are numbered after the junction at the end of the text.
    pub boundaries: Vec<Boundary>,
    /// For each junction, the total of the charges for beginning a phrase at its boundary.
    pub gaps: Vec<Cost>,
    /// The price of a phrase in each searched field. It is [`Cost::NEVER`] for a field that the
    /// request leaves out.
    pub fields: Vec<Cost>,
    pub prefix_last_only: bool,
    /// The words that may be read as words that were run together, with one bit for each.
    pub(super) splittable_words: u64,
    pub missing_words: MissingWords,
    /// What leaving out each word costs, besides the tier of a fallback. This is empty if no word may
    /// be left out.
    pub missing_costs: Vec<Cost>,
    /// The small words that a record may lack without being a near miss, with one bit for each.
    pub optional_words: u64,
    /// The rule that pins or hides records for the text.
    pub rule: Option<AppliedRule>,
    /// How many spans the steps have in all.
    pub spans: usize,
    /// About how much memory the lattice holds.
    pub bytes: usize,
}

impl Lattice {
    /// The junction after the last word, which is also the number of words.
    pub fn end(&self) -> usize {
        self.words.len()
    }

    /// The runs of steps that lead from one word's junction to another's. The readings of a word's
    /// pieces share their steps, so a run of those steps may be only a part of a reading.
    pub(super) fn readings(&self) -> impl Iterator<Item = &[Step]> {
        self.steps.split_inclusive(|step| step.to <= self.end())
    }

    /// One step of each reading that stands for `word`, alone or together with other words. The step
    /// with the most letters is taken, since it is likely to be in the fewest records. Of pieces that
    /// share their steps, the first ones are taken.
    pub fn telling_steps(&self, word: usize) -> impl Iterator<Item = &Step> {
        let readings = self.readings().filter(move |reading| reading[0].words.contains(&word));
        readings.flat_map(move |reading| {
            let are_pieces = matches!(reading[0].reading, Reading::Piece { .. });
            let longest = reading.iter().max_by_key(|step| step.terms.letters.len());
            let first_pieces =
                reading.iter().filter(move |step| are_pieces && step.from < self.end());
            first_pieces.chain(longest.filter(|_| !are_pieces))
        })
    }

    /// The steps of the readings that begin at `word`.
    pub fn steps_from(&self, word: usize) -> &[Step] {
        let rest = &self.steps[self.steps.partition_point(|step| step.words.start < word)..];
        &rest[..rest.partition_point(|step| step.words.start == word)]
    }

    /// Each way in which a reading that begins at `word` can end.
    pub fn reading_ends(&self, word: usize) -> impl Iterator<Item = ReadingEnd<'_>> {
        let steps = self.steps_from(word);
        steps.iter().filter(|step| step.to <= self.end()).flat_map(move |last| {
            let alone = (last.from == word).then_some(ReadingEnd { before: None, last });
            let earlier = steps.iter().filter(move |before| before.to == last.from);
            alone.into_iter().chain(earlier.map(move |it| ReadingEnd { before: Some(it), last }))
        })
    }

    pub fn is_optional(&self, word: usize) -> bool {
        self.optional_words.unbounded_shr(word as u32) & 1 == 1
    }

    /// What a path pays for leaving out `word`, where that is allowed.
    pub fn cost_of_lacking(&self, word: usize) -> Cost {
        let tier = Cost::missing(usize::from(self.missing_words == MissingWords::Fallback));
        self.missing_costs.get(word).map_or(Cost::NEVER, |&cost| cost + tier)
    }

    /// The junction that a path reaches by leaving `word` out, and the cost of doing so. Unless the
    /// record `may_lack` words, only an optional word can be left out. Words that must be adjacent are
    /// left out together.
    #[inline]
    pub fn skip(&self, word: usize, may_lack: bool) -> Option<(usize, Cost)> {
        let is_allowed = self.is_optional(word) || (may_lack && !self.missing_costs.is_empty());
        if !is_allowed || self.words[word].tied {
            return None;
        }
        let end = word + 1 + self.words[word + 1..].iter().take_while(|next| next.tied).count();
        Some((end, (word..end).fold(Cost::ZERO, |sum, word| sum + self.cost_of_lacking(word))))
    }

    /// The junctions at which a phrase may have paused if it goes on from `junction`, each with the
    /// cost of the words between. A phrase goes on across optional words that are left out, so these
    /// are `junction` itself and those before each such word.
    #[inline]
    pub fn junctions_before(&self, junction: usize) -> impl Iterator<Item = (usize, Cost)> {
        successors(Some((junction, Cost::ZERO)), |&(junction, cost)| {
            let word = junction.checked_sub(1).filter(|&word| self.is_optional(word))?;
            Some((word, cost + self.cost_of_lacking(word)))
        })
    }

    /// Lower bounds on the costs of paths, which count their steps and missing words but not their
    /// phrases.
    pub fn least_costs(&self) -> LeastCosts {
        let unreached = LeastCosts { complete: Cost::NEVER, lacking: Cost::NEVER };
        let mut least = vec![unreached; self.gaps.len()];
        least[0].complete = Cost::ZERO;
        let mut steps = self.steps.iter().peekable();
        for word in 0..self.end() {
            while let Some(step) = steps.next_if(|step| step.words.start == word) {
                let LeastCosts { complete, lacking } = least[step.from];
                let cost = step.least_cost();
                least[step.to].lower_to(complete + cost, lacking + cost);
            }
            if let Some((to, cost)) = self.skip(word, true) {
                let LeastCosts { complete, lacking } = least[word];
                if self.is_optional(word) {
                    least[to].lower_to(complete + cost, lacking + cost);
                } else {
                    least[to].lower_to(Cost::NEVER, complete.min(lacking) + cost);
                }
            }
        }
        least[self.end()]
    }

    /// For each junction, a lower bound on the cost of any path from there to the end.
    pub fn least_costs_to_end(&self) -> Vec<Cost> {
        let mut least = vec![Cost::NEVER; self.gaps.len()];
        least[self.end()] = Cost::ZERO;
        let mut steps = self.steps.iter().rev().peekable();
        for word in (0..self.end()).rev() {
            if let Some((to, cost)) = self.skip(word, true) {
                least[word] = least[to] + cost;
            }
            while let Some(step) = steps.next_if(|step| step.words.start == word) {
                least[step.from] = least[step.from].min(least[step.to] + step.least_cost());
            }
        }
        least
    }

    /// No record before this one has a path that leaves out `word`.
    pub fn best_record_without(&self, word: usize) -> RecordId {
        let steps = self.steps.iter().filter(|step| !step.words.contains(&word));
        steps.map(|step| step.terms.closest.best).min().unwrap_or(RecordId::END)
    }
}

/// The last step of a reading, with the step before it if the reading has several. A record that matches
/// the reading is in the postings of the one step's terms, or in those of the two steps' bigrams.
#[derive(Clone, Copy)]
pub(crate) struct ReadingEnd<'a> {
    pub before: Option<&'a Step>,
    pub last: &'a Step,
}

/// The least that the paths to a junction can cost.
#[derive(Clone, Copy)]
pub(crate) struct LeastCosts {
    /// For the paths that leave out no word but optional ones.
    pub complete: Cost,
    /// For all the other paths.
    pub lacking: Cost,
}

impl LeastCosts {
    fn lower_to(&mut self, complete: Cost, lacking: Cost) {
        self.complete = self.complete.min(complete);
        self.lacking = self.lacking.min(lacking);
    }
}
