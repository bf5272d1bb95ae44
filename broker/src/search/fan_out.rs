//! Searches one generation by scatter and gather: ranks on every shard that may have a match, merges
//! the rankings, and fetches the records of the winners.

use std::sync::Arc;
use std::time::{Duration, Instant};

use foretype_engine::SecondRound;
use foretype_proto::v1::Hit;
use foretype_shard::{Options, ShardQuery};
use foretype_telemetry::Span;
use futures_util::future::join_all;
use tonic::{Code, Status};

use super::merge::{self, Answer, Page, Winner};
use super::session::{Search, Session};
use super::shares::share_of;
use crate::BrokerError;
use crate::calls::{CallLength, Outcome, moves, naming};
use crate::cluster::layout::Layout;
use crate::cluster::replica::{ANY_ANSWER, Call, Replica, SMALL_ANSWER};
use crate::metrics::METRICS;

/// However small the budget, a shard has this long to send what it found within it.
const LEAST_WAIT: Duration = Duration::from_millis(20);
/// How long a replica has to send the records that it has ranked, unless another replica seems
/// quicker. The wait is generous because the replica has just proved to be alive, and a ranking
/// without its records is of no use.
const LEAST_WAIT_FOR_HITS: Duration = Duration::from_secs(2);

/// One attempt at one list of a keystroke.
#[derive(Clone, Copy)]
pub(crate) struct Keystroke<'a> {
    pub session: &'a Session,
    /// The index of the list.
    pub list: usize,
    pub text: &'a str,
    pub span: &'a Span,
    pub began: Instant,
}

/// One request to the shards. A [`SecondRound`] follows only if it could change the page.
struct Round<'a> {
    keystroke: &'a Keystroke<'a>,
    /// The session's number on the shards.
    number: u64,
    layout: &'a Layout,
    /// The numbers of the shards that are asked. All else here knows a shard by its index in this list.
    shards: &'a [u32],
    query: Arc<ShardQuery>,
    /// For each shard, the replica that answered the first round and the snapshot that it ranked. This is
    /// empty in the first round.
    first_snapshots: Vec<Option<(&'a Arc<Replica>, u64)>>,
}

/// What a round has gathered, by shard.
struct Gathered<'a> {
    answers: Vec<Answer>,
    /// The replica that gave each answer, unless none did.
    sources: Vec<Option<&'a Arc<Replica>>>,
}

impl<'a> Gathered<'a> {
    fn snapshots(&self) -> Vec<Option<(&'a Arc<Replica>, u64)>> {
        let shards = self.answers.iter().zip(&self.sources);
        shards.map(|(answer, &source)| Some((source?, answer.ranking()?.snapshot))).collect()
    }

    /// What two rounds have gathered, if the second takes the place of the first.
    fn followed_by(self, second: Self) -> Self {
        let pairs = self.answers.into_iter().zip(second.answers);
        Self { answers: pairs.map(|(first, second)| first.followed_by(second)).collect(), ..second }
    }
}

impl Keystroke<'_> {
    fn round<'a>(
        &'a self,
        search: Search,
        layout: &'a Layout,
        shards: &'a [u32],
        query: ShardQuery,
    ) -> Round<'a> {
        let number = self.session.number_of(self.list, search);
        Round {
            keystroke: self,
            number,
            layout,
            shards,
            query: Arc::new(query),
            first_snapshots: Vec::new(),
        }
    }

    /// Makes one `search` of one generation, of records or of a query log.
    pub async fn search(
        &self,
        search: Search,
        layout: &Layout,
        options: &Arc<Options>,
    ) -> Result<Page, BrokerError> {
        let series = layout.series.clone();
        let query = ShardQuery::new(series, layout.generation, options.clone(), self.text.into())?;
        let shards = &layout.shards_for(options);
        let mut last = self.round(search, layout, shards, query);
        let share = share_of(&last.query.request, &layout.placement);
        let mut gathered = last.rank_first(share).await?;
        last.complete_shares(&mut gathered).await;
        let first_query = last.query.clone();
        let outlook = merge::Outlook::of(&gathered.answers, &first_query.request);
        if let Some(second) = outlook.second_round(&first_query.request) {
            last.first_snapshots = gathered.snapshots();
            let is_in_time = gathered
                .answers
                .iter()
                .all(|answer| answer.is_finished() || answer.failure().is_some());
            match second {
                SecondRound::AfterNothing { .. } if !is_in_time => {}
                SecondRound::AfterNothing { .. } => {
                    last.query = Arc::new(last.query.followed_by(second));
                    gathered = gathered.followed_by(last.rank_all(None).await?);
                }
                SecondRound::NearMisses { .. } => {
                    last.query = Arc::new(last.query.followed_by(second));
                    gathered = last.add_near_misses(gathered, second, is_in_time).await;
                }
            }
        }
        let page_of = |answers: &[Answer]| merge::page(answers, options);
        let leaders = if options.per_group > 1 { page_of(&gathered.answers) } else { Vec::new() };
        if leaders.is_empty() {
            let (winners, hits) = last.fetch_page(&mut gathered, page_of).await?;
            return Ok(merge::results(shards, &gathered.answers, &winners, hits, options));
        }

        // A shard's second best record of a group on the page may be in none of that shard's best groups.
        // So every shard is asked for its best few of just those groups.
        let groups = leaders.iter().map(|leader| leader.of(&gathered.answers).group.clone());
        let mut query = first_query.for_members(groups.collect());
        if let Some(second) = outlook.of_best_only().second_round(&query.request) {
            query = query.followed_by(second);
        }
        let round = Round {
            first_snapshots: gathered.snapshots(),
            ..self.round(search, layout, shards, query)
        };
        let mut members = Box::pin(round.rank_all(None)).await?;
        let by_group = |answers: &[Answer]| merge::by_group(answers, options.per_group);
        let (winners, hits) = Box::pin(round.fetch_page(&mut members, by_group)).await?;
        let page = merge::results(shards, &gathered.answers, &leaders, Vec::new(), options);
        Ok(page.with_members(shards, &members.answers, &winners, hits))
    }

    /// Whether each of some `texts` in turn has a hit in one generation under these `options`. The list
    /// ends at the first text that is in doubt, because a shard has not answered for it.
    pub async fn probe(
        &self,
        layout: &Layout,
        options: &Arc<Options>,
        texts: Vec<String>,
    ) -> Result<Vec<bool>, BrokerError> {
        let count = texts.len();
        if count == 0 {
            return Ok(Vec::new());
        }
        let series = layout.series.clone();
        let query = ShardQuery::new(series, layout.generation, options.clone(), String::new())?;
        let shards = &layout.shards_for(options);
        let mut round = self.round(Search::Probes, layout, shards, query.probing(texts));
        let answers = round.rank_first(None).await?.answers;
        let has_hit = |text: usize| {
            let by_shard = || answers.iter().map(|answer| answer.ranking()?.has_hit.get(text));
            let is_found = by_shard().any(|has_hit| has_hit == Some(&true));
            (is_found || by_shard().all(|has_hit| has_hit.is_some())).then_some(is_found)
        };
        Ok((0..count).map_while(has_hit).collect())
    }
}

impl<'a> Round<'a> {
    /// A call to the shard with this `index`.
    fn call(&self, index: usize) -> Call<'_> {
        Call {
            session: self.number,
            query: &self.query,
            shard: self.shards[index],
            most_bytes: SMALL_ANSWER,
            first_snapshot: None,
            share: None,
        }
    }

    /// Makes a first round. If a record may have moved between two shards' answers, the round is made
    /// again, and all later rounds are as of the same version.
    async fn rank_first(&mut self, share: Option<u32>) -> Result<Gathered<'a>, BrokerError> {
        let mut first = self.rank_all(share).await?;
        let rankings = || first.answers.iter().filter_map(Answer::ranking);
        let request = &self.query.request;
        let may_have_doubles = || {
            let ids = rankings().flat_map(|ranking| &ranking.ranked).map(|ranked| &*ranked.id);
            request.is_counting() || request.order.distinct.is_some() || moves::has_doubles(ids)
        };
        let progress = rankings().filter_map(|ranking| ranking.progress);
        let Some(version) = moves::version_to_ask_for(progress, may_have_doubles) else {
            return Ok(first);
        };
        METRICS.rounds_for_moves.inc();
        let answered = rankings().count();
        let as_of = Arc::new(self.query.as_of(version));
        let as_it_was = std::mem::replace(&mut self.query, as_of);
        match Box::pin(self.rank_all(share)).await {
            Ok(again) if again.answers.iter().filter_map(Answer::ranking).count() >= answered => {
                Ok(again)
            }
            _ => {
                self.query = as_it_was;
                merge::mark_as_behind(&mut first.answers, version);
                Ok(first)
            }
        }
    }

    /// Asks again, for the whole page, each shard whose share is all on the page. If one does not finish,
    /// it keeps its share, and only the hits above the last of that are certain.
    async fn complete_shares(&mut self, gathered: &mut Gathered<'a>) {
        let short = merge::cut_short(&gathered.answers, self.query.request.limit);
        if short.is_empty() {
            return;
        }
        METRICS.rounds_for_shares.inc();
        self.first_snapshots = gathered.snapshots();
        let again =
            join_all(Vec::from_iter(short.iter().map(|&shard| self.rank(shard, None)))).await;
        for (shard, (answer, source)) in short.into_iter().zip(again) {
            if answer.is_finished() {
                gathered.answers[shard] = answer;
                gathered.sources[shard] = source;
            } else {
                gathered.answers[shard].stop_at_last();
            }
        }
    }

    /// Asks every shard for its best records, or only for a `share` of them.
    async fn rank_all(&self, share: Option<u32>) -> Result<Gathered<'a>, BrokerError> {
        let asked = join_all((0..self.shards.len()).map(|shard| self.rank(shard, share))).await;
        let (answers, sources): (Vec<_>, Vec<_>) = asked.into_iter().unzip();
        check(&answers)?;
        Ok(Gathered { answers, sources })
    }

    /// Asks again the shards whose near misses could enter the page, if the keystroke `is_in_time`.
    /// A shard that does not finish keeps its `first` answer, which is then marked as uncertain.
    async fn add_near_misses(
        &self,
        first: Gathered<'a>,
        round: SecondRound,
        is_in_time: bool,
    ) -> Gathered<'a> {
        let ask_again = |(shard, (answer, source)): (usize, (Answer, _))| async move {
            if !round.concerns(answer.prospects()) {
                return (answer, source);
            }
            if is_in_time {
                let (second, replica) = self.rank(shard, None).await;
                if second.is_finished() {
                    return (answer.followed_by(second), replica);
                }
            }
            (answer.without_near_misses(), source)
        };
        let shards = first.answers.into_iter().zip(first.sources).enumerate();
        let (answers, sources) = join_all(shards.map(ask_again)).await.into_iter().unzip();
        Gathered { answers, sources }
    }

    /// The answer of the shard with this `index`, and the replica that gave it.
    async fn rank(&self, index: usize, share: Option<u32>) -> (Answer, Option<&'a Arc<Replica>>) {
        let Keystroke { session, span, began, .. } = *self.keystroke;
        let budget = self.query.options.budget;
        // The last tenth of the budget is for the answers to travel and be merged.
        let stop = began + budget * 9 / 10;
        let give_up = began + budget.max(LEAST_WAIT);
        let shard = &self.layout.shards[self.shards[index] as usize];
        let replicas = session.by_preference(shard);
        let Some(first) = replicas.first() else {
            return (Answer::Failed(shard.failure()), None);
        };
        session.pin(shard, first, self.number);
        let rank = |replica: &'a Replica| async move {
            let span = span.calling("rank");
            span.note("server.address", || replica.name().to_owned());
            let mut in_flight = replica.concurrency.enter(Instant::now());
            let first = self.first_snapshots.get(index).copied().flatten();
            let first_snapshot = first.and_then(|(source, snapshot)| {
                std::ptr::eq(&**source, replica).then_some(snapshot)
            });
            let call = Call { first_snapshot, share, ..self.call(index) };
            let ranked = replica.transport.rank(call, stop, span.traceparent()).await;
            match &ranked {
                Ok(ranking) => {
                    in_flight.worked = Some(Duration::from_micros(ranking.micros.into()))
                }
                Err(status) => span.fail(&status.message()),
            }
            drop(in_flight);
            ranked
        };
        match session.broker.ask(&replicas, give_up, CallLength::Brief, rank).await {
            Outcome::Answered(ranking, replica) => {
                if !Arc::ptr_eq(replica, first) {
                    session.pin(shard, replica, self.number);
                }
                (Answer::Ranked(ranking), Some(replica))
            }
            Outcome::Late => (Answer::Late, None),
            Outcome::Failed(status) => (Answer::Failed(status), None),
        }
    }

    /// The winners that `choose` picks from what was `gathered`, and their hits. A shard that is lost
    /// between the two calls is left out, and the page is filled from the rest.
    async fn fetch_page(
        &self,
        gathered: &mut Gathered<'_>,
        choose: impl Fn(&[Answer]) -> Vec<Winner>,
    ) -> Result<(Vec<Winner>, Vec<Hit>), BrokerError> {
        loop {
            let winners = choose(&gathered.answers);
            if let Some(hits) =
                self.fetch(&mut gathered.answers, &gathered.sources, &winners).await?
            {
                return Ok((winners, hits));
            }
        }
    }

    /// The hit of each winner. If a shard fails to give its own, marks it so and returns nothing.
    async fn fetch(
        &self,
        answers: &mut [Answer],
        sources: &[Option<&Arc<Replica>>],
        winners: &[Winner],
    ) -> Result<Option<Vec<Hit>>, BrokerError> {
        let of_shard = |shard: usize, answer: &Answer, most_bytes: u32| {
            let positions = winners
                .iter()
                .filter(move |winner| winner.shard == shard)
                .map(|winner| winner.position);
            let ranking = answer.ranking();
            let sent: Option<Vec<Hit>> =
                positions.clone().map(|position| ranking?.hits.get(position).cloned()).collect();
            let records: Vec<_> =
                positions.filter_map(|position| Some(ranking?.ranked[position].record)).collect();
            let snapshot = ranking.map_or(0, |ranking| ranking.snapshot);
            async move {
                match (sent, sources[shard]) {
                    (None, Some(replica)) => {
                        self.fetch_from(
                            replica,
                            Call { most_bytes, ..self.call(shard) },
                            snapshot,
                            records,
                        )
                        .await
                    }
                    (sent, _) => Ok(sent.unwrap_or_default()),
                }
            }
        };
        let of_all = |most_bytes| {
            let shards = answers.iter().enumerate();
            join_all(Vec::from_iter(
                shards.map(|(shard, answer)| of_shard(shard, answer, most_bytes)),
            ))
        };
        let mut fetched = of_all(SMALL_ANSWER).await;
        // A shard refuses an answer that is not small. It is asked again with no limit once the key
        // has a permit for a large read.
        if fetched.iter().any(|hits| hits.as_ref().is_err_and(|it| it.code() == Code::OutOfRange)) {
            let timeout = self.query.options.budget + LEAST_WAIT_FOR_HITS;
            let permit =
                tokio::time::timeout(timeout, self.keystroke.session.grant.large_read()).await;
            let _permit = permit.map_err(|_| BrokerError::LargeAnswer)?;
            fetched = Box::pin(of_all(ANY_ANSWER)).await;
        }
        let mut hits = Vec::with_capacity(answers.len());
        for (answer, fetched) in answers.iter_mut().zip(fetched) {
            match fetched {
                Ok(of_shard) => hits.push(of_shard.into_iter()),
                Err(failure) => *answer = Answer::Failed(failure),
            }
        }
        if hits.len() < answers.len() {
            check(answers)?;
            return Ok(None);
        }
        Ok(Some(
            winners.iter().map(|winner| hits[winner.shard].next().unwrap_or_default()).collect(),
        ))
    }

    /// Records have their numbers only on the replica that ranked them. So if that fails and there
    /// is another, the keystroke starts again.
    async fn fetch_from(
        &self,
        replica: &Arc<Replica>,
        call: Call<'_>,
        snapshot: u64,
        records: Vec<u32>,
    ) -> Result<Vec<Hit>, Status> {
        let replicas = &self.layout.shards[call.shard as usize].replicas;
        let has_spare = replicas.len() > 1;
        // The wait is short only if the answer is small and a sound replica could take over.
        let timeout = if !has_spare {
            self.query.options.budget + LEAST_WAIT_FOR_HITS
        } else if call.most_bytes == ANY_ANSWER
            || replicas.iter().all(|(replica, _)| replica.is_slow())
        {
            LEAST_WAIT_FOR_HITS
        } else {
            self.keystroke.session.broker.config.hedge_after.max(LEAST_WAIT)
        };
        let fetched =
            tokio::time::timeout(timeout, replica.transport.fetch(call, snapshot, records)).await;
        let fetched = fetched.unwrap_or_else(|_| {
            replica.mark_slow();
            Err(Status::unavailable("its records did not come in time"))
        });
        fetched.map_err(|status| match status.code() {
            Code::Unavailable if has_spare => naming(replica, Status::aborted(status.message())),
            _ => naming(replica, status),
        })
    }
}

/// Fails if the request is at fault, if it is worth asking again, or if every shard failed.
fn check(answers: &[Answer]) -> Result<(), BrokerError> {
    let failures = || answers.iter().filter_map(Answer::failure);
    let with = |code| failures().find(|status| status.code() == code);
    let has_every_shard_failed = failures().count() == answers.len();
    let decisive = with(Code::InvalidArgument)
        .or_else(|| with(Code::Aborted))
        .or_else(|| failures().next().filter(|_| has_every_shard_failed));
    match decisive.map(BrokerError::of_shard) {
        Some(BrokerError::Unavailable(cause)) => {
            Err(BrokerError::Unavailable(format!("no shard answered: {cause}")))
        }
        error => error.map_or(Ok(()), Err),
    }
}
