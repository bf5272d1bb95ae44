//! What a search returns: ranked records, and counts if the request asked for them.

use foldhash::HashMap;

use super::counts::Counts;
use crate::{Prospects, RecordId, Score};

/// A record with its score.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Ranked {
    /// The record.
    pub record: RecordId,
    /// The record's score.
    pub score: Score,
    /// The typos in the match that gave the score.
    pub typos: u32,
    /// What else decides the record's place among the results.
    pub standing: Standing,
}

/// A record's sort values and group, in a form that holds across segments and shards. Each is empty
/// if the request does not need it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Standing {
    /// Of two records, the one whose bytes are less comes first.
    pub sort: Vec<u8>,
    /// Two records are in one group if these bytes are equal.
    pub group: Vec<u8>,
}

/// How loosely the results of a search match. Where the results of two searches are merged, only
/// those of the lesser tier remain.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Tier {
    /// How many typed words the results lack in a fallback.
    pub missing_words: u32,
    /// As [`Ranking::fewest_typos`].
    pub typos: u32,
}

/// The best records of one snapshot.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Ranking {
    /// The records, best first. In a fallback, all of them lack equally many typed words.
    pub ranked: Vec<Ranked>,
    /// How many typos the results have, if the request keeps only those with the fewest.
    pub fewest_typos: u32,
    /// If the search was stopped, the best score that a record it did not reach could have. The
    /// records that score more are certain (Fafalios §6.1).
    pub ceiling: Option<Score>,
    /// The counts, if the request asked for a count or for facets.
    pub counts: Option<Counts>,
    /// What a second round could still find.
    pub prospects: Prospects,
    /// How many records the scorer evaluated, whether or not they matched.
    pub scored: u32,
    /// Whether the search went on from the search of an earlier keystroke.
    pub resumed: bool,
}

impl Ranking {
    /// The tier of the results, if there are any.
    pub fn tier(&self) -> Option<Tier> {
        let first = self.ranked.first()?;
        Some(Tier { missing_words: first.score.missing_words(), typos: self.fewest_typos })
    }
}

/// Keeps the first `per_group` of some `results` in each [group](Standing::group).
///
/// ```
/// let mut results = vec!["a1", "a2", "b1", "a3"];
/// foretype_engine::limit_groups(&mut results, 2, |result| &result.as_bytes()[..1]);
/// assert_eq!(results, ["a1", "a2", "b1"]);
/// ```
pub fn limit_groups<T>(results: &mut Vec<T>, per_group: usize, group_of: impl Fn(&T) -> &[u8]) {
    let mut sizes: HashMap<Vec<u8>, usize> = HashMap::default();
    results.retain(|result| {
        let size = sizes.entry(group_of(result).to_vec()).or_default();
        *size += 1;
        *size <= per_group
    });
}
