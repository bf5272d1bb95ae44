//! Builds the next generation of a log, from nothing or from the one before (Fafalios §3.4).

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::path::Path;
use std::{fs, io};

use foretype_engine::{Record, SearchField, Settings};
use rayon::prelude::*;

use super::overviews::{self, OverviewWriter};
use super::tally::{Entry, Overview, Tally, Uses};
use super::{
    Day, LogManifest, OVERVIEW_BYTES, Policy, QueryError, Source, collection_of, log_of, query_key,
};
use crate::publish::{Draft, write_file};
use crate::{Manifest, Store, StoreError, at};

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

/// A generation of a log in the making. Servers see nothing of it until it is published.
pub struct LogBuilder<'a> {
    /// How counts become a ranking. A merge starts with the policy of the generation before.
    pub policy: Policy,
    /// How many shards to make. It starts as the number that the log or the records have.
    pub shards: u32,
    /// The settings of the collection's records, or the defaults if it has none.
    of_records: Settings,
    previous: Option<Manifest>,
    manifest: LogManifest,
    tally: Tally,
    overviews: OverviewWriter,
    today: Day,
    draft: Draft<'a>,
}

impl<'a> LogBuilder<'a> {
    /// Begins a log for `collection`. If this `is_merge`, it starts from the present log and the
    /// queries submitted since, and otherwise it replaces that log, keeping only what was
    /// learned and the rules for showing that.
    pub fn new(
        store: &'a Store,
        collection: &str,
        is_merge: bool,
        today: Day,
    ) -> Result<Self, StoreError> {
        Store::check_name(collection)?;
        let draft = store.draft(log_of(collection))?;
        let (before, records) = (store.latest(&draft.series)?, store.latest(collection)?);
        let first = records
            .as_ref()
            .map(|manifest| store.segments(collection, manifest, &[0]))
            .transpose()?;
        let old = before.as_ref().and_then(|before| before.log.clone()).unwrap_or_default();
        let Policy { blocked, min_submitted, .. } = old.policy.clone();
        let policy = Policy { blocked, min_submitted, ..Policy::default() };
        let manifest = if is_merge {
            old
        } else {
            LogManifest { policy, submitted: old.submitted, ..LogManifest::default() }
        };
        let tally = before.as_ref().map(|before| {
            read_tally(&store.folder(&draft.series, before.generation).join("tally"))
        });
        // Replacing a log is the way to mend one whose tally is damaged.
        let tally = if is_merge {
            tally.transpose()?
        } else {
            tally.and_then(Result::ok).map(Tally::into_submitted)
        };
        let mut builder = Self {
            policy: manifest.policy.clone(),
            shards: before.as_ref().or(records.as_ref()).map_or(1, Manifest::shards),
            of_records: first.map(|segments| segments[0].settings().clone()).unwrap_or_default(),
            previous: before,
            manifest,
            tally: tally.unwrap_or_default(),
            overviews: OverviewWriter::create(&draft.folder, draft.generation)?,
            today,
            draft,
        };
        if is_merge {
            let tally = &mut builder.tally;
            store.take_submitted(collection, &mut builder.manifest.submitted, |query, day| {
                drop(count(tally, query, 1, day, true))
            })?;
        }
        Ok(builder)
    }

    /// Counts a row. The inner error is the row's own fault, and leaves the log as it was.
    pub fn add(&mut self, row: Row) -> Result<Result<(), QueryError>, StoreError> {
        if row.overview.len() > OVERVIEW_BYTES {
            return Ok(Err(QueryError::LargeOverview(row.overview.len())));
        }
        let day = row.day.unwrap_or(self.today);
        // A day of grace allows for time zones.
        if day.0 > self.today.0.saturating_add(1) {
            return Ok(Err(QueryError::Future));
        }
        let entry = match count(&mut self.tally, row.query, row.count, day, false) {
            Ok(entry) => entry,
            Err(error) => return Ok(Err(error)),
        };
        if !row.overview.is_empty()
            && entry.overview.is_none_or(|old| old.computed || old.day <= day)
        {
            let place = self.overviews.write(row.overview, entry.overview.map(|old| old.place))?;
            entry.overview = Some(Overview { day, computed: false, place });
        }
        Ok(Ok(()))
    }

    /// The files that have been counted, to which the caller adds its own.
    pub fn sources(&mut self) -> &mut BTreeSet<Source> {
        &mut self.manifest.sources
    }

    /// The queries that will be shown and that no row gave an overview.
    pub fn queries_to_compute(&mut self) -> Result<Vec<String>, StoreError> {
        self.prune()?;
        let shown = self.tally.shown(&self.policy, self.today, &self.blocked());
        let lacking = shown.iter().filter(|query| {
            self.tally.0[query.id].overview.is_none_or(|overview| overview.computed)
        });
        Ok(lacking.map(|query| query.query.to_owned()).collect())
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
        if let Some(entry) = query_key(query).ok().and_then(|key| self.tally.0.get_mut(&key)) {
            let place = self.overviews.write(overview, entry.overview.map(|old| old.place))?;
            entry.overview = Some(Overview { day: self.today, computed: true, place });
        }
        Ok(Ok(()))
    }

    fn prune(&mut self) -> Result<(), StoreError> {
        let deleted = self.draft.store.deleted_queries(collection_of(&self.draft.series))?;
        self.tally.prune(&self.policy, self.today, &deleted);
        Ok(())
    }

    fn blocked(&self) -> HashSet<String> {
        self.policy
            .blocked
            .iter()
            .chain(&self.of_records.suggestions.blocked)
            .flat_map(|entry| foretype_engine::words(entry))
            .collect()
    }

    /// Links the files of overviews that are still in use, and returns their numbers. What is left
    /// in a file that is mostly dead, or in the smallest of too many, is moved to the new one.
    fn carry_overviews(&mut self) -> Result<Vec<u64>, StoreError> {
        let Draft { store, series, generation, folder, .. } = &self.draft;
        let mut live: BTreeMap<u64, u64> = BTreeMap::new();
        for overview in self.tally.0.values().filter_map(|entry| entry.overview) {
            *live.entry(overview.place.file).or_default() += u64::from(overview.place.length);
        }
        let has_new = live.remove(generation).is_some();
        let Some(previous) = self.previous.as_ref().filter(|_| !live.is_empty()) else {
            return Ok(Vec::from_iter(has_new.then_some(*generation)));
        };
        let source = |file| overviews::path(&store.folder(series, previous.generation), file);
        let is_worth_keeping = |&(file, bytes): &(u64, u64)| {
            fs::metadata(source(file)).is_ok_and(|whole| 2 * bytes >= whole.len())
        };
        let mut kept: Vec<_> = live.into_iter().filter(is_worth_keeping).collect();
        kept.sort_by_key(|&(_, bytes)| u64::MAX - bytes);
        let mut files: Vec<_> =
            kept.into_iter().take(OVERVIEW_FILES).map(|(file, _)| file).collect();
        for &file in &files {
            let (from, to) = (source(file), overviews::path(folder, file));
            let copy = |_| fs::copy(&from, &to).and_then(|_| fs::File::open(&to)?.sync_all());
            fs::hard_link(&from, &to).or_else(copy).map_err(at(&from))?;
        }
        files.push(*generation);
        let old = store.overviews(series, previous)?;
        for overview in self.tally.0.values_mut().filter_map(|entry| entry.overview.as_mut()) {
            if !files.contains(&overview.place.file) {
                overview.place = self.overviews.append(&old.read(overview.place)?, None)?;
            }
        }
        Ok(files)
    }

    /// Makes this the log that servers use.
    pub fn publish(mut self) -> Result<Manifest, StoreError> {
        self.prune()?;
        let (blocked, overview_files) = (self.blocked(), self.carry_overviews()?);
        let Self { policy, shards, of_records, manifest, tally, overviews, today, draft, .. } =
            self;
        let (store, path) = (draft.store, draft.folder.join("tally"));
        let settings = Settings {
            search: vec![SearchField { suggest: false, ..SearchField::named("query") }],
            weight: Some("weight".into()),
            costs: of_records.costs,
            typos: of_records.typos,
            synonyms: of_records.synonyms,
            ..Settings::default()
        };
        let record = |query| {
            Record::parse(&serde_json::to_string(&query)?, &settings).map_err(io::Error::other)
        };
        let (written, records) = rayon::join(
            || write_file(&path, |out| Ok(write_tally(&tally, out)?)),
            || {
                tally
                    .shown(&policy, today, &blocked)
                    .into_par_iter()
                    .map(record)
                    .collect::<io::Result<_>>()
            },
        );
        written?;
        overviews.finish()?;
        let log = LogManifest { policy, overview_files, ..manifest };
        let published = draft.publish(
            records.map_err(at(&draft.folder))?,
            &settings,
            shards,
            Some(log.clone()),
            &|| (),
        )?;
        store.tidy_submitted(collection_of(&draft.series), &log.submitted, today);
        Ok(published)
    }
}

fn count<'a>(
    tally: &'a mut Tally,
    query: &str,
    count: u64,
    day: Day,
    submitted: bool,
) -> Result<&'a mut Entry, QueryError> {
    let (key, spelling) =
        (query_key(query)?, query.split_whitespace().collect::<Vec<_>>().join(" "));
    let spelling = if spelling == key { "".into() } else { spelling.into() };
    let entry = tally.0.entry(key).or_default();
    entry.add(Uses { day, submitted, spelling, count });
    Ok(entry)
}

fn write_tally(tally: &Tally, out: &mut impl io::Write) -> io::Result<()> {
    let mut encoder = zstd::Encoder::new(out, 1)?;
    encoder.include_checksum(true)?;
    io::Write::write_all(&mut encoder, &postcard::to_stdvec(tally).map_err(io::Error::other)?)?;
    encoder.finish().map(drop)
}

fn read_tally(path: &Path) -> Result<Tally, StoreError> {
    let read = || {
        postcard::from_bytes(&zstd::decode_all(fs::File::open(path)?)?).map_err(io::Error::other)
    };
    read().map_err(at(path))
}
