//! A rule for the typed words puts its pinned records first and leaves its hidden ones out.

use foretype_engine::{Request, Rule, Settings};
use serde_json::json;

use crate::fixture::{Collection, settings};

fn shop() -> Collection {
    let rule = Rule {
        text: "Lamp".into(),
        pinned: vec!["bulb".into(), "lamp oil".into()],
        hidden: vec!["lamprey".into()],
        ..Rule::default()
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

#[test]
fn pins_apply_to_a_prefix_or_through_a_typo_if_the_rule_says_so() {
    let rule = |text: &str, pinned: &str| Rule {
        text: text.into(),
        pinned: vec![pinned.into()],
        hidden: vec!["gift wrap".into()],
        ..Rule::default()
    };
    let rules = vec![
        Rule { prefix_from: Some(3), ..rule("gift card", "voucher") },
        Rule { typos: true, ..rule("returns", "help") },
        Rule { prefix_from: Some(4), typos: true, ..rule("iphone 15", "phone") },
        rule("gift", "basket"),
    ];
    let titles = ["voucher", "help", "phone", "basket", "gift wrap"];
    let shop = Collection::titled_with(&Settings { rules, ..settings() }, &titles);
    for (text, expected) in [
        ("gi", &["gift wrap"][..]),
        ("gif", &["voucher", "gift wrap"]),
        ("gift", &["basket"]),
        ("gift ca", &["voucher"]),
        ("gift cadr", &[]),
        ("retur", &[]),
        ("retruns", &["help"]),
        ("ipho", &["phone"]),
        ("ihpone 1", &["phone"]),
        ("iphone 16", &[]),
    ] {
        assert_eq!(shop.ids(text), expected, "{text}");
    }
}
