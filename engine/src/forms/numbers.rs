//! The plain way to write the numbers in a word: with no leading zeros, and with no marks between
//! groups of digits.

use crate::text::{POINT, is_in_number};

/// `letters` with each number written plainly, unless that changes nothing. `a007` becomes `a7`, and
/// `1,250,000` becomes `1250000`.
pub(super) fn written_plainly(letters: &str) -> Option<String> {
    if !letters.contains(['0', POINT]) {
        return None;
    }
    let mut plain = String::with_capacity(letters.len());
    let mut rest = letters;
    while let Some(start) = rest.find(is_in_number) {
        let (before, from_number) = rest.split_at(start);
        let end = from_number.find(|letter| !is_in_number(letter)).unwrap_or(from_number.len());
        let (number, after) = from_number.split_at(end);
        plain.push_str(before);
        plain.push_str(without_leading_zeros(&without_group_marks(number)));
        rest = after;
    }
    plain.push_str(rest);
    (plain != letters).then_some(plain)
}

fn without_leading_zeros(mut number: &str) -> &str {
    while let Some(rest) = number.strip_prefix('0')
        && rest.starts_with(|letter: char| letter.is_ascii_digit())
    {
        number = rest;
    }
    number
}

/// Drops the marks that only group digits. Folding has made points and commas alike, so the lengths
/// of the groups decide. `1,250` may be a decimal too, and its word keeps that meaning.
fn without_group_marks(number: &str) -> String {
    let groups: Vec<&str> = number.split(POINT).collect();
    let [first, middle @ .., last] = &groups[..] else { return number.into() };
    let has_thousands = (1..=3).contains(&first.len())
        && !first.starts_with('0')
        && middle.iter().all(|group| group.len() == 3);
    if has_thousands && !middle.is_empty() && last.len() < 3 {
        // This is a sum such as 1,234.50, whose last mark is a decimal mark.
        format!("{first}{}{POINT}{last}", middle.concat())
    } else if !middle.is_empty() || (has_thousands && last.len() == 3) {
        groups.concat()
    } else {
        number.into()
    }
}
