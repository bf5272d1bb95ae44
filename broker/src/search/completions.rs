//! Completes a keystroke from the query log. The log is searched as any collection is, and its hits
//! are then turned into completions.

use std::sync::Arc;
use std::time::Duration;

use foretype_proto::v1::{Completion, Coverage, Hit, ShardFailure};
use foretype_shard::Options;
use foretype_store::query_log::Logged;

use super::fan_out::Keystroke;
use super::session::OF_QUERY_LOG;
use crate::BrokerError;
use crate::cluster::layout::Layout;

/// How long an overview may hold up its keystroke.
const OVERVIEW_WAIT: Duration = Duration::from_secs(2);

/// The best completions of a keystroke.
pub(super) struct Completions {
    pub list: Vec<Completion>,
    /// Which shards the completions rest on, if they are partial.
    pub coverage: Option<Coverage>,
}

/// Searches the query `log`, and fetches the overview of the best completion.
pub(super) async fn complete(
    keystroke: &Keystroke<'_>,
    log: &Layout,
    options: &Arc<Options>,
    is_filtered: bool,
) -> Result<Completions, BrokerError> {
    let session = keystroke.session;
    let shards = log.shards.len() as u32;
    let results = keystroke.search(session.number | OF_QUERY_LOG, log, options).await?;
    let top_key = results.hits.first().map(|hit| hit.id.clone());
    let mut coverage = results.coverage;
    let mut completions: Vec<_> =
        results.hits.into_iter().filter_map(|hit| completion(hit, is_filtered)).collect();
    let certain_hits = completions.len() as u32;
    if let Some(top) = completions.first_mut()
        && top.has_overview
        && let Some(key) = top_key
    {
        let found = tokio::time::timeout(OVERVIEW_WAIT, session.find_query(log, &key)).await;
        match found.unwrap_or(Err(BrokerError::Late)) {
            Ok(found) => top.overview = found.overview,
            Err(error @ BrokerError::Unsettled(_)) => return Err(error),
            Err(error) => {
                let whole = || Coverage {
                    certain_hits,
                    shards,
                    answered: (0..shards).collect(),
                    ..Coverage::default()
                };
                let failure = ShardFailure { shard: log.shard_of(&key), reason: error.to_string() };
                coverage.get_or_insert_with(whole).failed.push(failure);
            }
        }
    }
    Ok(Completions { list: completions, coverage })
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
