//! Each cost in the settings is explained under its own reason, and under no other.

use std::collections::BTreeSet;

use foretype_engine::{Costs, Presentation, Reason, Session};
use serde_json::{Map, Value, json};

use crate::generate::World;

/// The reason under which a member of [`Costs`] is explained. A new cost needs a line here.
fn reason_for(cost: &str) -> Reason {
    match cost {
        "gain" => Reason::Weight,
        "typo" => Reason::Typo,
        "prefix" | "unfinished" | "corrected_prefix" => Reason::Prefix,
        "omitted_marks" => Reason::OmittedMarks,
        "extra_marks" => Reason::ExtraMarks,
        "synonym" => Reason::Synonym,
        "part" => Reason::Part,
        "infix" => Reason::Infix,
        "inflection" => Reason::Inflection,
        "spelling" => Reason::Spelling,
        "missing_word" | "rarity" | "small_word" => Reason::MissingWord,
        "second_field" | "later_field" => Reason::Field,
        "late_start" => Reason::LateStart,
        "early_end" => Reason::EarlyEnd,
        "gap" => Reason::Gap,
        "repeat" => Reason::Repeat,
        "broken_phrase" => Reason::BrokenPhrase,
        other => panic!("the cost `{other}` has no reason"),
    }
}

/// The reasons that the explanations in one random world give, when only one cost is not zero.
fn reasons_given(seed: u64, costs: Costs) -> BTreeSet<String> {
    let mut world = World::new(seed);
    world.settings.costs = costs;
    world.settings.rules.clear();
    for field in &mut world.settings.search {
        field.cost = None;
    }
    let mut session = Session::new(world.segments(1).remove(0));
    let mut request = world.request();
    request.near = None;
    request.order = Default::default();
    request.limit = 200;
    let presentation = Presentation { explain: true, ..Presentation::default() };
    let mut reasons = BTreeSet::new();
    for text in world.typing() {
        request.text = text;
        let ranked = session.search(&request, &mut || false).unwrap().ranked;
        let records: Vec<_> = ranked.iter().map(|ranked| ranked.record).collect();
        for hit in session.hits(&request, &presentation, &records).unwrap() {
            let paid = hit.explanation.iter().filter(|part| part.points != 0.0);
            reasons.extend(paid.map(|part| format!("{:?}", part.reason)));
        }
    }
    reasons
}

#[test]
fn each_cost_is_explained_under_its_own_reason() {
    let Value::Object(defaults) = json!(Costs::default()) else { panic!("costs are an object") };
    // The margin is charged to no hit. The generator's alphabet has no second keyboard layout, so
    // `rules/r14_languages.rs` tests that cost.
    let is_paid_here =
        |name: &&String| !["near_miss_margin", "keyboard_layout"].contains(&name.as_str());
    for name in defaults.keys().filter(is_paid_here) {
        let amount = |other: &String| json!(if other == name { 1.0 } else { 0.0 });
        let costs: Map<_, _> =
            defaults.keys().map(|other| (other.clone(), amount(other))).collect();
        let costs: Costs = serde_json::from_value(costs.into()).unwrap();
        // Some costs are seldom paid, so worlds are tried until several have paid this one.
        let worlds =
            (1..400).filter(|seed| seed % 16 != 0).map(|seed| reasons_given(seed, costs.clone()));
        let paying: Vec<_> = worlds.filter(|reasons| !reasons.is_empty()).take(3).collect();
        let only_its_own = BTreeSet::from([format!("{:?}", reason_for(name))]);
        assert_eq!(paying, vec![only_its_own; 3], "the cost `{name}`");
    }
}
