//! Finds the readings of a text that some record of the segment could match.

use super::builder::{Caches, LatticeBuilder};
use super::lattice::Lattice;
use super::step::Step;
use super::typed::TypedWord;
use crate::charges::{self, Boundary, total};
use crate::segment::Index;
use crate::{Cost, Matching, RequestError};

/// What a lattice is for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Purpose {
    Hits,
    /// Only the last word is completed, and no word is replaced by a synonym or by pieces with
    /// punctuation between them.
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
        index: &Index,
        text: &str,
        matching: &Matching,
        purpose: Purpose,
        stop: &mut dyn FnMut() -> bool,
    ) -> Result<Option<Lattice>, RequestError> {
        // This names every option, so that a new one does not compile until it is dealt with here.
        let Matching {
            keep_spaces,
            prefix_last_only,
            allow_missing_words,
            typos,
            fields,
            filter: _,
        } = matching;
        let is_for_hits = purpose == Purpose::Hits;
        let prefix_last_only = *prefix_last_only || !is_for_hits;
        let allows_missing_words = *allow_missing_words && is_for_hits;
        self.caches.terms.next_keystroke();
        self.caches.lexicon.next_keystroke();
        let mut typos = typos.apply(index.settings.typos)?;
        if let Purpose::Suggestions { max_typos } = purpose {
            typos.max = typos.max.min(max_typos);
        }
        let fields = field_prices(index, fields)?;

        let words = TypedWord::all(text, allows_missing_words);
        let mut boundaries = Vec::with_capacity(words.len() + 8);
        boundaries.extend(words.iter().map(TypedWord::boundary));
        // No phrase begins after the last word.
        boundaries.push(Boundary::Closed);
        let mut builder = LatticeBuilder {
            caches: &mut self.caches,
            index,
            prefix_last_only,
            typos,
            words: &words,
            steps: Vec::with_capacity(4 + 3 * words.len()),
            boundaries,
        };
        for word in 0..words.len() {
            if stop() {
                return Ok(None);
            }
            builder.add_as_typed(word, is_for_hits);
            if !keep_spaces {
                builder.add_without_punctuation(word);
                if is_for_hits {
                    builder.add_with_punctuation(word);
                }
                builder.add_joined(word);
                let is_done = builder.add_with_lost_space(word, stop);
                if !is_done {
                    return Ok(None);
                }
            }
            if is_for_hits {
                builder.add_known_phrases(word);
            }
        }

        let LatticeBuilder { steps, boundaries, .. } = builder;
        let gap = |&boundary| total(charges::boundary(&index.settings.costs, boundary, false));
        Ok(Some(Lattice {
            // The vector of words may have room for twice as many as it holds.
            bytes: steps.iter().map(Step::bytes).sum::<usize>() + 2 * size_of_val(&words[..]),
            words,
            steps,
            gaps: boundaries.iter().map(gap).collect(),
            boundaries,
            fields,
            prefix_last_only,
            allows_missing_words,
        }))
    }

    pub fn bytes(&self) -> usize {
        self.caches.terms.bytes() + self.caches.lexicon.bytes() + self.caches.splits.bytes()
    }
}

/// The price of a phrase in each searched field, when the request names the `wanted` fields.
fn field_prices(index: &Index, wanted: &[String]) -> Result<Vec<Cost>, RequestError> {
    let names = || index.settings.search.iter().map(|field| &field.name);
    if let Some(unknown) = wanted.iter().find(|&wanted| names().all(|name| name != wanted)) {
        return Err(RequestError::unknown_field("searched", unknown, names()));
    }
    let price = |(field, name)| {
        let is_wanted = wanted.is_empty() || wanted.contains(name);
        if is_wanted { index.settings.field_cost(field) } else { Cost::NEVER }
    };
    Ok(names().enumerate().map(price).collect())
}
