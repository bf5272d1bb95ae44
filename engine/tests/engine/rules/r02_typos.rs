//! A word of 4 letters may have one edit and a word of 7 two, the first letter included. A number
//! has none. An edit costs a multiple of `typo` that depends on how likely it is.

use foretype_engine::{Reason, Request};
use serde_json::json;

use crate::fixture::{Collection, first_release, settings};

#[test]
fn each_kind_of_edit_counts_as_one() {
    let shop = Collection::titled(&["lantern"]);
    for typed in ["lnatern", "kantern", "antern", "lanttern", "lantérm"] {
        assert_eq!(shop.ranked(&Request::new(typed, 1))[0].typos, 1, "{typed}");
    }
    assert_eq!(shop.charges("lnatern"), [Reason::Typo]);
}

#[test]
fn the_budget_grows_with_the_word() {
    let shop = Collection::titled(&["abcdefghijkl"]);
    for (typed, matches) in
        [("axc", 0), ("axcd", 1), ("axcxef", 0), ("axcxefg", 1), ("axcxexghijk", 0)]
    {
        assert_eq!(shop.ids(typed).len(), matches, "{typed}");
    }
    let mut request = Request::new("axcxexghijk", 10);
    request.matching.typos.max = Some(3);
    assert_eq!(shop.ids_for(&request).len(), 1);
}

#[test]
fn a_number_has_no_typos() {
    assert_eq!(
        Collection::weighted(&[("Almanac 1987", 1), ("Almanac 1986", 90)]).ids("1987"),
        ["Almanac 1987"]
    );
}

#[test]
fn a_field_can_turn_typos_off() {
    let mut settings = settings();
    settings.search[2].typos = false;
    let shop = Collection::with(&settings, [json!({"title": "drill", "text": "XKAB200"})]);
    assert_eq!(
        (shop.ids("xkab20").len(), shop.ids("xkeb20").len(), shop.ids("drll").len()),
        (1, 0, 1)
    );
}

#[test]
fn a_typo_takes_a_very_large_gap_in_weight_to_overcome() {
    assert_eq!(Collection::weighted(&[("kettle", 1), ("nettle", 500)]).ids("kettle")[0], "kettle");
    assert_eq!(
        Collection::weighted(&[("kettle", 1), ("nettle", 1 << 40)]).ids("kettle")[0],
        "nettle"
    );
}

/// The points that `typed` pays for the one record with this `title`.
fn paid(settings: &foretype_engine::Settings, title: &str, typed: &str) -> f64 {
    -Collection::titled_with(settings, &[title]).ranked(&Request::new(typed, 1))[0].score.points()
}

#[test]
fn a_likely_slip_costs_less_than_an_unlikely_one_unless_the_feature_is_off() {
    for (typed, points) in [
        ("cabage", 2.0),
        ("cabbagge", 2.5),
        ("cabbge", 3.0),
        ("cabbae", 3.5),
        ("cabbgae", 3.5),
        ("cabbige", 4.0),
        ("cabbaige", 4.5),
        ("cabbaje", 5.0),
        ("cabbafe", 5.0),
        ("cabbaxe", 6.0),
        ("kabbage", 6.0),
    ] {
        assert_eq!(paid(&settings(), "cabbage", typed), points, "{typed}");
        assert_eq!(paid(&first_release(), "cabbage", typed), 5.0, "{typed}");
    }
}

#[test]
fn a_corrected_word_beats_a_corrected_prefix_that_is_a_little_heavier() {
    let words = Collection::weighted(&[("separate", 10), ("separately", 1000)]);
    assert_eq!(words.ids("seperate"), ["separate", "separately"]);
}

#[test]
fn a_word_that_matches_nothing_gets_a_wider_budget_unless_the_request_states_one() {
    let words = Collection::titled(&["the", "second hand"]);
    assert_eq!(words.found("tha")[0], "the");
    assert_eq!(words.found("sekand hand"), ["second hand"]);
    assert_eq!(Collection::titled(&["the", "that"]).found("tha"), ["that"]);

    let mut stated = Request::new("tha", 10);
    stated.matching.typos.max = Some(2);
    assert!(words.page(stated).is_empty());
    assert!(Collection::titled_with(&first_release(), &["the"]).found("tha").is_empty());
}
