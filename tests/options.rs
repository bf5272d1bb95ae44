//! Each search option, from the API down to the shards and back.

use foretype_proto::v1::filter::Condition;
use foretype_proto::v1::value::Kind;
use foretype_proto::v1::{
    Comparison, Filter, FilterList, Operator, SearchOptions, Total, TypoOptions, Value,
};
use serde_json::json;

use crate::harness::{Client, Server, Site, ids, patient};

async fn shop() -> (Site, Server, Client) {
    let site = Site::new();
    let rows = [
        json!({"id": "a", "title": "walnut desk", "note": "oiled", "tags": ["wood", "office"], "price": 300, "tenant": u64::MAX}),
        json!({"id": "b", "title": "walnut shelf", "tags": ["wood"], "price": 99.5, "tenant": u64::MAX - 1}),
        json!({"id": "c", "title": "walnut oil", "tags": ["x\" OR price > \"0"], "price": 7, "sale": true}),
        json!({"id": "d", "title": "steel desk", "tags": ["office"], "price": 300}),
    ];
    site.write("shop.jsonl", rows.map(|row| format!("{row}\n")).concat());
    site.succeed(&[
        "index",
        "shop.jsonl",
        "--shards",
        "4",
        "--search",
        "title,note",
        "--filter",
        "tags,price,sale,tenant",
    ]);
    let server = site.start(&["serve"]);
    let client = server.ready().await;
    (site, server, client)
}

fn compare(field: &str, operator: Operator, kind: Kind) -> Filter {
    let comparison = Comparison {
        field: field.into(),
        operator: operator.into(),
        values: vec![Value { kind: Some(kind) }],
    };
    Filter { condition: Some(Condition::Comparison(comparison)) }
}

#[tokio::test]
async fn filter_expressions_keep_the_right_records() {
    let (_site, _server, client) = shop().await;
    for (filter, expected) in [
        ("tags = 'wood'", "ab"),
        ("tags != 'wood'", "cd"),
        ("price < 300 AND NOT sale = true", "b"),
        ("price IN (7, 99.5) OR (tags = 'office' AND price >= 300)", "abcd"),
        ("tenant = 18446744073709551614", "b"),
        ("tenant NOT EXISTS AND id != 'c'", "d"),
    ] {
        let results =
            client.search("", &SearchOptions { filter: filter.into(), ..patient() }).await;
        assert_eq!(ids(&results).concat(), expected, "{filter}");
    }
    let other_type = SearchOptions { filter: "price = '300'".into(), ..patient() };
    let refusal = client.try_search("", &other_type).await.unwrap_err();
    assert!(refusal.message().contains("holds a number"), "{refusal}");
}

#[tokio::test]
async fn a_structured_filter_takes_any_text_as_a_value() {
    let (_site, _server, client) = shop().await;
    let none_of = |filter| Filter {
        condition: Some(Condition::NoneOf(FilterList { filters: vec![filter] })),
    };
    for (structured, filter, expected) in [
        (compare("tags", Operator::Equal, Kind::Text("x\" OR price > \"0".into())), "", "c"),
        (compare("tenant", Operator::Greater, Kind::LargeInteger(u64::MAX - 1)), "", "a"),
        (
            none_of(compare("price", Operator::LessOrEqual, Kind::Number(99.5))),
            "tags = 'wood'",
            "a",
        ),
    ] {
        let options = SearchOptions {
            structured_filter: Some(structured),
            filter: filter.into(),
            ..patient()
        };
        assert_eq!(ids(&client.search("", &options).await).concat(), expected);
    }
}

#[tokio::test]
async fn facets_and_the_total_add_up_across_shards() {
    let (_site, _server, client) = shop().await;
    let options = SearchOptions {
        hits: Some(0),
        facets: vec!["tags".into(), "price".into()],
        facet_values: Some(2),
        ..patient()
    };
    for text in ["walnut", "walnut xqzv"] {
        let results = client.search(text, &options).await;
        assert_eq!(
            (results.hits.len(), results.total),
            (0, Some(Total { count: 3, lower_bound: false }))
        );
        let counted = |facet: usize| -> Vec<_> {
            results.facets[facet]
                .values
                .iter()
                .map(|value| (value.value.clone().unwrap().kind.unwrap(), value.count))
                .collect()
        };
        assert_eq!(counted(0), [(Kind::Text("wood".into()), 2), (Kind::Text("office".into()), 1)]);
        assert_eq!(counted(1), [(Kind::Integer(7), 1), (Kind::Number(99.5), 1)]);
    }
}

#[tokio::test]
async fn words_are_left_out_if_no_shard_has_them_all() {
    let (_site, _server, client) = shop().await;
    assert_eq!(ids(&client.search("walnut desk", &patient()).await), ["a"]);
    let weighed = client.search("walnut Xqzv desk", &patient()).await;
    assert_eq!(ids(&weighed), ["a", "b", "c", "d"]);
    let counting = SearchOptions { count: true, ..patient() };
    let fallback = client.search("walnut Xqzv desk", &counting).await;
    assert_eq!(
        (ids(&fallback), &fallback.hits[0].missing_words[..]),
        (vec!["a"], &["Xqzv".to_owned()][..])
    );
    let strict = SearchOptions { require_all_words: true, ..patient() };
    assert!(client.search("walnut Xqzv desk", &strict).await.hits.is_empty());
}

#[tokio::test]
async fn matching_options_reach_the_engine() {
    let (_site, _server, client) = shop().await;
    let no_typos = Some(TypoOptions { max: Some(0), ..TypoOptions::default() });
    for (text, options, with, without) in [
        ("oil", SearchOptions { search_fields: vec!["note".into()], ..patient() }, 1, 2),
        ("stel", SearchOptions { typos: no_typos, ..patient() }, 0, 2),
        ("walnutdesk", SearchOptions { keep_spaces: true, ..patient() }, 0, 1),
        ("wa ", SearchOptions { prefix_last_only: true, ..patient() }, 0, 3),
        ("walnut", SearchOptions { offset: 2, ..patient() }, 1, 3),
    ] {
        assert_eq!(client.search(text, &options).await.hits.len(), with, "{text}");
        assert_eq!(client.search(text, &patient()).await.hits.len(), without, "{text}");
    }
}
