//! Rows that are arrays of values, as many APIs and pandas' `split` and `values` give them.

use serde_json::Value;

use crate::error::quoted;
use crate::object::{Object, items};
use crate::options::Expected;

/// The keys under which the object around the rows may list their columns.
const COLUMN_KEYS: [&str; 4] = ["columns", "fields", "headers", "header"];

/// The keys under which it may have the rows. Under any other, arrays of arrays are more likely one record's.
const ROW_KEYS: [&str; 7] = ["data", "rows", "values", "records", "results", "items", "aaData"];

/// The key under which an `object` has rows that are arrays.
pub(crate) fn key_of_rows(object: &Value) -> Option<&'static str> {
    ROW_KEYS.into_iter().find(|key| object[key][0].is_array())
}

pub(crate) struct Arrays {
    /// Any further column is named by its number.
    names: Vec<String>,
    /// Whether the next row is the one with the names.
    is_at_header: bool,
    /// Whether pandas has listed labels for the rows that do more than count them.
    has_labels: bool,
}

/// The names in a list of texts, or of objects that each have a name.
fn names_in(list: &Value) -> Option<Vec<String>> {
    let name = |column: &Value| column.as_str().or(column["name"].as_str()).map(String::from);
    list.as_array()?.iter().map(name).collect()
}

impl Arrays {
    /// The reader of rows that begin with these `first` ones, and that lie in the object `around`. The user
    /// may have `given` the names.
    pub fn new(first: &[Value], around: &Value, given: &[String], expected: &Expected) -> Self {
        let mut labels = around["index"].as_array().into_iter().flatten().enumerate();
        let has_labels = labels.any(|(position, label)| *label != position);
        let listed = COLUMN_KEYS.iter().find_map(|key| names_in(&around[key]));
        if let Some(names) = Some(given.to_vec()).filter(|given| !given.is_empty()).or(listed) {
            return Self { names, is_at_header: false, has_labels };
        }
        // A header has only text, where the next row has a number or the like.
        let has_other_values = |row: &Value| {
            row.as_array()
                .is_some_and(|cells| cells.iter().any(|cell| !cell.is_string() && !cell.is_null()))
        };
        let is_header = |names: &Vec<String>| {
            names.iter().any(|name| expected.knows(name))
                || first.get(1).is_some_and(has_other_values)
        };
        let header = first.first().and_then(names_in).filter(is_header);
        Self { is_at_header: header.is_some(), names: header.unwrap_or_default(), has_labels }
    }

    pub fn note(&self) -> Option<String> {
        if self.has_labels {
            return Some("the labels under `index` are left out; to keep them, call reset_index() before to_json()".into());
        }
        if self.is_at_header {
            return Some(format!(
                "{} is taken for its header; if that is a row, give --columns",
                quoted(&self.names.join(","))
            ));
        }
        self.names
            .is_empty()
            .then(|| "its rows are arrays, whose columns are numbered; --columns names them".into())
    }

    pub fn record(&mut self, json: String) -> Result<Option<String>, String> {
        if std::mem::take(&mut self.is_at_header) {
            return Ok(None);
        }
        let Some(cells) = items(&json) else { return Ok(Some(json)) };
        let name = |index: usize| {
            self.names.get(index).cloned().unwrap_or_else(|| format!("column_{}", index + 1))
        };
        let members =
            cells.into_iter().enumerate().map(|(index, cell)| (name(index), cell)).collect();
        Ok(Some(Object { members }.to_json()))
    }
}
