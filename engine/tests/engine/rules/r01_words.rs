//! Every typed word must be a prefix of some word of the record, in any field and any order, once
//! both are folded. Scripts without spaces match at any position.

use foretype_engine::Request;
use serde_json::json;

use crate::fixture::Collection;

#[test]
fn every_word_is_a_prefix_in_any_order() {
    let shop = Collection::titled(&["Walnut Bookshelf", "Walnut Table", "Pine Bookshelf"]);
    assert_eq!(shop.ids("wal boo"), ["Walnut Bookshelf"]);
    assert_eq!(shop.ids("boo wal"), ["Walnut Bookshelf"]);
}

#[test]
fn no_completion_of_a_prefix_is_dropped() {
    let common = (0..500).map(|n| json!({"title": format!("ha{n}"), "weight": 1000}));
    let shop = Collection::of(common.chain([json!({"title": "quiet harbour"})]));
    assert_eq!(shop.ids("quiet ha"), ["quiet harbour"]);
    assert_eq!(shop.ids_for(&Request::new("ha", 1000)).len(), 501);
}

#[test]
fn words_may_lie_in_different_fields_unless_the_request_names_some() {
    let shop = Collection::of([json!({"title": "lamp", "text": "brass"})]);
    let mut request = Request::new("brass lamp", 10);
    assert_eq!(shop.ids_for(&request), ["lamp"]);
    request.matching.fields = vec!["title".into()];
    assert!(shop.ids_for(&request).is_empty());
}

#[test]
fn text_matches_as_people_type_it() {
    for (title, typed) in [
        ("Miller's Pond", "miller’s po"),
        ("Gießkanne", "giessk"),
        ("Łódź", "lod"),
        ("İzmir", "IZM"),
        ("Fernvale Arts-Science College", "fernvale science"),
        ("73-ZT88120", "zt881"),
        ("ann.lee@example.org", "ann.lee@exa"),
        ("🍕Pizza™", "pizza"),
        ("Pizza 🍕", "🍕"),
        ("不锈钢保温杯", "保温杯"),
        ("東京スカイツリー", "すかい"),
        ("โรงแรมกรุงเทพ", "กรุงเ"),
        ("달가운 소식", "닭"),
    ] {
        assert_eq!(Collection::titled(&[title, "other"]).ids(typed), [title], "{typed}");
    }
}

#[test]
fn of_two_records_with_one_id_the_later_wins() {
    let shop = Collection::of([
        json!({"id": "a", "title": "linen apron"}),
        json!({"id": "a", "title": "wool scarf"}),
    ]);
    assert!(shop.ids("linen").is_empty());
    assert_eq!(shop.ids("wool"), ["a"]);
}
