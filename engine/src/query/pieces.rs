//! Readings that divide typed letters into any number of a record's words, with no edits.
//!
//! | Typed | The record has | [`Division`] |
//! |---|---|---|
//! | `usa`, `8gb`, `02079460123` | U.S.A., 8 GB, 020 7946 0123 | `AtMarks` |
//! | `0207 946 0123` | 020 7946 0123 | `Regrouped` |
//! | `tugofwar` | Tug of War | `RunTogether` |
//! | `rili` | 日历 | `Syllables` |
//!
//! This is word segmentation against a dictionary. There is one junction for each point in the
//! letters, so the ways to divide them never multiply.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use super::builder::LatticeBuilder;
use super::dead_ends::SplitPoints;
use super::reading_cache::Family;
use super::step::{Division, Reading, Step};
use crate::charges::Rewrite;
use crate::forms::FormKind;
use crate::fuzzy::Span;
use crate::ids::TermId;
use crate::text::{POINT, is_in_number};
use crate::{Cost, limits};

/// A shorter word is not read as three words or more, since in a large collection nearly any short word
/// can be.
const SHORTEST_RUN: usize = 6;

/// Whether a word that was run together may have this `piece` before its last. A lone consonant is
/// seldom a word, but initials and lists of options would let a chain of them spell anything.
fn may_be_in_run(piece: &str) -> bool {
    !matches!(piece.as_bytes(), [letter] if letter.is_ascii_lowercase() && !b"aeiouy".contains(letter))
}

/// For each letter of a word, the number of letters up to and including it, and the byte after it.
fn letter_ends(letters: &str) -> impl Iterator<Item = (usize, usize)> {
    (1..).zip(letters.char_indices().map(|(byte, letter)| byte + letter.len_utf8()))
}

/// Letters that are to be divided.
struct Dividing<'l> {
    letters: &'l str,
    /// The typed words that the letters come from.
    words: Range<usize>,
    division: Division,
}

impl LatticeBuilder<'_> {
    /// Whether `word` may be read as words that were run together.
    pub(super) fn may_run_together(&self, word: usize) -> bool {
        let letters = self.words[word].letters();
        self.index.settings.features.word_parts
            && letters.chars().count() >= SHORTEST_RUN
            && self.budget(letters) > 0
    }

    /// Adds the ways to divide `word` into pieces.
    pub(super) fn add_divided(&mut self, word: usize) {
        let letters = self.words[word].letters();
        let may_run_together = self.may_run_together(word);
        let has_syllables = self.index.forms.of(FormKind::Syllable).is_some();
        for (division, applies) in [
            (Division::AtMarks, true),
            (Division::RunTogether, may_run_together),
            (Division::Syllables, has_syllables),
        ] {
            if applies {
                self.add_cached(word, Family::Pieces(division), |builder| {
                    builder.divide_word(&Dividing { letters, words: word..word + 1, division });
                    true
                });
            }
        }
    }

    /// If several numbers follow each other from `word` on, divides all their digits anew.
    pub(super) fn add_regrouped(&mut self, word: usize) {
        let is_number =
            |word: usize| self.words[word].letters().bytes().all(|it| it.is_ascii_digit());
        let end =
            (word..self.words.len()).find(|&word| !is_number(word)).unwrap_or(self.words.len());
        if end < word + 2 || word.checked_sub(1).is_some_and(is_number) {
            return;
        }
        let letters: String = self.words[word..end].iter().map(|word| word.letters()).collect();
        if letters.len() <= limits::WORD_LETTERS {
            let division = Division::Regrouped;
            let dividing = Dividing { letters: &letters, words: word..end, division };
            let pieces = self.adjacent_pieces(&dividing, SplitPoints::default());
            self.add_pieces(&dividing, pieces);
        }
    }

    fn divide_word(&mut self, dividing: &Dividing) {
        let Dividing { letters, division, .. } = *dividing;
        let word = dividing.words.start;
        if division == Division::Syllables {
            let pieces = self.syllables(dividing);
            return self.add_pieces(dividing, pieces);
        }
        let first_step = self.steps.len();
        let first_inner_junction = self.boundaries.len();
        let mut dead_ends = *self.caches.dead_ends.of(letters).of_first_piece(division);
        let pieces = self.adjacent_pieces(dividing, dead_ends);
        self.add_pieces(dividing, pieces);
        // If the word had to match whole, its failures say nothing about longer words.
        if self.prefix_price(word) != Cost::NEVER {
            for (point, end) in letter_ends(letters).filter(|&(_, end)| end < letters.len()) {
                let ends_here = |step: &Step| step.from == word && step.terms.letters.len() == end;
                if !self.steps[first_step..].iter().any(ends_here) {
                    dead_ends.add(point);
                }
            }
            *self.caches.dead_ends.of_first_piece(division) = dead_ends;
        }
        let is_middle_piece = |step: &Step| step.from != word && step.to != word + 1;
        if division == Division::RunTogether
            && !self.steps[first_step..].iter().any(is_middle_piece)
        {
            // The readings with one lost space have every division into two pieces already.
            self.steps.truncate(first_step);
            self.boundaries.truncate(first_inner_junction);
        }
        if division == Division::AtMarks {
            self.add_divided_at_points(word);
        }
    }

    /// Lets a number with points or commas, such as a date, find one with other punctuation.
    fn add_divided_at_points(&mut self, word: usize) {
        let letters = self.words[word].letters();
        let last = letters.matches(POINT).count();
        if last == 0 {
            return;
        }
        let mut steps = Vec::new();
        for (number, piece) in letters.split(POINT).enumerate() {
            let prefix_price = if number == last { self.prefix_price(word) } else { Cost::NEVER };
            let reading = Reading::Piece { division: Division::AtMarks, linked: number > 0 };
            steps.push(self.step(piece, 0, prefix_price, reading));
        }
        let rewrite = Rewrite { drops_marks: true, ..Rewrite::default() };
        steps[0] = self.paying_for(rewrite, steps[0].clone());
        self.add_reading(word..word + 1, steps);
    }

    /// Whether a record must have only punctuation where the letters are divided at this `byte`.
    fn needs_punctuation(&self, dividing: &Dividing, byte: usize) -> bool {
        let (before, after) = dividing.letters.split_at(byte);
        let is_at_digit = before.ends_with(is_in_number) || after.starts_with(is_in_number);
        let may_be_space = is_at_digit && self.index.settings.features.word_parts;
        dividing.division != Division::RunTogether && !may_be_space
    }

    /// A step for each piece that can be reached from the start of the letters through terms that are
    /// adjacent in some record. The first piece does not end at any of the `dead_ends`. The `from` and
    /// `to` of these steps are byte offsets in the letters, not yet junctions.
    fn adjacent_pieces(&mut self, dividing: &Dividing, dead_ends: SplitPoints) -> Vec<Step> {
        let Dividing { letters, division, .. } = *dividing;
        let bigrams = self.index.bigrams;
        let mut pieces = Vec::new();
        // For each offset at which a piece ends, the terms that may follow such a piece.
        let mut followers: BTreeMap<usize, Vec<&[TermId]>> = BTreeMap::new();
        let mut next_start = Some((0, Vec::<&[TermId]>::new()));
        while let Some((start, allowed)) = next_start {
            let is_first = start == 0;
            let is_allowed =
                |span: &Span| is_first || allowed.iter().any(|terms| span.meets(terms));
            let linked = !is_first && self.needs_punctuation(dividing, start);
            for (point, end) in letter_ends(letters).filter(|&(_, end)| end > start) {
                let is_last = end == letters.len();
                if is_first && (is_last || dead_ends.contains(point)) {
                    continue;
                }
                if division == Division::RunTogether
                    && !is_last
                    && !may_be_in_run(&letters[start..end])
                {
                    continue;
                }
                let prefix_price =
                    if is_last { self.prefix_price(dividing.words.end - 1) } else { Cost::NEVER };
                let reading = Reading::Piece { division, linked };
                let mut step = self.step(&letters[start..end], 0, prefix_price, reading);
                if !step.terms.spans.iter().any(is_allowed) {
                    // No allowed term begins with this piece, so none begins with a longer piece.
                    break;
                }
                if !step.spans().any(is_allowed) {
                    continue;
                }
                if linked {
                    // The many terms that the piece only begins are dropped before the intersection.
                    let accepted = step.spans().copied().collect();
                    step.terms = Arc::new(step.terms.with_spans(accepted).among(&allowed));
                }
                if !is_last {
                    let needs_punctuation = self.needs_punctuation(dividing, end);
                    let followers_of = |term| match needs_punctuation {
                        true => bigrams.linked_after(term),
                        false => bigrams.followers(term),
                    };
                    let terms = step.spans().flat_map(|span| TermId::each(&span.terms()));
                    let mut next = terms.map(followers_of).filter(|it| !it.is_empty()).peekable();
                    if next.peek().is_none() {
                        continue;
                    }
                    followers.entry(end).or_default().extend(next);
                }
                let rewrite = match division {
                    Division::RunTogether if is_first => Rewrite::wrong_space(),
                    Division::RunTogether if !is_last => Rewrite::further_spaces(1),
                    _ => Rewrite { adds_marks: is_first, ..Rewrite::default() },
                };
                pieces.push(Step { from: start, to: end, ..self.paying_for(rewrite, step) });
            }
            next_start = followers.pop_first();
        }
        pieces
    }

    /// A step for each piece that is a syllable, and that can be reached from the start of the
    /// letters. The steps are as those of [`adjacent_pieces`](Self::adjacent_pieces).
    fn syllables(&mut self, dividing: &Dividing) -> Vec<Step> {
        let letters = dividing.letters;
        let mut pieces: Vec<Step> = Vec::new();
        for (start, _) in letters.char_indices() {
            if start > 0 && pieces.iter().all(|piece| piece.to != start) {
                continue;
            }
            for (_, end) in letter_ends(letters).filter(|&(_, end)| end > start) {
                let piece = &letters[start..end];
                if !self.begins_a_form(FormKind::Syllable, piece) {
                    break;
                }
                let is_last = end == letters.len();
                let prefix_price =
                    if is_last { self.prefix_price(dividing.words.start) } else { Cost::NEVER };
                if let Some(mut step) = self.form_step(FormKind::Syllable, piece, 0, prefix_price) {
                    if start == 0 {
                        step = self.paying_for(Rewrite::through(FormKind::Syllable), step);
                    }
                    let reading = Reading::Piece { division: Division::Syllables, linked: false };
                    pieces.push(Step { from: start, to: end, reading, ..step });
                }
            }
        }
        pieces
    }

    /// Adds those of the `pieces` that lead to the end of the letters, and gives each byte offset
    /// between them a junction.
    fn add_pieces(&mut self, dividing: &Dividing, pieces: Vec<Step>) {
        if pieces.is_empty() {
            return;
        }
        let words = &dividing.words;
        let mut junctions = BTreeMap::from([(dividing.letters.len(), words.end)]);
        let first_step = self.steps.len();
        for piece in pieces.into_iter().rev().filter(Step::accepts_any_term) {
            let Some(&to) = junctions.get(&piece.to) else { continue };
            let from = match piece.from {
                0 => words.start,
                offset => *junctions.entry(offset).or_insert_with(|| self.add_inner_junction()),
            };
            self.steps.push(Step { from, to, words: words.clone(), ..piece });
        }
        self.steps[first_step..].reverse();
    }
}
