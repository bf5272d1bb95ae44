//! Keeps a query log in step with its collection's records: with their settings and shards, and with
//! the records that its computed overviews show. Everything here blocks.

use std::sync::Arc;

use foretype_engine::{Visibility, VisibleFields};
use serde::Deserialize;
use serde_json::Value;
use serde_json::value::RawValue;

use super::builder::{QueryLogBuilder, Revision, settings_of_log};
use super::day::Day;
use crate::Store;
use crate::error::StoreError;
use crate::manifest::{Cause, Manifest};
use crate::name::{is_query_log, query_log_of};
use crate::state::checked_overviews::Generations;
use crate::writes::Replayed;

/// What matters here of a computed overview, which has the form of `foretype query --json`.
#[derive(Deserialize)]
struct Overview<'a> {
    #[serde(borrow)]
    hits: Vec<&'a RawValue>,
    #[serde(default)]
    facets: Vec<Facet>,
}

#[derive(Deserialize)]
struct Facet {
    field: String,
}

#[derive(Deserialize)]
struct Hit<'a> {
    id: String,
    #[serde(borrow)]
    record: &'a RawValue,
    #[serde(borrow)]
    highlights: &'a RawValue,
}

/// An overview that shows a deleted record is removed whole, since its total and its facets count that
/// record too. So is one with a facet of a field that is now hidden. A record that has changed, or has
/// such a field, is shown as a search would now return it, without highlights.
fn revise(
    overview: &[u8],
    records: &mut Replayed,
    visible: VisibleFields,
) -> Result<Revision, StoreError> {
    let Ok(text) = str::from_utf8(overview) else { return Ok(Revision::Keep) };
    let Ok(Overview { hits, facets }) = serde_json::from_str(text) else {
        return Ok(Revision::Keep);
    };
    if !facets.iter().all(|facet| visible.contain(&facet.field)) {
        return Ok(Revision::Remove);
    }
    let mut revised = text.to_owned();
    for old in hits {
        let Ok(hit) = serde_json::from_str::<Hit>(old.get()) else { continue };
        let Some(now) = records.json(&hit.id)? else { return Ok(Revision::Remove) };
        let now = visible.only_in(now);
        let parsed = |json: &str| serde_json::from_str::<Value>(json).ok();
        if hit.record.get() != now && parsed(hit.record.get()) != parsed(&now) {
            let shown = format!("{},\"highlights\":{}", hit.record.get(), hit.highlights.get());
            let new = old.get().replacen(&shown, &format!("{now},\"highlights\":[]"), 1);
            if new == old.get() {
                return Ok(Revision::Remove);
            }
            revised = revised.replacen(old.get(), &new, 1);
        }
    }
    Ok(if revised == text { Revision::Keep } else { Revision::Replace(revised.into()) })
}

impl Store {
    /// Has a collection's query log follow its records, which were as `before` and are as `now`. If
    /// that fails, the next merge takes up the settings, and the next compaction the overviews.
    pub(crate) fn align_query_log(&self, before: Option<&Manifest>, now: &Manifest) {
        let collection = &now.series;
        if is_query_log(collection) {
            return;
        }
        let rebuilt = before.map_or(Ok(()), |before| self.follow_settings(before, now));
        if let Err(error) = rebuilt.and_then(|()| self.refresh_overviews(collection)) {
            tracing::warn!("cannot rebuild the query log of {collection:?}: {error}");
        }
    }

    fn follow_settings(&self, before: &Manifest, now: &Manifest) -> Result<(), StoreError> {
        let has_same_shards = before.shards() == now.shards();
        if has_same_shards && now.contents()?.has_settings_of(before.contents()?) {
            return Ok(());
        }
        let Some(log) = self.wait(self.latest(&query_log_of(&now.series)))? else { return Ok(()) };
        let settings = settings_of_log(self.settings(now)?);
        if has_same_shards && settings.builds_like(&log.contents()?.settings) {
            if settings != self.settings(&log)? {
                self.publish_settings(&log, &settings, Cause::Change)?;
            }
            return Ok(());
        }
        let mut builder = QueryLogBuilder::new(self, &now.series, true, Day::today())?;
        if log.shards() == before.shards() {
            builder.shards = now.shards();
        }
        builder.publish().map(drop)
    }

    /// Takes what has been deleted or changed among a collection's records out of the overviews that
    /// were computed from them.
    pub(crate) fn refresh_overviews(&self, collection: &str) -> Result<(), StoreError> {
        /// The query log may be compacted at the same moment.
        const ATTEMPTS: usize = 3;
        let mut attempts = 0;
        loop {
            attempts += 1;
            match self.try_refresh_overviews(collection) {
                Err(StoreError::Overtaken(_)) if attempts < ATTEMPTS => {}
                refreshed => return refreshed,
            }
        }
    }

    fn try_refresh_overviews(&self, collection: &str) -> Result<(), StoreError> {
        let listing = self.wait(self.listing(collection))?;
        let log = self.wait(self.latest_in(&listing, &query_log_of(collection)))?;
        let has_overviews = |log: &Arc<Manifest>| {
            let of_log = log.contents.as_ref().and_then(|contents| contents.query_log.as_ref());
            of_log.is_some_and(|of_log| !of_log.overviews.is_empty())
        };
        let Some(log) = log.filter(has_overviews) else { return Ok(()) };
        let Some(records) = self.wait(self.latest_in(&listing, collection))? else { return Ok(()) };
        let checked = &self.shared.checked_overviews.by_collection;
        let mut agreeing = Generations { records: records.generation, query_log: log.generation };
        if checked.lock().get(collection) == Some(&agreeing) {
            return Ok(());
        }
        let mut builder = QueryLogBuilder::new(self, collection, true, Day::today())?;
        // The records are read only if some overview was computed.
        let mut present = None;
        let of_any_key = Visibility::default();
        let visible = of_any_key.within(&records.contents()?.settings);
        let revise_one = |overview: &[u8]| {
            let present = match &mut present {
                Some(present) => present,
                unread => {
                    let head = self.wait(self.head(&records))?;
                    unread.insert(Replayed::read(self, &records, head, |_| true)?)
                }
            };
            revise(overview, present, visible)
        };
        if builder.revise_computed(revise_one)? {
            agreeing.query_log = builder.publish()?.generation;
        }
        checked.lock().insert(collection.into(), agreeing);
        Ok(())
    }
}
