//! The calls that read without searching: records by id, pages of an export, and overviews.

use std::sync::Arc;

use foretype_engine::{Filter, RecordId, Snapshot, Visibility};
use foretype_proto::shard::v1::read::Wanted;
use foretype_proto::shard::v1::{Found, Read};
use foretype_proto::v1::Record;
use foretype_store::query_log::Logged;

use crate::error::AnswerLimit;
use crate::restrictions::visibility;
use crate::{ShardError, ShardServer};

/// A page of an export ends at this many records or at `PAGE_BYTES`, whichever comes first.
const PAGE_RECORDS: usize = 2000;
/// The most bytes that a page of an export aims for, whatever the broker asks.
const PAGE_BYTES: usize = 1 << 20;

fn record(snapshot: &Snapshot, record: RecordId) -> Result<Record, ShardError> {
    Ok(Record { id: snapshot.id(record).into(), record_json: snapshot.json(record)? })
}

/// Adds to `found` the `wanted` records that pass `filters`. With a `visibility`, the records lack the
/// fields that it or the collection hides.
fn collect(
    mut snapshot: Snapshot,
    filters: &[String],
    visibility: Option<Visibility>,
    wanted: Wanted,
    page_bytes: usize,
    limit: AnswerLimit,
    mut found: Found,
) -> Result<Found, ShardError> {
    for (position, filter) in filters.iter().enumerate() {
        if filter.trim().is_empty() {
            continue;
        }
        let filter: Filter = filter.parse()?;
        let is_of_key = position == 0;
        if let Some(visibility) = visibility.as_ref().filter(|_| !is_of_key) {
            visibility.check_filter(&filter, snapshot.settings())?;
        }
        snapshot = snapshot.passing(&filter)?;
    }
    let (records, most_bytes) = match &wanted {
        Wanted::Ids(wanted) => {
            (wanted.ids.iter().filter_map(|id| snapshot.find(id)).collect(), usize::MAX)
        }
        Wanted::AfterId(id) => (snapshot.after(id, PAGE_RECORDS + 1), page_bytes),
        Wanted::OverviewOf(_) => (Vec::new(), 0),
    };
    let mut bytes = 0;
    for &number in records.iter().take(PAGE_RECORDS) {
        let Record { id, mut record_json } = record(&snapshot, number)?;
        if let Some(visibility) = &visibility {
            record_json = visibility.within(snapshot.settings()).only_in(record_json);
        }
        bytes += record_json.len();
        found.records.push(Record { id, record_json });
        limit.check(bytes)?;
        if bytes >= most_bytes {
            break;
        }
    }
    Ok(Found { has_more: found.records.len() < records.len(), ..found })
}

impl ShardServer {
    /// Reads what `read` asks for, and says how large and how recent the shard is.
    pub async fn read(self: &Arc<Self>, read: Read) -> Result<Found, ShardError> {
        let generation = self.generation(&read.series, read.generation)?;
        let state = self.state_of(&generation, read.as_of_version).await?;
        let snapshot = state.shard_at(read.shard, read.min_version)?.clone();
        let version = state.version;
        let count = snapshot.records();
        let bytes = snapshot.bytes() as u64;
        let progress = generation.progress(&state);
        let found = Found { version, count, bytes, progress, ..Found::default() };
        let key = match read.wanted {
            Some(Wanted::OverviewOf(key)) => key,
            Some(wanted) => {
                let limit = AnswerLimit::of(read.most_bytes);
                let page_bytes = match read.page_bytes as usize {
                    0 => PAGE_BYTES,
                    asked => asked.min(PAGE_BYTES),
                };
                return self
                    .pool
                    .run(move |_| {
                        let visibility = read.field_limits.map(visibility);
                        collect(
                            snapshot,
                            &read.filters,
                            visibility,
                            wanted,
                            page_bytes,
                            limit,
                            found,
                        )
                    })
                    .await;
            }
            None if read.without_settings => return Ok(found),
            None => {
                return Ok(Found {
                    settings_json: serde_json::to_string(snapshot.settings()).unwrap_or_default(),
                    ..found
                });
            }
        };
        let Some(query) = snapshot.find(&key).map(|query| record(&snapshot, query)).transpose()?
        else {
            return Ok(found);
        };
        let Some(location) = Logged::parse(&query.record_json).and_then(|logged| logged.overview)
        else {
            return Ok(Found { records: vec![query], ..found });
        };
        let overview = match self.cache.get(location) {
            Some(cached) => cached,
            None => {
                let cache = self.cache.clone();
                self.pool.run(move |_| Ok(cache.load(&generation.overviews, location)?)).await?
            }
        };
        Ok(Found { records: vec![query], overview, ..found })
    }
}
