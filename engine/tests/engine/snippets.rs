//! Snippets of long fields, and the units of offsets.

use foretype_engine::{Presentation, Request, Snippet};
use rand::prelude::*;
use serde_json::{Value, json};

use crate::fixture::{Collection, settings};
use crate::generate::World;

fn snippets_of(field: &str, length: usize) -> Presentation {
    Presentation {
        snippet_fields: vec![field.into()],
        snippet_length: length,
        ..Presentation::default()
    }
}

/// The snippet of the `text` of a record with the title "Desk", with brackets around its highlights.
fn marked(text: Value, is_html: bool, typed: &str, length: usize) -> String {
    let mut settings = settings();
    settings.search[2].html = is_html;
    let collection = Collection::with(&settings, [json!({"title": "Desk", "text": text})]);
    let mut hits = collection.presented(&Request::new(typed, 1), &snippets_of("text", length));
    let Snippet { mut text, highlights, is_cut_before, is_cut_after, .. } =
        hits[0].snippets.remove(0);
    for bytes in highlights.iter().rev() {
        text.insert(bytes.end, ']');
        text.insert(bytes.start, '[');
    }
    let ellipsis = |is_cut| if is_cut { "…" } else { "" };
    format!("{}{text}{}", ellipsis(is_cut_before), ellipsis(is_cut_after))
}

const LONG: &str =
    "Made by hand in Oslo.\n\nThe top of this desk is solid walnut, oiled twice and left to cure.";

#[test]
fn a_snippet_has_whole_words_around_the_match() {
    assert_eq!(marked(json!(LONG), false, "solid wal", 30), "…desk is [solid] [wal]nut, oiled…");
    assert_eq!(marked(json!(LONG), false, "cure", 20), "…and left to [cure].");
    assert_eq!(marked(json!(LONG), false, "made", 26), "[Made] by hand in Oslo. The…");
    assert_eq!(marked(json!(LONG), false, "walnut", 3), "…[wal]…");
}

#[test]
fn a_field_shows_its_own_best_match_if_the_hit_matches_elsewhere() {
    assert_eq!(marked(json!(LONG), false, "desk", 20), "…of this [desk] is…");
    assert_eq!(marked(json!("No such word is in here"), false, "desk", 12), "No such word…");
    assert_eq!(marked(json!(["oak", null, "ash or elm"]), false, "elm", 20), "ash or [elm]");
}

#[test]
fn a_snippet_of_html_has_no_markup() {
    let html = json!("<p>Caf&eacute; <b>ta</b>ble</p><p>for two</p>");
    assert_eq!(marked(html, true, "cafe table", 99), "[Café] [table] for two");
}

#[test]
fn offsets_count_the_unit_that_is_asked_for() {
    use foretype_engine::OffsetUnit::{Bytes, CodePoints, Utf16};

    let collection = Collection::titled(&["😀 Crème brûlée"]);
    for (offset_unit, expected) in [(Bytes, 12..17), (Utf16, 9..13), (CodePoints, 8..12)] {
        let presentation = Presentation { offset_unit, ..snippets_of("title", 99) };
        let hit = collection.presented(&Request::new("brul", 1), &presentation).remove(0);
        assert_eq!(hit.highlights[0].start..hit.highlights[0].end, expected);
        assert_eq!(hit.snippets[0].highlights[0], expected);
    }
}

#[test]
fn any_snippet_keeps_to_its_length_and_shows_a_highlight_of_its_field() {
    for seed in 1..40 {
        let mut world = World::new(seed);
        let collection = Collection(world.segments(1).remove(0));
        for text in world.typing() {
            let length = world.rng.random_range(1..20);
            for hit in collection.presented(&Request::new(text, 5), &snippets_of("d", length)) {
                let has_match = hit.highlights.iter().any(|highlight| highlight.field == "d");
                let Some(Snippet { text, highlights, .. }) = hit.snippets.first() else {
                    assert!(!has_match, "seed {seed}: {hit:?}");
                    continue;
                };
                assert!((1..=length).contains(&text.chars().count()), "seed {seed}: {hit:?}");
                assert!(highlights.iter().all(|bytes| !text[bytes.clone()].contains(' ')));
                assert!(!has_match || !highlights.is_empty(), "seed {seed}: {hit:?}");
            }
        }
    }
}
