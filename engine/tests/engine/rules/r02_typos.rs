//! A word of 4 letters may have one edit and a word of 7 two, the first letter included. A number
//! has none. Each edit costs `typo`.

use foretype_engine::{Reason, Request};
use serde_json::json;

use crate::fixture::{Collection, settings};

#[test]
fn each_kind_of_edit_counts_as_one() {
    let shop = Collection::titled(&["lantern"]);
    for typed in ["lnatern", "kantern", "antern", "lanttern", "lantérm"] {
        assert_eq!(shop.ranked(&Request::new(typed, 1))[0].typos, 1, "{typed}");
    }
    assert_eq!(shop.charges("lnatern"), [Reason::Typo]);
}

#[test]
fn the_budget_grows_with_the_word() {
    let shop = Collection::titled(&["abcdefghijkl"]);
    for (typed, matches) in
        [("axc", 0), ("axcd", 1), ("axcxef", 0), ("axcxefg", 1), ("axcxexghijk", 0)]
    {
        assert_eq!(shop.ids(typed).len(), matches, "{typed}");
    }
    let mut request = Request::new("axcxexghijk", 10);
    request.matching.typos.max = Some(3);
    assert_eq!(shop.ids_for(&request).len(), 1);
}

#[test]
fn a_number_has_no_typos() {
    assert_eq!(
        Collection::weighted(&[("Almanac 1987", 1), ("Almanac 1986", 90)]).ids("1987"),
        ["Almanac 1987"]
    );
}

#[test]
fn a_field_can_turn_typos_off() {
    let mut settings = settings();
    settings.search[2].typos = false;
    let shop = Collection::with(&settings, [json!({"title": "drill", "text": "XK200"})]);
    assert_eq!((shop.ids("xk20").len(), shop.ids("xk30").len(), shop.ids("drll").len()), (1, 0, 1));
}

#[test]
fn a_typo_takes_a_very_large_gap_in_weight_to_overcome() {
    assert_eq!(Collection::weighted(&[("kettle", 1), ("nettle", 500)]).ids("kettle")[0], "kettle");
    assert_eq!(
        Collection::weighted(&[("kettle", 1), ("nettle", 1 << 40)]).ids("kettle")[0],
        "nettle"
    );
}
