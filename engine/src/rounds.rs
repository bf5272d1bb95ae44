//! Decides whether a keystroke needs a second round on the shards, and what that round asks.
//!
//! The first round ranks the records that have every typed word. Whether other records are wanted
//! depends on what all the shards found, so whoever merges their rankings decides:
//!
//! - If nothing was found, the second round matches more loosely, and lets records lack words.
//! - Otherwise it looks for *near misses*, which are records that lack a word and yet score within a
//!   margin of the best record of the first round. Each shard has said how well its near misses could score at most, and
//!   that usually shows that there can be none.

use crate::request::Request;
use crate::score::{Cost, Score};
use crate::text::words;

/// What a shard could still find in a second round.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Prospects {
    /// No near miss scores more. This is absent if there can be no near miss.
    pub near_miss_ceiling: Option<Score>,
    /// How far below the best complete match a near miss may score.
    pub near_miss_margin: Cost,
    /// Whether a wider typo budget may find what the first round did not.
    pub can_widen: bool,
}

impl Prospects {
    /// The prospects of two shards or segments together.
    pub fn or(self, other: Self) -> Self {
        Self {
            near_miss_ceiling: self.near_miss_ceiling.max(other.near_miss_ceiling),
            near_miss_margin: self.near_miss_margin.max(other.near_miss_margin),
            can_widen: self.can_widen || other.can_widen,
        }
    }
}

/// What a second round looks for. A shard's ranking from it takes the place of that shard's first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SecondRound {
    /// No shard found a record.
    AfterNothing {
        /// Whether records may lack words.
        allow_missing_words: bool,
    },
    /// Near misses may belong among the records that were found.
    NearMisses {
        /// A near miss that scores less is of no use.
        floor: Score,
    },
}

impl SecondRound {
    /// The round that must follow the first round of `request`, if any. The `scores` are those of all
    /// the records that the shards ranked, and the `prospects` are those of all the shards.
    pub fn after(request: &Request, mut scores: Vec<Score>, prospects: Prospects) -> Option<Self> {
        let last_wanted = request.limit.checked_sub(1)?;
        let Some(&best) = scores.iter().max() else {
            let allow_missing_words =
                !request.matching.require_all_words && words(&request.text).len() > 1;
            let is_worthwhile = allow_missing_words || prospects.can_widen;
            return is_worthwhile.then_some(Self::AfterNothing { allow_missing_words });
        };
        let mut floor = best - prospects.near_miss_margin;
        if last_wanted < scores.len() {
            let (_, &mut kth, _) = scores.select_nth_unstable_by(last_wanted, |a, b| b.cmp(a));
            floor = floor.max(kth);
        }
        Some(Self::NearMisses { floor }).filter(|round| round.concerns(prospects))
    }

    /// Whether a shard with these `prospects` must be asked.
    pub fn concerns(self, prospects: Prospects) -> bool {
        match self {
            Self::AfterNothing { .. } => true,
            Self::NearMisses { floor } => prospects.near_miss_ceiling >= Some(floor),
        }
    }

    /// Turns the `request` of the first round into that of this one.
    pub fn apply_to(self, request: &mut Request) {
        // The first round has made the suggestions.
        request.suggestions = 0;
        match self {
            Self::AfterNothing { allow_missing_words } => {
                request.near_miss_floor = None;
                request.matching.found_nothing = true;
                request.matching.allow_missing_words = allow_missing_words;
            }
            Self::NearMisses { floor } => {
                request.matching.allow_missing_words = true;
                request.near_miss_floor = Some(floor);
            }
        }
    }
}
