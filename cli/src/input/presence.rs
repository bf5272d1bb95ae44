//! Compares the fields that settings name with the fields that records have.

use anyhow::bail;
use foretype_engine::Record;
use foretype_engine::Settings;
use rayon::prelude::*;

use crate::input::fields::fields_of;
use crate::input::records::Records;
use crate::output::count;
use crate::printable::note;

/// Finds the fields that settings name and no record has.
pub struct Presence<'a> {
    settings: &'a Settings,
    /// The fields that the settings name.
    named: Vec<&'a String>,
    /// The named fields that no record has had so far.
    absent: Vec<&'a String>,
    /// The fields of the first records.
    seen: &'a [String],
    /// How many records have an unusable value in a lenient field, and what is wrong with the first.
    excused: u64,
    first_excuse: Option<String>,
}

/// Warns if the first records that `reader` has for a collection seem to misspell one of its fields.
pub fn check_fields(reader: &mut Records, settings: &Settings) -> anyhow::Result<()> {
    let seen: Vec<_> =
        fields_of(&reader.sample(settings)?).into_iter().map(|field| field.path).collect();
    if let Err(doubt) = Presence::new(settings, &seen).check_spellings() {
        note(&format!("warning: {doubt}"));
    }
    Ok(())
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
    // A misspelling has at most one edit for every four bytes of the name, rounded up.
    let max_edits = name.len().div_ceil(4);
    if let Some(nearest) = others.min_by_key(distance)
        && distance(&nearest) <= max_edits
    {
        bail!("no record has the field {name:?}; did you mean {nearest:?}?");
    }
    Ok(())
}

impl<'a> Presence<'a> {
    pub fn new(settings: &'a Settings, seen: &'a [String]) -> Self {
        let searched = settings.search.iter().map(|field| &field.name);
        let located =
            settings.location.iter().flat_map(|location| [&location.latitude, &location.longitude]);
        let others = settings.weight.iter().chain(&settings.filter).chain(&settings.hidden_fields);
        let named: Vec<_> = searched.chain(others).chain(located).collect();
        Self { settings, absent: named.clone(), named, seen, excused: 0, first_excuse: None }
    }

    /// Takes account of the fields that `records` have.
    pub fn observe(&mut self, records: &[Record]) {
        self.absent.retain(|name| !records.iter().any(|record| record.has(name)));
        let fault_of = |record: &Record| {
            Some(format!("id {:?}: {}", record.id(), record.excused_fault(self.settings)?))
        };
        let faults: Vec<_> = records.par_iter().filter_map(fault_of).collect();
        self.excused += faults.len() as u64;
        self.first_excuse = self.first_excuse.take().or(faults.into_iter().next());
    }

    /// Fails if an absent field looks like a misspelling of a field that the settings do not name.
    fn check_spellings(&self) -> anyhow::Result<()> {
        let others = || {
            self.seen.iter().filter(|seen| !self.named.contains(seen) && **seen != self.settings.id)
        };
        for name in &self.absent {
            if !self.seen.contains(name) {
                check_spelling(name, others())?;
            }
        }
        Ok(())
    }

    /// A field may be missing from any record. One that is missing from all of them is an error if
    /// it looks misspelt or leaves nothing to search, and otherwise gets a warning.
    pub fn check(self) -> anyhow::Result<()> {
        self.check_spellings()?;
        let Self { settings, absent, seen, excused, first_excuse, .. } = self;
        if let Some(first) = first_excuse {
            let records = count(excused, "record");
            note(&format!(
                "warning: no weight or location was taken from {records}, such as {first}; --weight and --location choose other fields"
            ));
        }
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
