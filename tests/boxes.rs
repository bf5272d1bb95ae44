//! Distinct, boosts, sorting and facets, from the API to shard processes and back.

use std::collections::BTreeSet;

use foretype_proto::v1::value::Kind;
use foretype_proto::v1::{
    Boost, Distinct, Facet, FacetOptions, Hit, Point, Results, ScoreReason, SearchOptions, Sort,
    Value, ValueRange,
};
use rand::prelude::*;
use rand_chacha::ChaCha8Rng;
use serde_json::json;
use tonic::Code;

use crate::harness::{Server, Site, ids, patient};

const SIZES: [&str; 3] = ["S", "M", "L"];
const TEXTS: [&str; 7] = ["", "s", "shirt", "shrit", "linen shi", "wool xqzv", "shirt linen wool"];

/// Three shards of 400 variants of 60 products. One variant in twenty belongs to no product.
fn shop() -> Site {
    let rng = &mut ChaCha8Rng::seed_from_u64(1);
    let words = ["shirt", "short", "skirt", "linen", "wool", "silk"];
    let rows = (0..400).map(|id| {
        let product = rng.random_range(0..60);
        let row = json!({
            "id": id,
            "title": words.choose_multiple(rng, 2).copied().collect::<Vec<_>>().join(" "),
            "product": rng.random_bool(0.95).then_some(product),
            "brand": format!("brand {}", product % 5),
            "size": SIZES.choose(rng),
            "price": rng.random_range(1..100),
            "sold": rng.random_range(0..1000),
        });
        format!("{row}\n")
    });
    let site = Site::new();
    site.write("shop.jsonl", rows.collect::<String>());
    site.run("index shop.jsonl --shards 3 --search title --weight sold --filter product,brand,size,price");
    site
}

fn field(hit: &Hit, name: &str) -> serde_json::Value {
    hit.record_json.parse::<serde_json::Value>().unwrap()[name].take()
}

fn group(hit: &Hit) -> String {
    field(hit, "product")
        .as_u64()
        .map_or(format!("alone {}", hit.id), |product| product.to_string())
}

fn by_product(per_group: u32) -> Option<Distinct> {
    Some(Distinct { field: "product".into(), per_group: Some(per_group), ..Distinct::default() })
}

fn integer(value: i64) -> Option<Value> {
    Some(Value { kind: Some(Kind::Integer(value)) })
}

fn counts(facet: &Facet) -> Vec<u64> {
    facet.values.iter().map(|value| value.count).collect()
}

#[tokio::test]
async fn a_page_of_groups_has_the_best_few_of_each_from_all_shards() {
    let site = shop();
    let (broker, _shards) = site.start_cluster(3, &[]);
    let client = broker.ready().await;
    let mut search_box = client.open_box().await;
    let by_price = vec![Sort { field: "price".into(), ..Sort::default() }];
    for base in [patient(), SearchOptions { sort: by_price, fewest_typos: true, ..patient() }] {
        for text in TEXTS {
            let all =
                client.search(text, &SearchOptions { hits: Some(1000), ..base.clone() }).await;
            let mut groups: Vec<_> = all.hits.iter().map(group).collect();
            let mut seen = BTreeSet::new();
            groups.retain(|group| seen.insert(group.clone()));
            for per_group in [1, 3] {
                let members = |wanted: &String| {
                    let own = all.hits.iter().filter(|hit| group(hit) == *wanted);
                    own.take(per_group as usize).map(|hit| hit.id.as_str()).collect::<Vec<_>>()
                };
                let expected: Vec<_> = groups[2..9].iter().flat_map(members).collect();
                let distinct = by_product(per_group);
                let options = SearchOptions { distinct, offset: 2, hits: Some(7), ..base.clone() };
                let page = search_box.press(text, Some(&options)).await.unwrap();
                assert_eq!(ids(&page), expected, "{text:?}, {per_group}");
                let product = |hit: &Hit| field(hit, "product").as_i64().and_then(integer);
                assert!(page.hits.iter().all(|hit| hit.group == product(hit)));
            }
        }
    }
}

#[tokio::test]
async fn a_group_that_has_matches_on_several_shards_counts_once() {
    let site = shop();
    let (broker, _shards) = site.start_cluster(3, &[]);
    let client = broker.ready().await;
    let ranges = vec![ValueRange { from: integer(10), to: integer(50) }];
    let options = SearchOptions {
        distinct: by_product(2),
        facets: vec!["size".into()],
        facet_options: vec![FacetOptions { field: "price".into(), ranges, ..Default::default() }],
        ..patient()
    };
    for text in TEXTS {
        let every = SearchOptions { hits: Some(1000), count: true, ..patient() };
        let all = client.search(text, &every).await.hits;
        let groups_where = |is_counted: &dyn Fn(&Hit) -> bool| {
            all.iter().filter(|hit| is_counted(hit)).map(group).collect::<BTreeSet<_>>().len()
                as u64
        };
        let price = |hit: &Hit| field(hit, "price").as_i64().unwrap();
        let mut sizes = ["S", "M", "L"].map(|size| groups_where(&|hit| field(hit, "size") == size));
        sizes.sort_by(|a, b| b.cmp(a));

        let Results { total, matching_records, facets, .. } = client.search(text, &options).await;
        assert_eq!(total.unwrap().count, groups_where(&|_| true), "{text:?}");
        assert_eq!(matching_records, Some(all.len() as u64));
        assert_eq!(counts(&facets[0]), sizes);
        assert_eq!(facets[1].range_counts, [groups_where(&|hit| (10..50).contains(&price(hit)))]);
        assert_eq!(facets[1].least, all.iter().map(price).min().and_then(integer));
        assert_eq!(facets[1].greatest, all.iter().map(price).max().and_then(integer));
    }
}

#[tokio::test]
async fn a_facet_that_ignores_its_own_filter_keeps_every_other() {
    let site = shop();
    let (broker, _shards) = site.start_cluster(3, &[]);
    let client = broker.ready().await;
    let ignoring = |field: &str| FacetOptions {
        field: field.into(),
        ignore_own_filter: true,
        ..Default::default()
    };
    let plain = async |text, filter: &str, field: &str| {
        let options =
            SearchOptions { filter: filter.into(), facets: vec![field.into()], ..patient() };
        client.search(text, &options).await.facets.remove(0)
    };
    // The second brand has no record, so the hits are looked for in a second round.
    for brands in ["(brand = 'brand 1' OR brand = 'brand 2')", "brand = 'none'"] {
        let filter = format!("{brands} AND size = 'M'");
        let facet_options = ["brand", "size", "price"].map(ignoring).into();
        let options = SearchOptions { filter: filter.clone(), facet_options, ..patient() };
        for text in TEXTS {
            let expected = [
                plain(text, "size = 'M'", "brand").await,
                plain(text, brands, "size").await,
                plain(text, &filter, "price").await,
            ];
            assert_eq!(client.search(text, &options).await.facets, expected, "{text:?}");
        }
    }
}

#[tokio::test]
async fn ten_thousand_boosted_ids_outlast_a_restart_of_a_shard_server() {
    let site = shop();
    let (broker, mut shards) = site.start_cluster(3, &[]);
    let mut search_box = broker.ready().await.open_box().await;
    let boosted = (0..9997).map(|id| format!("gone {id}")).chain(["7", "8", "9"].map(String::from));
    let boosts = vec![
        Boost { filter: "price > 0".into(), points: -1.0, ..Boost::default() },
        Boost { ids: boosted.collect(), points: 50.0, ..Boost::default() },
    ];
    let options = SearchOptions { boosts, hits: Some(3), explain: true, ..patient() };
    let first = search_box.press("", Some(&options)).await.unwrap();
    assert_eq!(BTreeSet::from_iter(ids(&first)), BTreeSet::from(["7", "8", "9"]));
    let parts = first.hits[0].explanation.iter().filter(|part| part.reason() == ScoreReason::Boost);
    assert_eq!(
        Vec::from_iter(parts.map(|it| (it.boost_index(), it.points))),
        [(0, -1.0), (1, 50.0)]
    );
    assert_eq!(search_box.press("", None).await.unwrap(), first);

    let stopped: Server = shards.remove(0);
    let address = stopped.address.clone();
    stopped.stop().await;
    let _restarted = site.start_at(&["shard", "--shard", "0"], &address);
    broker.connect().await.eventually("", &patient(), |results| !results.partial).await;
    assert_eq!(search_box.press("", None).await.unwrap(), first);
}

#[tokio::test]
async fn a_list_by_distance_gives_each_hits_distance() {
    let site = Site::with_cities(2);
    let server = site.start(&["serve"]);
    let paris = Point { latitude: 48.85, longitude: 2.35 };
    let options = SearchOptions {
        filter: "RADIUS(48.85, 2.35, 500) AND country != 'France'".into(),
        sort: vec![Sort { distance_from: Some(paris), ..Sort::default() }],
        hits: Some(1000),
        ..patient()
    };
    let hits = server.ready().await.search("lond", &options).await.hits;
    let distances: Vec<_> = hits.iter().map(|hit| hit.distance_km.unwrap()).collect();
    assert!(distances.is_sorted() && distances.last() <= Some(&500.0), "{distances:?}");
    let london = hits.iter().find(|hit| field(hit, "name") == "London").unwrap();
    assert_eq!(london.distance_km().round(), 344.0);
}

#[tokio::test]
async fn a_wrong_option_is_refused_with_its_cause() {
    let site = shop();
    let server = site.start(&["serve"]);
    let client = server.ready().await;
    let boost =
        |points, ids| vec![Boost { points, ids: vec![String::new(); ids], ..Boost::default() }];
    let sort = |field: &str, count| vec![Sort { field: field.into(), ..Sort::default() }; count];
    let ranged = |from| {
        let ranges = vec![ValueRange { from, to: None }];
        vec![FacetOptions { field: "brand".into(), ranges, ..Default::default() }]
    };
    let filter = |filter: &str| SearchOptions { filter: filter.into(), ..patient() };
    for (options, cause) in [
        (SearchOptions { boosts: boost(f64::NAN, 1), ..patient() }, "the limit is 5000"),
        (SearchOptions { boosts: boost(1.0, 10_001), ..patient() }, "the limit is 10000"),
        (SearchOptions { sort: sort("price", 4), ..patient() }, "the limit is 3"),
        (SearchOptions { sort: sort("", 1), ..patient() }, "either `field` or"),
        (SearchOptions { sort: sort("title", 1), ..patient() }, "not a filter field"),
        (SearchOptions { distinct: by_product(0), ..patient() }, "1 or more"),
        (SearchOptions { distinct: by_product(100), hits: Some(11), ..patient() }, "limit is 1000"),
        (SearchOptions { facet_options: ranged(None), ..patient() }, "needs `from` or `to`"),
        (SearchOptions { facet_options: ranged(integer(1)), ..patient() }, "holds text"),
        (SearchOptions { snippet_fields: vec!["brand".into()], ..patient() }, "not a searched"),
        (filter("RADIUS(1, 2, 3)"), "no location fields"),
        (filter("BOX(91, 0, 92, 1)"), "from -90 to 90"),
        (filter("sizes HAS (a = 1)"), "not a nested field"),
    ] {
        let status = client.try_search("xqzv", &options).await.unwrap_err();
        assert_eq!(status.code(), Code::InvalidArgument, "{cause}");
        assert!(status.message().contains(cause), "{status}");
    }
}

#[test]
fn index_declares_only_types_that_every_record_fits() {
    let site = Site::new();
    let row = |id: usize| {
        let late = if id < 60_000 { json!(id) } else { json!("n/a") };
        let parts = json!([{"a": 1, "b": true}]);
        let row = json!({"id": id, "title": "x", "at": "2026-03-01", "late": late, "parts": parts});
        format!("{row}\n")
    };
    site.write("rows.jsonl", (0..60_001).map(row).collect::<String>());
    let index = "index rows.jsonl --search title --filter title,at,late,parts.a,parts.b";
    let settings = site.json(&format!("{index} --type parts.a=any"))["settings"].take();
    assert_eq!(settings["types"], json!({"at": "time", "parts.b": "boolean", "title": "text"}));
    assert_eq!(settings["nested"], json!(["parts"]));
    let refusal = site.fail(&["configure", "--type", "late=number"]);
    assert!(refusal.contains(r#""late" must hold a number, not "n/a""#), "{refusal}");
}
