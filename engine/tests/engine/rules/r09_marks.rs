//! Accents and signs never decide whether a word matches. Leaving them out costs `omitted_marks`,
//! which is little. Typing ones that the record lacks costs `extra_marks`, which is more.

use foretype_engine::Reason;

use crate::fixture::Collection;

#[test]
fn the_typed_spelling_comes_first() {
    let shop = Collection::titled(&["Sølvkanne", "Solvarme"]);
    assert_eq!(shop.ids("søl"), ["Sølvkanne", "Solvarme"]);
    assert_eq!(shop.ids("sol"), ["Solvarme", "Sølvkanne"]);
}

#[test]
fn signs_tell_languages_apart() {
    let courses =
        Collection::weighted(&[("C workshop", 90), ("C# workshop", 50), ("C++ workshop", 1)]);
    for (typed, first) in [
        ("c", "C workshop"),
        ("c#", "C# workshop"),
        ("c+", "C++ workshop"),
        ("c++ w", "C++ workshop"),
    ] {
        assert_eq!((courses.ids(typed)[0], courses.ids(typed).len()), (first, 3), "{typed}");
    }
}

#[test]
fn only_the_marks_of_typed_letters_count() {
    let places = Collection::titled(&["Bogotá"]);
    assert_eq!(places.charges("bogot"), [Reason::Prefix]);
    assert_eq!(places.charges("bogota"), [Reason::OmittedMarks]);
    assert_eq!(places.charges("bógota"), [Reason::ExtraMarks]);
    assert_eq!(Collection::titled(&["Résumé"]).charges("resumé"), []);
    assert_eq!(Collection::titled(&["Ærø"]).charges("aerø"), []);
}
