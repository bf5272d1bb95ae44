//! Typed words that match one side of a synonym rule also find the other side, at `synonym`.

use foretype_engine::{Reason, Settings, Synonym};
use serde_json::json;

use crate::fixture::{Collection, settings};

fn shop(rules: &str, titles: &[&str]) -> Collection {
    let synonyms = rules.lines().map(|rule| rule.parse::<Synonym>().unwrap()).collect();
    let settings = Settings { synonyms, ..settings() };
    Collection::with(&settings, titles.iter().map(|title| json!({"title": title})))
}

#[test]
fn a_synonym_works_from_a_prefix_and_through_a_typo() {
    let shop = shop("couch, sofa", &["sofa", "couch", "desk"]);
    for typed in ["cou", "couch", "cuoch"] {
        assert_eq!(shop.ids(typed), ["couch", "sofa"], "{typed}");
    }
    assert_eq!(shop.ids("co"), ["couch"]);
}

#[test]
fn either_side_may_have_several_words() {
    let shop = shop("nyc, new york city", &["NYC hotels", "New York City maps", "York new city"]);
    assert_eq!(shop.ids("nyc"), ["NYC hotels", "New York City maps"]);
    assert_eq!(shop.ids("new york c hot"), ["NYC hotels"]);
    assert_eq!(shop.charges("nyc maps"), [Reason::Synonym]);
}

#[test]
fn an_arrow_works_one_way() {
    let shop = shop("bill => william", &["Bill", "William"]);
    assert_eq!(shop.ids("bill "), ["Bill", "William"]);
    assert_eq!(shop.ids("william"), ["William"]);
}

#[test]
fn signs_count_on_both_sides() {
    let shop = shop("cpp, c++", &["C++ Primer", "C# in Depth", "Vitamin C", "cpp"]);
    assert_eq!(shop.ids("cpp"), ["cpp", "C++ Primer"]);
    assert_eq!(shop.ids("c++")[..2], ["C++ Primer", "cpp"]);
    assert_eq!(shop.ids("c#")[..2], ["C# in Depth", "C++ Primer"]);
}
