//! Completes a keystroke from the query log. The log is searched as any collection is, and its hits
//! are then turned into completions.

use std::sync::Arc;
use std::time::Duration;

use foretype_engine::limits;
use foretype_proto::v1::{Completion, Coverage, Hit, SearchOptions, ShardFailure};
use foretype_shard::{Options, Restrictions};
use foretype_store::query_log::Logged;

use super::fan_out::Keystroke;
use super::plan::ListPlan;
use super::session::Search;
use crate::BrokerError;
use crate::cluster::layout::Layout;

/// How long an overview may hold up its keystroke.
const OVERVIEW_WAIT: Duration = Duration::from_secs(2);
/// Where completions must have hits, each page of the log is this many times as long as all before it.
const PAGE_GROWTH: usize = 3;

/// The best completions of a keystroke.
pub(super) struct Completions {
    pub list: Vec<Completion>,
    /// Which shards the completions rest on, if they are partial.
    pub coverage: Option<Coverage>,
}

/// Searches the query `log` with these `options`, and fetches the overview of the best completion.
pub(super) async fn complete(
    keystroke: &Keystroke<'_>,
    log: &Layout,
    options: &Arc<Options>,
    records: Option<&Layout>,
    plan: &ListPlan,
) -> Result<Completions, BrokerError> {
    let session = keystroke.session;
    let (queries, mut coverage) = match (&plan.probes, records) {
        (None, _) => {
            let results = keystroke.search(Search::QueryLog, log, options).await?.results;
            (results.hits, results.coverage)
        }
        (Some(probes), Some(records)) => {
            with_hits(keystroke, log, options, records, probes).await?
        }
        (Some(_), None) => (Vec::new(), None),
    };
    let top_key = queries.first().map(|hit| hit.id.clone());
    let is_filtered = plan.records.is_filtered();
    let mut completions: Vec<_> =
        queries.into_iter().filter_map(|hit| completion(hit, is_filtered)).collect();
    let certain_hits = completions.len();
    if let Some(top) = completions.first_mut()
        && top.has_overview
        && let Some(key) = top_key
    {
        let found = tokio::time::timeout(OVERVIEW_WAIT, session.find_query(log, &key)).await;
        match found.unwrap_or(Err(BrokerError::Late)) {
            Ok(found) => top.overview = found.overview,
            Err(error @ BrokerError::Unsettled(_)) => return Err(error),
            Err(error) => {
                let failure = ShardFailure { shard: log.shard_of(&key), reason: error.to_string() };
                coverage.get_or_insert_with(|| whole(log, certain_hits)).failed.push(failure);
            }
        }
    }
    Ok(Completions { list: completions, coverage })
}

/// The coverage of a search in which every shard of the `log` answered.
fn whole(log: &Layout, certain_hits: usize) -> Coverage {
    let shards = log.shards.len() as u32;
    let answered = (0..shards).collect();
    Coverage { certain_hits: certain_hits as u32, shards, answered, ..Coverage::default() }
}

/// The best logged queries that have a hit in the `records` under the options of the `probes`, with their
/// coverage if they are partial. This goes through the log page by page until it has enough.
async fn with_hits(
    keystroke: &Keystroke<'_>,
    log: &Layout,
    options: &Options,
    records: &Layout,
    probes: &Arc<Options>,
) -> Result<(Vec<Hit>, Option<Coverage>), BrokerError> {
    let mut kept = Vec::new();
    let mut offset = 0;
    while offset < limits::HITS {
        let length = (offset * PAGE_GROWTH).max(options.hits).min(limits::HITS - offset);
        let paging = SearchOptions {
            offset: offset as u32,
            hits: Some(length as u32),
            ..options.given.clone()
        };
        let paging = Arc::new(Options::new(paging, Restrictions::default())?);
        let mut page = keystroke.search(Search::QueryLog, log, &paging).await?.results;
        if let Some(coverage) = &page.coverage {
            page.hits.truncate(coverage.certain_hits as usize);
        }
        let text =
            |hit: &Hit| Logged::parse(&hit.record_json).map(|it| it.query).unwrap_or_default();
        let probed = keystroke.probe(records, probes, page.hits.iter().map(text).collect()).await?;
        let is_last_page = page.hits.len() < length;
        let is_in_doubt = probed.len() < page.hits.len();
        kept.extend(
            page.hits.into_iter().zip(probed).filter_map(|(hit, has_hit)| has_hit.then_some(hit)),
        );
        if kept.len() >= options.hits {
            kept.truncate(options.hits);
            return Ok((kept, None));
        }
        if is_in_doubt {
            break;
        }
        if is_last_page {
            let certain_hits = kept.len() as u32;
            return Ok((kept, page.coverage.map(|coverage| Coverage { certain_hits, ..coverage })));
        }
        offset += length;
    }
    let coverage = whole(log, kept.len());
    Ok((kept, Some(Coverage { timed_out: coverage.answered.clone(), ..coverage })))
}

/// An overview that was computed from all the records is not for a caller who filters them.
fn completion(hit: Hit, is_filtered: bool) -> Option<Completion> {
    let Logged { query, overview, computed } = Logged::parse(&hit.record_json)?;
    let Hit { score, highlights, missing_words, .. } = hit;
    let has_overview = overview.is_some() && !(computed && is_filtered);
    Some(Completion {
        text: query,
        score,
        overview: Vec::new(),
        has_overview,
        highlights,
        missing_words,
    })
}
