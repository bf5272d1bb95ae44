//! Makes up the searches to type, for a benchmark that is given none.

use std::time::Duration;

use anyhow::ensure;
use foretype_proto::v1::Hit;
use foretype_proto::v1::SearchOptions;
use serde_json::Value;

use crate::connection::{CallError, Connection};

/// How many of the heaviest records are searched for.
const RECORDS: u32 = 1000;
/// The most words of a search. People seldom type more.
const MAX_WORDS: usize = 5;
/// The records are listed before the measurement begins, so that search gets time enough to be complete.
const TIME_BUDGET: Duration = Duration::from_secs(60);

/// The names of the heaviest records that pass the filter in `options`.
pub async fn of_heaviest_records(
    connection: &Connection,
    options: &SearchOptions,
) -> anyhow::Result<Vec<String>> {
    let time_budget = Some(TIME_BUDGET.try_into()?);
    let options = SearchOptions { hits: Some(RECORDS), time_budget, ..options.clone() };
    let heaviest = connection.client.search("", options).await.map_err(CallError)?;
    let names: Vec<_> = heaviest.hits.into_iter().filter_map(name).collect();
    ensure!(!names.is_empty(), "the collection has no records; give a file of searches");
    Ok(names)
}

/// The first few words of the first text in a record, or else of its id.
fn name(hit: Hit) -> Option<String> {
    let record: serde_json::Map<String, Value> = hit.record_json.parse().ok()?;
    let mut texts = record.values().filter_map(Value::as_str);
    let text =
        texts.find(|&text| text != hit.id && text.contains(char::is_alphabetic)).unwrap_or(&hit.id);
    let words: Vec<_> = text.split_whitespace().take(MAX_WORDS).collect();
    if words.is_empty() { None } else { Some(words.join(" ").to_lowercase()) }
}
