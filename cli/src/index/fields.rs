//! Holds the fields that settings name against the fields that records have.

use std::collections::BTreeSet;

use anyhow::bail;
use foretype_engine::{Record, SearchField, Settings, limits};
use serde_json::{Map, Value};

use crate::printable::note;

const SAMPLE: usize = 1000;

/// The fields that hold text in the first `lines`, other than the id, in order of appearance.
pub fn infer_searched<'a>(
    lines: impl Iterator<Item = &'a str>,
    settings: &Settings,
) -> Vec<SearchField> {
    let is_text = |value: &Value| {
        value.is_string()
            || value.as_array().is_some_and(|items| items.iter().any(Value::is_string))
    };
    let mut names: Vec<String> = Vec::new();
    for line in lines.take(SAMPLE) {
        let (Ok(record), Ok(object)) =
            (Record::parse(line, settings), serde_json::from_str::<Map<_, _>>(line))
        else {
            continue;
        };
        for key in record.keys() {
            let has_a_role = key == settings.id || Some(&key) == settings.weight.as_ref();
            if !has_a_role && !names.contains(&key) && object.get(&key).is_some_and(is_text) {
                names.push(key);
            }
        }
    }
    names.into_iter().take(limits::SEARCHED_FIELDS).map(SearchField::named).collect()
}

/// Finds the fields that settings name and no record has.
pub struct Presence<'a> {
    settings: &'a Settings,
    named: Vec<&'a String>,
    absent: Vec<&'a String>,
    /// The fields of the first records.
    keys: BTreeSet<String>,
}

impl<'a> Presence<'a> {
    pub fn new(settings: &'a Settings) -> Self {
        let searched = settings.search.iter().map(|field| &field.name);
        let located =
            settings.location.iter().flat_map(|location| [&location.latitude, &location.longitude]);
        let named: Vec<_> =
            searched.chain(&settings.weight).chain(&settings.filter).chain(located).collect();
        Self { settings, absent: named.clone(), named, keys: BTreeSet::new() }
    }

    pub fn note(&mut self, records: &[Record]) {
        self.absent.retain(|name| !records.iter().any(|record| record.has(name)));
        if self.keys.is_empty() && !self.absent.is_empty() {
            self.keys = records.iter().take(SAMPLE).flat_map(Record::keys).collect();
        }
    }

    /// A field may be missing from any record. One that is missing from all of them is an error if
    /// it looks misspelt or leaves nothing to search, and otherwise gets a warning.
    pub fn check(self) -> anyhow::Result<()> {
        let Self { settings, named, absent, keys } = self;
        for name in &absent {
            let distance =
                |key: &&String| strsim::osa_distance(&key.to_lowercase(), &name.to_lowercase());
            let others = keys.iter().filter(|key| !named.contains(key) && **key != settings.id);
            if let Some(nearest) =
                others.min_by_key(distance).filter(|key| distance(key) <= name.len().div_ceil(4))
            {
                bail!("no record has the field {name:?}; did you mean {nearest:?}?");
            }
        }
        if settings.search.iter().all(|field| absent.contains(&&field.name)) {
            bail!("no record has any of the searched fields; the records have: {keys:?}");
        }
        absent.iter().for_each(|name| {
            note(&format!("warning: no record has a value in the field {name:?}"))
        });
        Ok(())
    }
}
