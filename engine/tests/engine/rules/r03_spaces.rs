//! A lost or a stray space is one typo, out of the budget of the word without the space. Omitted
//! or extra punctuation is no typo.

use foretype_engine::Request;

use crate::fixture::{Collection, first_release, settings};

#[test]
fn a_lost_space_is_mended_in_unfinished_words_and_beside_a_typo() {
    let shop = Collection::titled(&["Moon Drop", "Drop Moon", "kite.db handbook"]);
    for (typed, typos) in [("moondrop", 1), ("moondr", 1), ("moondrpo", 2), ("moomdrop", 2)] {
        assert_eq!(shop.ids(typed), ["Moon Drop"], "{typed}");
        assert_eq!(shop.ranked(&Request::new(typed, 1))[0].typos, typos, "{typed}");
    }
    assert_eq!(shop.ids("kitedb"), ["kite.db handbook"]);
}

#[test]
fn a_stray_space_is_mended_likewise() {
    let shop = Collection::weighted(&[("Keyboard tray", 1), ("Key ring", 9)]);
    for typed in ["key board", "key bo", "key baord tr"] {
        assert_eq!(shop.ids(typed), ["Keyboard tray"], "{typed}");
    }
}

#[test]
fn keep_spaces_turns_both_off() {
    let shop = Collection::titled(&["Moon Drop", "Keyboard"]);
    for typed in ["moondrop", "key bo"] {
        let mut request = Request::new(typed, 10);
        request.matching.keep_spaces = true;
        assert!(shop.ids_for(&request).is_empty());
    }
}

#[test]
fn punctuation_inside_a_name_may_be_left_out_or_added_with_no_typo() {
    for (title, typed) in [
        ("U.S.A.", "usa"),
        ("AT&T Park", "att pa"),
        ("Mother-in-law", "motherinl"),
        ("rock'n'roll", "rocknroll"),
        ("555-1234", "5551234"),
        ("USA", "u.s.a"),
        ("5551234", "555-12"),
    ] {
        let ranked = Collection::titled(&[title]).ranked(&Request::new(typed, 1));
        assert_eq!(ranked.iter().map(|ranked| ranked.typos).collect::<Vec<_>>(), [0], "{typed}");
    }
    assert_eq!(Collection::titled(&["H&M", "H M"]).ids("hm"), ["H&M"]);
}

#[test]
fn joining_two_words_never_swallows_one_of_them_in_any_collection() {
    for settings in [settings(), first_release()] {
        for (title, typed) in [
            ("Vitamin C", "vitamin d"),
            ("Vitamins", "vitamin d"),
            ("Vitamin C", "d vitamin"),
            ("Formula One", "formula a"),
            ("Episode 8", "episode 7"),
            ("Episode123", "episode 124"),
        ] {
            let mut request = Request::new(typed, 10);
            request.matching.require_all_words = true;
            assert_eq!(Collection::titled_with(&settings, &[title]).page(request), [], "{typed}");
        }
        assert_eq!(
            Collection::titled_with(&settings, &["Keyboard"]).ids("keybaor d"),
            ["Keyboard"]
        );
    }
}

#[test]
fn any_number_of_lost_or_stray_spaces_in_one_run_is_one_typo() {
    for (title, typed) in [
        ("The Lord of the Rings", "thelordofther"),
        ("What a Wonderful World", "whatawonderfulworld"),
        ("tugofwar", "tug of war"),
    ] {
        let ranked = Collection::titled(&[title]).ranked(&Request::new(typed, 1));
        assert_eq!(ranked.iter().map(|ranked| ranked.typos).collect::<Vec<_>>(), [1], "{typed}");
    }
}
