//! Writes a suggestion out, and marks what differs from the typed text.

use super::suggester::{ChosenWord, Suggester};
use super::suggestion::{Change, Suggestion};
use crate::limits;
use crate::query::{Reading, Step, TypedWord};
use crate::score::Cost;
use crate::text::{Analyzer, Spacing, is_in_number, original_length};

/// The longest separator is `’`, which takes three bytes.
const SEPARATOR_BYTES: usize = 3;

/// A word that the model lacks.
pub(super) struct NewWord {
    pub letters: String,
    /// The word as a record writes it.
    pub written: String,
}

/// How a suggestion's new words are written.
#[derive(Default)]
pub(super) struct Spelling {
    pub words: Vec<NewWord>,
}

impl Spelling {
    pub fn of<'a>(&'a self, letters: &'a str) -> &'a str {
        let known = self.words.iter().find(|word| word.letters == letters);
        known.map_or(letters, |word| &word.written)
    }
}

/// One word's part of a suggestion's variant. Fewer typos win. The other bytes only tell readings
/// apart, so that every segment keeps the same one.
fn variant_of(chosen: &ChosenWord) -> [u8; 6] {
    let adjacent = u8::from(chosen.adjacent);
    let Some(step) = &chosen.step else { return [chosen.typos, adjacent, 0, 0, 0, 0] };
    let end = step.words.end as u8;
    let length = step.terms.letters.len() as u8;
    [chosen.typos, adjacent, end, length, step.terms.budget, step.typos]
}

/// How the script of `word` sets words apart.
fn spacing(word: &str) -> Spacing {
    Analyzer::BASIC.tokenize(word).next().map_or(Spacing::Spaced, |word| word.spacing)
}

impl<'a> Suggester<'a> {
    /// The typed word that `chosen` stands for, if it stands for just one.
    fn typed(&self, chosen: &ChosenWord) -> Option<&'a TypedWord> {
        chosen
            .step
            .as_ref()
            .filter(|step| step.is_as_typed())
            .map(|step| &self.lattice.words[step.words.start])
    }

    pub(super) fn letters(&self, chosen: &ChosenWord) -> &'a str {
        self.index.trie.terms.letters(chosen.terms.start)
    }

    /// Whether the words so far are short enough to be searched for.
    pub(super) fn fits_text_limit(&self, spelling: &Spelling) -> bool {
        let bytes =
            self.path.iter().map(|chosen| self.written(chosen, spelling).len() + SEPARATOR_BYTES);
        bytes.sum::<usize>() <= limits::TEXT_BYTES
    }

    /// The usual spelling, unless the whole word was typed in a way that says more: `c++`, or kana.
    fn written<'s>(&'s self, chosen: &ChosenWord, spelling: &'s Spelling) -> &'s str {
        if let Some(typed) = self.typed(chosen)
            && typed.letters() == self.letters(chosen)
        {
            let text = &self.text[typed.bytes.clone()];
            if !typed.folded.spelling.is_empty() || spacing(text) != Spacing::Spaced {
                return text;
            }
        }
        if chosen.word.is_new() {
            spelling.of(self.letters(chosen))
        } else {
            self.model.spelling(chosen.word)
        }
    }

    /// What stands between two words: what was typed there if that is harmless, or else a space.
    fn separator(&self, before: &ChosenWord, after: &ChosenWord, spelling: &Spelling) -> &'a str {
        let end = before.step.as_ref().map(|step| self.lattice.words[step.words.end - 1].bytes.end);
        let start = after
            .step
            .as_ref()
            .map_or(self.text.len(), |step| self.lattice.words[step.words.start].bytes.start);
        // Without `whole_phrases`, an untyped word is adjacent only if it repeats an earlier word.
        let is_repeat =
            after.step.is_none() && after.adjacent && !self.index.settings.features.whole_phrases;
        let between =
            end.and_then(|end| self.text.get(end..start)).filter(|_| !after.is_added && !is_repeat);
        let scripts = [before, after].map(|chosen| spacing(self.written(chosen, spelling)));
        let would_make_decimal = || {
            self.index.settings.features.numbers
                && self.letters(before).ends_with(is_in_number)
                && self.letters(after).starts_with(is_in_number)
        };
        match between {
            Some(".") if would_make_decimal() => " ",
            Some(punctuation @ ("-" | "'" | "’" | "." | "/" | "_" | "&" | "@" | ":")) => {
                punctuation
            }
            _ if scripts.contains(&Spacing::Spaced)
                || between.is_some_and(|between| !between.is_empty()) =>
            {
                " "
            }
            // Written together, two sounds of one script would have to be adjacent in a record.
            _ if scripts[0] == scripts[1]
                && scripts[0] != Spacing::Ideograph
                && !after.adjacent =>
            {
                " "
            }
            _ => "",
        }
    }

    /// How many bytes of a `written` word the typed text of `step` accounts for. Only the last step
    /// can match a mere prefix.
    fn matched_bytes(&self, step: &Step, letters: &str, written: &str) -> usize {
        let is_open = step.to == self.lattice.end() && step.prices.prefix != Cost::NEVER;
        if is_open && let Some(length) = step.terms.best_prefix(letters) {
            original_length(written, length)
        } else {
            written.len()
        }
    }

    /// The [key](Suggestion::key) of the words so far.
    pub(super) fn key(&self) -> String {
        let mut key = String::new();
        for chosen in &self.path {
            if !key.is_empty() {
                key.push(' ');
            }
            // New words are numbered after the model's words, and their keys must sort so too.
            if chosen.word.is_new() {
                key.push(char::MAX);
            }
            key.push_str(self.letters(chosen));
        }
        key
    }

    /// The start of the [variant](Suggestion::variant) of the words so far.
    pub(super) fn variant(&self) -> Vec<u8> {
        self.path.iter().flat_map(variant_of).collect()
    }

    /// The text and the marks of the words so far, as a suggestion with no cost, key or variant.
    pub(super) fn render(&self, spelling: &Spelling) -> Suggestion {
        let mut out = Suggestion {
            text: String::with_capacity(32),
            marks: Vec::new(),
            cost: Cost::ZERO,
            key: String::new(),
            variant: Vec::new(),
        };
        for (at, chosen) in self.path.iter().enumerate() {
            let letters = self.letters(chosen);
            let written = self.written(chosen, spelling);
            if at > 0 {
                let start = out.text.len();
                out.text.push_str(self.separator(&self.path[at - 1], chosen, spelling));
                if (chosen.is_added && chosen.adjacent) || self.path[at - 1].is_added {
                    out.mark(start, out.text.len(), Change::Completed);
                }
            }
            let start = out.text.len();
            out.text.push_str(written);
            let mut matched = 0;
            if let Some(step) = &chosen.step {
                matched = self.matched_bytes(step, letters, written);
                if chosen.typos > 0 || step.reading == Reading::Respaced {
                    out.mark(start, start + matched, Change::Corrected);
                }
            }
            out.mark(start + matched, out.text.len(), Change::Completed);
        }
        out
    }
}
