//! Counts the records that have each word, which is known as its document frequency. The count says
//! how much it should cost a record to lack the word.

use super::training::TrainingText;
use crate::ids::RecordId;

/// For each of so many `words`, and once more for the end, the total of the counts of the words
/// before it. The count for all the words with some prefix is then one subtraction. The totals wrap
/// around, which leaves such a difference right.
pub(super) fn running_totals(text: &TrainingText, words: usize) -> Vec<u32> {
    let mut totals = vec![0u32; words + 1];
    let mut last_counted = vec![RecordId::END; words];
    for (record, tokens) in text.forward.iter() {
        for word in tokens.iter().filter_map(|&token| text.word(token)) {
            if last_counted[word.index()] != record {
                last_counted[word.index()] = record;
                totals[word.index() + 1] += 1;
            }
        }
    }
    for word in 0..words {
        totals[word + 1] = totals[word + 1].wrapping_add(totals[word]);
    }
    totals
}
