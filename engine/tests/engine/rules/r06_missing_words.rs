//! Where missing words are allowed, the records that lack the fewest are returned, and say which.

use foretype_engine::Request;
use serde_json::json;

use crate::fixture::Collection;

fn lenient(text: &str) -> Request {
    let mut request = Request::new(text, 10);
    request.matching.allow_missing_words = true;
    request
}

#[test]
fn only_the_records_that_lack_the_fewest_are_returned() {
    let shop =
        Collection::weighted(&[("walnut desk", 1), ("walnut shelf", 1 << 40), ("pine shelf", 9)]);
    assert_eq!(shop.ids_for(&lenient("walnut Xqzv desk")), ["walnut desk"]);
    assert_eq!(shop.hits_for(&lenient("walnut Xqzv desk"), None)[0].missing_words, ["Xqzv"]);
}

#[test]
fn a_long_record_that_lacks_a_word_can_still_win_by_its_title() {
    let text = "some words ".repeat(20);
    let shop = Collection::of([
        json!({"title": "walnut", "text": text, "weight": 0}),
        json!({"title": "big walnut", "text": text, "weight": 400}),
    ]);
    assert_eq!(shop.ids_for(&Request { limit: 1, ..lenient("walnut xqzv") }), ["big walnut"]);
}

#[test]
fn a_record_must_match_some_word() {
    assert!(Collection::titled(&["walnut desk"]).ids_for(&lenient("xqzv qqq")).is_empty());
}

#[test]
fn quoted_words_are_left_out_together() {
    let shop = Collection::titled(&["walnut desk", "lamp"]);
    assert_eq!(shop.ids_for(&lenient("\"walnut chair\" lamp")), ["lamp"]);
}

#[test]
fn a_run_of_sounds_may_then_break_at_a_typo() {
    let shop = Collection::titled(&["コーヒーメーカー", "ภาษาไทย"]);
    assert_eq!(shop.ids_for(&lenient("コーヒメーカー")), ["コーヒーメーカー"]);
    assert_eq!(shop.ids_for(&lenient("ภาษาไทบ")), ["ภาษาไทย"]);
}
