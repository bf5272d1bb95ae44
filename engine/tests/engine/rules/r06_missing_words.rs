//! A missing word is a cost, which is higher the rarer the word is. Records that lack a word are
//! returned only near the best complete match, or if there is none. A request that counts, and a
//! collection of the first release, fall back to the records that lack the fewest words instead.

use foretype_engine::{Reason, Request};
use serde_json::json;

use crate::fixture::{Collection, first_release, in_languages};

fn ids(page: Vec<(String, foretype_engine::Hit)>) -> Vec<String> {
    page.into_iter().map(|(id, _)| id).collect()
}

fn towns() -> Collection {
    Collection::of([
        json!({"title": "Philadelphia", "text": "United States", "weight": 1_500_000}),
        json!({"title": "Filadelfia", "aliases": ["Philadelphia"], "text": "Paraguay", "weight": 9000}),
        json!({"title": "Paris", "text": "France", "weight": 2_000_000}),
        json!({"title": "Paris Hill", "text": "United States", "weight": 100}),
        json!({"title": "Palermo", "text": "Italy", "weight": 600_000}),
    ])
}

#[test]
fn a_good_match_of_most_words_beats_a_poor_match_of_all() {
    let page = towns().page(Request::new("philadelphia, pa", 10));
    let (id, hit) = &page[0];
    assert_eq!((id.as_str(), &hit.missing_words[..]), ("Philadelphia", &["pa".to_owned()][..]));
    assert_eq!(hit.explanation.last().unwrap().reason, Reason::MissingWord);
    assert!(ids(page).contains(&"Filadelfia".into()));
}

#[test]
fn near_misses_do_not_fill_the_page_under_a_good_match() {
    assert_eq!(towns().found("paris hill"), ["Paris Hill"]);
}

#[test]
fn the_rarest_word_is_the_last_to_go() {
    let shop = Collection::titled(&["black desk", "black lamp", "black chair", "zebra rug"]);
    assert_eq!(shop.found("black zebra")[0], "zebra rug");
}

#[test]
fn a_list_agrees_with_its_count() {
    let counting = Request { count: true, ..Request::new("philadelphia, pa", 10) };
    assert_eq!(ids(towns().page(counting)), ["Filadelfia"]);
}

#[test]
fn a_fallback_returns_only_the_records_that_lack_the_fewest() {
    let titles = [("walnut desk", 1), ("walnut shelf", 1u64 << 40), ("pine shelf", 9)];
    let rows = titles.map(|(title, weight)| json!({"title": title, "weight": weight}));
    let plain = Request::new("walnut Xqzv desk", 10);
    for page in [
        Collection::with(&first_release(), rows.clone()).page(plain.clone()),
        Collection::of(rows).page(Request { count: true, ..plain }),
    ] {
        assert_eq!(page[0].1.missing_words, ["Xqzv"]);
        assert_eq!(ids(page), ["walnut desk"]);
    }
}

#[test]
fn a_long_record_that_lacks_a_word_can_still_win_by_its_title() {
    let text = "some words ".repeat(20);
    let shop = Collection::of([
        json!({"title": "walnut", "text": text, "weight": 0}),
        json!({"title": "big walnut", "text": text, "weight": 400}),
    ]);
    assert_eq!(ids(shop.page(Request::new("walnut xqzv", 1))), ["big walnut"]);
}

#[test]
fn a_record_must_match_some_word() {
    assert!(Collection::titled(&["walnut desk"]).found("xqzv qqq").is_empty());
}

#[test]
fn quoted_words_are_left_out_together() {
    let shop = Collection::titled(&["walnut desk", "lamp"]);
    assert_eq!(shop.found("\"walnut chair\" lamp"), ["lamp"]);
}

#[test]
fn a_run_of_sounds_may_break_at_a_typo_if_nothing_matches() {
    let shop = Collection::titled(&["コーヒーメーカー", "ภาษาไทย"]);
    assert_eq!(shop.found("コーヒメーカー"), ["コーヒーメーカー"]);
    assert_eq!(shop.found("ภาษาไทบ"), ["ภาษาไทย"]);
}

#[test]
fn a_finished_small_word_costs_one_point_and_breaks_no_phrase() {
    let help = Collection::titled_with(&in_languages("en"), &["Reset password", "The Who"]);
    assert_eq!(help.ranked(&Request::new("reset the password", 1))[0].score.points(), -1.0);
    assert!(help.ids("reset the").is_empty());
    assert!(help.ids("reset \"the\" password").is_empty());

    let mut strict = Request::new("reset the password", 1);
    strict.matching.require_all_words = true;
    assert!(help.page(strict).is_empty());
}

#[test]
fn an_ampersand_and_the_word_and_find_each_other_with_no_word_missing() {
    let shop = Collection::titled(&["Salt & Pepper", "Moss and Stone", "Salt Pepper"]);
    for typed in ["salt an", "salt and ", "salt and pep"] {
        let mut strict = Request::new(typed, 10);
        strict.matching.require_all_words = true;
        assert_eq!(ids(shop.page(strict)), ["Salt & Pepper"], "{typed}");
    }
    assert_eq!(shop.charges("moss & stone"), [Reason::Spelling]);
    let german = Collection::titled_with(&in_languages("de"), &["Salz & Pfeffer"]);
    assert_eq!(german.charges("salz und pfeffer"), [Reason::Spelling]);
}
