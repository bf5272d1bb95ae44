//! Words in quotes must be adjacent and in order. So must the characters of a run of kana or Thai.

use serde_json::json;

use crate::fixture::Collection;

#[test]
fn quoted_words_must_be_adjacent_even_before_the_quote_is_closed() {
    let shop = Collection::titled(&["heart surgery unit", "surgery of the heart"]);
    assert_eq!(shop.ids("heart surgery").len(), 2);
    for typed in ["\"heart surgery\"", "\"heart sur", "unit “haert surgery”"] {
        assert_eq!(shop.ids(typed), ["heart surgery unit"], "{typed}");
    }
}

#[test]
fn a_phrase_never_runs_from_one_value_into_the_next() {
    let shop = Collection::of([json!({"title": "heart", "aliases": ["surgery", "unit"]})]);
    assert!(shop.ids("\"heart surgery\"").is_empty() && shop.ids("\"surgery unit\"").is_empty());
}

#[test]
fn sounds_keep_their_order_and_ideographs_need_not() {
    assert_eq!(Collection::titled(&["スイカ", "スカイ"]).ids("スイカ"), ["スイカ"]);
    assert_eq!(Collection::titled(&["ホテル東京"]).ids("東京ホテル").len(), 1);
}

#[test]
fn an_inch_mark_opens_no_quote() {
    assert_eq!(
        Collection::titled(&["Dell UltraSharp 27\" Monitor"]).ids("27\" dell monitor").len(),
        1
    );
}

#[test]
fn ideographs_typed_together_cost_more_to_find_apart() {
    assert_eq!(
        Collection::weighted(&[("京都 東山", 90_000), ("東京タワー", 0)]).ids("東京")[0],
        "東京タワー"
    );
}
