//! Spells Korean as the keys that type it.
//!
//! An input method shows `닭` on the way to `달가`: a consonant first closes one syllable and then
//! moves on to open the next. As keys, each such state is a prefix of the finished word.

const INITIALS: [&str; 19] = [
    "ㄱ", "ㄲ", "ㄴ", "ㄷ", "ㄸ", "ㄹ", "ㅁ", "ㅂ", "ㅃ", "ㅅ", "ㅆ", "ㅇ", "ㅈ", "ㅉ", "ㅊ", "ㅋ",
    "ㅌ", "ㅍ", "ㅎ",
];
const VOWELS: [&str; 21] = [
    "ㅏ", "ㅐ", "ㅑ", "ㅒ", "ㅓ", "ㅔ", "ㅕ", "ㅖ", "ㅗ", "ㅗㅏ", "ㅗㅐ", "ㅗㅣ", "ㅛ", "ㅜ",
    "ㅜㅓ", "ㅜㅔ", "ㅜㅣ", "ㅠ", "ㅡ", "ㅡㅣ", "ㅣ",
];
const FINALS: [&str; 27] = [
    "ㄱ", "ㄲ", "ㄱㅅ", "ㄴ", "ㄴㅈ", "ㄴㅎ", "ㄷ", "ㄹ", "ㄹㄱ", "ㄹㅁ", "ㄹㅂ", "ㄹㅅ", "ㄹㅌ",
    "ㄹㅍ", "ㄹㅎ", "ㅁ", "ㅂ", "ㅂㅅ", "ㅅ", "ㅆ", "ㅇ", "ㅈ", "ㅊ", "ㅋ", "ㅌ", "ㅍ", "ㅎ",
];

/// The keys for one part of a decomposed syllable.
pub(super) fn keys(jamo: char) -> Option<&'static str> {
    let code = jamo as usize;
    match code {
        0x1100..=0x1112 => Some(INITIALS[code - 0x1100]),
        0x1161..=0x1175 => Some(VOWELS[code - 0x1161]),
        0x11a8..=0x11c2 => Some(FINALS[code - 0x11a8]),
        // Standing alone, these two clusters decompose to archaic initials.
        0x111a => Some("ㄹㅎ"),
        0x1121 => Some("ㅂㅅ"),
        _ => None,
    }
}

/// The first consonant of each syllable of a word that is spelt as `keys`.
pub(crate) fn initials(keys: &str) -> String {
    let is_vowel = |key: char| ('ㅏ'..='ㅣ').contains(&key);
    let pairs = keys.chars().zip(keys.chars().skip(1));
    pairs.filter(|&(key, next)| is_consonant(key) && is_vowel(next)).map(|(key, _)| key).collect()
}

pub(super) fn is_consonant(key: char) -> bool {
    ('ㄱ'..='ㅎ').contains(&key)
}
