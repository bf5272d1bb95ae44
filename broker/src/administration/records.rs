//! Reads from the shards without searching: records by id, all of them in order, and counts.

use std::collections::BTreeSet;

use foretype_engine::{Filter, Placement, RequestError, limits};
use foretype_proto::shard::v1::read::Wanted;
use foretype_proto::shard::v1::{Found, Ids, Read};
use foretype_proto::v1::{DescribeCollectionResponse, ExportRequest, GetRequest, Record};
use foretype_store::{Freshness, Seen};
use futures_util::future::try_join_all;

use super::collections::Collections;
use crate::BrokerError;
use crate::access::grant::Role;
use crate::calls::moves;
use crate::cluster::layout::Layout;
use crate::cluster::replica::{ANY_ANSWER, SMALL_ANSWER};

/// An export's messages stay below what clients accept by default.
const EXPORT_BYTES: usize = 1 << 20;
/// What an export reads from all its shards at a time, and holds while its caller reads that.
const EXPORT_PAGE_BYTES: u32 = 2 << 20;

/// What is known of an answer's size before it is read.
#[derive(Clone, Copy, PartialEq)]
enum Size {
    Unknown,
    Large,
}

/// Which records a read is of, and how recent they must be.
#[derive(Clone, Copy)]
pub(super) struct Selection<'a> {
    pub collection: &'a str,
    /// The filter of the caller's key, and then the caller's own. Either may be empty.
    pub filters: [&'a str; 2],
    pub freshness: Freshness,
}

impl Selection<'_> {
    /// The shards that may have any of the records. A filter with a fault is left to the shards.
    fn shards(&self, placement: &Placement) -> Vec<u32> {
        let filters = self.filters.iter().filter(|_| placement.is_routed());
        let filters = filters.filter_map(|filter| filter.parse().ok());
        placement.shards_for(Some(&Filter::All(filters.collect())))
    }
}

impl Collections {
    /// The records of a `collection` that the caller's key allows and that pass its own `filter`.
    pub(super) fn selection<'a>(
        &'a self,
        collection: &'a str,
        filter: &'a str,
        min_version: u64,
    ) -> Selection<'a> {
        let filters = [&self.grant.restrictions().filter, filter];
        Selection {
            collection,
            filters,
            freshness: Freshness { generation: 0, version: min_version },
        }
    }

    async fn read(&self, layout: &Layout, shard: u32, read: Read) -> Result<Found, BrokerError> {
        // Only sessions are pinned to replicas.
        let replicas = layout.shards[shard as usize].by_preference(self.number, |_| false);
        self.broker.read(layout, shard, &replicas, read).await
    }

    /// Makes some `reads`, each of the shard that it names. If a record may have moved between two of
    /// the answers, they are made again as of one version.
    async fn read_together(
        &self,
        layout: &Layout,
        reads: &[Read],
    ) -> Result<Vec<Found>, BrokerError> {
        let read_as_of = |as_of_version| {
            let read =
                |read: &Read| self.read(layout, read.shard, Read { as_of_version, ..read.clone() });
            try_join_all(Vec::from_iter(reads.iter().map(read)))
        };
        let found = read_as_of(None).await?;
        let may_have_doubles = || {
            let ids = found.iter().flat_map(|found| &found.records).map(|record| &*record.id);
            reads.iter().any(|read| read.wanted.is_none()) || moves::has_doubles(ids)
        };
        let progress = found.iter().filter_map(|found| found.progress);
        match moves::version_to_ask_for(progress, may_have_doubles) {
            Some(version) => read_as_of(Some(version)).await,
            None => Ok(found),
        }
    }

    /// Reads from each shard that may have any of the selected records what is `wanted` of it, given
    /// its number and the collection's placement.
    async fn read_all(
        &self,
        selection: Selection<'_>,
        size: Size,
        wanted: impl Fn(u32, &Placement) -> Option<Wanted>,
    ) -> Result<Vec<Found>, BrokerError> {
        let Selection { collection, filters, freshness } = selection;
        let min_version = freshness.version;
        // Whoever may write records may read them whole, as a backup or a read before a write must.
        let field_limits =
            (self.grant.role() == Role::Search).then(|| self.grant.restrictions().field_limits());
        let attempt = || async {
            let topology = self.broker.topology();
            let found = topology.collection(collection, &self.grant);
            let layout = found.map(|(_, collection)| collection.records.as_ref());
            let served = layout.iter().flatten().next().map_or(0, |layout| layout.generation);
            if served < freshness.generation {
                let problem = "the shard servers do not serve the collection's latest change yet";
                return Err(BrokerError::Unsettled(problem.into()));
            }
            let Some(layout) = layout? else {
                return Ok(Vec::new());
            };
            let shards = selection.shards(&layout.placement);
            let read_all = async |most_bytes| {
                let read = |&shard: &u32| {
                    Some(Read {
                        shard,
                        min_version,
                        filters: filters.map(String::from).into(),
                        field_limits: field_limits.clone(),
                        page_bytes: EXPORT_PAGE_BYTES / shards.len() as u32,
                        most_bytes,
                        wanted: Some(wanted(shard, &layout.placement)?),
                        ..Read::default()
                    })
                };
                let reads: Vec<_> = shards.iter().filter_map(read).collect();
                self.read_together(layout, &reads).await
            };
            if size == Size::Unknown {
                match read_all(SMALL_ANSWER).await {
                    Err(BrokerError::LargeAnswer) => {}
                    found => return found,
                }
            }
            let _permit = self.grant.large_read().await;
            read_all(ANY_ANSWER).await
        };
        // A generation is waited for as long as a version is.
        self.broker.until_settled(min_version.max(freshness.generation), attempt).await
    }

    /// Reads the records with some `ids`, of which there are at most [`limits::HITS`].
    async fn read_ids(
        &self,
        selection: Selection<'_>,
        ids: &[String],
    ) -> Result<Vec<Found>, BrokerError> {
        let wanted = |shard, placement: &Placement| {
            let may_be_there = |id: &&String| placement.shards_with(id).contains(&shard);
            let ids: Vec<_> = ids.iter().filter(may_be_there).cloned().collect();
            (!ids.is_empty()).then_some(Wanted::Ids(Ids { ids }))
        };
        self.read_all(selection, Size::Unknown, wanted).await
    }

    /// Reads the records that a conditional write is about, whatever the caller's key allows.
    pub(super) async fn read_for_write(
        &self,
        collection: &str,
        ids: Vec<String>,
        freshness: Freshness,
    ) -> Result<Vec<Seen>, BrokerError> {
        let selection = Selection { collection, filters: ["", ""], freshness };
        let mut seen = Vec::with_capacity(ids.len());
        let mut bytes = 0;
        for ids in ids.chunks(limits::HITS) {
            let answers = self.read_ids(selection, ids).await?;
            // The writes since the oldest answer are replayed, which leaves a missing record missing
            // unless it has been written since its own shard's answer.
            let version = answers.iter().map(|found| found.version).min().unwrap_or(0);
            let mut missing: BTreeSet<_> = ids.iter().collect();
            for found in answers {
                for Record { id, record_json } in found.records {
                    bytes += record_json.len();
                    missing.remove(&id);
                    seen.push(Seen { id, json: Some(record_json), version: found.version });
                }
            }
            seen.extend(missing.into_iter().map(|id| Seen { id: id.clone(), json: None, version }));
            let what = "bytes in the records that one write is about";
            RequestError::limit(what, bytes, limits::ANSWER_BYTES)?;
        }
        Ok(seen)
    }

    pub async fn get(
        &self,
        GetRequest { collection, ids, min_version }: GetRequest,
    ) -> Result<Vec<Record>, BrokerError> {
        RequestError::limit("ids", ids.len(), limits::HITS)?;
        let found = self.read_ids(self.selection(&collection, "", min_version), &ids).await?;
        let mut records: Vec<_> = found.into_iter().flat_map(|found| found.records).collect();
        records.sort_by_cached_key(|record| ids.iter().position(|id| *id == record.id));
        Ok(records)
    }

    /// The next of the selected records whose ids are greater than `after_id`, in the order of those.
    /// There are none at the end. Since it goes by id, it goes on across generations, whatever their shards.
    pub(super) async fn page(
        &self,
        selection: Selection<'_>,
        after_id: &str,
    ) -> Result<Vec<Record>, BrokerError> {
        let after = |_, _: &Placement| Some(Wanted::AfterId(after_id.into()));
        let pages = self.read_all(selection, Size::Large, after).await?;
        // Past the end of a page that has more, that shard's records are unknown.
        let unfinished = pages.iter().filter(|page| page.has_more);
        let known_to = unfinished.filter_map(|page| Some(page.records.last()?.id.clone())).min();
        let mut records: Vec<_> = pages.into_iter().flat_map(|page| page.records).collect();
        records.retain(|record| known_to.as_ref().is_none_or(|last| record.id <= *last));
        records.sort_by(|a, b| a.id.cmp(&b.id));
        Ok(records)
    }

    /// The next messages of an export, of which there are none at its end.
    pub async fn export(
        &self,
        request: &mut ExportRequest,
    ) -> Result<Vec<Vec<Record>>, BrokerError> {
        let filter = request.filter.trim();
        if !filter.is_empty() {
            filter.parse::<Filter>()?;
        }
        let selection = self.selection(&request.collection, filter, request.min_version);
        let records = self.page(selection, &request.after_id).await?;
        if let Some(last) = records.last() {
            request.after_id.clone_from(&last.id);
        }
        let mut messages = Vec::<Vec<Record>>::new();
        let mut bytes = 0;
        for record in records {
            bytes += record.id.len() + record.record_json.len();
            match messages.last_mut().filter(|_| bytes <= EXPORT_BYTES) {
                Some(message) => message.push(record),
                None => {
                    bytes = record.record_json.len();
                    messages.push(vec![record]);
                }
            }
        }
        Ok(messages)
    }

    async fn sizes(
        &self,
        layout: Option<&Layout>,
        min_version: u64,
    ) -> Result<Vec<Found>, BrokerError> {
        let Some(layout) = layout else { return Ok(Vec::new()) };
        let all = 0..layout.shards.len() as u32;
        let is_reached = |&shard: &u32| !layout.shards[shard as usize].replicas.is_empty();
        let needs_all = min_version > 0 || !all.clone().any(|shard| is_reached(&shard));
        let asked = all.filter(|shard| needs_all || is_reached(shard));
        // The settings may be large, so only the first shard sends them.
        let read = |(index, shard)| Read {
            shard,
            min_version,
            without_settings: index > 0,
            ..Read::default()
        };
        let reads: Vec<_> = asked.enumerate().map(read).collect();
        self.read_together(layout, &reads).await
    }

    /// All that the shards know of a collection.
    pub async fn describe(
        &self,
        collection: &str,
        min_version: u64,
    ) -> Result<DescribeCollectionResponse, BrokerError> {
        let attempt = || async {
            let topology = self.broker.topology();
            let (name, collection) = topology.collection(collection, &self.grant)?;
            let records = self.sizes(collection.records.as_ref(), min_version).await?;
            let queries = match self.sizes(collection.query_log.as_ref(), 0).await {
                // The records can be described without their query log, which counts as partial.
                Err(BrokerError::Damaged(_)) if !records.is_empty() => Vec::new(),
                queries => queries?,
            };
            Ok(DescribeCollectionResponse {
                collection: name.into(),
                settings_json: records
                    .first()
                    .map(|first| first.settings_json.clone())
                    .unwrap_or_default(),
                shards: collection.records.as_ref().map_or(0, |layout| layout.shards.len() as u32),
                partial: !collection
                    .records
                    .iter()
                    .chain(&collection.query_log)
                    .all(Layout::is_whole),
                records: records.iter().map(|shard| shard.count).sum(),
                queries: queries.iter().map(|shard| shard.count).sum(),
                bytes: records.iter().chain(&queries).map(|shard| shard.bytes).sum(),
                generation: collection.records.as_ref().map_or(0, |layout| layout.generation),
                version: records.iter().map(|shard| shard.version).min().unwrap_or(0),
                generations: Vec::new(),
            })
        };
        self.broker.until_settled(min_version, attempt).await
    }
}
