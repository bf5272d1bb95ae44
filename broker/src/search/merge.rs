//! Puts the shards' answers together. A score depends on nothing but the record and the request,
//! so the best of the shards' best are the best of all.

use std::collections::{BTreeSet, HashMap, HashSet};

use foretype_engine::{
    Cost, Counts, FacetCounts, Literal, Prospects, RankKey, Request, Score, SecondRound, Tally,
    Tier, ValueCount, limit_groups,
};
use foretype_proto::shard::v1::{Ranked, Ranking};
use foretype_proto::v1::{
    Coverage, Facet, FacetValue, Hit, Results, ShardFailure, ShardTiming, Suggestion, Total,
};
use foretype_shard::{Options, counts_in, value};
use tonic::Status;

/// What came of asking one shard.
#[expect(clippy::large_enum_variant, reason = "nearly every answer is a ranking")]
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

    /// Notes that the shard's records after the last that it has ranked are unknown.
    pub fn stop_at_last(&mut self) {
        if let Self::Ranked(ranking) = self {
            let last = ranking.ranked.last();
            // In a sorted list, a later record may have any score.
            let ceiling = last.map(|last| if last.sort.is_empty() { last.score } else { i32::MAX });
            ranking.ceiling = ranking.ceiling.max(ceiling);
        }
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

    /// The tier of this shard's results, if it has any.
    fn tier(&self) -> Option<Tier> {
        let missing_words = Score(self.ranked().first()?.score).missing_words();
        Some(Tier { missing_words, typos: self.ranking()?.fewest_typos })
    }

    fn timed_out(&self) -> bool {
        match self {
            Self::Ranked(ranking) => ranking.ceiling.is_some() || ranking.suggestions_stopped,
            Self::Late => true,
            Self::Failed(_) => false,
        }
    }
}

/// Makes do with `answers` that a record may have moved between, because some shard is only at `version`
/// and the others cannot go back so far. No record is left in two of them, and that shard counts as not
/// having finished, so no hit is certain.
pub(crate) fn mark_as_behind(answers: &mut [Answer], version: u64) {
    let mut seen = HashSet::new();
    for answer in answers {
        let Answer::Ranked(ranking) = answer else { continue };
        ranking.ranked.retain(|ranked| seen.insert(ranked.id.clone()));
        ranking.hits.clear();
        if ranking.progress.is_some_and(|progress| progress.version == version) {
            ranking.ceiling = Some(i32::MAX);
        }
    }
}

/// What a first round says about the need for a second. A shard that failed does not count, and makes the
/// answer partial anyway.
pub(crate) struct Outlook {
    /// The scores of the results.
    scores: Vec<Score>,
    prospects: Prospects,
}

impl Outlook {
    pub fn of(answers: &[Answer], request: &Request) -> Self {
        let scores = match &request.order.distinct {
            Some(_) => {
                in_order(answers, Some(1)).iter().map(|it| Score(it.of(answers).score)).collect()
            }
            None => answers.iter().flat_map(Answer::ranked).map(|it| Score(it.score)).collect(),
        };
        let prospects =
            answers.iter().map(Answer::prospects).fold(Prospects::default(), Prospects::or);
        Self { scores, prospects }
    }

    /// The outlook for a search whose results need not reach the k-th score of the first round.
    pub fn of_best_only(&self) -> Self {
        Self { scores: self.scores.iter().copied().max().into_iter().collect(), ..*self }
    }

    pub fn second_round(&self, request: &Request) -> Option<SecondRound> {
        SecondRound::after(request, self.scores.clone(), self.prospects)
    }
}

/// A record on the page, by its position in its shard's ranking.
#[derive(Clone, Copy)]
pub(crate) struct Winner {
    /// The index of the shard's answer.
    pub shard: usize,
    pub position: usize,
}

impl Winner {
    pub fn of(self, answers: &[Answer]) -> &Ranked {
        &answers[self.shard].ranked()[self.position]
    }
}

/// The shards whose results are of the strictest tier. The others' are no results at all.
fn contributing(answers: &[Answer]) -> impl Iterator<Item = (usize, &Ranking)> {
    let strictest = answers.iter().filter_map(Answer::tier).min();
    let best = answers.iter().enumerate().filter(move |(_, answer)| answer.tier() == strictest);
    best.filter_map(|(shard, answer)| Some((shard, answer.ranking()?)))
}

/// The engine's own order of results, so that a page does not depend on the number of shards.
fn rank_key(ranked: &Ranked) -> RankKey<'_> {
    RankKey::new(Score(ranked.score), ranked.weight, &ranked.id).sorted_by(&ranked.sort)
}

/// All the results, best first. If they are in groups, each keeps its first `per_group`.
fn in_order(answers: &[Answer], per_group: Option<usize>) -> Vec<Winner> {
    let mut all = Vec::new();
    for (shard, ranking) in contributing(answers) {
        let numbered = ranking.ranked.iter().enumerate();
        all.extend(numbered.map(|(position, ranked)| (Winner { shard, position }, ranked)));
    }
    all.sort_by_key(|&(_, ranked)| rank_key(ranked));
    if let Some(per_group) = per_group {
        limit_groups(&mut all, per_group, |(_, ranked)| &ranked.group);
    }
    all.into_iter().map(|(winner, _)| winner).collect()
}

/// The shards that have ranked only their share, and may have more of the best `limit` records.
pub(crate) fn cut_short(answers: &[Answer], limit: usize) -> Vec<usize> {
    let is_cut = |answer: &Answer| answer.ranking().is_some_and(|ranking| ranking.is_cut_at_share);
    if !answers.iter().any(is_cut) {
        return Vec::new();
    }
    let is_last_of_share = |&Winner { shard, position }: &Winner| {
        is_cut(&answers[shard]) && position + 1 == answers[shard].ranked().len()
    };
    // Nothing after the very last of the best records could be among them.
    let best = in_order(answers, None).into_iter().take(limit.saturating_sub(1));
    best.filter(is_last_of_share).map(|winner| winner.shard).collect()
}

/// The records on the requested page, best first. With a distinct field, each is the best of its group.
pub(crate) fn page(answers: &[Answer], options: &Options) -> Vec<Winner> {
    let per_group = options.request.order.distinct.as_ref().map(|_| 1);
    in_order(answers, per_group).into_iter().skip(options.offset).take(options.hits).collect()
}

/// The first `per_group` records of each group, one group after another in the order of their best.
pub(crate) fn by_group(answers: &[Answer], per_group: usize) -> Vec<Winner> {
    let mut winners = in_order(answers, Some(per_group));
    let mut places = HashMap::new();
    for (place, winner) in winners.iter().enumerate() {
        places.entry(&winner.of(answers).group).or_insert(place);
    }
    winners.sort_by_key(|winner| places[&winner.of(answers).group]);
    winners
}

/// The answer to one search.
#[derive(Default)]
pub(crate) struct Page {
    pub results: Results,
    /// The engine's score of each hit.
    pub scores: Vec<Score>,
}

impl Page {
    fn set_hits(&mut self, answers: &[Answer], winners: &[Winner], mut hits: Vec<Hit>) {
        self.scores = winners.iter().map(|winner| Score(winner.of(answers).score)).collect();
        for (hit, winner) in hits.iter_mut().zip(winners) {
            let ranked = winner.of(answers);
            hit.id = ranked.id.clone();
            hit.score = Score(ranked.score).points();
            hit.typos = ranked.typos;
            hit.group = Literal::from_sortable(&ranked.group).map(value);
        }
        self.results.hits = hits;
    }

    /// The same page of groups, with the members that the `answers` to a further search give them.
    pub fn with_members(
        mut self,
        shards: &[u32],
        answers: &[Answer],
        winners: &[Winner],
        hits: Vec<Hit>,
    ) -> Self {
        self.set_hits(answers, winners, hits);
        let results = &mut self.results;
        // If either search was cut short, any group may be the wrong one or lack a member.
        let partial = coverage(shards, answers, winners).or(results.coverage.take());
        results.coverage = partial.map(|coverage| Coverage { certain_hits: 0, ..coverage });
        results.partial = results.coverage.is_some();
        self
    }
}

/// The page that the `answers` of the `shards` with these numbers make.
pub(crate) fn results(
    shards: &[u32],
    answers: &[Answer],
    winners: &[Winner],
    hits: Vec<Hit>,
    options: &Options,
) -> Page {
    let coverage = coverage(shards, answers, winners);
    let partial = coverage.is_some();
    let timing = |(shard, answer): (u32, &Answer)| {
        Some(ShardTiming { shard, microseconds: answer.ranking()?.micros })
    };
    let timings =
        shards.iter().copied().zip(answers).filter(|_| options.given.timings).filter_map(timing);
    let mut results = Results {
        suggestions: suggestions(answers, options.request.suggestions),
        partial,
        coverage,
        timings: timings.collect(),
        ..Results::default()
    };
    if options.request.is_counting() {
        add_counts(answers, options, &mut results);
    }
    let mut page = Page { results, scores: Vec::new() };
    page.set_hits(answers, winners, hits);
    page
}

/// Adds up the shards' counts, and puts them in the `results`.
fn add_counts(answers: &[Answer], options: &Options, results: &mut Results) {
    let request = &options.request;
    let mut sum = Counts::zero(&request.facets);
    for counts in contributing(answers).filter_map(|(_, ranking)| counts_in(ranking)) {
        sum.add(counts);
    }
    let lower_bound = results.partial || sum.truncated;
    results.total = Some(Total { count: sum.total.count(), lower_bound });
    results.matching_records = request.order.distinct.as_ref().map(|_| sum.records);
    for ((facet, counts), &wanted) in
        request.facets.iter().zip(sum.facets).zip(&options.facet_values)
    {
        let FacetCounts { values, ranges, least, greatest, truncated } = counts;
        let facet_value = |counted: ValueCount| FacetValue {
            count: counted.tally.count(),
            typos: counted.typos,
            value: Some(value(counted.value)),
        };
        results.facets.push(Facet {
            field: facet.field.clone(),
            values: values.into_iter().take(wanted).map(facet_value).collect(),
            lower_bound: results.partial || truncated,
            least: least.map(value),
            greatest: greatest.map(value),
            range_counts: ranges.iter().map(Tally::count).collect(),
        });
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

/// What a partial answer rests on, or nothing if the answer is complete.
fn coverage(shards: &[u32], answers: &[Answer], winners: &[Winner]) -> Option<Coverage> {
    if !answers.iter().any(|answer| answer.timed_out() || answer.failure().is_some()) {
        return None;
    }
    // A shard that said nothing could have had anything.
    let ceiling = answers
        .iter()
        .filter_map(|answer| answer.ranking().map_or(Some(i32::MAX), |ranking| ranking.ceiling))
        .max()
        .unwrap_or(i32::MIN);
    let numbered = || shards.iter().copied().zip(answers);
    let those = |chosen: fn(&Answer) -> bool| {
        numbered().filter(|(_, answer)| chosen(answer)).map(|(shard, _)| shard).collect()
    };
    let failure = |(shard, answer): (u32, &Answer)| {
        Some(ShardFailure { shard, reason: answer.failure()?.message().into() })
    };
    Some(Coverage {
        certain_hits: winners.iter().take_while(|winner| winner.of(answers).score > ceiling).count()
            as u32,
        shards: answers.len() as u32,
        answered: those(|answer| answer.ranking().is_some()),
        timed_out: those(Answer::timed_out),
        failed: numbered().filter_map(failure).collect(),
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
            Options::new(SearchOptions { offset, ..SearchOptions::default() }, Default::default())
                .unwrap();
        let winners = page(answers, &options);
        let shards = Vec::from_iter(0..answers.len() as u32);
        results(&shards, answers, &winners, vec![Hit::default(); winners.len()], &options).results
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
