//! Classifies characters for the tokenizer and for folding.

use icu_properties::CodePointMapData;
use icu_properties::props::{GeneralCategory, GeneralCategoryGroup, Script};

/// How a word's script sets words apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Spacing {
    /// With spaces or punctuation.
    Spaced,
    /// Not at all, and one character has a meaning: Han characters and emoji.
    Ideograph,
    /// Not at all, and one character is only a sound: kana, Thai and its neighbours.
    Run(Script),
}

/// What a character is to the tokenizer.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    Letter(Spacing),
    /// Belongs to the character before it.
    Mark,
    Separator,
}

#[inline]
pub(super) fn role(c: char) -> Role {
    match c {
        'a'..='z' | 'A'..='Z' | '0'..='9' => Role::Letter(Spacing::Spaced),
        '\0'..='\x7f' => Role::Separator,
        _ => role_beyond_ascii(c),
    }
}

fn role_beyond_ascii(c: char) -> Role {
    match c {
        // Apostrophes that Unicode files as letters, and the zero-width space.
        '\u{2b9}'..='\u{2bf}' | '\u{200b}' => return Role::Separator,
        // The Arabic stretch, half-width voicing marks and skin tones.
        '\u{640}' | '\u{ff9e}' | '\u{ff9f}' | '\u{1f3fb}'..='\u{1f3ff}' => return Role::Mark,
        // The long-vowel sign, which both kinds of kana share.
        '\u{30fc}' | '\u{ff70}' => return Role::Letter(Spacing::Run(Script::Katakana)),
        // Pictographs and emoji, each of which is a word.
        '\u{2600}'..='\u{2767}' | '\u{2b50}' | '\u{1f300}'..='\u{1faff}' => {
            return Role::Letter(Spacing::Ideograph);
        }
        _ => {}
    }
    let category = CodePointMapData::<GeneralCategory>::new().get(c);
    if GeneralCategoryGroup::Mark.contains(category) || category == GeneralCategory::Format {
        return Role::Mark;
    }
    if !GeneralCategoryGroup::Letter.union(GeneralCategoryGroup::Number).contains(category) {
        return Role::Separator;
    }
    Role::Letter(match CodePointMapData::<Script>::new().get(c) {
        Script::Han => Spacing::Ideograph,
        script @ (Script::Hiragana
        | Script::Katakana
        | Script::Thai
        | Script::Lao
        | Script::Khmer
        | Script::Myanmar) => Spacing::Run(script),
        _ => Spacing::Spaced,
    })
}

pub(super) fn is_mark(c: char) -> bool {
    role(c) == Role::Mark
}

/// The value of a decimal digit of any script.
#[inline]
pub(super) fn digit_value(c: char) -> Option<u32> {
    if c.is_ascii() {
        return c.to_digit(10);
    }
    // Unicode keeps each set of digits together, from zero to nine, and some sets are neighbours.
    let categories = CodePointMapData::<GeneralCategory>::new();
    let is_digit = |&code: &u32| categories.get32(code) == GeneralCategory::DecimalNumber;
    let digits_so_far = (0..=u32::from(c)).rev().take_while(is_digit).count() as u32;
    digits_so_far.checked_sub(1).map(|before| before % 10)
}

/// Whether `c` can stand inside a number, as a decimal mark or between groups of digits.
pub(super) fn is_number_separator(c: char) -> bool {
    matches!(c, '.' | ',' | '\u{66b}' | '\u{66c}')
}

/// Whether `c` is one of the signs that tell `c++` and `c#` from `c`.
pub(super) fn is_sign(c: char) -> bool {
    matches!(c, '+' | '#' | '＋' | '＃')
}
