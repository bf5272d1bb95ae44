//! Readings that take several typed words for one word of a record.
//!
//! | Typed | The record has | Reading |
//! |---|---|---|
//! | `key board` | Keyboard | [`add_joined_pair`](LatticeBuilder::add_joined_pair) |
//! | `u.s.a` | USA | [`add_without_punctuation`](LatticeBuilder::add_without_punctuation) |
//! | `2 kg`, `get user name`, `tug of war` | 2kg, getUserName, tugofwar | [`add_joined_runs`](LatticeBuilder::add_joined_runs) |

use std::ops::Range;
use std::sync::Arc;

use compact_str::CompactString;

use super::builder::LatticeBuilder;
use super::step::{Reading, Step};
use crate::charges::Rewrite;
use crate::forms::FormKind;
use crate::fuzzy::{Distance, EditRules, Span, TOO_FAR, prefix_distances};
use crate::limits;
use crate::text::{POINT, is_in_number};

/// What stands between two typed words that are joined.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Joint {
    /// The words meet in two letters, so the space between them is a typo.
    Letters,
    LetterAndDigit,
    Digits,
}

impl Joint {
    fn between(before: &str, after: &str) -> Self {
        match [before.ends_with(is_in_number), after.starts_with(is_in_number)] {
            [false, false] => Self::Letters,
            [true, true] => Self::Digits,
            _ => Self::LetterAndDigit,
        }
    }
}

impl LatticeBuilder<'_> {
    /// Reads the space after `word` as a typo, which comes out of the joined word's budget.
    pub(super) fn add_joined_pair(&mut self, word: usize) {
        let Some(next) = self.words.get(word + 1) else { return };
        let pair = [self.words[word].letters(), next.letters()];
        let letters = CompactString::from_iter(pair);
        let budget = self.budget(&letters);
        if budget > 0 && letters.chars().count() <= limits::WORD_LETTERS {
            let step =
                self.step(&letters, budget - 1, self.prefix_price(word + 1), Reading::Respaced);
            let step = self.without_swallowed_words(step, pair);
            self.add_reading(word..word + 2, [self.paying_for(Rewrite::wrong_space(), step)]);
        }
    }

    /// Takes out of `step` the matches whose edits do away with one of the `pair` of joined words.
    /// `vitamin d` is one edit from "vitamin" and from "vitamins", but the `d` has no part in either.
    ///
    /// Each word must bring the text closer to the term than the other word is alone, and a word that
    /// is a number must have no edits.
    fn without_swallowed_words(&self, step: Step, pair: [&str; 2]) -> Step {
        let budget = step.terms.budget;
        let has_number = pair.iter().any(|word| word.chars().all(is_in_number));
        // A word of more letters than twice the edits always brings the text closer.
        let has_short_word =
            pair.iter().any(|word| word.chars().count() <= 2 * usize::from(budget));
        if budget == 0 || !(has_number || has_short_word) {
            return step;
        }
        let joined = step.terms.letters.as_str();
        let keeps_both_words = |term: &str, length: usize, edits: u8| {
            let edits_from = |word| prefix_distances(word, term, edits).nth(length - 1);
            let is_needless = |word| edits_from(word).is_some_and(|alone| alone != TOO_FAR);
            let exact_digits = EditRules { protects_digits: true, weighs_slips: false };
            !pair.into_iter().any(is_needless)
                && (!has_number
                    || exact_digits.weigh(joined, term.as_bytes(), length, edits).is_some())
        };
        let checked = |span: &Span| {
            let term = self.index.trie.terms.letters(span.start);
            let check = |distance: Distance, length: Option<usize>| {
                let is_kept = distance == Distance::EXACT
                    || !distance.matches()
                    || length.is_some_and(|length| keeps_both_words(term, length, distance.edits));
                if is_kept { distance } else { Distance::TOO_FAR }
            };
            let mut prefixes = (1..).zip(prefix_distances(joined, term, budget));
            let closest = prefixes.find(|&(_, edits)| edits == span.prefix.edits);
            let prefix = check(span.prefix, closest.map(|(length, _)| length));
            let whole = check(span.whole, Some(term.chars().count()).filter(|&length| length > 0));
            (prefix.matches() || whole.matches()).then_some(Span { prefix, whole, ..*span })
        };
        let spans = step.terms.spans.iter().filter_map(checked).collect();
        Step { terms: Arc::new(step.terms.with_spans(spans)), ..step }
    }

    /// Reads the words from `word` on as one, if only punctuation stands between them.
    pub(super) fn add_without_punctuation(&mut self, word: usize) {
        let linked_words = self.words[word + 1..].iter().take_while(|next| next.linked).count();
        if self.words[word].linked || linked_words == 0 {
            return;
        }
        let end = word + 1 + linked_words;
        let letters: String = self.words[word..end].iter().map(|word| word.letters()).collect();
        if letters.chars().count() <= limits::WORD_LETTERS {
            let prefix_price = self.prefix_price(end - 1);
            let step = self.step(&letters, 0, prefix_price, Reading::ExtraPunctuation);
            let rewrite = Rewrite { drops_marks: true, ..Rewrite::default() };
            self.add_reading(word..end, [self.paying_for(rewrite, step)]);
        }
    }

    /// Reads each run of words from `word` on as one word, with no edits. A space between two digits
    /// may also stand for a decimal mark.
    pub(super) fn add_joined_runs(&mut self, word: usize) {
        for between_digits in [None, Some(POINT)] {
            let mut letters = CompactString::from(self.words[word].letters());
            let mut letter_joints = 0;
            let mut is_new = between_digits.is_none();
            for last in word + 1..self.words.len() {
                match Joint::between(&letters, self.words[last].letters()) {
                    Joint::Letters => letter_joints += 1,
                    Joint::LetterAndDigit => {}
                    Joint::Digits => {
                        letters.extend(between_digits);
                        is_new = true;
                    }
                }
                letters.push_str(self.words[last].letters());
                let is_too_long = letters.chars().count() > limits::WORD_LETTERS;
                if is_too_long || (is_new && !self.add_run(word..last + 1, &letters, letter_joints))
                {
                    break;
                }
            }
        }
    }

    /// Adds the readings of some `words` as the one word `letters`. Returns whether any term or form
    /// begins with those letters, since otherwise none has a longer run.
    fn add_run(&mut self, words: Range<usize>, letters: &str, letter_joints: usize) -> bool {
        let prefix_price = self.prefix_price(words.end - 1);
        let step = self.step(letters, 0, prefix_price, Reading::Respaced);
        let mut is_begun = !step.terms.spans.is_empty();
        if letter_joints == 0 {
            let step = self.paying_for(Rewrite::through(FormKind::Spelling), step);
            self.add_reading(words.clone(), [step]);
        } else if words.len() > 2 && self.budget(letters) > 0 {
            // A run of two words is the business of `add_joined_pair`.
            let mut rewrite = Rewrite::wrong_space();
            rewrite.typo_weight += Rewrite::further_spaces(letter_joints - 1).typo_weight;
            self.add_reading(words.clone(), [self.paying_for(rewrite, step)]);
        }
        for kind in [FormKind::Compound, FormKind::Tail] {
            is_begun |= self.begins_a_form(kind, letters);
            if let Some(step) = self.form_step(kind, letters, 0, prefix_price) {
                self.add_reading(words.clone(), [self.paying_for(Rewrite::through(kind), step)]);
            }
        }
        is_begun
    }
}
