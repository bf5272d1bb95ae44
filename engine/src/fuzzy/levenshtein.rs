//! A bit-parallel Levenshtein automaton for one typed word.
//!
//! It simulates the nondeterministic automaton in the manner of Wu and Manber, on a diagonal band.
//! Swapping two neighbouring letters counts as one edit, so the distance is the optimal string
//! alignment distance.
//!
//! After `depth` letters of a term, an alignment with at most three edits has consumed between
//! `depth - 3` and `depth + 3` letters of the word. A state keeps those seven positions as the bits
//! of a byte, with one byte, or *row*, for each number of edits, so a step is a few shifts of one
//! `u32`. For the word `cat` with a budget of one edit, the term `cut` goes:
//!
//! | Read | Consumed with no edit | Consumed with one edit |
//! |---|---|---|
//! | nothing | nothing | `c` |
//! | `c` | `c` | nothing, `c` or `ca` |
//! | `cu` | no alignment | `c` or `ca` |
//! | `cut` | no alignment | `cat`, so the distance is 1 |
//!
//! A state at `depth` depends only on the first `depth + budget` letters of the word. That is what
//! lets the next keystroke resume from it.

use crate::dictionary::{LetterSet, letter_bit};
use crate::limits::{EDITS, WORD_LETTERS};

/// How far an alignment can stray from the diagonal, which is one position for each edit.
const BAND: usize = EDITS as usize;
/// Multiplying a byte by this copies it into all four rows.
const EACH_ROW: u32 = 0x0101_0101;
/// The seven positions of the band, within one row.
const POSITIONS: u32 = 0x7f;
/// Folding leaves no ASCII outside `0` to `z`, so the table of ASCII letters covers only that
/// range.
const FIRST_ASCII: u32 = b'0' as u32;
const ASCII_LETTERS: usize = (b'z' - b'0' + 1) as usize;

/// More edits than any budget allows.
pub(crate) const TOO_FAR: u8 = 4;

/// The alignments that are still within the budget after some letters of a term.
#[derive(Clone, Copy, Debug)]
pub(super) struct State {
    /// Bit `k` of byte `e`: `depth + k - 3` letters can be consumed with `e` edits.
    reached: u32,
    /// The same for alignments that have read the first letter of a swapped pair.
    swapping: u32,
}

/// The bytes of a state that a budget allows.
#[derive(Clone, Copy)]
pub(super) struct Rows(u32);

impl Rows {
    pub fn up_to(edits: u8) -> Self {
        Self((POSITIONS * EACH_ROW) >> (8 * (EDITS - edits.min(EDITS))))
    }
}

impl State {
    pub fn start(rows: Rows) -> Self {
        Self { reached: skipping(1 << BAND) & rows.0, swapping: 0 }
    }

    pub fn is_alive(self) -> bool {
        self.reached != 0
    }

    /// Whether an alignment has an edit left, so that any letter may come next.
    pub fn takes_any_letter(self, rows: Rows) -> bool {
        self.reached & (rows.0 >> 8) != 0
    }
}

/// Adds the alignments that leave out letters of the typed word. Leaving one out moves an alignment
/// up a row and on by a position, which is a shift by 9. Two doubling shifts cover up to three
/// letters.
fn skipping(mut reached: u32) -> u32 {
    reached |= reached << 9;
    reached | reached << 18
}

/// For each number of edits to spare, the letters of the word that the furthest alignment has still
/// to match. Where there is no such alignment, the set is all ones, which no node's letters can
/// satisfy.
#[derive(Clone, Copy)]
pub(super) struct Needs([u64; BAND + 1]);

impl Needs {
    /// Whether the letters `below` a node can complete some alignment. Each needed letter that is
    /// not among them takes an edit, so one missing letter is forgiven for each edit to spare.
    #[inline]
    pub fn are_met(self, below: LetterSet) -> bool {
        let lacking = |spare: usize| {
            (0..spare).fold(self.0[spare] & !u64::from(below), |lacking, _| {
                lacking & lacking.wrapping_sub(1)
            })
        };
        (lacking(0) == 0) | (lacking(1) == 0) | (lacking(2) == 0) | (lacking(3) == 0)
    }
}

/// A letter other than `a` to `z`, with a bit for each position at which the word has it.
struct OtherLetter {
    letter: u32,
    positions: u64,
}

/// The tables that say where the typed word has each letter.
pub(super) struct LevenshteinAutomaton {
    length: usize,
    /// For each ASCII letter from `0` on, where the word has it, shifted by the band.
    ascii: [u64; ASCII_LETTERS],
    /// The same for the word's letters other than `a` to `z`, in order.
    others: Vec<OtherLetter>,
    /// Each letter of the word as a set, with room for the band on both sides.
    sets: [LetterSet; WORD_LETTERS + 4 * BAND],
    /// The same for all the letters from each on.
    suffix_sets: [LetterSet; WORD_LETTERS + 4 * BAND],
}

impl LevenshteinAutomaton {
    pub fn new(letters: &str) -> Self {
        let mut automaton = Self {
            length: 0,
            ascii: [0; _],
            others: Vec::new(),
            sets: [0; _],
            suffix_sets: [0; _],
        };
        for (at, letter) in (BAND..).zip(letters.chars().take(WORD_LETTERS)) {
            let code = u32::from(letter);
            automaton.length += 1;
            automaton.sets[at] = letter_bit(code);
            if let Some(matching) = automaton.ascii.get_mut(code.wrapping_sub(FIRST_ASCII) as usize)
            {
                *matching |= 1 << at;
            }
            if !letter.is_ascii_lowercase() {
                match automaton.others.binary_search_by_key(&code, |other| other.letter) {
                    Ok(found) => automaton.others[found].positions |= 1 << at,
                    Err(before) => automaton
                        .others
                        .insert(before, OtherLetter { letter: code, positions: 1 << at }),
                }
            }
        }
        for at in (0..BAND + automaton.length).rev() {
            automaton.suffix_sets[at] = automaton.suffix_sets[at + 1] | automaton.sets[at];
        }
        automaton
    }

    pub fn length(&self) -> usize {
        self.length
    }

    /// The word's distinct letters that come after `z`, in order.
    pub fn letters_beyond_z(&self) -> impl Iterator<Item = u32> {
        self.others.iter().map(|other| other.letter).filter(|&letter| letter > 'z'.into())
    }

    /// The positions around `depth` at which the word has `letter`.
    #[inline]
    pub fn positions_of(&self, letter: u32, depth: usize) -> u32 {
        let matching = match self.ascii.get(letter.wrapping_sub(FIRST_ASCII) as usize) {
            Some(&matching) => matching,
            None => {
                let found = self.others.iter().find(|other| other.letter == letter);
                found.map_or(0, |other| other.positions)
            }
        };
        matching.unbounded_shr(depth as u32) as u32 & POSITIONS
    }

    /// The state after one more letter of the term, which the word has at the `matching` positions.
    #[inline]
    pub fn step(&self, state: State, depth: usize, matching: u32, rows: Rows) -> State {
        let State { reached, swapping } = state;
        let same = matching * EACH_ROW;
        // The band moves on with the term, so a matched or replaced letter keeps its bit, and an
        // inserted letter falls back by one. An edit moves the alignment up a row.
        let replaced_or_inserted = (reached | reached >> 1) << 8;
        let next = (reached & same | replaced_or_inserted | swapping & same << 1) & rows.0;
        // No alignment goes past the end of the word.
        let positions = (self.length + BAND).saturating_sub(depth).min(7);
        let allowed = rows.0 & (((1 << positions) - 1) * EACH_ROW);
        State { reached: skipping(next) & allowed, swapping: (reached & same >> 1) << 8 & allowed }
    }

    /// The edits between the word and the `depth` letters read, or [`TOO_FAR`].
    #[inline]
    pub fn distance(&self, state: State, depth: usize) -> u8 {
        match (self.length + BAND).wrapping_sub(depth) {
            end @ 0..7 => ((state.reached >> end & EACH_ROW).trailing_zeros() / 8) as u8,
            _ => TOO_FAR,
        }
    }

    /// What the letters that follow `state` must include, if it is to lead to a match. Swaps can be
    /// ignored, because an alignment in the middle of a swap has a twin that left the letter out.
    #[inline]
    pub fn needs(&self, state: State, depth: usize, rows: Rows) -> Needs {
        let mut needs = [u64::MAX; BAND + 1];
        // The row with no edit to spare comes to the top, and then each in turn.
        let mut rows_left = (state.reached & rows.0) << (rows.0.leading_zeros() - 1);
        for need in &mut needs {
            let furthest = (rows_left >> 24).checked_ilog2();
            *need = furthest
                .and_then(|position| self.suffix_sets.get(depth + position as usize))
                .map_or(u64::MAX, |&rest| rest.into());
            rows_left <<= 8;
            if rows_left == 0 {
                break;
            }
        }
        Needs(needs)
    }

    /// Whether the letters `below` a node meet the [`needs`](Self::needs) of `state`. Nearly every
    /// state has no edit to spare, and then that takes few instructions.
    #[inline]
    pub fn can_end(&self, state: State, depth: usize, rows: Rows, below: LetterSet) -> bool {
        if state.takes_any_letter(rows) {
            return self.needs(state, depth, rows).are_met(below);
        }
        let furthest = (state.reached & rows.0).checked_ilog2();
        furthest
            .and_then(|bit| self.suffix_sets.get(depth + bit as usize % 8))
            .is_some_and(|rest| rest & !below == 0)
    }

    /// The letters that may keep `state` alive.
    #[inline]
    pub fn wanted(&self, state: State, depth: usize, rows: Rows) -> LetterSet {
        if state.takes_any_letter(rows) {
            return LetterSet::MAX;
        }
        let mut positions = state.reached & rows.0 | (state.swapping & rows.0) >> 1;
        positions |= positions >> 16;
        positions = (positions | positions >> 8) & POSITIONS;
        // With no branch, this is a few vector instructions.
        let window = self.sets.get(depth..).and_then(<[_]>::first_chunk::<8>).unwrap_or(&[0; 8]);
        (0..8).fold(0, |wanted, position| {
            wanted | if positions & 1 << position != 0 { window[position] } else { 0 }
        })
    }
}

/// The edits between the typed `letters` and each prefix of `term`, from the shortest, as far as
/// any can be within `budget`.
pub(crate) fn prefix_distances(letters: &str, term: &str, budget: u8) -> impl Iterator<Item = u8> {
    let automaton = LevenshteinAutomaton::new(letters);
    let rows = Rows::up_to(budget);
    term.chars().enumerate().scan(State::start(rows), move |state, (depth, letter)| {
        *state = automaton.step(*state, depth, automaton.positions_of(letter.into(), depth), rows);
        state.is_alive().then(|| automaton.distance(*state, depth + 1))
    })
}
