//! Filter fields that declare a type.

use foretype_engine::{FieldType, Record, Request, Settings, Sort, SortBy};
use serde_json::json;

use crate::fixture::{Collection, filtered, settings};

fn typed() -> Settings {
    let types = [
        ("at", FieldType::Time),
        ("price", FieldType::Number),
        ("size", FieldType::Text),
        ("open", FieldType::Boolean),
    ];
    Settings {
        filter: types.map(|(field, _)| field.into()).into(),
        types: types.map(|(field, field_type)| (field.into(), field_type)).into(),
        ..settings()
    }
}

fn events() -> Collection {
    Collection::with(
        &typed(),
        [
            json!({"title": "a", "at": "2026-03-01T23:30:00-05:00", "price": "9.50", "size": 42}),
            json!({"title": "b", "at": "2026-03-02T06:00:00+09:00", "price": 10, "open": "TRUE"}),
            json!({"title": "c", "at": "2026-03-02", "price": "", "size": "42", "open": false}),
        ],
    )
}

#[test]
fn times_compare_and_sort_as_instants_whatever_their_offsets() {
    assert_eq!(events().ids_for(&filtered("", "at >= '2026-03-02'")), ["a", "c"]);
    assert_eq!(events().ids_for(&filtered("", "at = '2026-03-01T22:00:00+01:00'")), ["b"]);
    let mut request = Request::new("", 10);
    request.order.sort = vec![Sort { by: SortBy::Field("at".into()), descending: false }];
    assert_eq!(events().ids_for(&request), ["b", "c", "a"]);
}

#[test]
fn a_value_counts_as_its_fields_type_however_it_is_written() {
    for (filter, expected) in [
        ("price < 10", "a"),
        ("size = '42'", "ac"),
        ("open = true", "b"),
        ("price NOT EXISTS", "c"),
    ] {
        assert_eq!(events().ids_for(&filtered("", filter)).concat(), expected, "{filter}");
    }
}

#[test]
fn a_comparison_with_another_type_is_an_error() {
    for (filter, message) in [
        ("price = '10'", r#""price" holds a number, and cannot be compared with the text "10""#),
        ("size IN ('a', 42)", r#""size" holds text, and cannot be compared with the number 42"#),
        ("at > 'yesterday'", r#""at" holds a time such as"#),
        ("id > 7", r#""id" holds text, and cannot be compared with the number 7"#),
    ] {
        let refusal = events().refusal(&filtered("", filter));
        assert!(refusal.contains(message), "{refusal}");
    }
}

#[test]
fn a_record_with_another_type_is_refused() {
    let error = Record::parse(r#"{"id": 1, "price": [3, "n/a"]}"#, &typed()).unwrap_err();
    assert_eq!(error.to_string(), r#"the field "price" must hold a number, not "n/a""#);
}
