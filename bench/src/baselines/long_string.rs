//! The direct long-string search of §5.1 and §5.2.2: one best-first search, which goes back to the
//! root at the end of each word and learns a word's correlation only once it has the word.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::time::Instant;

use super::{Phrase, PrefixPriority};

/// The best suggestions with their costs, or nothing if the search ran out of patience.
pub fn long_string(phrase: &Phrase) -> Option<Vec<(u32, Vec<u32>)>> {
    let Phrase { trie, correlation, typed, budget, k, patience } = *phrase;
    // For each run of words so far: its cost, and its search for the next word.
    let mut searches: Vec<(u32, PrefixPriority)> = Vec::new();
    // A bound; whether it is a whole suggestion's cost; its words; and if the last of those has not
    // paid for its correlation yet, the search that gave it.
    let mut queue = BinaryHeap::from([Reverse((0, false, Vec::new(), None))]);
    let mut best = Vec::new();
    let began = Instant::now();
    while began.elapsed() < patience {
        let Some(Reverse((cost, is_whole, mut words, source))) =
            queue.pop().filter(|_| best.len() < k)
        else {
            return Some(best);
        };
        if is_whole {
            best.push((cost, words));
            continue;
        }
        let search = match (source, words.split_last()) {
            (Some(search), Some((&last, earlier))) => {
                queue.push(Reverse((
                    cost + correlation.cost(earlier, last),
                    words.len() == typed.len(),
                    words.clone(),
                    None,
                )));
                words.pop();
                search
            }
            _ => {
                searches.push((
                    cost,
                    PrefixPriority::new(
                        trie,
                        typed[words.len()],
                        budget,
                        words.len() + 1 == typed.len(),
                    ),
                ));
                searches.len() - 1
            }
        };
        let (before, next) = &mut searches[search];
        if let Some((cost, word)) = next.next() {
            words.push(word);
            queue.push(Reverse((*before + cost, false, words, Some(search))));
        }
    }
    None
}
