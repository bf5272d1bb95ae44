//! Puts the shards' answers together. A score depends on nothing but the record and the request,
//! so the best of the shards' best are the best of all.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use foretype_engine::{Cost, Prospects, RankKey, Request, Score, SecondRound};
use foretype_proto::shard::v1::{Ranked, Ranking};
use foretype_proto::v1::{
    Coverage, Facet, FacetValue, Hit, Results, ShardFailure, ShardTiming, Suggestion, Total,
};
use foretype_shard::Options;
use tonic::Status;

/// What came of asking one shard.
pub(crate) enum Answer {
    Ranked(Ranking),
    /// Nothing came in time.
    Late,
    Failed(Status),
}

impl Answer {
    pub fn ranking(&self) -> Option<&Ranking> {
        if let Self::Ranked(ranking) = self { Some(ranking) } else { None }
    }

    pub fn failure(&self) -> Option<&Status> {
        if let Self::Failed(status) = self { Some(status) } else { None }
    }

    /// The answer of two rounds: the records of the second, and the suggestions of the first.
    pub fn followed_by(self, second: Self) -> Self {
        match (self, second) {
            (
                Self::Ranked(Ranking { suggestions, suggestions_stopped, micros, .. }),
                Self::Ranked(second),
            ) => Self::Ranked(Ranking {
                suggestions,
                suggestions_stopped,
                micros: micros.saturating_add(second.micros),
                ..second
            }),
            (Self::Ranked(_), failure) | (failure, _) => failure,
        }
    }

    /// The same answer, when the search for its near misses did not finish. Only the records that
    /// score more than any of those could are then certain.
    pub fn without_near_misses(mut self) -> Self {
        if let Self::Ranked(ranking) = &mut self {
            ranking.ceiling = ranking.ceiling.max(ranking.near_miss_ceiling);
        }
        self
    }

    /// Whether the shard ranked its records to the end.
    pub fn is_finished(&self) -> bool {
        self.ranking().is_some_and(|ranking| ranking.ceiling.is_none())
    }

    /// What the shard could still find in a second round.
    pub fn prospects(&self) -> Prospects {
        self.ranking().map_or_else(Prospects::default, |ranking| Prospects {
            near_miss_ceiling: ranking.near_miss_ceiling.map(Score),
            near_miss_margin: Cost::from_hundredths(ranking.near_miss_margin),
            can_widen: ranking.can_widen,
        })
    }

    fn ranked(&self) -> &[Ranked] {
        self.ranking().map_or(&[], |ranking| &ranking.ranked)
    }

    /// How many typed words this shard's results lack in a fallback, if it has any.
    fn missing_words(&self) -> Option<u32> {
        self.ranked().first().map(|best| Score(best.score).missing_words())
    }

    fn timed_out(&self) -> bool {
        match self {
            Self::Ranked(ranking) => ranking.ceiling.is_some() || ranking.suggestions_stopped,
            Self::Late => true,
            Self::Failed(_) => false,
        }
    }
}

/// The round that should follow the first `answers` to `request`, if any. A shard that failed does
/// not count, and makes the answer partial anyway.
pub(crate) fn second_round(answers: &[Answer], request: &Request) -> Option<SecondRound> {
    let scores = answers.iter().flat_map(Answer::ranked).map(|ranked| Score(ranked.score));
    let prospects = answers.iter().map(Answer::prospects).fold(Prospects::default(), Prospects::or);
    SecondRound::after(request, scores.collect(), prospects)
}

/// A record on the page, by its position in its shard's ranking.
#[derive(Clone, Copy)]
pub(crate) struct Winner {
    pub shard: usize,
    pub position: usize,
}

impl Winner {
    fn of(self, answers: &[Answer]) -> &Ranked {
        &answers[self.shard].ranked()[self.position]
    }
}

/// The shards whose results lack the fewest words. The others' are no results at all.
fn contributing(answers: &[Answer]) -> impl Iterator<Item = (usize, &Ranking)> {
    let fewest = answers.iter().filter_map(Answer::missing_words).min();
    let best =
        answers.iter().enumerate().filter(move |(_, answer)| answer.missing_words() == fewest);
    best.filter_map(|(shard, answer)| Some((shard, answer.ranking()?)))
}

/// The engine's own order of results, so that a page does not depend on the number of shards.
fn rank_key(ranked: &Ranked) -> RankKey<'_> {
    RankKey::new(Score(ranked.score), ranked.weight, &ranked.id)
}

/// The records on the requested page, best first.
pub(crate) fn page(answers: &[Answer], options: &Options) -> Vec<Winner> {
    let of_shard = |(shard, ranking): (usize, &Ranking)| {
        (0..ranking.ranked.len()).map(move |position| Winner { shard, position })
    };
    let mut all: Vec<_> = contributing(answers).flat_map(of_shard).collect();
    all.sort_by_key(|winner| rank_key(winner.of(answers)));
    all.into_iter().skip(options.offset).take(options.hits).collect()
}

pub(crate) fn results(
    answers: &[Answer],
    winners: &[Winner],
    mut hits: Vec<Hit>,
    options: &Options,
) -> Results {
    for (hit, winner) in hits.iter_mut().zip(winners) {
        let ranked = winner.of(answers);
        hit.id = ranked.id.clone();
        hit.score = Score(ranked.score).points();
        hit.typos = ranked.typos;
    }
    let coverage = coverage(answers, winners);
    let partial = coverage.is_some();
    let wants_total = options.given.count || !options.given.facets.is_empty();
    let total = wants_total.then(|| {
        let totals = || contributing(answers).filter_map(|(_, ranking)| ranking.total);
        Total {
            count: totals().map(|total| total.count).sum(),
            lower_bound: partial || totals().any(|total| total.lower_bound),
        }
    });
    let facets = options.given.facets.iter().enumerate().map(|(facet, field)| {
        let parts =
            || contributing(answers).filter_map(move |(_, ranking)| ranking.facets.get(facet));
        let lower_bound = partial || parts().any(|facet| facet.lower_bound);
        Facet {
            field: field.clone(),
            values: commonest(parts(), options.facet_values),
            lower_bound,
        }
    });
    let timing = |(shard, answer): (u32, &Answer)| {
        Some(ShardTiming { shard, microseconds: answer.ranking()?.micros })
    };
    let timings = (0..).zip(answers).filter(|_| options.given.timings).filter_map(timing);
    let suggestions = suggestions(answers, options.given.suggestions as usize);
    Results {
        hits,
        suggestions,
        partial,
        coverage,
        total,
        facets: facets.collect(),
        timings: timings.collect(),
        ..Results::default()
    }
}

/// The best suggestions. Each has one score on every shard that has it, by the same reading.
fn suggestions(answers: &[Answer], wanted: usize) -> Vec<Suggestion> {
    let offered =
        answers.iter().filter_map(Answer::ranking).flat_map(|ranking| &ranking.suggestions);
    let mut all: Vec<_> =
        offered.filter_map(|offer| Some((offer.suggestion.as_ref()?, offer))).collect();
    // Equal scores go by key and then by variant, so that the order of the shards does not matter.
    all.sort_by(|(a, a_offer), (b, b_offer)| {
        b.score
            .total_cmp(&a.score)
            .then_with(|| a_offer.key.cmp(&b_offer.key))
            .then_with(|| a_offer.variant.cmp(&b_offer.variant))
    });
    let mut keys = BTreeSet::new();
    let mut texts = BTreeSet::new();
    let mut best = Vec::new();
    for (suggestion, offer) in all {
        if keys.len() == wanted {
            break;
        }
        // Finishing its phrase can, rarely, make one suggestion read like another with a different key.
        if keys.insert(&offer.key) && texts.insert(&suggestion.text) {
            best.push(suggestion.clone());
        }
    }
    best
}

/// Adds up the shards' counts. Of two values that are equally common, the lesser comes first.
fn commonest<'a>(parts: impl Iterator<Item = &'a Facet>, wanted: usize) -> Vec<FacetValue> {
    let mut sums: BTreeMap<Vec<u8>, FacetValue> = BTreeMap::new();
    for counted in parts.flat_map(|facet| &facet.values) {
        let mut key = Vec::new();
        if let Some(literal) = counted.value.as_ref().and_then(foretype_shard::literal) {
            literal.write_sortable(&mut key);
        }
        sums.entry(key)
            .and_modify(|sum| sum.count += counted.count)
            .or_insert_with(|| counted.clone());
    }
    let mut values: Vec<_> = sums.into_values().collect();
    values.sort_by_key(|value| Reverse(value.count));
    values.truncate(wanted);
    values
}

/// What a partial answer rests on, or nothing if the answer is complete.
fn coverage(answers: &[Answer], winners: &[Winner]) -> Option<Coverage> {
    if !answers.iter().any(|answer| answer.timed_out() || answer.failure().is_some()) {
        return None;
    }
    // A shard that said nothing could have had anything.
    let ceiling = answers
        .iter()
        .filter_map(|answer| answer.ranking().map_or(Some(i32::MAX), |ranking| ranking.ceiling))
        .max()
        .unwrap_or(i32::MIN);
    let shards = |chosen: fn(&Answer) -> bool| {
        (0..).zip(answers).filter(|(_, answer)| chosen(answer)).map(|(shard, _)| shard).collect()
    };
    let failure = |(shard, answer): (u32, &Answer)| {
        Some(ShardFailure { shard, reason: answer.failure()?.message().into() })
    };
    Some(Coverage {
        certain_hits: winners.iter().take_while(|winner| winner.of(answers).score > ceiling).count()
            as u32,
        shards: answers.len() as u32,
        answered: shards(|answer| answer.ranking().is_some()),
        timed_out: shards(Answer::timed_out),
        failed: (0..).zip(answers).filter_map(failure).collect(),
    })
}

#[cfg(test)]
mod tests {
    use foretype_proto::v1::SearchOptions;

    use super::*;

    fn ranked(scores: &[i32], ceiling: Option<i32>) -> Answer {
        let ranked = scores.iter().map(|&score| Ranked {
            score,
            id: score.to_string(),
            ..Ranked::default()
        });
        Answer::Ranked(Ranking { ranked: ranked.collect(), ceiling, ..Ranking::default() })
    }

    fn merged(answers: &[Answer], offset: u32) -> Results {
        let options =
            Options::new(SearchOptions { offset, ..SearchOptions::default() }, "").unwrap();
        let winners = page(answers, &options);
        results(answers, &winners, vec![Hit::default(); winners.len()], &options)
    }

    #[test]
    fn hits_above_every_ceiling_are_certain() {
        let answers = [ranked(&[900, 500, 100], Some(500)), ranked(&[700, 600], None)];
        let coverage = merged(&answers, 0).coverage.unwrap();
        assert_eq!(
            (coverage.certain_hits, coverage.answered, coverage.timed_out),
            (3, vec![0, 1], vec![0])
        );
        assert_eq!(merged(&answers, 2).coverage.unwrap().certain_hits, 1);
    }

    #[test]
    fn nothing_is_certain_without_every_shard() {
        let results = merged(
            &[ranked(&[900], None), Answer::Late, Answer::Failed(Status::unavailable("gone"))],
            0,
        );
        let coverage = results.coverage.unwrap();
        assert!(results.partial && results.hits.len() == 1);
        assert_eq!(
            (coverage.certain_hits, coverage.answered, coverage.timed_out),
            (0, vec![0], vec![1])
        );
        assert_eq!(coverage.failed, [ShardFailure { shard: 2, reason: "gone".into() }]);
    }
}
