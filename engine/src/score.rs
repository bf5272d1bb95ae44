//! Costs, scores and the order of results. Ranking is done in whole hundredths of a point, so
//! that a sum does not depend on the order of its terms or on the machine.

use std::cmp::Reverse;
use std::iter::Sum;
use std::ops::{Add, AddAssign, Mul, Sub};

use serde::{Deserialize, Serialize};

const PER_POINT: f64 = 100.0;
/// The cost of a typed word that a record lacks in a fallback. It must outweigh all other costs together, and
/// [`Score::missing_words`] needs those to stay under half of it. A text has at most 64 words and a
/// cost is at most 100 points, and boosts take at most 5,000, so that holds while one word pays at most
/// 12 costs.
const MISSING_WORD: u32 = 1 << 24;

/// An amount taken off a score. Sums saturate.
///
/// ```
/// use foretype_engine::Cost;
///
/// let typo = Cost::try_from(1.5)?;
/// assert_eq!((typo * 2).points(), 3.0);
/// assert!(Cost::try_from(-1.0).is_err());
/// # Ok::<(), foretype_engine::CostError>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "f64", into = "f64")]
pub struct Cost(pub(crate) u32);

/// A number that is not a valid [`Cost`].
#[derive(Debug, PartialEq, thiserror::Error)]
#[error("a cost must be from 0 to 100 points, not {0}")]
pub struct CostError(f64);

impl Cost {
    /// No cost.
    pub const ZERO: Self = Self(0);
    /// The cost of something that is not allowed.
    pub(crate) const NEVER: Self = Self(u32::MAX);

    /// The most that a setting may be, which is 100 points.
    pub(crate) const GREATEST_SETTING: Self = Self(10_000);

    /// The cost of lacking so many typed `words` in a fallback.
    pub(crate) fn missing(words: usize) -> Self {
        Self(MISSING_WORD) * words as u32
    }

    /// The nearest cost to `points`, which are not negative.
    pub(crate) fn nearest(points: f64) -> Self {
        Self((points * PER_POINT).round() as u32)
    }

    /// The cost in hundredths of a point, as shards report it to a broker.
    pub fn hundredths(self) -> u32 {
        self.0
    }

    /// The cost of so many `hundredths` of a point.
    pub fn from_hundredths(hundredths: u32) -> Self {
        Self(hundredths)
    }

    /// The cost in points.
    pub fn points(self) -> f64 {
        f64::from(self.0) / PER_POINT
    }
}

impl TryFrom<f64> for Cost {
    type Error = CostError;

    fn try_from(points: f64) -> Result<Self, CostError> {
        if (0.0..=100.0).contains(&points) {
            Ok(Self::nearest(points))
        } else {
            Err(CostError(points))
        }
    }
}

impl From<Cost> for f64 {
    fn from(cost: Cost) -> f64 {
        cost.points()
    }
}

impl Add for Cost {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(self.0.saturating_add(other.0))
    }
}

impl AddAssign for Cost {
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl Sub for Cost {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self(self.0.saturating_sub(other.0))
    }
}

impl Mul<u32> for Cost {
    type Output = Self;

    fn mul(self, times: u32) -> Self {
        Self(self.0.saturating_mul(times))
    }
}

/// A record's gain less its costs. Greater is better. In a fallback, a record that lacks fewer of the
/// typed words is always greater.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Score(pub i32);

impl Score {
    /// Above every score that a record can have.
    pub const MAX: Self = Self(i32::MAX);
    /// The most points that a record can gain by its weight.
    const MAX_GAIN: f64 = 1000.0;
    /// The score of the first pinned record, which is 10,000 points.
    const FIRST_PIN: i32 = 1_000_000;

    /// The gain of a record with this `weight`, at `scale` points for each factor of e.
    pub(crate) fn gain(weight: f64, scale: f64) -> Self {
        Self(((scale * weight.ln_1p()).min(Self::MAX_GAIN) * PER_POINT).round() as i32)
    }

    /// The score of the record that a rule pins at `rank`. It is above every gain.
    pub(crate) fn pinned(rank: usize) -> Self {
        Self(Self::FIRST_PIN - rank as i32 * PER_POINT as i32)
    }

    /// How many typed words the record lacks in a fallback. Where missing words are weighed as costs,
    /// this is always 0.
    pub fn missing_words(self) -> u32 {
        // The rest of the score is within half a missing word of zero, so rounding removes it.
        let per_word = i64::from(MISSING_WORD);
        ((per_word / 2 - i64::from(self.0)) / per_word).max(0) as u32
    }

    /// The score with so many `points` more, to the nearest hundredth.
    pub fn raised_by(self, points: f64) -> Self {
        self + Bonus::nearest(points)
    }

    /// The score in points, among records that lack equally many words.
    pub fn points(self) -> f64 {
        (f64::from(self.0) + f64::from(self.missing_words()) * f64::from(MISSING_WORD)) / PER_POINT
    }
}

/// What boosts add to a score, in hundredths of a point. It may be negative.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Bonus(i32);

impl Bonus {
    pub const ZERO: Self = Self(0);

    pub fn nearest(points: f64) -> Self {
        Self((points * PER_POINT).round() as i32)
    }

    pub fn points(self) -> f64 {
        f64::from(self.0) / PER_POINT
    }
}

impl Sum for Bonus {
    fn sum<I: Iterator<Item = Self>>(bonuses: I) -> Self {
        Self(bonuses.map(|Self(hundredths)| hundredths).sum())
    }
}

impl Add<Bonus> for Score {
    type Output = Self;

    fn add(self, bonus: Bonus) -> Self {
        Self(self.0.saturating_add(bonus.0))
    }
}

impl Sub<Cost> for Score {
    type Output = Self;

    fn sub(self, cost: Cost) -> Self {
        Self(self.0.saturating_sub_unsigned(cost.0))
    }
}

/// The order of records with equal scores: the greater weight first, and then the lesser id.
///
/// A segment numbers its records in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct TieBreak<'a> {
    /// A weight is never negative, so its bits sort as the number does.
    weight_bits: Reverse<u64>,
    id: &'a str,
}

impl<'a> TieBreak<'a> {
    pub fn new(weight: f64, id: &'a str) -> Self {
        Self { weight_bits: Reverse(weight.to_bits()), id }
    }
}

/// The order of results, with the best as the least: the greater score comes first, then the greater
/// weight, and then the lesser id, compared as bytes. In a sorted list, the sort values come before all
/// of these.
///
/// Whatever merges the results of several segments or shards sorts by this key.
///
/// ```
/// use foretype_engine::{RankKey, Score};
///
/// let light = RankKey::new(Score(100), 2.0, "a");
/// let heavy = RankKey::new(Score(100), 3.0, "b");
/// let heavy_with_later_id = RankKey::new(Score(100), 3.0, "c");
/// let best_score = RankKey::new(Score(101), 1.0, "d");
/// assert!([best_score, heavy, heavy_with_later_id, light].is_sorted());
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct RankKey<'a> {
    /// This is absent and not empty, because `memcmp` is slow on some processors for a slice that points nowhere.
    sort: Option<&'a [u8]>,
    score: Reverse<Score>,
    tie_break: TieBreak<'a>,
}

impl<'a> RankKey<'a> {
    /// The key of the record with this `id` and `weight`, when it has this `score`.
    pub fn new(score: Score, weight: f64, id: &'a str) -> Self {
        Self { sort: None, score: Reverse(score), tie_break: TieBreak::new(weight, id) }
    }

    /// The key of the same record in a sorted list, where it has these [values](crate::Standing::sort).
    pub fn sorted_by(self, sort: &'a [u8]) -> Self {
        Self { sort: Some(sort).filter(|sort| !sort.is_empty()), ..self }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn missing_words_rank_first_and_leave_the_points_alone() {
        let lacking = Score::gain(1e12, 0.5) - Cost::missing(2) - Cost(150);
        assert_eq!((lacking.missing_words(), lacking.points()), (2, 12.32));
        assert!(lacking < Score(0) - Cost::missing(1) - Cost(5_000_000));
    }

    #[test]
    fn a_cost_is_between_0_and_100_points() {
        assert_eq!(Cost::try_from(0.7), Ok(Cost(70)));
        for bad in [-0.1, 100.1, f64::NAN, f64::INFINITY] {
            assert!(Cost::try_from(bad).is_err());
        }
    }
}
