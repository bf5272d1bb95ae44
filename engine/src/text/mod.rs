//! Text as people write it, turned into words that can be compared.
//!
//! Text is tokenized first and folded after, so that a symbol such as `™` never becomes part of a
//! word. Records and typed text go through the same two steps.

mod characters;
mod fold;
mod hangul;
mod tokenizer;

pub(crate) use characters::Spacing;
pub(crate) use fold::{Folded, original_length, signs, without_signs};
pub(crate) use tokenizer::{links, skip_words, tokenize};

/// The folded words of `text`, in order.
///
/// ```
/// assert_eq!(foretype_engine::words("Zorb™ Gieß-Öfen"), ["zorb", "giess", "ofen"]);
/// ```
pub fn words(text: &str) -> Vec<String> {
    tokenize(text).map(|word| Folded::of(&text[word.bytes]).letters).collect()
}

/// The words of `text` as settings name them: folded, but with the signs of `c++` and `c#`.
///
/// ```
/// use foretype_engine::{signed_words, words};
///
/// assert_eq!(words("C++"), words("C#"));
/// assert_ne!(signed_words("C++"), signed_words("C#"));
/// ```
pub fn signed_words(text: &str) -> Vec<String> {
    tokenize(text).map(|word| Folded::of(&text[word.bytes]).signed()).collect()
}

/// The length of folded `letters` as a typist sees it, which decides the typo budget.
pub(crate) fn typed_length(letters: &str) -> usize {
    if letters.is_ascii() {
        return letters.len();
    }
    letters.chars().filter(|&letter| !hangul::is_consonant(letter)).count()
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

        let pieces = ["a", "Zz9", "longerword", " ", " ", "-", "+", "#", "_", "é", "\u{301}", "保"];
        let mut skipped_in_all = 0;
        for seed in 0..300 {
            let rng = &mut rand_chacha::ChaCha8Rng::seed_from_u64(seed);
            let text: String = (0..90)
                .map(|at| *pieces[..if at < seed % 90 { 9 } else { 12 }].choose(rng).unwrap())
                .collect();
            let most = rng.random_range(0..30);
            let (byte, skipped) = skip_words(&text, most);
            let rest =
                tokenize(&text[byte..]).map(|word| byte + word.bytes.start..byte + word.bytes.end);
            assert!(
                skipped <= most && rest.eq(tokenize(&text).skip(skipped).map(|word| word.bytes)),
                "{text}"
            );
            skipped_in_all += skipped;
        }
        assert!(skipped_in_all > 1000);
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
