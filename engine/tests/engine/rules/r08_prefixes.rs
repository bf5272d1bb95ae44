//! Matching only a prefix costs `prefix` for a finished word and `unfinished` for the last.

use foretype_engine::{Reason, Request};

use crate::fixture::Collection;

#[test]
fn a_whole_word_counts_for_more_once_it_is_finished() {
    let shop = Collection::weighted(&[("plant", 1), ("planter", 100)]);
    assert_eq!(shop.ids("plant"), ["planter", "plant"]);
    assert_eq!(shop.ids("plant "), ["plant", "planter"]);
    assert_eq!(shop.charges("plant"), [Reason::Prefix]);
}

#[test]
fn prefixes_can_be_kept_to_the_last_word() {
    let shop = Collection::titled(&["Walnut Bookshelf"]);
    for (typed, matches) in
        [("wal boo", 0), ("walnut boo", 1), ("walnu boo", 1), ("walnut boo ", 0)]
    {
        let mut request = Request::new(typed, 10);
        request.matching.prefix_last_only = true;
        assert_eq!(shop.ids_for(&request).len(), matches, "{typed}");
    }
}
