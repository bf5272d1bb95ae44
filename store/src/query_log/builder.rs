//! Builds the next generation of a log, from nothing or from the one before (Fafalios §3.4).

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::sync::Arc;
use std::time::{Duration, UNIX_EPOCH};
use std::{fs, io};

use foretype_engine::{Record, SearchField, Settings, Suggesting};
use rayon::prelude::*;

use super::cache::decompress;
use super::counts::{Entry, Overview, QueryCounts, Uses};
use super::day::Day;
use super::overviews::OverviewWriter;
use super::record::query_key;
use crate::building::staged::StagedGeneration;
use crate::error::{QueryError, at};
use crate::limits::OVERVIEW_BYTES;
use crate::manifest::query_log::{Policy, QueryLogManifest, Source};
use crate::manifest::stored_file::StoredFile;
use crate::write_log::Action;
use crate::{Builder, Cause, Manifest, Store, StoreError, check_name, collection_of, query_log_of};

/// How many older files of overviews a generation may use. A server keeps each of them open.
const OVERVIEW_FILES: usize = 32;

/// Some uses of one query.
#[derive(Clone, Copy, Debug)]
pub struct Row<'a> {
    /// The query as it was typed.
    pub query: &'a str,
    /// How often.
    pub count: u64,
    /// What to show with it, unless this is empty. The overview with the latest day is kept.
    pub overview: &'a [u8],
    /// When; today if absent.
    pub day: Option<Day>,
}

/// What is to become of a computed overview.
pub(super) enum Revision {
    Keep,
    Replace(Vec<u8>),
    Remove,
}

/// A generation of a query log in the making. Servers see nothing of it until it is published.
/// Every method blocks.
pub struct QueryLogBuilder {
    /// How counts become a ranking. A merge starts with the policy of the generation before.
    pub policy: Policy,
    /// How many shards to make. It starts as the number that the query log or the records have.
    pub shards: u32,
    /// The files that have been counted, to which the caller adds its own.
    pub sources: BTreeSet<Source>,
    /// The keys of the queries that are never shown.
    pub deleted: BTreeSet<String>,
    /// The settings of the collection's records, or the defaults if it has none.
    of_records: Settings,
    /// The generation that the overviews of `counts` are in, and its store.
    base: Option<(Store, Manifest)>,
    version: u64,
    counts: QueryCounts,
    overviews: OverviewWriter,
    /// The files of overviews of the generation before may be part of this one.
    may_share_overviews: bool,
    today: Day,
    staged: StagedGeneration,
}

impl QueryLogBuilder {
    /// Begins a query log for `collection`. If this `is_merge`, it starts from the present one, and
    /// otherwise it replaces that, keeping only what was learned and the rules for showing that.
    /// Either way it counts the queries that have been submitted since.
    pub fn new(
        store: &Store,
        collection: &str,
        is_merge: bool,
        today: Day,
    ) -> Result<Self, StoreError> {
        check_name(collection)?;
        let staged = store.stage(&query_log_of(collection), Cause::Change)?;
        let Some(base) = staged.previous.clone() else { return Self::empty(staged, 0, today) };
        if is_merge {
            return Self::merging(staged, store, &base, today);
        }
        let old = manifest_of(&base)?;
        let mut builder = Self::empty(staged, 0, today)?;
        let Policy { blocked, min_submitted, .. } = old.policy.clone();
        builder.policy = Policy { blocked, min_submitted, ..Policy::default() };
        // Replacing a query log is the way to mend one whose counts are damaged.
        builder.counts = match read_counts(store, &old.counts) {
            Err(StoreError::Corrupt { .. }) => QueryCounts::default(),
            counts => counts?.into_submitted(),
        };
        builder.continue_from(store, &base)
    }

    /// Gives a collection an empty query log, unless it has one or has no records.
    pub(crate) fn create(store: &Store, collection: &str) -> Result<(), StoreError> {
        let staged = store.stage(&query_log_of(collection), Cause::Create)?;
        // The records are looked for after the build has begun. If they are dropped later, that ends
        // the query log too.
        if staged.previous.is_some() || store.wait(store.latest(collection))?.is_none() {
            return Ok(());
        }
        match Self::empty(staged, 0, Day::today())?.publish() {
            Ok(_) | Err(StoreError::Overtaken(_)) => Ok(()),
            Err(error) => Err(error),
        }
    }

    /// Begins with all of `base`, a generation of `source`, and the writes since.
    pub(crate) fn merging(
        staged: StagedGeneration,
        source: &Store,
        base: &Manifest,
        today: Day,
    ) -> Result<Self, StoreError> {
        let old = manifest_of(base)?;
        let file = old.overviews.last_key_value().map_or(0, |(last, _)| last + 1);
        let mut builder = Self {
            policy: old.policy.clone(),
            sources: old.sources.clone(),
            counts: read_counts(source, &old.counts)?,
            base: Some((source.clone(), base.clone())),
            ..Self::empty(staged, file, today)?
        };
        if builder.of_records.search.is_empty() {
            // There are no records to follow, so the query log goes on matching as it has.
            builder.of_records.features = base.contents()?.settings.features;
        }
        builder.continue_from(source, base)
    }

    /// New overviews go to the `file` with this number.
    fn empty(staged: StagedGeneration, file: u64, today: Day) -> Result<Self, StoreError> {
        let records = staged.store.wait(staged.store.latest(collection_of(&staged.series)))?;
        Ok(Self {
            policy: Policy::default(),
            shards: records.as_deref().map_or(1, Manifest::shards),
            sources: BTreeSet::new(),
            deleted: BTreeSet::new(),
            of_records: match &records {
                Some(records) => staged.store.settings(records)?,
                None => Settings::default(),
            },
            base: None,
            version: 0,
            counts: QueryCounts::default(),
            overviews: OverviewWriter::create(&staged, file)?,
            may_share_overviews: true,
            today,
            staged,
        })
    }

    /// Takes over the shards and the deleted queries of `base`, and counts the writes since.
    fn continue_from(mut self, source: &Store, base: &Manifest) -> Result<Self, StoreError> {
        let head = source.wait(source.head(base))?;
        self.version = self.staged.replaces_at.unwrap_or(head);
        self.shards = base.shards();
        self.deleted = manifest_of(base)?.deleted.clone();
        source.replay(base, head, |_, entry| {
            let day = Day::of(UNIX_EPOCH + Duration::from_millis(entry.time));
            match entry.action {
                Action::Submit(query) => {
                    // A query that cannot be logged is skipped, so that it cannot fail the build.
                    let _ = count(&mut self.counts, &query, 1, day, true);
                }
                Action::Delete(keys) => self.deleted.extend(keys),
                Action::Upsert(_) | Action::Patch { .. } => {}
            }
            Ok(())
        })?;
        Ok(self)
    }

    /// Counts a row. The inner error is the row's own fault, and leaves the log as it was.
    pub fn add(&mut self, row: Row) -> Result<Result<(), QueryError>, StoreError> {
        if row.overview.len() > OVERVIEW_BYTES {
            return Ok(Err(QueryError::LargeOverview(row.overview.len())));
        }
        let day = row.day.unwrap_or(self.today);
        // A day of grace allows for time zones.
        if day.since(self.today) > 1 {
            return Ok(Err(QueryError::Future));
        }
        let entry = match count(&mut self.counts, row.query, row.count, day, false) {
            Ok(entry) => entry,
            Err(error) => return Ok(Err(error)),
        };
        if !row.overview.is_empty()
            && entry.overview.is_none_or(|old| old.computed || old.day <= day)
        {
            let location =
                self.overviews.write(row.overview, entry.overview.map(|old| old.location))?;
            entry.overview = Some(Overview { day, computed: false, location });
        }
        Ok(Ok(()))
    }

    /// The queries that will be shown and that no row gave an overview.
    pub fn queries_to_compute(&mut self) -> Vec<String> {
        self.counts.prune(&self.policy, self.today, &self.deleted);
        let shown = self.counts.shown(&self.policy, self.today, &self.blocked());
        let lacking = shown.iter().filter(|query| {
            self.counts.by_key[query.id].overview.is_none_or(|overview| overview.computed)
        });
        lacking.map(|query| query.query.to_owned()).collect()
    }

    /// Gives one of those queries an overview. The inner error is as for [`add`](Self::add).
    pub fn set_computed(
        &mut self,
        query: &str,
        overview: &[u8],
    ) -> Result<Result<(), QueryError>, StoreError> {
        if overview.len() > OVERVIEW_BYTES {
            return Ok(Err(QueryError::LargeOverview(overview.len())));
        }
        if let Some(entry) = query_key(query).ok().and_then(|key| self.counts.by_key.get_mut(&key))
        {
            let location =
                self.overviews.write(overview, entry.overview.map(|old| old.location))?;
            entry.overview = Some(Overview { day: self.today, computed: true, location });
        }
        Ok(Ok(()))
    }

    /// Lets `revise` look at each computed overview of the generation before. Returns whether it
    /// changed or removed any.
    pub(super) fn revise_computed(
        &mut self,
        mut revise: impl FnMut(&[u8]) -> Result<Revision, StoreError>,
    ) -> Result<bool, StoreError> {
        let Some((source, base)) = &self.base else { return Ok(false) };
        let old = source.overviews(base)?;
        let mut has_changed = false;
        for entry in self.counts.by_key.values_mut() {
            let Some(overview) = entry.overview.filter(|overview| overview.computed) else {
                continue;
            };
            let frame = old.read(overview.location)?;
            entry.overview = match revise(&decompress(&frame).map_err(at("an overview".as_ref()))?)?
            {
                Revision::Keep => continue,
                Revision::Replace(new) if new.len() <= OVERVIEW_BYTES => {
                    Some(Overview { location: self.overviews.write(&new, None)?, ..overview })
                }
                Revision::Replace(_) | Revision::Remove => None,
            };
            has_changed = true;
        }
        // The files that held the old overviews must not stay for the sake of the others in them.
        self.may_share_overviews = !has_changed;
        Ok(has_changed)
    }

    fn blocked(&self) -> HashSet<String> {
        self.policy
            .blocked
            .iter()
            .chain(&self.of_records.suggestions.blocked)
            .flat_map(|entry| foretype_engine::words(entry))
            .collect()
    }

    /// The older files of overviews that are still in use. What is left in a file that is mostly
    /// dead, or in the smallest of too many, is moved to the new one.
    fn carry_overviews(&mut self) -> Result<BTreeMap<u64, StoredFile>, StoreError> {
        let Some((source, base)) = &self.base else { return Ok(BTreeMap::new()) };
        let mut live: BTreeMap<u64, u64> = BTreeMap::new();
        for overview in self.counts.by_key.values().filter_map(|entry| entry.overview) {
            *live.entry(overview.location.file).or_default() += u64::from(overview.location.length);
        }
        let is_worth_keeping = |(number, file): &(&u64, &StoredFile)| {
            self.may_share_overviews
                && live.get(number).is_some_and(|bytes| 2 * bytes >= file.bytes)
        };
        let mut kept: Vec<_> =
            manifest_of(base)?.overviews.iter().filter(is_worth_keeping).collect();
        kept.sort_by_key(|(number, _)| Reverse(live[number]));
        let carry = |(&number, file)| Ok((number, self.staged.carry(source, file)?));
        let kept = kept
            .into_iter()
            .take(OVERVIEW_FILES)
            .map(carry)
            .collect::<Result<BTreeMap<_, _>, StoreError>>()?;
        let old = source.overviews(base)?;
        for overview in self.counts.by_key.values_mut().filter_map(|entry| entry.overview.as_mut())
        {
            if overview.location.file != self.overviews.file
                && !kept.contains_key(&overview.location.file)
            {
                overview.location = self.overviews.append(&old.read(overview.location)?, None)?;
            }
        }
        Ok(kept)
    }

    /// Makes this the query log that servers use.
    pub fn publish(mut self) -> Result<Arc<Manifest>, StoreError> {
        self.counts.prune(&self.policy, self.today, &self.deleted);
        let blocked = self.blocked();
        let mut overviews = self.carry_overviews()?;
        let Self { policy, shards, sources, deleted, of_records, counts, today, staged, .. } = self;
        let newest = self.overviews.file;
        if let Some(file) = self.overviews.finish(&staged)? {
            overviews.insert(newest, file);
        }
        let settings = settings_of_log(of_records);
        let record = |query| {
            Record::parse(&serde_json::to_string(&query)?, &settings).map_err(io::Error::other)
        };
        let (written, records) = rayon::join(
            || staged.files.write("tally", |out| Ok(write_counts(&counts, out)?)),
            || {
                counts
                    .shown(&policy, today, &blocked)
                    .into_par_iter()
                    .map(record)
                    .collect::<io::Result<Vec<_>>>()
            },
        );
        let records = records.map_err(at(&staged.files.scratch.folder))?;
        let query_log =
            Some(QueryLogManifest { policy, counts: written?, overviews, sources, deleted });
        let mut builder = Builder::new(staged, settings, shards, self.version)?;
        builder.add(records)?;
        builder.publish_with(query_log, &|| ())
    }
}

/// The settings of a query log whose collection has the settings `of_records`.
pub(super) fn settings_of_log(of_records: Settings) -> Settings {
    // Nothing is suggested from a query log. But the model knows only the words of suggested
    // fields, and these two features ask it about words.
    let features = of_records.features;
    let suggest = features.weigh_missing_words || features.wider_typo_budget;
    Settings {
        search: vec![SearchField { suggest, ..SearchField::named("query") }],
        languages: of_records.languages,
        features,
        suggestions: Suggesting { clusters: Some(1), ..Suggesting::default() },
        weight: Some("weight".into()),
        costs: of_records.costs,
        typos: of_records.typos,
        synonyms: of_records.synonyms,
        ..Settings::default()
    }
}

fn manifest_of(manifest: &Manifest) -> Result<&QueryLogManifest, StoreError> {
    let missing = || {
        StoreError::corrupt(
            format!("generation {}", manifest.generation),
            "it is not of a query log",
        )
    };
    manifest.contents()?.query_log.as_ref().ok_or_else(missing)
}

fn count<'a>(
    counts: &'a mut QueryCounts,
    query: &str,
    count: u64,
    day: Day,
    submitted: bool,
) -> Result<&'a mut Entry, QueryError> {
    let key = query_key(query)?;
    let spelling = query.split_whitespace().collect::<Vec<_>>().join(" ");
    let spelling = if spelling == key { "".into() } else { spelling.into() };
    let entry = counts.by_key.entry(key).or_default();
    entry.add(Uses { day, submitted, spelling, count });
    Ok(entry)
}

fn write_counts(counts: &QueryCounts, out: &mut impl io::Write) -> io::Result<()> {
    let mut encoder = zstd::Encoder::new(out, 1)?;
    encoder.include_checksum(true)?;
    io::Write::write_all(&mut encoder, &postcard::to_stdvec(counts).map_err(io::Error::other)?)?;
    encoder.finish().map(drop)
}

fn read_counts(store: &Store, file: &StoredFile) -> Result<QueryCounts, StoreError> {
    let read = |path: &std::path::Path| {
        postcard::from_bytes(&zstd::decode_all(fs::File::open(path)?)?).map_err(io::Error::other)
    };
    store.open_file(file, |path| read(path).map_err(at(path)))
}
