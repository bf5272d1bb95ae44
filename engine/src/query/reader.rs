//! Finds the readings of a text that some record of the segment could match.

use super::builder::{Caches, LatticeBuilder};
use super::lattice::Lattice;
use super::missing::{MissingWords, small_words};
use super::rules::AppliedRule;
use super::step::Step;
use super::typed::TypedWord;
use crate::charges::{self, Boundary, total};
use crate::segment::Index;
use crate::{Cost, Matching, RequestError, Segment, TypoChanges, Visibility};

/// What a lattice is for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Purpose {
    Hits(MissingWords),
    /// Only the last word is completed, and no word is replaced by a synonym, by another form or
    /// by more than two pieces.
    Suggestions {
        max_typos: u32,
    },
}

/// Reads texts, and remembers what it found out about their words for the next text.
#[derive(Default)]
pub(crate) struct Reader {
    caches: Caches,
}

impl Reader {
    /// The lattice for `text`, or nothing if `stop` ends the work first.
    pub fn read(
        &mut self,
        segment: &Segment,
        text: &str,
        matching: &Matching,
        purpose: Purpose,
        stop: &mut dyn FnMut() -> bool,
    ) -> Result<Option<Lattice>, RequestError> {
        // This names every option, so that a new one does not compile until it is dealt with here.
        let Matching {
            keep_spaces,
            prefix_last_only,
            found_nothing,
            typos: typo_changes,
            fields,
            visibility,
            // The purpose says what these two come to.
            require_all_words: _,
            allow_missing_words: _,
            // These two choose among the records that match the lattice.
            fewest_typos: _,
            filter: _,
        } = matching;
        let index = segment.index();
        let model = segment.model().view();
        let features = index.settings.features;
        let mut typos = typo_changes.apply(index.settings.typos)?;
        let missing_words = match purpose {
            Purpose::Hits(missing_words) => missing_words,
            Purpose::Suggestions { max_typos } => {
                typos.max = typos.max.min(max_typos);
                MissingWords::Forbidden
            }
        };
        let is_for_hits = matches!(purpose, Purpose::Hits(_));
        let prefix_last_only = *prefix_last_only || !is_for_hits;
        let fields = field_prices(index, fields, visibility)?;
        // The model knows the words of hidden fields too, so such a caller must learn nothing from it.
        let visible = visibility.within(&index.settings);
        let is_blind = !index.settings.search.iter().all(|field| visible.contain(&field.name));
        let is_wider = *found_nothing && is_for_hits && can_widen(index, *typo_changes);
        let is_lenient = match missing_words {
            MissingWords::Forbidden => false,
            MissingWords::Fallback => true,
            MissingWords::Weighed => *found_nothing,
        };
        self.caches.next_keystroke();

        let words = TypedWord::all(text, features.analyzer(), is_lenient);
        let mut boundaries = Vec::with_capacity(words.len() + 8);
        boundaries.extend(words.iter().map(TypedWord::boundary));
        // No phrase begins after the last word.
        boundaries.push(Boundary::Closed);
        let mut builder = LatticeBuilder {
            caches: &mut self.caches,
            index,
            is_for_hits,
            found_nothing: *found_nothing,
            prefix_last_only,
            typos,
            text,
            words: &words,
            steps: Vec::with_capacity(4 + 3 * words.len()),
            boundaries,
        };
        let mut splittable_words = 0;
        for (word, typed) in words.iter().enumerate() {
            if stop() {
                return Ok(None);
            }
            let mut budget = builder.budget(typed.letters());
            splittable_words |= u64::from(builder.may_run_together(word)) << word;
            if is_wider && (is_blind || !model.knows(typed.letters())) {
                budget = budget.max(typos.wider().budget(typed.letters(), features.numbers));
            }
            builder.add_as_typed(word, budget);
            if !keep_spaces {
                builder.add_without_punctuation(word);
                if is_for_hits {
                    builder.add_divided(word);
                }
                builder.add_joined_pair(word);
                let is_done = builder.add_with_lost_space(word, stop);
                if !is_done {
                    return Ok(None);
                }
                if is_for_hits && features.word_parts {
                    builder.add_joined_runs(word);
                    builder.add_regrouped(word);
                }
            }
            if is_for_hits {
                builder.add_other_forms(word);
                builder.add_ampersand(word);
                builder.add_other_layouts(word);
                builder.add_known_phrases(word);
            }
        }
        let LatticeBuilder { steps, boundaries, .. } = builder;

        let mut missing_costs = Vec::new();
        let mut optional_words = 0;
        if missing_words != MissingWords::Forbidden && words.len() > 1 {
            let small = small_words(model, text, &words);
            missing_costs = self.caches.rarities.missing_costs(model, &words, small, is_blind);
            // A text of nothing but small words, such as `the who `, means every one of them.
            let has_other_words = (small.count_ones() as usize) < words.len();
            if missing_words == MissingWords::Weighed && has_other_words {
                optional_words = small;
            }
        }
        let gap = |&boundary| total(charges::boundary(&index.settings.costs, boundary, false));
        Ok(Some(Lattice {
            // The vector of words may have room for twice as many as it holds.
            bytes: steps.iter().map(Step::bytes).sum::<usize>() + 2 * size_of_val(&words[..]),
            spans: steps.iter().map(|step| step.terms.spans.len()).sum(),
            rule: is_for_hits.then(|| AppliedRule::find(index, text, &words, typos)).flatten(),
            words,
            steps,
            gaps: boundaries.iter().map(gap).collect(),
            boundaries,
            fields,
            prefix_last_only,
            splittable_words,
            missing_words,
            missing_costs,
            optional_words,
        }))
    }

    pub fn bytes(&self) -> usize {
        self.caches.bytes()
    }
}

/// Whether words get a wider typo budget if nothing matches. A budget that the request states is a
/// hard limit.
pub(crate) fn can_widen(index: &Index, typo_changes: TypoChanges) -> bool {
    index.settings.features.wider_typo_budget
        && index.settings.typos.max > 0
        && typo_changes == TypoChanges::default()
}

/// The price of a phrase in each searched field, when the request names the `wanted` fields. A hidden
/// field is never searched, since a match would tell what it holds.
fn field_prices(
    index: &Index,
    wanted: &[String],
    visibility: &Visibility,
) -> Result<Vec<Cost>, RequestError> {
    let names = || index.settings.search.iter().map(|field| &field.name);
    if let Some(unknown) = wanted.iter().find(|&wanted| names().all(|name| name != wanted)) {
        return Err(RequestError::unknown_field("searched", unknown, names()));
    }
    let visible = visibility.within(&index.settings);
    let price = |(field, name): (usize, &String)| {
        let is_wanted = (wanted.is_empty() || wanted.contains(name)) && visible.contain(name);
        if is_wanted { index.settings.field_cost(field) } else { Cost::NEVER }
    };
    Ok(names().enumerate().map(price).collect())
}
