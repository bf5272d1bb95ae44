//! A language gives words other forms: inflections, other spellings, and other ways to type them.

use foretype_engine::{Reason, Request};

use crate::fixture::{Collection, in_languages};

fn collection(codes: &str, titles: &[&str]) -> Collection {
    Collection::titled_with(&in_languages(codes), titles)
}

/// Whether `typed` finds the record with this `title` without the help of typos.
fn finds(code: &str, title: &str, typed: &str) -> bool {
    let mut request = Request::new(typed, 1);
    request.matching.typos.max = Some(0);
    !collection(code, &[title]).ranked(&request).is_empty()
}

#[test]
fn an_inflection_finds_another_in_both_directions() {
    for (code, one, other) in [
        ("en", "battery", "batteries"),
        ("en", "mouse", "mice"),
        ("en", "shelf", "shelves"),
        ("en", "organize", "organizing"),
        ("en", "business", "businesses"),
        ("de", "Haus", "Häuser"),
        ("es", "canción", "canciones"),
        ("fi", "talossa", "talot"),
        ("fr", "cheval", "chevaux"),
        ("it", "libro", "libri"),
        ("nl", "boeken", "boek"),
        ("pl", "książka", "książki"),
        ("pt", "livros", "livro"),
        ("ru", "синий", "синяя"),
        ("sv", "bilar", "bilen"),
        ("tr", "kitaplar", "kitabı"),
    ] {
        assert!(finds(code, one, other) && finds(code, other, one), "{one}, {other}");
    }
}

#[test]
fn english_keeps_derived_words_apart() {
    assert!(!finds("en", "organ", "organization") && !finds("en", "universe", "university"));
}

#[test]
fn the_form_as_typed_ranks_first() {
    let shop = collection("en", &["Battery", "Batteries"]);
    assert_eq!(shop.ids("batteries"), ["Batteries", "Battery"]);
    assert_eq!(shop.ids("battery"), ["Battery", "Batteries"]);
    assert_eq!(collection("en", &["Battery"]).charges("batteries"), [Reason::Inflection]);
}

#[test]
fn a_record_is_never_lost_while_an_ending_is_being_typed() {
    for (code, title, word) in [
        ("en", "Battery", "batteries"),
        ("en", "Run", "running"),
        ("en", "Child", "children"),
        ("de", "Kind", "kindern"),
        ("ru", "Лампа", "лампами"),
    ] {
        for (start, letter) in word.char_indices() {
            let typed = &word[..start + letter.len_utf8()];
            assert!(finds(code, title, typed), "{typed}");
        }
    }
}

#[test]
fn other_spellings_are_found_and_highlighted() {
    for (code, title, typed, expected) in [
        ("de", "Müller", "mueller", "[Müller]"),
        ("de", "Mueller", "müller", "[Mueller]"),
        ("da", "Århus", "aarhus", "[Århus]"),
        ("ru", "Москва", "mosk", "[Моск]ва"),
        ("ru", "Moskva", "москва", "[Moskva]"),
        ("ru", "Хлеб свежий", "[kt, cd", "[Хлеб] [св]ежий"),
        ("ru", "Hello", "руддщ", "[Hello]"),
        ("sr", "Đak", "ђак", "[Đak]"),
        ("he", "הספר", "ספר", "ה[ספר]"),
        ("he", "ספר", "הספר", "[ספר]"),
        ("zh", "电脑桌", "電腦", "[电脑]桌"),
        ("zh", "绿色日历", "lvseril", "[绿色日历]"),
        ("zh", "中国银行", "yh", "中国[银行]"),
        ("ko", "도서관", "ㄷㅅ", "[도서]관"),
    ] {
        assert_eq!(collection(code, &[title]).marked(title, typed), expected);
    }
}

#[test]
fn the_wrong_layout_has_a_cost_of_its_own() {
    let hit = collection("ru", &["Лампа"]).first_hit("kfvgf");
    assert_eq!((hit.explanation[1].reason, hit.explanation[1].points), (Reason::Spelling, -3.0));
}
