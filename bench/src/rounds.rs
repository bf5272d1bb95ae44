//! What a broker does with its shards, for benchmarks that run the engine alone.

use foretype_engine::{
    Counts, Prospects, RankKey, Ranked, Request, RequestError, Score, SecondRound, Session,
    limit_groups,
};

/// The best records of some shards.
pub struct Page {
    /// Each record with the number of its shard, best first.
    pub ranked: Vec<(usize, Ranked)>,
    /// The request of the last round, with which the hits must be made.
    pub request: Request,
    /// The counts of each shard in the last round that asked it.
    pub counts: Vec<Option<Counts>>,
    /// How many records were scored in all.
    pub scored: u32,
    /// The best k-th score of any shard so far.
    floor: Option<Score>,
}

/// Ranks on every shard, in two rounds if that is needed, and merges the rankings.
pub fn rank(sessions: &mut [Session], request: Request) -> Result<Page, RequestError> {
    let counts = vec![None; sessions.len()];
    let mut page = Page { ranked: Vec::new(), request, counts, scored: 0, floor: None };
    let mut prospects = vec![Prospects::default(); sessions.len()];
    page.ask(sessions, &mut prospects, None)?;
    let joint = prospects.iter().copied().fold(Prospects::default(), Prospects::or);
    let scores = page.ranked.iter().map(|(_, ranked)| ranked.score).collect();
    if let Some(second) = SecondRound::after(&page.request, scores, joint) {
        second.apply_to(&mut page.request);
        page.ask(sessions, &mut prospects, Some(second))?;
    }
    if let Some(best) = page.ranked.first().map(|(_, best)| best.score) {
        page.ranked.retain(|(_, ranked)| ranked.score.missing_words() == best.missing_words());
    }
    page.ranked.truncate(page.request.limit);
    Ok(page)
}

impl Page {
    /// Asks the shards that the round concerns. Each passes its k-th score on to the next.
    fn ask(
        &mut self,
        sessions: &mut [Session],
        prospects: &mut [Prospects],
        second: Option<SecondRound>,
    ) -> Result<(), RequestError> {
        for (shard, session) in sessions.iter_mut().enumerate() {
            if second.is_some_and(|second| !second.concerns(prospects[shard])) {
                continue;
            }
            let ranking = session.search_from(&self.request, self.floor, &mut || false)?;
            self.floor =
                self.floor.max(ranking.ranked.get(self.request.limit - 1).map(|last| last.score));
            prospects[shard] = ranking.prospects;
            self.counts[shard] = ranking.counts;
            self.scored += ranking.scored;
            self.ranked.retain(|&(of_shard, _)| of_shard != shard);
            self.ranked.extend(ranking.ranked.into_iter().map(|ranked| (shard, ranked)));
        }
        self.ranked.sort_by_cached_key(|&(shard, Ranked { record, score, .. })| {
            let snapshot = sessions[shard].snapshot();
            RankKey::new(score, snapshot.weight(record), snapshot.id(record))
        });
        if self.request.order.distinct.is_some() {
            limit_groups(&mut self.ranked, 1, |(_, ranked)| &ranked.standing.group);
        }
        Ok(())
    }
}
