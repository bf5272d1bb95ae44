//! A record gains `gain · ln(1 + weight)`. Ties go to the greater weight, then to the lesser id.

use foretype_engine::Request;
use serde_json::json;

use crate::fixture::{Collection, first_release};

#[test]
fn a_capital_beats_a_hamlet_that_matches_exactly() {
    let places = Collection::weighted(&[("Paris", 2_100_000), ("Pari", 200)]);
    assert_eq!(places.ids("pari"), ["Paris", "Pari"]);
}

#[test]
fn an_empty_box_gives_the_heaviest_records() {
    let places =
        Collection::weighted(&[("c", 1_000_000), ("a", 5), ("d", 1_000_001), ("b", 1_000_000)]);
    assert_eq!(places.ids(""), ["d", "b", "c", "a"]);
    assert_eq!(places.ranked(&Request::new(" ", 1))[0].score.points(), 6.91);
}

/// Wien, Figure 3, with its ranks as weights.
#[test]
fn the_ranked_trie_of_wien_figure_3() {
    let weights = [("baa", 900), ("abb", 700), ("ca", 600), ("bb", 500), ("cc", 500), ("ba", 400)];
    let figure = Collection::weighted(&weights);
    assert_eq!(figure.ids(""), ["baa", "abb", "ca", "bb", "cc", "ba"]);
    assert_eq!(figure.ids("b"), ["baa", "bb", "ba"]);

    // The thesis charges every edit alike.
    let rows = weights.map(|(title, weight)| json!({"title": title, "weight": weight}));
    let figure = Collection::with(&first_release(), rows);
    let mut with_one_edit = Request::new("ba", 10);
    with_one_edit.matching.typos.one_from = Some(2);
    assert_eq!(figure.ids_for(&with_one_edit), ["ba", "baa", "ca", "bb", "abb"]);
}
