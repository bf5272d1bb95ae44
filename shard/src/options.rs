//! A caller's options, checked and put in the engine's terms.

use std::sync::Arc;
use std::sync::atomic::{AtomicI32, Ordering};
use std::time::{Duration, Instant};

use foretype_engine::{
    Filter, Matching, Near, Presentation, Request, RequestError, Score, SecondRound, TypoChanges,
    limits,
};
use foretype_proto::shard::v1 as wire;
use foretype_proto::v1::{self, SearchOptions, TypoOptions};

use crate::convert;

const DEFAULT_HITS: u32 = 10;
const DEFAULT_FACET_VALUES: u32 = 10;
const MAX_FACET_VALUES: usize = 1000;
const MAX_RETURN_FIELDS: usize = 1000;
const DEFAULT_BUDGET: Duration = Duration::from_millis(50);
const MAX_BUDGET: Duration = Duration::from_secs(60);
const DEFAULT_RADIUS_KM: f64 = 50.0;

/// Options that are known to be valid, with their defaults filled in.
#[derive(Debug)]
pub struct Options {
    /// The options as the caller sent them.
    pub given: SearchOptions,
    /// How many hits to skip.
    pub offset: usize,
    /// How many to return.
    pub hits: usize,
    /// How many values to return for each facet.
    pub facet_values: usize,
    /// How long a keystroke may take.
    pub budget: Duration,
    /// The options for searching the query log, if completions are wanted.
    pub for_log: Option<Arc<Options>>,
    /// The filter expression of the caller's key, which may be empty.
    key_filter: String,
    /// A request with no text.
    request: Request,
    pub(crate) presentation: Presentation,
}

impl Options {
    /// Checks the options that were `given`. Records must pass `key_filter` too, unless it is empty.
    pub fn new(given: SearchOptions, key_filter: &str) -> Result<Self, RequestError> {
        // This pattern has no `..`, so that a new option does not compile until it is handled here
        // and in `for_completions`.
        let SearchOptions {
            hits,
            offset,
            suggestions,
            completions,
            filter: ref expression,
            ref structured_filter,
            keep_spaces,
            require_all_words,
            prefix_last_only,
            typos,
            ref search_fields,
            ref return_fields,
            near,
            count,
            ref facets,
            facet_values,
            explain,
            // The broker and the shard server read these from `given`. They do not reach the engine.
            collection: _,
            min_version: _,
            fail_if_partial: _,
            timings: _,
            // `budget` checks this below.
            time_budget: _,
        } = given;
        let offset = offset as usize;
        let hits = hits.unwrap_or(DEFAULT_HITS) as usize;
        let facet_values = facet_values.unwrap_or(DEFAULT_FACET_VALUES) as usize;
        RequestError::limit("hits", hits, limits::HITS)?;
        RequestError::limit("hits to skip (offset)", offset, limits::OFFSET)?;
        RequestError::limit("facet values", facet_values, MAX_FACET_VALUES)?;
        RequestError::limit("fields to return", return_fields.len(), MAX_RETURN_FIELDS)?;
        let TypoOptions { max, one_from, two_from, three_from } = typos.unwrap_or_default();
        let request = Request {
            text: String::new(),
            // For a count alone, the best record still says how many words the matches lack.
            limit: if hits > 0 { offset + hits } else { (count || !facets.is_empty()).into() },
            suggestions: suggestions as usize,
            matching: Matching {
                keep_spaces,
                prefix_last_only,
                require_all_words,
                allow_missing_words: false,
                found_nothing: false,
                typos: TypoChanges { max, one_from, two_from, three_from },
                fields: search_fields.clone(),
                filter: filter(key_filter, expression, structured_filter.as_ref())?,
            },
            near: near.map(|v1::Near { latitude, longitude, radius_km, strength }| Near {
                latitude,
                longitude,
                radius_km: radius_km.unwrap_or(DEFAULT_RADIUS_KM),
                strength: strength.unwrap_or(1.0),
            }),
            count,
            facets: facets.clone(),
            near_miss_floor: None,
        };
        request.check()?;
        let fields = if return_fields.is_empty() { None } else { Some(return_fields.clone()) };
        RequestError::limit("completions", completions as usize, limits::COMPLETIONS)?;
        let for_log = if completions > 0 {
            Some(Arc::new(Self::new(for_completions(&given), "")?))
        } else {
            None
        };
        Ok(Self {
            for_log,
            key_filter: key_filter.into(),
            offset,
            hits,
            facet_values,
            budget: budget(&given)?,
            request,
            presentation: Presentation { fields, explain },
            given,
        })
    }
}

/// The options with which the query log is searched for the completions that `given` asks for.
fn for_completions(given: &SearchOptions) -> SearchOptions {
    // This pattern has no `..`, so that whoever adds an option must decide whether it applies to
    // completions. An option that is bound here and not passed on is an unused variable.
    let SearchOptions {
        completions,
        // These say how the text is matched and for how long, whatever it is matched against.
        keep_spaces,
        require_all_words,
        prefix_last_only,
        typos,
        time_budget,
        // These name fields of the records, which a logged query does not have.
        filter: _,
        structured_filter: _,
        search_fields: _,
        return_fields: _,
        near: _,
        facets: _,
        facet_values: _,
        // These shape the other parts of the answer.
        hits: _,
        offset: _,
        suggestions: _,
        count: _,
        explain: _,
        timings: _,
        // The broker applies these to the keystroke as a whole.
        collection: _,
        fail_if_partial: _,
        // This is a version of the records' write log. The query log counts its own versions.
        min_version: _,
    } = *given;
    SearchOptions {
        hits: Some(completions),
        keep_spaces,
        require_all_words,
        prefix_last_only,
        typos,
        time_budget,
        ..SearchOptions::default()
    }
}

/// Joins the key's filter and the caller's two. Each is parsed alone, so that none can close a
/// bracket of another.
fn filter(
    key_filter: &str,
    expression: &str,
    structured: Option<&v1::Filter>,
) -> Result<Option<Filter>, RequestError> {
    let expressions = [key_filter, expression].into_iter().filter(|text| !text.trim().is_empty());
    let structured = structured.into_iter().map(|filter| convert::filter(filter, 0));
    let mut parts = expressions.map(str::parse).chain(structured).collect::<Result<Vec<_>, _>>()?;
    Ok(if parts.len() > 1 { Some(Filter::All(parts)) } else { parts.pop() })
}

fn budget(given: &SearchOptions) -> Result<Duration, RequestError> {
    let Some(budget) = given.time_budget else { return Ok(DEFAULT_BUDGET) };
    let nanos = i128::from(budget.seconds) * 1_000_000_000 + i128::from(budget.nanos);
    if !(1..=MAX_BUDGET.as_nanos() as i128).contains(&nanos) {
        let problem = format!(
            "must be more than 0 and at most the limit of {MAX_BUDGET:?}, not {}s",
            nanos as f64 / 1e9
        );
        return Err(RequestError::Option { option: "time_budget", problem });
    }
    Ok(Duration::from_nanos(nanos as u64))
}

impl Options {
    /// About how much memory the options hold. The caller's own form of them is kept too.
    pub fn bytes(&self) -> usize {
        let filter = self.request.matching.filter.as_ref().map_or(0, Filter::bytes);
        let copies_of_filter = 1 + usize::from(self.given.structured_filter.is_some());
        let names = [&self.given.return_fields, &self.given.search_fields, &self.given.facets];
        let names = names.into_iter().flatten().map(|name| size_of::<String>() + name.len());
        copies_of_filter * filter + self.given.filter.len() + 2 * names.sum::<usize>()
    }

    /// Whether only some of the records may be shown.
    pub fn is_filtered(&self) -> bool {
        self.request.matching.filter.is_some()
    }

    /// Whether a collection's records have any part in the answer.
    pub fn needs_records(&self) -> bool {
        self.request.limit > 0 || self.request.suggestions > 0 || self.for_log.is_none()
    }
}

/// One round of one keystroke, the same for every shard.
#[derive(Debug)]
pub struct ShardQuery {
    /// The name of the collection, or of its query log.
    pub series: String,
    /// The generation that every shard answers from.
    pub generation: u64,
    /// The caller's options.
    pub options: Arc<Options>,
    /// What each shard's engine is asked.
    pub request: Request,
    /// When this process took the query on.
    pub(crate) began: Instant,
    /// The highest k-th score that any shard in this process has found, where k is the number of
    /// records wanted. No shard need look at a record that scores less.
    pub(crate) kth_score: AtomicI32,
}

impl ShardQuery {
    /// Checks `text`, and joins it to the options. The query is of a first round.
    pub fn new(
        series: String,
        generation: u64,
        options: Arc<Options>,
        text: String,
    ) -> Result<Self, RequestError> {
        let request = Request { text, ..options.request.clone() };
        request.check()?;
        Ok(Self {
            series,
            generation,
            options,
            request,
            began: Instant::now(),
            kth_score: i32::MIN.into(),
        })
    }

    /// The query of the second `round` that follows this first one.
    pub fn followed_by(&self, round: SecondRound) -> Self {
        let mut request = self.request.clone();
        round.apply_to(&mut request);
        Self {
            series: self.series.clone(),
            generation: self.generation,
            options: self.options.clone(),
            request,
            began: Instant::now(),
            // The records that reached this score in the first round are results of the second too.
            kth_score: self.kth_score.load(Ordering::Relaxed).into(),
        }
    }

    /// The message that asks this of `shard`.
    pub fn to_wire(&self, shard: u32) -> wire::Query {
        wire::Query {
            series: self.series.clone(),
            generation: self.generation,
            shard,
            text: self.request.text.clone(),
            options: Some(self.options.given.clone()),
            allow_missing_words: self.request.matching.allow_missing_words,
            found_nothing: self.request.matching.found_nothing,
            near_miss_floor: self.request.near_miss_floor.map(|floor| floor.0),
            key_filter: self.options.key_filter.clone(),
        }
    }

    pub(crate) fn from_wire(query: wire::Query) -> Result<Self, RequestError> {
        let options = Arc::new(Options::new(query.options.unwrap_or_default(), &query.key_filter)?);
        let allow_missing_words = query.allow_missing_words;
        let second_round = match query.near_miss_floor {
            Some(floor) => Some(SecondRound::NearMisses { floor: Score(floor) }),
            // A broker of the first release says only that words may be missing.
            None if query.found_nothing || allow_missing_words => {
                Some(SecondRound::AfterNothing { allow_missing_words })
            }
            None => None,
        };
        let first = Self::new(query.series, query.generation, options, query.text)?;
        Ok(second_round.map(|round| first.followed_by(round)).unwrap_or(first))
    }
}
