//! Folds a word in two steps. Its *spelling* drops what nobody means: case, width, and how a
//! character is composed. Its *letters* also drop what people often leave out: accents and signs.
//!
//! The first step is Unicode's NFKD with case folding, and the second is like Lucene's ASCII
//! folding. `ZÜRICH` has the spelling `zürich` and the letters `zurich`.

use icu_casemap::CaseMapper;
use icu_normalizer::DecomposingNormalizerBorrowed;
use icu_properties::CodePointSetData;
use icu_properties::props::DefaultIgnorableCodePoint;

use super::analyzer::Analyzer;
use super::characters::{digit_value, is_mark, is_number_separator, is_sign};
use super::hangul;
use crate::limits::WORD_LETTERS;

/// The letter that stands for a point or a comma inside a number. It is the wide full stop, because
/// the trie has no room for ASCII punctuation.
pub(crate) const POINT: char = '．';

/// A folded word.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Folded {
    /// What matching compares: at most [`WORD_LETTERS`] characters.
    pub letters: String,
    /// The letters with their accents and signs, or nothing if they have none.
    pub spelling: String,
}

impl Folded {
    pub fn of(word: &str, analyzer: Analyzer) -> Self {
        let mut folded = Self::default();
        folded.set(word, analyzer);
        folded
    }

    /// Folds `word`, reusing this one's memory.
    pub fn set(&mut self, word: &str, analyzer: Analyzer) {
        self.letters.clear();
        self.spelling.clear();
        if word.bytes().all(|byte| byte.is_ascii_alphanumeric()) {
            self.letters.push_str(&word[..word.len().min(WORD_LETTERS)]);
            self.letters.make_ascii_lowercase();
            return;
        }
        let mut length = 0;
        for c in spell(word, analyzer).chars() {
            let mut buffer = [0; 4];
            let plain = plain(c, &mut buffer);
            length += plain.chars().count();
            if length > WORD_LETTERS {
                break;
            }
            self.letters.push_str(plain);
            self.spelling.push(c);
        }
        if self.spelling == self.letters {
            self.spelling.clear();
        }
    }

    /// The spelling, or the letters if they have no accent or sign.
    pub fn written(&self) -> &str {
        if self.spelling.is_empty() { &self.letters } else { &self.spelling }
    }

    /// The letters, and then the signs in forms that sort and compare as letters do.
    pub fn signed(&self) -> String {
        self.letters.chars().chain(signs(&self.spelling)).collect()
    }

    /// Whether anything is left of `word` after folding.
    #[inline]
    pub fn has_letters(word: &str) -> bool {
        // Only a few presentation forms and fillers are letters that fold to nothing.
        let doubtful =
            |c| matches!(c, '\u{115f}' | '\u{1160}' | '\u{3164}' | '\u{fc5e}'..='\u{ffa0}');
        !word.starts_with(doubtful) || !Self::of(word, Analyzer::BASIC).letters.is_empty()
    }

    /// Whether `spelling` begins with this word's letters and has all its accents and signs. It may
    /// have more, as `résumé` has for `resumé`.
    pub fn is_marked_as(&self, spelling: &str) -> bool {
        let mut rest = self.spelling.as_str();
        for c in spelling.chars() {
            let mut buffer = [0; 4];
            let plain = plain(c, &mut buffer);
            match rest.strip_prefix(c).or_else(|| rest.strip_prefix(plain)) {
                Some(shorter) => rest = shorter,
                None => return plain.starts_with(rest),
            }
        }
        rest.is_empty()
    }

    /// How many of the leading `letters` have no accent or sign in `spelling`.
    pub fn plain_letters(letters: &str, spelling: &str) -> usize {
        let same = letters.chars().zip(spelling.chars()).take_while(|(a, b)| a == b).count();
        let marks_the_previous = spelling.chars().nth(same).is_some_and(is_dropped);
        same.saturating_sub(usize::from(marks_the_previous))
    }
}

/// The signs of a spelling or of a [signed](Folded::signed) word, in their wide forms.
pub(crate) fn signs(word: &str) -> impl Iterator<Item = char> {
    word[without_signs(word).len()..]
        .chars()
        .map(|sign| if matches!(sign, '+' | '＋') { '＋' } else { '＃' })
}

pub(crate) fn without_signs(word: &str) -> &str {
    word.trim_end_matches(is_sign)
}

/// The bytes at the start of the original `word` that give its first `letters` folded letters,
/// with their marks. A sign is taken only with the whole word.
pub(crate) fn original_length(word: &str, letters: usize) -> usize {
    let mut seen = 0;
    for (at, c) in word.char_indices() {
        if seen >= letters && !is_mark(c) && !is_sign(c) {
            return at;
        }
        seen += folded_length(c);
    }
    word.len()
}

/// How many folded letters come from one character of a word.
pub(super) fn folded_length(c: char) -> usize {
    if c.is_ascii() {
        return usize::from(c.is_ascii_alphanumeric() || is_number_separator(c));
    }
    Folded::of(c.encode_utf8(&mut [0; 4]), Analyzer::BASIC).letters.chars().count()
}

/// The spelling of `word`. Case folding can undo normalization, so the word is normalized twice.
fn spell(word: &str, analyzer: Analyzer) -> String {
    let nfkd = DecomposingNormalizerBorrowed::new_nfkd();
    let ignorable = CodePointSetData::new::<DefaultIgnorableCodePoint>();
    let decomposed = nfkd.normalize(word);
    let lower = CaseMapper::new().fold_string(&decomposed);
    let mut spelling = String::with_capacity(lower.len());
    let normalized = nfkd.normalize(&lower);
    let mut characters = normalized.chars().peekable();
    while let Some(mut c) = characters.next() {
        if analyzer.reads_numbers {
            let precedes_digit = characters.peek().is_some_and(|&next| digit_value(next).is_some());
            if is_number_separator(c) && precedes_digit {
                c = POINT;
            }
            c = digit_value(c).and_then(|value| char::from_digit(value, 10)).unwrap_or(c);
        }
        if analyzer.unifies_letters {
            c = usual_arabic_letter(c);
            if let Some(tone) = take_early_tone(&mut spelling, c) {
                spelling.extend([c, tone]);
                continue;
            }
        }
        match c {
            'a'..='z' | '0'..='9' | '+' | '#' => spelling.push(c),
            // The dot of a capital İ is a matter of case.
            '\u{307}' if spelling.ends_with('i') => {}
            // Left over from forms such as ½ and ŀ; the Arabic stretch; skin tones.
            '\0'..='\x7f' | '\u{2044}' | '·' | '\u{640}' | '\u{1f3fb}'..='\u{1f3ff}' => {}
            // An input method shows hiragana until the word is converted.
            'ァ'..='ヶ' => spelling.extend(char::from_u32(c as u32 - 0x60)),
            c if ignorable.contains(c) => {}
            c => match hangul::keys(c) {
                Some(keys) => spelling.push_str(keys),
                None => spelling.push(c),
            },
        }
    }
    spelling
}

/// One letter for those that Arabic, Persian and Urdu keyboards type differently, or that writers
/// exchange at the end of a word.
fn usual_arabic_letter(c: char) -> char {
    match c {
        // Persian yeh and alef maksura become yeh.
        '\u{6cc}' | '\u{649}' => '\u{64a}',
        // Keheh becomes kaf.
        '\u{6a9}' => '\u{643}',
        // Teh marbuta, heh goal, teh marbuta goal and ae become heh.
        '\u{629}' | '\u{6c1}' | '\u{6c3}' | '\u{6d5}' => '\u{647}',
        // Alef wasla becomes alef.
        '\u{671}' => '\u{627}',
        c => c,
    }
}

/// Vietnamese writes the tone of `oa`, `oe` and `uy` on either vowel. If `spelling` ends in the first
/// vowel with a tone, and `next` is the second, this removes the tone so that it can follow `next`.
fn take_early_tone(spelling: &mut String, next: char) -> Option<char> {
    const TONES: [char; 5] = ['\u{300}', '\u{301}', '\u{303}', '\u{309}', '\u{323}'];
    let first_vowel = match next {
        'a' | 'e' => 'o',
        'y' => 'u',
        _ => return None,
    };
    if spelling.strip_suffix(TONES)?.ends_with(first_vowel) { spelling.pop() } else { None }
}

/// Whether `c` is an accent, a point of Hebrew or Arabic, or a sign. The vowel signs of Indic
/// scripts and Thai, and the voicing marks of kana, are letters.
fn is_dropped(c: char) -> bool {
    matches!(c,
        '+' | '#'
        | '\u{300}'..='\u{36f}' | '\u{1ab0}'..='\u{1aff}' | '\u{1dc0}'..='\u{1dff}'
        | '\u{20d0}'..='\u{20ff}' | '\u{fe20}'..='\u{fe2f}'
        | '\u{591}'..='\u{5c7}' | '\u{610}'..='\u{61a}' | '\u{64b}'..='\u{65f}' | '\u{670}')
}

/// What a plain keyboard has for `c`.
fn plain(c: char, buffer: &mut [u8; 4]) -> &str {
    match c {
        'æ' => "ae",
        'đ' | 'ð' => "d",
        'ħ' => "h",
        'ı' => "i",
        'ł' => "l",
        'ø' => "o",
        'œ' => "oe",
        'ŧ' => "t",
        'þ' => "th",
        c if is_dropped(c) => "",
        c => c.encode_utf8(buffer),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const FULL: Analyzer = Analyzer { reads_numbers: true, unifies_letters: true };

    #[test]
    fn no_character_makes_an_empty_word_or_a_stray_ascii_letter() {
        for c in '\0'..=char::MAX {
            let text = c.to_string();
            for letters in [Analyzer::BASIC, FULL].iter().flat_map(|analyzer| analyzer.words(&text))
            {
                assert!(!letters.is_empty(), "{c:?}");
                let sound = |c: char| !c.is_ascii() || c.is_ascii_lowercase() || c.is_ascii_digit();
                assert!(letters.chars().all(sound), "{c:?}");
            }
        }
    }

    #[test]
    fn composed_and_decomposed_text_is_spelt_alike() {
        assert_eq!(Folded::of("Vi\u{1ec7}t", FULL), Folded::of("vie\u{302}\u{323}t", FULL));
        assert_ne!(Folded::of("Vi\u{1ec7}t", FULL), Folded::of("viet", FULL));
    }

    #[test]
    fn variants_of_letters_and_digits_fold_alike_only_where_the_analyzer_says_so() {
        for (one, other) in [
            ("hòa", "hoà"),
            ("khỏe", "khoẻ"),
            ("Thụy", "Thuỵ"),
            ("کیک", "كيك"),
            ("سلة", "سله"),
            ("۱۲۵", "125"),
            ("१२३", "123"),
            ("١٫٥", "1.5"),
        ] {
            assert_eq!(Folded::of(one, FULL), Folded::of(other, FULL));
            assert_ne!(Folded::of(one, Analyzer::BASIC), Folded::of(other, Analyzer::BASIC));
        }
    }

    #[test]
    fn plain_letters_end_at_the_first_marked_one() {
        for (word, plain) in [("Zürich", 1), ("Sølv", 1), ("c++", 0), ("café", 3)] {
            let Folded { letters, spelling } = Folded::of(word, FULL);
            assert_eq!(Folded::plain_letters(&letters, &spelling), plain, "{word}");
        }
    }

    #[test]
    fn a_prefix_ends_on_a_character_with_its_marks() {
        for (word, letters, prefix) in [
            ("Öfen", 1, "Ö"),
            ("O\u{308}fen", 1, "O\u{308}"),
            ("Gießen", 4, "Gieß"),
            ("한국", 4, "한국"),
            ("C++", 1, "C++"),
            ("1,50", 3, "1,5"),
        ] {
            assert_eq!(&word[..original_length(word, letters)], prefix);
        }
    }
}
