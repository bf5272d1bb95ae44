//! What a person sees.

use foretype_engine::{Change, Request, Rule, Session, Settings};
use serde_json::json;

use crate::fixture::{Collection, first_release, settings};

/// The suggestions, with corrected parts in braces and completed parts in brackets.
fn marked_for(collection: &Collection, request: Request) -> Vec<String> {
    let found = Session::new(collection.0.clone())
        .suggest(&Request { suggestions: 5, ..request }, &mut || false)
        .unwrap();
    let marked = found.list.into_iter().map(|mut suggestion| {
        for mark in suggestion.marks.iter().rev() {
            let [open, close] =
                if mark.change == Change::Corrected { ['{', '}'] } else { ['[', ']'] };
            suggestion.text.insert(mark.end, close);
            suggestion.text.insert(mark.start, open);
        }
        suggestion.text
    });
    marked.collect()
}

fn marked(collection: &Collection, text: &str) -> Vec<String> {
    marked_for(collection, Request::new(text, 0))
}

fn places() -> Collection {
    Collection::weighted(&[
        ("San Francisco", 800_000),
        ("San Fernando", 9000),
        ("Frankfurt", 900_000),
        ("Zürich", 400_000),
        ("zurich", 1),
        ("Zürich Airport", 1),
    ])
}

#[test]
fn words_are_corrected_and_the_last_is_completed() {
    for (typed, expected) in [
        ("san f", &["San F[rancisco]", "San F[ernando]"][..]),
        ("san frnac", &["San {Franc}[isco]"]),
        ("frnacisco s", &["{Francisco} S[an]"]),
        ("zur", &["Zür[ich]"]),
        ("", &[]),
    ] {
        assert_eq!(marked(&places(), typed), expected, "{typed}");
    }
}

#[test]
fn a_lost_or_stray_space_is_mended() {
    assert_eq!(marked(&places(), "sanfr")[0], "{San} {Fr}[ancisco]");
    assert_eq!(marked(&places(), "frank fu"), ["{Frankfu}[rt]"]);
}

#[test]
fn after_a_space_comes_the_next_word() {
    assert_eq!(marked(&places(), "san "), ["San [Francisco]", "San [Fernando]"]);
    assert_eq!(marked(&places(), "frankfrut "), ["{Frankfurt}"]);
}

#[test]
fn a_phrase_that_nearly_always_goes_on_is_offered_whole() {
    let others = (0..400).map(|n| json!({"title": format!("other {n}")}));
    let rows =
        ["Buenos Aires", "Buenos Aires Zoo", "Buena Vista"].map(|title| json!({"title": title}));
    assert_eq!(marked(&Collection::of(others.chain(rows)), "buen"), ["Buen[os Aires]", "Buen[a]"]);
}

#[test]
fn what_was_typed_stays_where_it_says_more() {
    let shop = Collection::titled(&[
        "C++ compiler",
        "C course",
        "C cookbook",
        "Miller's Pond",
        "東京タワー",
    ]);
    assert_eq!(marked(&shop, "c++ com"), ["c++ com[piler]"]);
    assert_eq!(marked(&shop, "miller's p")[0], "Miller's P[ond]");
    assert_eq!(marked(&shop, "東京タ"), ["東京タ"]);
}

#[test]
fn a_filter_never_lets_another_tenants_words_through() {
    let rows = [("oak desk", 1), ("oak door", 2), ("secret deal", 2)]
        .map(|(title, tenant)| json!({"title": title, "tenant": tenant}));
    let shop = Collection::with(&Settings { filter: vec!["tenant".into()], ..settings() }, rows);
    for (typed, expected) in [("d", &["d[esk]"][..]), ("oak ", &["oak [desk]"]), ("secre", &[])] {
        let mut request = Request::new(typed, 0);
        request.matching.filter = Some("tenant = 1".parse().unwrap());
        assert_eq!(marked_for(&shop, request), expected, "{typed}");
    }
}

#[test]
fn blocked_words_excluded_fields_and_hidden_records_give_no_suggestions() {
    let mut settings = settings();
    settings.suggestions.blocked = vec!["Darn".into()];
    settings.search[2].suggest = false;
    settings.rules =
        vec![Rule { text: "dart".into(), hidden: vec!["dart".into()], ..Rule::default() }];
    let rows = [json!({"title": "darn dark", "text": "dare"}), json!({"title": "dart"})];
    let shop = Collection::with(&settings, rows);
    assert_eq!(marked(&shop, "dar"), ["dar[k]"]);
    assert_eq!((shop.ids("darn ")[0], shop.ids("dare ")[0]), ("darn dark", "darn dark"));
}

#[test]
fn many_readings_that_all_lead_nowhere_are_not_tried_one_by_one() {
    let collection = Collection::titled(&["form farm firm fork fort foam from", "zebra"]);
    let request = Request { suggestions: 10, ..Request::new("form ".repeat(40) + "zeb", 0) };
    let mut polls = 0..5000;
    let found =
        Session::new(collection.0).suggest(&request, &mut || polls.next().is_none()).unwrap();
    assert!(!found.stopped && found.list.is_empty());
}

#[test]
fn a_search_with_too_many_readings_can_be_stopped() {
    let collection = Collection::titled(&["aaaa aaab aaac aaad"]);
    let request = Request { suggestions: 10, ..Request::new("aaaa ".repeat(40), 0) };
    let mut polls = 0..5000;
    let found =
        Session::new(collection.0).suggest(&request, &mut || polls.next().is_none()).unwrap();
    assert!(found.stopped && !found.list.is_empty());
}

fn cities(settings: &Settings) -> Collection {
    let rows = [
        ("San Francisco", "United States"),
        ("San Diego", "United States"),
        ("San Luis", "Mexico"),
        ("Santa Cruz de la Sierra", "Bolivia"),
        ("Carry On", "Mexico"),
    ];
    Collection::with(settings, rows.map(|(title, text)| json!({"title": title, "text": text})))
}

#[test]
fn a_word_of_which_nothing_was_typed_continues_a_phrase() {
    assert_eq!(
        marked(&cities(&settings()), "san "),
        ["San [Diego]", "San [Francisco]", "San [Luis]"]
    );
    assert!(marked(&cities(&first_release()), "san ").contains(&"San [Mexico]".into()));
}

#[test]
fn a_word_that_occurs_only_within_one_phrase_comes_with_it() {
    let cities = cities(&settings());
    assert_eq!(marked(&cities, "sta")[0], "[United ]Sta[tes]");
    assert_eq!(marked(&cities, "uni")[0], "Uni[ted States]");
    assert_eq!(marked(&cities, "san diego st")[0], "San Diego [United ]St[ates]");
    assert_eq!(marked(&cities, "united st")[0], "United St[ates]");
}

#[test]
fn what_is_added_ends_on_a_small_word_only_if_the_record_does() {
    let cities = cities(&settings());
    assert_eq!(marked(&cities, "santa cruz "), ["Santa Cruz [de la Sierra]"]);
    assert_eq!(marked(&cities, "carry "), ["Carry [On]"]);
}

#[test]
fn suggestions_show_whole_words_as_the_records_write_them() {
    let docs = Collection::titled(&["setIdleTimeout", "GX4070"]);
    assert_eq!(marked(&docs, "gx"), ["GX[4070]"]);
    assert!(marked(&docs, "timeo").is_empty());
}

#[test]
fn the_likelier_slip_is_suggested_first() {
    assert_eq!(
        marked(&Collection::titled(&["hamper", "hammer"]), "hamer"),
        ["{hammer}", "{hamper}"]
    );
}
