//! Gives logged queries their top hits as overviews.

use std::time::Duration;

use foretype_proto::v1::SearchOptions;
use foretype_store::query_log::QueryLogBuilder;

use crate::connection::{CallError, Connection};
use crate::printable::note;
use crate::progress::progress;
use crate::results::json;

/// How many hits an overview holds.
const HITS: u32 = 5;
/// An overview is stored and shown many times, so its search gets time enough to be complete.
const TIME_BUDGET: Duration = Duration::from_secs(60);

/// Searches `collection` for each query of `log` that needs an overview.
pub async fn compute(
    log: &mut QueryLogBuilder,
    connection: &Connection,
    collection: &str,
    facets: Vec<String>,
) -> anyhow::Result<()> {
    let options = SearchOptions {
        collection: collection.into(),
        hits: Some(HITS),
        count: true,
        facets,
        time_budget: Some(TIME_BUDGET.try_into()?),
        ..SearchOptions::default()
    };
    let queries = log.queries_to_compute();
    let bar = progress(queries.len() as u64, "searching {wide_bar} {pos}/{len} queries")?;
    for text in bar.wrap_iter(queries.into_iter()) {
        let results = connection.client.search(&text, options.clone()).await.map_err(CallError)?;
        let overview = json::line(&results)?;
        if let Err(error) = log.set_computed(&text, overview.as_bytes())? {
            bar.suspend(|| note(&format!("warning: {text:?} gets no overview: {error}")));
        }
    }
    Ok(())
}
