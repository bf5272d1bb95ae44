//! Other ways to write a word: by a table of letters, on another keyboard, or as its sounds.

use std::sync::LazyLock;

use foldhash::HashMap;
use hanconv::RawDictionary;
use pinyin::ToPinyinMulti;

/// Replaces letters, as a [`FormRule::Respell`](crate::language::FormRule::Respell) says.
pub(super) struct Respelling(HashMap<char, &'static str>);

impl Respelling {
    pub fn new(table: &'static str) -> Self {
        let entry = |item: &'static str| {
            let (letter, replacement) = item.split_once('=')?;
            Some((letter.chars().next()?, replacement))
        };
        Self(table.split_whitespace().filter_map(entry).collect())
    }

    /// The respelt `word`, if the table has any of its letters.
    pub fn apply(&self, word: &str) -> Option<String> {
        if !word.chars().any(|letter| self.0.contains_key(&letter)) {
            return None;
        }
        let mut respelt = String::with_capacity(word.len());
        for letter in word.chars() {
            match self.0.get(&letter) {
                Some(replacement) => respelt.push_str(replacement),
                None => respelt.push(letter),
            }
        }
        Some(respelt)
    }
}

/// The characters that the keys of `typed` have on the layout `meant`, if all of them but the digits
/// are keys of the layout `used`.
pub(super) fn on_other_layout(typed: &str, used: &str, meant: &str) -> Option<String> {
    let switch = |character: char| {
        if character.is_ascii_digit() {
            return Some(character);
        }
        meant.chars().nth(used.chars().position(|key| key == character)?)
    };
    typed.chars().flat_map(char::to_lowercase).map(switch).collect()
}

/// The simplified forms of a traditional Chinese `character`, from OpenCC's table.
pub(super) fn simplified(character: &str) -> &'static [&'static str] {
    static TABLE: LazyLock<HashMap<&str, Vec<&str>>> =
        LazyLock::new(|| RawDictionary::TSCharacters.var_iter().collect());
    TABLE.get(character).map_or(&[], Vec::as_slice)
}

/// The ways to type a Chinese `character` in pinyin: each of its readings, and their first letters.
pub(super) fn pinyin(character: &str) -> Vec<String> {
    let mut typed = Vec::new();
    for readings in character.chars().filter_map(|character| character.to_pinyin_multi()) {
        for reading in readings.into_iter().map(|reading| reading.plain()) {
            // Keyboards have no ü, so input methods take v for it. Folding gives the u.
            typed.extend([reading.into(), reading.replace('ü', "v")]);
            typed.extend(reading.chars().next().map(String::from));
        }
    }
    typed
}
