//! How far typed letters are from a word, by rules 2 and 3 of docs/ranking.md.

use foretype_engine::Features;
use strsim::osa_distance;

use super::typed::is_in_number;

/// Some edits, and what they weigh in tenths of a typo.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Distance {
    pub edits: u32,
    pub weight: i64,
    /// How many letters of the word were matched.
    length: usize,
}

/// The ways in which typed letters match one word.
#[derive(Clone, Copy, Default)]
pub struct Distances {
    pub prefix: Option<Distance>,
    pub whole: Option<Distance>,
}

impl Distances {
    /// The whole word counts only if no prefix takes fewer edits, or else if `every_whole_word` does.
    pub fn of(
        features: Features,
        typed: &str,
        word: &str,
        budget: u32,
        every_whole_word: bool,
    ) -> Self {
        // Each letter by which two lengths differ takes an edit.
        let is_near = |length: &usize| length.abs_diff(typed.len()) <= budget as usize;
        let counted = |length: usize| {
            // Each typed letter that the word lacks takes an edit too. This test only saves time.
            let lacked = typed.bytes().filter(|letter| !word.as_bytes()[..length].contains(letter));
            if !is_near(&length) || lacked.count() > budget as usize {
                return None;
            }
            let edits = match budget {
                0 => u32::from(typed != &word[..length]),
                _ => osa_distance(typed, &word[..length]) as u32,
            };
            (edits <= budget).then_some((edits, length))
        };
        let Some(closest) = (0..=word.len()).filter_map(counted).min() else {
            return Self::default();
        };
        let (fewest_edits, _) = closest;
        let whole =
            counted(word.len()).filter(|&(edits, _)| every_whole_word || edits == fewest_edits);
        let weighed = |(edits, length): (u32, usize)| {
            let weight = weigh(features, "", typed, "", &word[..length], edits)?;
            Some(Distance { edits, weight, length })
        };
        Self { prefix: weighed(closest), whole: whole.and_then(weighed) }
    }

    /// The closer of each kind of match.
    pub fn or(self, other: Self) -> Self {
        let closer = |a: Option<Distance>, b: Option<Distance>| a.into_iter().chain(b).min();
        Self { prefix: closer(self.prefix, other.prefix), whole: closer(self.whole, other.whole) }
    }

    /// Only the matches of `word` to which both words of a joined `pair` contribute.
    pub fn keeping_both(self, pair: [&str; 2], word: &str) -> Self {
        let keeps_both = |distance: &Distance| {
            let matched = &word[..distance.length];
            let exact_digits = Features { numbers: true, ..Features::NONE };
            let has_number = pair.iter().any(|word| word.chars().all(is_in_number));
            let keeps_digits =
                || weigh(exact_digits, "", &pair.concat(), "", matched, distance.edits);
            pair.iter().all(|alone| osa_distance(alone, matched) as u32 > distance.edits)
                && (!has_number || keeps_digits().is_some())
        };
        Self { prefix: self.prefix.filter(keeps_both), whole: self.whole.filter(keeps_both) }
    }
}

/// The least weight of up to so many `edits` that turn `typed` into `meant`. The `done` arguments are
/// the letters before each.
fn weigh(
    features: Features,
    typed_done: &str,
    typed: &str,
    meant_done: &str,
    meant: &str,
    edits: u32,
) -> Option<i64> {
    if typed == meant {
        return Some(0);
    }
    let going_on = |from_typed: usize, from_meant: usize, edits: u32| {
        let typed_done = [typed_done, typed.get(..from_typed)?].concat();
        let meant_done = [meant_done, meant.get(..from_meant)?].concat();
        weigh(features, &typed_done, &typed[from_typed..], &meant_done, &meant[from_meant..], edits)
    };
    if typed.get(..1) == meant.get(..1) {
        return going_on(1, 1, edits);
    }
    let edits_left = edits.checked_sub(1)?;
    let is_vowel = |letter: &str| "aeiouy".contains(letter);
    let through = |(from_typed, from_meant): (usize, usize)| {
        let slip = [typed.get(..from_typed)?, meant.get(..from_meant)?];
        if features.numbers && slip.concat().contains(is_in_number) {
            return None;
        }
        let weight = match slip {
            ["", missed] if meant_done.ends_with(missed) => 4,
            ["", missed] if is_vowel(missed) => 6,
            ["", _] => 7,
            [added, ""] if typed_done.ends_with(added) => 5,
            [added, ""] if is_vowel(added) => 9,
            [_, ""] => 12,
            [a, b] if a.len() == 2 => a.chars().rev().eq(b.chars()).then_some(7)?,
            [a, b] if is_vowel(a) && is_vowel(b) => 8,
            // In this alphabet, only c and s sound alike, and only a and s are neighbouring keys.
            ["c" | "a", "s"] | ["s", "c" | "a"] => 10,
            _ => 12,
        };
        let is_first_letter = typed_done.is_empty() && meant_done.is_empty();
        let weight =
            if features.likely_typos { weight + 2 * i64::from(is_first_letter) } else { 10 };
        Some(weight + going_on(from_typed, from_meant, edits_left)?)
    };
    [(0, 1), (1, 0), (1, 1), (2, 2)].into_iter().filter_map(through).min()
}
