//! Typed words that match neighbours, in order, are one phrase. Each phrase pays for its field, for
//! starting late and for ending early; each after the first pays `gap`.

use foretype_engine::Reason::*;
use foretype_engine::Settings;
use serde_json::json;

use crate::fixture::{Collection, settings};

#[test]
fn fewer_phrases_win() {
    let shop = Collection::titled(&[
        "surgery of the valve in heart disease",
        "heart valve surgery",
        "heart surgery unit",
    ]);
    assert_eq!(
        shop.ids("heart surge"),
        ["heart surgery unit", "heart valve surgery", "surgery of the valve in heart disease"]
    );
}

#[test]
fn each_phrase_pays_for_where_it_lies() {
    let shop = Collection::of([json!({"title": "old oak desk", "text": "made in wales"})]);
    for (typed, charges) in [
        ("old oak desk", &[][..]),
        ("old oak", &[EarlyEnd]),
        ("oak desk", &[LateStart]),
        ("made in wales", &[Field]),
        ("old desk", &[EarlyEnd, Gap, LateStart]),
        ("desk desk", &[LateStart, Gap, Repeat, LateStart]),
    ] {
        assert_eq!(shop.charges(typed), charges, "{typed}");
    }
}

#[test]
fn earlier_fields_rank_higher() {
    let rows = [
        json!({"id": "a", "text": "oak"}),
        json!({"id": "b", "aliases": ["oak"]}),
        json!({"id": "c", "title": "oak"}),
    ];
    assert_eq!(Collection::of(rows).ids("oak"), ["c", "b", "a"]);
}

#[test]
fn a_listed_phrase_costs_more_to_break() {
    let rows = || {
        [
            json!({"title": "hot dog", "weight": 1}),
            json!({"title": "hot tub for a dog", "weight": 100_000}),
        ]
    };
    assert_eq!(Collection::of(rows()).ids("hot dog")[0], "hot tub for a dog");
    let listed = Settings { phrases: vec!["Hot Dog".into()], ..settings() };
    assert_eq!(Collection::with(&listed, rows()).ids("hot dog")[0], "hot dog");
}
