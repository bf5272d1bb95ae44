//! Text as people write it, turned into words that can be compared.
//!
//! Text is tokenized first and folded after, so that a symbol such as `™` never becomes part of a
//! word. Records and typed text go through the same two steps.

mod analyzer;
mod characters;
mod fold;
mod hangul;
mod html;
mod humps;
mod tokenizer;

pub(crate) use analyzer::Analyzer;
pub(crate) use characters::Spacing;
pub(crate) use fold::{Folded, POINT, original_length, signs, without_signs};
pub(crate) use hangul::initials as korean_initials;
pub(crate) use html::HtmlText;
pub(crate) use humps::Humps;
pub(crate) use tokenizer::links;

/// The folded words of `text`, in order, as they are whatever a collection's settings say.
///
/// ```
/// assert_eq!(foretype_engine::words("Zorb™ Gieß-Öfen"), ["zorb", "giess", "ofen"]);
/// ```
pub fn words(text: &str) -> Vec<String> {
    Analyzer::BASIC.words(text)
}

/// The [`words`] of `text`, but with the signs of `c++` and `c#`.
///
/// ```
/// use foretype_engine::{signed_words, words};
///
/// assert_eq!(words("C++"), words("C#"));
/// assert_ne!(signed_words("C++"), signed_words("C#"));
/// ```
pub fn signed_words(text: &str) -> Vec<String> {
    Analyzer::BASIC.signed_words(text)
}

/// The length of folded `letters` as a typist sees it, which decides the typo budget.
pub(crate) fn typed_length(letters: &str) -> usize {
    if letters.is_ascii() {
        return letters.len();
    }
    letters.chars().filter(|&letter| !hangul::is_consonant(letter)).count()
}

/// Whether a folded letter is part of a number.
pub(crate) fn is_in_number(letter: char) -> bool {
    letter.is_ascii_digit() || letter == POINT
}

/// Whether the text `between` two words is or has an ampersand.
pub(crate) fn has_ampersand(between: &str) -> bool {
    between != " " && between.contains(['&', '＆'])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn case_accents_and_width_fold_away() {
        for (text, folded) in [
            ("Zürich Zu\u{308}rich ZÜRICH", "zurich zurich zurich"),
            ("Straße STRAẞE", "strasse strasse"),
            ("İstanbul ıspanak Sølv Łódź Đà Œuvre", "istanbul ispanak solv lodz da oeuvre"),
            ("Ｆｕｌｌ１２ ﬁne", "full12 fine"),
            ("ΟΔΌΣ οδός", "οδοσ οδοσ"),
            ("co\u{ad}operate", "cooperate"),
            ("مُحَمَّد", "محمد"),
        ] {
            assert_eq!(words(text).join(" "), folded);
        }
    }

    #[test]
    fn punctuation_and_symbols_end_a_word() {
        for (text, expected) in [
            ("Miller's Miller’s Hawaiʻi", "miller s miller s hawai i"),
            ("73-ZT88120 kite.db ann@example.org", "73 zt88120 kite db ann example org"),
            ("Zorb™ Ball® pizza🍕night 👍🏽", "zorb ball pizza 🍕 night 👍"),
            ("c++ c# a+b c++11", "c c a b c 11"),
            ("\u{301} \u{fe70} -- ", ""),
        ] {
            assert_eq!(words(text).join(" "), expected);
        }
    }

    #[test]
    fn skipping_words_lands_where_tokenizing_would() {
        use rand::prelude::*;

        let pieces = ["a", "Zz9", "longerword", " ", ".", "7", "+", "#", "_", "é", "\u{301}", "保"];
        let mut skipped_in_all = 0;
        for seed in 0..300 {
            let rng = &mut rand_chacha::ChaCha8Rng::seed_from_u64(seed);
            let text: String = (0..90)
                .map(|at| *pieces[..if at < seed % 90 { 9 } else { 12 }].choose(rng).unwrap())
                .collect();
            let most = rng.random_range(0..30);
            let analyzer = Analyzer { reads_numbers: rng.random(), ..Analyzer::BASIC };
            let (byte, skipped) = analyzer.skip_words(&text, most);
            let rest = analyzer.tokenize(&text[byte..]);
            let rest = rest.map(|word| byte + word.bytes.start..byte + word.bytes.end);
            let expected = analyzer.tokenize(&text).skip(skipped).map(|word| word.bytes);
            assert!(skipped <= most && rest.eq(expected), "{text}");
            skipped_in_all += skipped;
        }
        assert!(skipped_in_all > 1000);
    }

    #[test]
    fn a_point_or_a_comma_between_digits_is_part_of_a_number() {
        let analyzer = Analyzer { reads_numbers: true, ..Analyzer::BASIC };
        let words = analyzer.words("1.5l, 2,50 v1.2.3 no.4 in 2020. 7, 8").join(" ");
        assert_eq!(words.replace(POINT, "."), "1.5l 2.50 v1.2.3 no 4 in 2020 7 8");
    }

    #[test]
    fn scripts_without_spaces_are_split_at_every_character() {
        assert_eq!(words("保温杯500ml"), ["保", "温", "杯", "500ml"]);
        assert_eq!(words("น้ำดี"), ["น้", "\u{e4d}า", "ดี"]);
        assert_eq!(words("ｶﾞｽ"), words("ガス"));
        assert_eq!(words("ガス"), words("がす"));
    }

    #[test]
    fn vowel_signs_are_letters_not_accents() {
        assert_ne!(words("किला"), words("केला"));
    }

    #[test]
    fn every_state_of_composing_korean_is_a_prefix() {
        for (states, word) in [
            (["ㄷ", "다", "달", "닭", "달가"], "달가운"),
            (["ㄱ", "고", "과", "괒", "과자"], "과자"),
        ] {
            for state in states {
                assert!(words(word)[0].starts_with(&words(state)[0]), "{state} of {word}");
            }
        }
        assert_eq!(typed_length(&words("한국말")[0]), 3);
    }
}
