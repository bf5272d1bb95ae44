//! Holds the fields that settings name against the fields that records have.

use anyhow::bail;
use foretype_engine::{Record, Settings};

use crate::printable::note;

/// Finds the fields that settings name and no record has.
pub struct Presence<'a> {
    settings: &'a Settings,
    named: Vec<&'a String>,
    absent: Vec<&'a String>,
    /// The fields of the first records.
    seen: &'a [String],
}

/// Fails if a `name` looks like a misspelling of one of `others`.
pub fn check_spelling<'a>(
    name: &str,
    others: impl Iterator<Item = &'a String>,
) -> anyhow::Result<()> {
    let distance = |other: &&String| {
        let last = other.rsplit('.').next().unwrap_or(other);
        let distance =
            |other: &str| strsim::osa_distance(&other.to_lowercase(), &name.to_lowercase());
        distance(other).min(distance(last))
    };
    match others.min_by_key(distance).filter(|nearest| distance(nearest) <= name.len().div_ceil(4))
    {
        Some(nearest) => bail!("no record has the field {name:?}; did you mean {nearest:?}?"),
        None => Ok(()),
    }
}

impl<'a> Presence<'a> {
    pub fn new(settings: &'a Settings, seen: &'a [String]) -> Self {
        let searched = settings.search.iter().map(|field| &field.name);
        let located =
            settings.location.iter().flat_map(|location| [&location.latitude, &location.longitude]);
        let named: Vec<_> =
            searched.chain(&settings.weight).chain(&settings.filter).chain(located).collect();
        Self { settings, absent: named.clone(), named, seen }
    }

    pub fn note(&mut self, records: &[Record]) {
        self.absent.retain(|name| !records.iter().any(|record| record.has(name)));
    }

    pub fn check_spellings(&self) -> anyhow::Result<()> {
        let others = || {
            self.seen.iter().filter(|seen| !self.named.contains(seen) && **seen != self.settings.id)
        };
        let mut unseen = self.absent.iter().filter(|name| !self.seen.contains(name));
        unseen.try_for_each(|name| check_spelling(name, others()))
    }

    /// A field may be missing from any record. One that is missing from all of them is an error if
    /// it looks misspelt or leaves nothing to search, and otherwise gets a warning.
    pub fn check(self) -> anyhow::Result<()> {
        self.check_spellings()?;
        let Self { settings, absent, seen, .. } = self;
        if settings.search.iter().all(|field| absent.contains(&&field.name)) {
            bail!("no record has any of the searched fields; the records have: {seen:?}");
        }
        for name in absent {
            note(&format!(
                "warning: no record has a value in the field {name:?}; the records have: {seen:?}"
            ));
        }
        Ok(())
    }
}
