//! A filter says the same of one record as it does in a search.

use foretype_engine::{FieldType, Filter, Literal, Record, Relation, Settings};

use crate::generate::World;
use crate::twin::passes;

#[test]
fn a_filter_admits_a_record_exactly_if_the_twin_lets_it_pass() {
    let mut verdicts = [0, 0];
    for seed in 1..16 {
        let mut world = World::new(seed);
        let filters: Vec<_> = (0..60).filter_map(|_| world.request().matching.filter).collect();
        for row in &world.rows {
            let record = Record::parse(&row.json(), &world.settings).unwrap();
            for filter in &filters {
                let is_admitted = filter.admits(&record, &world.settings).unwrap();
                assert_eq!(is_admitted, passes(filter, row), "{filter:?} of {}", row.json());
                verdicts[usize::from(is_admitted)] += 1;
            }
        }
    }
    assert!(verdicts.iter().all(|&count| count > 1000), "{verdicts:?}");
}

#[test]
fn an_untyped_value_is_read_as_its_field_needs() {
    let mut settings = Settings::searching(["title"]);
    settings.filter = ["zip", "size", "any"].map(String::from).into();
    settings.types.insert("zip".into(), FieldType::Text);
    settings.types.insert("size".into(), FieldType::Number);
    settings.weight = Some("sales".into());
    let json = r#"{"id": 1, "zip": "0150", "size": 9, "any": [7, "08", true], "sales": 3}"#;
    let record = Record::parse(json, &settings).unwrap();
    let admits = |field: &str, relation, text: &str| {
        let values = vec![Literal::Untyped(text.into())];
        Filter::Test { field: field.into(), relation, values }.admits(&record, &settings).ok()
    };
    for (field, relation, text, expected) in [
        ("zip", Relation::Equal, "0150", Some(true)),
        ("zip", Relation::Equal, "150", Some(false)),
        ("size", Relation::Less, "10", Some(true)),
        ("size", Relation::Equal, "large", None),
        ("any", Relation::Equal, "7", Some(true)),
        ("any", Relation::Equal, "08", Some(true)),
        ("any", Relation::Equal, "true", Some(true)),
        // As text, "08" would be less than "5".
        ("any", Relation::Less, "5", Some(false)),
        ("sales", Relation::AtLeast, "3", Some(true)),
        ("id", Relation::Equal, "1", Some(true)),
    ] {
        assert_eq!(admits(field, relation, text), expected, "{field} {relation:?} {text}");
    }
}
