//! Words have parts where capitals begin and where letters meet digits. A decimal is one number, and
//! digits take no typos.

use foretype_engine::{Reason, Request};

use crate::fixture::{Collection, first_release, settings};

#[test]
fn parts_and_numbers_are_found_with_no_typo_and_highlighted() {
    for (title, typed, expected) in [
        ("setIdleTimeout", "timeout", "setIdle[Timeout]"),
        ("setIdleTimeout", "idle tim", "set[IdleTim]eout"),
        ("setIdleTimeout", "timeout set", "[set]Idle[Timeout]"),
        ("XMLHttpRequest", "http ", "XML[Http]Request"),
        ("getUserName", "get user name", "[getUserName]"),
        ("größeÄndern", "andern", "größe[Ändern]"),
        ("Card GX4070", "4070", "Card GX[4070]"),
        ("Water 500 ml", "500ml", "Water [500] [ml]"),
        ("Flour 2kg", "2 kg", "Flour [2kg]"),
        ("Water 1.5 l", "1,5l", "Water [1.5] [l]"),
        ("Order 0004417", "4417", "Order [0004417]"),
        ("Agent 7", "007", "Agent [7]"),
        ("1,250,000 items", "1250000", "[1,250,000] items"),
        ("020 7946 0123", "0207 946 0123", "[020] [7946] [0123]"),
        ("20.12.2026", "2026", "20.12.[2026]"),
        ("20-12-2026", "20.12.2026", "[20]-[12]-[2026]"),
        ("python3.11", "python 3 11", "[python3.11]"),
        ("مدل ۱۲۵", "125", "مدل [۱۲۵]"),
    ] {
        let collection = Collection::titled(&[title]);
        assert_eq!(collection.ranked(&Request::new(typed, 1))[0].typos, 0, "{typed}");
        assert_eq!(collection.marked(title, typed), expected);
    }
}

#[test]
fn a_part_costs_more_than_the_word_alone() {
    let docs = Collection::titled(&["setIdleTimeout", "timeout"]);
    assert_eq!(docs.ids("timeout"), ["timeout", "setIdleTimeout"]);
    assert_eq!(Collection::titled(&["setIdleTimeout"]).charges("timeout"), [Reason::Part]);
}

#[test]
fn only_the_record_that_writes_the_capitals_has_the_parts() {
    assert_eq!(Collection::titled(&["carpet", "CarPet"]).ids("pet"), ["CarPet"]);
}

#[test]
fn a_decimal_is_neither_its_digits_nor_its_fraction() {
    let shop = Collection::titled(&["1.5"]);
    assert!(shop.found("15").is_empty() && shop.found("5").is_empty());
    assert!(Collection::titled(&["15", "5"]).found("1.5").is_empty());
}

#[test]
fn the_digits_of_a_code_take_no_typos_but_its_letters_do() {
    let shop = Collection::titled(&["python3", "KX4410", "500mg"]);
    assert_eq!(shop.found("pyhton3"), ["python3"]);
    for typed in ["python2", "kx4470", "kx4401", "500ml"] {
        assert!(shop.found(typed).is_empty(), "{typed}");
    }
}

#[test]
fn a_collection_of_the_first_release_has_none_of_this() {
    for (title, typed, was_found) in
        [("setIdleTimeout", "timeout", false), ("1.5", "15", true), ("KX4410", "kx4470", true)]
    {
        let is_found =
            |settings| !Collection::titled_with(&settings, &[title]).found(typed).is_empty();
        assert_eq!([is_found(first_release()), is_found(settings())], [was_found, !was_found]);
    }
}
