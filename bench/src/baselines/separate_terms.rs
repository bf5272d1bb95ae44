//! The separate-terms search of §5.3: each typed word has a search of its own, and combinations of
//! their results are tried in the order of their cost without correlation.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::time::Instant;

use super::{Found, Phrase, PrefixPriority};

/// The best suggestions with their costs, or nothing if the search ran out of patience.
pub fn separate_terms(phrase: &Phrase) -> Option<Vec<(u32, Vec<u32>)>> {
    let Phrase { trie, correlation, typed, budget, k, patience } = *phrase;
    let search = |(at, word): (usize, &&str)| {
        (PrefixPriority::new(trie, word, budget, at + 1 == typed.len()), Vec::<Found>::new())
    };
    let mut searches: Vec<_> = typed.iter().enumerate().map(search).collect();
    // The estimate and the words of the combination of each search's result at `places`.
    let mut combine = |places: Vec<usize>| {
        let mut found = Vec::new();
        for ((search, results), &place) in searches.iter_mut().zip(&places) {
            if place == results.len() {
                results.push(search.next()?);
            }
            found.push(results[place]);
        }
        Some(Reverse((
            found.iter().map(|one| one.0).sum::<u32>(),
            found.iter().map(|one| one.1).collect::<Vec<_>>(),
            places,
        )))
    };
    let mut estimates: BinaryHeap<_> = combine(vec![0; typed.len()]).into_iter().collect();
    let mut best: Vec<(u32, Vec<u32>)> = Vec::new();
    let began = Instant::now();
    while began.elapsed() < patience {
        let next = estimates
            .pop()
            .filter(|Reverse((estimate, ..))| best.len() < k || *estimate <= best[k - 1].0);
        let Some(Reverse((estimate, words, places))) = next else { return Some(best) };
        let exact = (
            estimate
                + (0..words.len()).map(|at| correlation.cost(&words[..at], words[at])).sum::<u32>(),
            words,
        );
        best.insert(best.partition_point(|other| *other < exact), exact);
        best.truncate(k);
        // Moving on only from the last place that has moved reaches each combination once.
        for at in places.iter().rposition(|&place| place > 0).unwrap_or(0)..places.len() {
            let mut moved = places.clone();
            moved[at] += 1;
            estimates.extend(combine(moved));
        }
    }
    None
}
