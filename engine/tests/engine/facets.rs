//! Type-ahead within a facet's values, and counts that keep to the fewest typos.

use foretype_engine::{Facet, Request, Session, Settings};
use serde_json::json;

use crate::fixture::{Collection, settings};

fn values(request: &Request) -> Vec<String> {
    let places = [
        ("London", "United Kingdom"),
        ("Londonderry", "United Kingdom"),
        ("New London", "United States"),
        ("Longyan", "China"),
        ("Longkou", "China"),
        ("Longjing", "China"),
        ("Lomé", "Côte d'Or"),
    ];
    let settings = Settings { filter: vec!["country".into()], ..settings() };
    let rows = places.map(|(title, country)| json!({"title": title, "country": country}));
    let mut session = Session::new(Collection::with(&settings, rows).0);
    let facet = session.search(request, &mut || false).unwrap().counts.unwrap().facets.remove(0);
    facet.values.iter().map(|it| format!("{} {}", it.value, it.tally.count())).collect()
}

#[test]
fn the_facets_of_a_word_that_is_spelt_right_can_leave_out_its_neighbours() {
    let mut request = Request { facets: vec!["country".into()], ..Request::new("lond", 1) };
    assert_eq!(values(&request), ["China 3", "United Kingdom 2", "United States 1"]);
    request.matching.fewest_typos = true;
    assert_eq!(values(&request), ["United Kingdom 2", "United States 1"]);
    request.text = "londno".into();
    assert_eq!(values(&request), ["United Kingdom 2", "United States 1"]);
}

#[test]
fn a_facets_text_matches_the_beginnings_of_words_with_folding_and_typos() {
    for (text, expected) in [
        ("uni", &["United Kingdom 2", "United States 1"][..]),
        ("st UN", &["United States 1"]),
        ("cote", &["Côte d'Or 1"]),
        ("kignd", &["United Kingdom 2"]),
        ("ted", &[]),
    ] {
        let facet = Facet { text: text.into(), .."country".into() };
        assert_eq!(
            values(&Request { facets: vec![facet], ..Request::new("", 1) }),
            expected,
            "{text}"
        );
    }
}
