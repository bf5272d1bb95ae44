//! A rule for the typed words puts its pinned records first and leaves its hidden ones out.

use foretype_engine::{Request, Rule, Settings};
use serde_json::json;

use crate::fixture::{Collection, settings};

fn shop() -> Collection {
    let rule = Rule {
        text: "Lamp".into(),
        pinned: vec!["bulb".into(), "lamp oil".into()],
        hidden: vec!["lamprey".into()],
    };
    let settings = Settings { rules: vec![rule], filter: vec!["title".into()], ..settings() };
    Collection::with(
        &settings,
        ["lamp", "lamp oil", "lamprey", "bulb"].map(|title| json!({"title": title})),
    )
}

#[test]
fn a_rule_applies_to_its_words_alone() {
    assert_eq!(shop().ids("LAMP "), ["bulb", "lamp oil", "lamp"]);
    assert_eq!(shop().ids("lam"), ["lamp", "lamprey", "lamp oil"]);
    assert_eq!(shop().ids("lamp+")[0], "lamp");
}

#[test]
fn a_pinned_record_must_still_pass_the_filter() {
    let mut request = Request::new("lamp", 10);
    request.matching.filter = Some("title != 'bulb'".parse().unwrap());
    assert_eq!(shop().ids_for(&request), ["lamp oil", "lamp"]);
}
