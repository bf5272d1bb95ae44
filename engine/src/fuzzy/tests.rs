use rand::prelude::*;
use rand_chacha::ChaCha8Rng;

use super::{EditRules, Expansions, Pattern, TOO_FAR};
use crate::dictionary::{TermsBuilder, TrieBuilder};
use crate::ids::RecordId;

/// For each of the sorted `words`, the edits to its closest prefix and to the whole of it, when
/// `history` is typed into one session.
fn edits(words: &[String], history: &[&str], budget: u8, every_whole_word: bool) -> Vec<(u8, u8)> {
    let mut terms = TermsBuilder::default();
    let ids: Vec<_> = words.iter().map(|word| terms.push(word)).collect();
    let trie = TrieBuilder::of(terms, &vec![RecordId::FIRST; words.len()]);
    let trie = trie.view();
    let mut expansions = Expansions::default();
    let rules = EditRules::default();
    // A walk goes on from one of either kind.
    for (at, &letters) in history.iter().enumerate() {
        expansions.expand(trie, Pattern { letters, budget, every_whole_word: at % 2 == 0, rules });
    }
    let letters = history.last().unwrap();
    let last = expansions.expand(trie, Pattern { letters, budget, every_whole_word, rules });
    let of = |term| {
        last.find(term).map_or((TOO_FAR, TOO_FAR), |span| (span.prefix.edits, span.whole.edits))
    };
    ids.into_iter().map(of).collect()
}

/// Ji et al., Figure 4: `nlis` is typed with a budget of two edits. The figure gives the distance
/// of every active node, and so of each word's closest prefix and of the word itself.
#[test]
fn the_active_nodes_of_ji_figure_4() {
    const NO: u8 = TOO_FAR;
    let words = ["li", "lin", "liu", "luis"].map(String::from);
    let history = ["n", "nl", "nli", "nlis"];
    let figure = [
        [(1, 2), (1, 2), (1, NO), (1, NO)],
        [(1, 2), (1, NO), (1, NO), (1, NO)],
        [(1, 1), (1, 2), (1, 2), (2, NO)],
        [(2, 2), (2, 2), (2, 2), (2, 2)],
    ];
    for (typed, expected) in (1..).zip(figure) {
        assert_eq!(edits(&words, &history[..typed], 2, true), expected, "{}", history[typed - 1]);
    }
}

#[test]
fn expansions_equal_the_distances_to_every_prefix() {
    let alphabet: Vec<char> = "abcz09яжю".chars().collect();
    for seed in 0..400 {
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        let kinds = rng.random_range(2..6);
        let letters: Vec<char> = alphabet.choose_multiple(rng, kinds).copied().collect();
        let stem = "a".repeat(if seed % 20 == 0 { 52 } else { 0 });
        let mut word = || {
            let ending: String =
                (0..rng.random_range(1..9)).map(|_| letters.choose(rng).unwrap()).collect();
            stem.clone() + &ending
        };
        let mut words: Vec<_> = (0..60).map(|_| word()).collect();
        words.sort();
        words.dedup();
        let typed = word();
        let history = typed.char_indices().map(|(at, c)| &typed[..at + c.len_utf8()]);
        let history: Vec<_> =
            history.filter(|&prefix| prefix == typed || rng.random_bool(0.6)).collect();
        let budget = rng.random_range(0..4);
        let every_whole_word = rng.random();

        let distance = |prefix: &str| match strsim::osa_distance(&typed, prefix) as u8 {
            edits if edits <= budget => edits,
            _ => TOO_FAR,
        };
        let expected = words.iter().map(|word| {
            let whole = distance(word);
            let closest =
                word.char_indices().map(|(at, _)| distance(&word[..at])).fold(whole, u8::min);
            (closest, if every_whole_word || whole == closest { whole } else { TOO_FAR })
        });
        assert_eq!(
            edits(&words, &history, budget, every_whole_word),
            expected.collect::<Vec<_>>(),
            "seed {seed}"
        );
    }
}
