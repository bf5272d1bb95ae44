//! A hidden field shows in no hit or suggestion, and a request cannot name it.

use foretype_engine::{
    Boost, Distinct, Filter, Location, Near, Presentation, Request, Session, Settings, Sort, SortBy,
};
use serde_json::json;

use crate::fixture::{Collection, filtered, settings};

/// The collection hides `cost`, and the key hides `text`, `owner.team` and the latitude.
fn staff() -> Collection {
    let settings = Settings {
        filter: ["cost", "owner.team", "owner.name"].map(String::from).into(),
        nested: vec!["owner".into()],
        hidden_fields: vec!["cost".into()],
        location: Some(Location { latitude: "lat".into(), longitude: "lon".into() }),
        ..settings()
    };
    let owner = json!([{"name": "Ann", "team": "red"}]);
    let row = json!({"id": 1, "title": "Plan", "text": "secret merger", "cost": 5, "owner": owner, "lat": 1});
    Collection::with(&settings, [row])
}

fn with_key(mut request: Request) -> Request {
    request.matching.visibility.hidden = ["text", "owner.team", "lat"].map(String::from).into();
    request
}

#[test]
fn a_hit_lacks_the_hidden_fields_even_if_it_asks_for_them() {
    let request = with_key(Request::new("plan", 1));
    let json =
        |fields| staff().hits_for(&request, fields).remove(0).json.parse::<serde_json::Value>();
    assert_eq!(json(None).unwrap(), json!({"id": 1, "title": "Plan", "owner": [{"name": "Ann"}]}));
    assert_eq!(json(Some(vec!["cost".into(), "text".into()])).unwrap(), json!({}));
}

#[test]
fn a_hidden_field_is_neither_searched_nor_suggested() {
    let found = |request: Request| {
        let suggestions = Session::new(staff().0).suggest(&request, &mut || false).unwrap().list;
        (staff().ranked(&request).len(), suggestions.len())
    };
    let request = Request { suggestions: 1, ..Request::new("merg", 1) };
    assert_eq!(found(request.clone()), (1, 1));
    assert_eq!(found(with_key(request)), (0, 0));
}

#[test]
fn a_word_of_a_hidden_field_changes_neither_scores_nor_typo_budgets() {
    let rows = [("desk", "zanzibar sfa"), ("sofa", "zanzibar"), ("lamp", "zanzibar"), ("rug", "")];
    let shop = Collection::of(rows.map(|(title, text)| json!({"title": title, "text": text})));
    let scores = |text: &str| {
        let mut request = with_key(Request::new(text, 10));
        request.matching.found_nothing = true;
        request.matching.allow_missing_words = true;
        Vec::from_iter(shop.ranked(&request).iter().map(|ranked| ranked.score))
    };
    assert_eq!((scores("desk zanzibar"), scores("sfa ").len()), (scores("desk zanzibat"), 1));
    assert_eq!(scores("desk zanzibar").len(), 1);
    let refusal =
        Settings { hidden_fields: vec!["text".into()], ..settings() }.check().unwrap_err();
    assert!(refusal.to_string().contains(r#""text" is searched too"#));
}

#[test]
fn no_option_can_name_a_hidden_field() {
    let changes: [fn(&mut Request); 9] = [
        |request| *request = filtered("", "owner.name = 'Ann' OR NOT cost > 4"),
        |request| *request = filtered("", "owner HAS (team EXISTS)"),
        |request| *request = filtered("", "RADIUS(1, 1, 5)"),
        |request| request.facets = vec!["cost".into()],
        |request| request.matching.fields = vec!["text".into()],
        |request| request.order.distinct = Some(Distinct::by("owner.team")),
        |request| {
            request.order.sort = vec![Sort { by: SortBy::Field("cost".into()), descending: true }]
        },
        |request| {
            request.near =
                Some(Near { latitude: 0.0, longitude: 0.0, radius_km: 1.0, strength: 1.0 })
        },
        |request| {
            request.order.boosts =
                [Boost { filter: "cost = 5".parse().ok(), ..Boost::default() }].into()
        },
    ];
    for change in changes {
        let mut request = Request::new("", 1);
        change(&mut request);
        assert!(staff().refusal(&with_key(request.clone())).contains("is hidden"), "{request:?}");
    }
    let snippets = Presentation { snippet_fields: vec!["text".into()], ..Presentation::default() };
    let refusal = Session::new(staff().0).hits(&with_key(Request::new("", 1)), &snippets, &[]);
    assert!(refusal.unwrap_err().to_string().contains("is hidden"));
}

#[test]
fn the_filter_of_a_key_may_test_a_hidden_field() {
    let mut request = with_key(Request::new("", 1));
    request.matching.filter = Some(Filter::OfKey(Box::new("owner.team = 'red'".parse().unwrap())));
    assert_eq!(staff().ids_for(&request), ["1"]);
}
