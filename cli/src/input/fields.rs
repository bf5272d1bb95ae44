//! Finds the fields that some records have.

use std::collections::{HashMap, HashSet};

use foretype_engine::Settings;
use serde_json::Value;

/// The most fields that are collected. Objects whose keys are data would otherwise give no end of them.
const MAX_FIELDS: usize = 1000;
/// A longer path than this is data too.
const MAX_PATH_BYTES: usize = 1024;

/// One field of some records.
pub struct Field<'a> {
    /// The field's dotted path.
    pub path: String,
    /// Every value that the records have in the field, apart from nulls.
    pub values: Vec<&'a Value>,
}

impl Field<'_> {
    /// The values that are text.
    pub fn texts(&self) -> impl Iterator<Item = &str> {
        self.values.iter().filter_map(|value| value.as_str())
    }

    pub fn distinct_values(&self) -> usize {
        self.values.iter().collect::<HashSet<_>>().len()
    }

    /// The mean length of its texts.
    pub fn mean_bytes(&self) -> usize {
        self.texts().map(str::len).sum::<usize>() / self.values.len()
    }

    pub fn is_searched(&self, settings: &Settings) -> bool {
        settings.search.iter().any(|searched| searched.name == self.path)
    }

    /// Its path without `properties.`, under which GeoJSON has all of a record's own fields.
    pub fn own_path(&self) -> &str {
        self.path.trim_start_matches("properties.")
    }

    /// The last part of its path.
    pub fn key(&self) -> &str {
        self.path.rsplit('.').next().unwrap_or_default()
    }

    /// The path of the object that it lies in, with a dot after that. This is empty at the top.
    pub fn parent(&self) -> &str {
        &self.path[..self.path.len() - self.key().len()]
    }
}

/// The fields of some `records`, in order of appearance.
pub fn fields_of(records: &[Value]) -> Vec<Field<'_>> {
    let mut found = Found::default();
    for record in records {
        found.collect("", record);
    }
    found.fields
}

#[derive(Default)]
struct Found<'a> {
    fields: Vec<Field<'a>>,
    /// The index of each field, by its path.
    indexes: HashMap<String, usize>,
}

impl<'a> Found<'a> {
    fn collect(&mut self, path: &str, value: &'a Value) {
        match value {
            Value::Null => {}
            _ if path.len() > MAX_PATH_BYTES => {}
            Value::Array(items) => {
                for item in items {
                    self.collect(path, item);
                }
            }
            Value::Object(members) => {
                let dot = if path.is_empty() { "" } else { "." };
                for (key, member) in members {
                    self.collect(&format!("{path}{dot}{key}"), member);
                }
            }
            _ => {
                if let Some(&index) = self.indexes.get(path) {
                    self.fields[index].values.push(value);
                } else if self.fields.len() < MAX_FIELDS {
                    self.indexes.insert(path.into(), self.fields.len());
                    self.fields.push(Field { path: path.into(), values: vec![value] });
                }
            }
        }
    }
}
