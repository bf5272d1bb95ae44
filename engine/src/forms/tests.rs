use rand::prelude::*;

use super::{FormKind, FormRules};
use crate::language::Language;
use crate::limits::WORD_LETTERS;
use crate::settings::Settings;
use crate::text::POINT;

fn rules(codes: &str) -> FormRules {
    let languages = codes.split_whitespace().map(|code| code.parse().unwrap()).collect();
    FormRules::new(&Settings { languages, ..Settings::searching(["title"]) })
}

/// The texts of one `kind` of form that a record's `word` has, with spaces between them.
fn forms(codes: &str, word: &str, kind: FormKind) -> String {
    let all = rules(codes).of_written(word, false, true);
    let texts = all.iter().filter(|form| form.kind == kind).map(|form| form.text.as_str());
    texts.collect::<Vec<_>>().join(" ").replace(POINT, ".")
}

#[test]
fn words_have_parts_where_capitals_begin_and_where_letters_meet_digits() {
    for (word, parts, tails) in [
        ("setIdleTimeout", "idle set", "idletimeout timeout"),
        ("PX18V", "18 px", "18v"),
        ("1.5kg", "1.5", "kg"),
        ("20.12.2026", "12 20", "12.2026 2026"),
        ("NR0016", "nr", "0016 16"),
        ("1.5", "", ""),
        ("walnut", "", ""),
    ] {
        assert_eq!(forms("", word, FormKind::Part), parts);
        assert_eq!(forms("", word, FormKind::Tail), tails);
    }
}

#[test]
fn a_number_has_a_form_without_leading_zeros_and_group_marks() {
    for (word, plain) in [
        ("0004417", "4417"),
        ("000", "0"),
        ("s01e07", "s1e7"),
        ("1,250,000", "1250000"),
        ("1.250", "1250"),
        ("1,234.50", "1234.50"),
        ("555.123.4567", "5551234567"),
        ("0.125", ""),
        ("1.05", ""),
        ("100", ""),
    ] {
        assert_eq!(forms("", word, FormKind::Spelling), plain, "{word}");
    }
}

#[test]
fn an_infix_has_at_least_three_letters() {
    assert_eq!(forms("", "regenjas", FormKind::Infix), "egenjas enjas genjas jas njas");
    assert_eq!(forms("", "jas", FormKind::Infix), "");
}

#[test]
fn every_form_of_any_word_in_any_language_can_be_stored_and_highlighted() {
    let pieces = "a e s ing ü ß Đ 0 7 . B ы ая щ ь ال ة ון ה 電 绿 한 ㄱ ο ς ों கள் ներ \u{301} + ǆ";
    let pieces: Vec<_> = pieces.split(' ').collect();
    for language in Language::all() {
        let rules = rules(language.code());
        let analyzer = Settings::default().features.analyzer();
        let rng = &mut rand_chacha::ChaCha8Rng::seed_from_u64(1);
        for _ in 0..150 {
            let length = *[1, 2, 3, 5, 70].choose(rng).unwrap();
            let text: String = (0..length).map(|_| *pieces.choose(rng).unwrap()).collect();
            for word in analyzer.tokenize(&text).map(|word| &text[word.bytes]) {
                let of_record = rules.of_written(word, true, true);
                for form in of_record.into_iter().chain(rules.of_typed(word, false)) {
                    let is_sound =
                        |c: char| !c.is_ascii() || c.is_ascii_lowercase() || c.is_ascii_digit();
                    assert!(form.text.chars().all(is_sound), "{language:?} {form:?}");
                    assert!(form.text.chars().count() <= WORD_LETTERS, "{language:?} {form:?}");
                    assert!(!form.letters.is_empty(), "{language:?} {form:?}");
                }
            }
        }
    }
}

#[test]
fn the_languages_are_in_the_order_of_their_codes() {
    assert!(Language::all().map(Language::code).is_sorted_by(|a, b| a < b));
}
