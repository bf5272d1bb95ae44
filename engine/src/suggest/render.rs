//! Writes a suggestion out, and marks what differs from the typed text.

use super::suggester::{ChosenWord, Suggester};
use super::suggestion::{Change, Suggestion};
use crate::limits;
use crate::query::{Reading, TypedWord};
use crate::score::Cost;
use crate::text::{Spacing, original_length, tokenize};

#[derive(Default)]
pub(super) struct Spelling {
    /// The letters of each new word, and how it is written.
    pub(super) words: Vec<(String, String)>,
    /// Sorts as the records that spellings come from rank.
    pub source: Vec<u8>,
}

impl Spelling {
    pub fn of<'a>(&'a self, letters: &'a str) -> &'a str {
        self.words.iter().find(|word| word.0 == letters).map_or(letters, |word| &word.1)
    }
}

fn spacing(word: &str) -> Spacing {
    tokenize(word).next().map_or(Spacing::Spaced, |word| word.spacing)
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

    /// Whether the words so far can be searched for.
    pub(super) fn fits_text_limit(&self, spelling: &Spelling) -> bool {
        // Each word takes a separator of three bytes at most.
        let bytes = self.path.iter().map(|chosen| self.written(chosen, spelling).len() + 3);
        bytes.sum::<usize>() <= limits::TEXT_BYTES
    }

    /// The usual spelling, unless the whole word was typed in a way that says more: `c++`, or kana.
    fn written<'s>(&'s self, chosen: &ChosenWord, spelling: &'s Spelling) -> &'s str {
        let whole = self.typed(chosen).filter(|typed| typed.letters() == self.letters(chosen));
        match whole.map(|typed| (typed, &self.text[typed.bytes.clone()])) {
            Some((typed, text))
                if !typed.folded.spelling.is_empty() || spacing(text) != Spacing::Spaced =>
            {
                text
            }
            _ if chosen.word.is_new() => spelling.of(self.letters(chosen)),
            _ => self.model.spelling(chosen.word),
        }
    }

    /// What stands between two words: what was typed there if that is harmless, or else a space.
    fn separator(&self, before: &ChosenWord, after: &ChosenWord, spelling: &Spelling) -> &'a str {
        let end = before.step.as_ref().map(|step| self.lattice.words[step.words.end - 1].bytes.end);
        let start = after
            .step
            .as_ref()
            .map_or(self.text.len(), |step| self.lattice.words[step.words.start].bytes.start);
        let between = end
            .and_then(|end| self.text.get(end..start))
            .filter(|_| after.step.is_some() || !after.adjacent);
        let scripts = [before, after].map(|chosen| spacing(self.written(chosen, spelling)));
        match between {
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

    /// The suggestion of the words so far, of which those from `typed` on only finish a phrase.
    pub(super) fn render(&self, cost: Cost, typed: usize, spelling: &Spelling) -> Suggestion {
        let mut out = Suggestion {
            text: String::with_capacity(32),
            marks: Vec::new(),
            cost,
            key: String::new(),
            variant: Vec::new(),
        };
        for (at, chosen) in self.path.iter().enumerate() {
            let (letters, written) = (self.letters(chosen), self.written(chosen, spelling));
            if at > 0 {
                let start = out.text.len();
                out.text.push_str(self.separator(&self.path[at - 1], chosen, spelling));
                if at >= typed {
                    out.mark(start, out.text.len(), Change::Completed);
                }
            }
            let start = out.text.len();
            out.text.push_str(written);
            let matched = chosen.step.as_ref().map_or(0, |step| {
                let is_open = step.to == self.lattice.end() && step.prefix != Cost::NEVER;
                let prefix = is_open.then(|| step.terms.best_prefix(letters)).flatten();
                let matched =
                    prefix.map_or(written.len(), |letters| original_length(written, letters));
                if chosen.typos > 0 || step.reading == Reading::Respaced {
                    out.mark(start, start + matched, Change::Corrected);
                }
                matched
            });
            out.mark(start + matched, out.text.len(), Change::Completed);
            if at < typed {
                out.key.extend(
                    (at > 0)
                        .then_some(' ')
                        .into_iter()
                        .chain(chosen.word.is_new().then_some(char::MAX)),
                );
                out.key.push_str(letters);
                let reading = chosen.step.as_ref().map_or([0; 4], |step| {
                    [
                        step.words.end as u8,
                        step.terms.letters.len() as u8,
                        step.terms.budget,
                        step.typos,
                    ]
                });
                out.variant
                    .extend([chosen.typos, chosen.adjacent.into()].into_iter().chain(reading));
            }
        }
        // The longer the phrase, the better.
        out.variant.push(u8::MAX - self.path.len() as u8);
        out.variant.extend(&spelling.source);
        out
    }
}
