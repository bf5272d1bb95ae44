//! Divides a word into parts: where a capital begins one, and where letters meet digits.
//!
//! `getUTF16Text` has the parts `get`, `utf`, `16` and `text`. A decimal is never divided, so `1.5kg`
//! has the parts `1.5` and `kg`. A number with several points, such as a version or a date, is divided at
//! each of them.

use std::ops::Range;

use super::form::{Form, FormKind, WordView};
use crate::text::{POINT, is_in_number};

/// A part or a tail has at least this many letters. One letter or digit stands in too many codes to
/// mean any of them.
const SHORTEST_PART: usize = 2;
/// An infix has at least this many letters. A shorter one would be found in too many words.
const SHORTEST_INFIX: usize = 3;

/// Adds the parts and the tails of `word`, if it has several parts.
pub(super) fn add_parts(word: WordView, forms: &mut Vec<Form>) {
    let has_digits = word.letters.bytes().any(|byte| byte.is_ascii_digit());
    if !has_digits && word.shape.humps.is_empty() {
        return;
    }
    let letters: Vec<char> = word.letters.chars().collect();
    let mut add = |kind, letters: Range<usize>| {
        if letters.len() >= SHORTEST_PART {
            forms.push(word.slice(kind, letters));
        }
    };
    let mut start = 0;
    for place in 1..letters.len() {
        let ends_before_point = letters[place] == POINT && has_several_points(&letters, place);
        let is_boundary = word.shape.humps.contains(place)
            || is_in_number(letters[place - 1]) != is_in_number(letters[place]);
        if ends_before_point || is_boundary {
            add(FormKind::Part, start..place);
            start = place + usize::from(ends_before_point);
            add(FormKind::Tail, start..letters.len());
        }
    }
    if !word.shape.humps.is_empty() {
        forms.push(word.form(FormKind::Compound, word.letters.into()));
    }
}

/// Whether the number that holds the point at `place` has another point.
fn has_several_points(letters: &[char], place: usize) -> bool {
    let is_in_same_number = |letter: &&char| is_in_number(**letter);
    let before = letters[..place].iter().rev().take_while(is_in_same_number);
    let after = letters[place + 1..].iter().take_while(is_in_same_number);
    before.chain(after).any(|&letter| letter == POINT)
}

/// Adds `word` from each of its later letters on.
pub(super) fn add_infixes(word: WordView, forms: &mut Vec<Form>) {
    let length = word.letters.chars().count();
    for start in 1..=length.saturating_sub(SHORTEST_INFIX) {
        forms.push(word.slice(FormKind::Infix, start..length));
    }
}
