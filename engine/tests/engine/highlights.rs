//! Highlights are byte ranges of the original text, whatever folding did to it.

use foretype_engine::Request;
use serde_json::json;

use crate::fixture::Collection;

fn marked(title: &str, typed: &str) -> String {
    Collection::titled(&[title]).marked(title, typed)
}

#[test]
fn the_typed_prefix_is_marked_on_whole_characters() {
    for (title, typed, expected) in [
        ("Big Öfen", "o", "Big [Ö]fen"),
        ("Big O\u{308}fen", "o", "Big [O\u{308}]fen"),
        ("Gießkanne", "gies", "[Gieß]kanne"),
        ("İstanbul", "ist", "[İst]anbul"),
        ("Ｗｉｄｅ ﬁsh", "wi f", "[Ｗｉ]ｄｅ [ﬁ]sh"),
        ("Zorb™ ball", "zorb", "[Zorb]™ ball"),
        ("Learn C++", "c++", "Learn [C++]"),
        ("不锈钢保温杯", "保温", "不锈钢[保温]杯"),
        ("한국어 사전", "한구", "[한국]어 사전"),
        ("Walnut Bookshelf", "boo wal", "[Wal]nut [Boo]kshelf"),
    ] {
        assert_eq!(marked(title, typed), expected);
    }
}

/// Ji §5.2: the prefix with the fewest edits for its length.
#[test]
fn a_typo_marks_the_best_matching_prefix() {
    assert_eq!(marked("louise", "louse"), "[louise]");
    assert_eq!(marked("lanterns", "lnat"), "[lant]erns");
}

#[test]
fn mended_spaces_mark_what_they_matched() {
    assert_eq!(marked("Moon Drop", "moondr"), "[Moon] [Dr]op");
    assert_eq!(marked("Keyboard", "key boa"), "[Keyboa]rd");
}

#[test]
fn a_highlight_names_its_value_in_a_list() {
    let lists = Collection::of([
        json!({"title": "Munich", "aliases": ["Monaco", "--", null, "Stadt München"]}),
    ]);
    let highlight = &lists.first_hit("munchen").highlights[0];
    assert_eq!(
        (highlight.field.as_str(), highlight.value, highlight.start, highlight.end),
        ("aliases", 3, 6, 14)
    );
}

#[test]
fn only_the_chosen_fields_come_back() {
    let collection = Collection::of([json!({"title": "Lamp", "text": "brass", "price": 12})]);
    let hit = &collection
        .hits_for(&Request::new("lamp brass", 1), Some(vec!["title".into(), "price".into()]))[0];
    assert_eq!(
        serde_json::from_str::<serde_json::Value>(&hit.json).unwrap(),
        json!({"title": "Lamp", "price": 12})
    );
    assert_eq!(
        hit.highlights.iter().map(|highlight| &highlight.field).collect::<Vec<_>>(),
        ["title"]
    );
}
