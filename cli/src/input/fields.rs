//! Finds the fields that some records have.

use serde_json::Value;

/// The most fields that are collected. Objects whose keys are data would otherwise give no end of them.
const MAX_FIELDS: usize = 1000;

/// One field of some records.
pub struct Field<'a> {
    /// The field's dotted path.
    pub path: String,
    /// Every value that the records have in the field, apart from nulls.
    pub values: Vec<&'a Value>,
}

impl Field<'_> {
    /// The values that are text.
    pub fn texts(&self) -> impl Iterator<Item = &str> + Clone {
        self.values.iter().filter_map(|value| value.as_str())
    }
}

/// The fields of some `records`, in order of appearance.
pub fn fields_of(records: &[Value]) -> Vec<Field<'_>> {
    let mut fields = Vec::new();
    for record in records {
        collect("", record, &mut fields);
    }
    fields
}

fn collect<'a>(path: &str, value: &'a Value, fields: &mut Vec<Field<'a>>) {
    match value {
        Value::Null => {}
        Value::Array(items) => {
            for item in items {
                collect(path, item, fields);
            }
        }
        Value::Object(members) => {
            let dot = if path.is_empty() { "" } else { "." };
            for (key, member) in members {
                collect(&format!("{path}{dot}{key}"), member, fields);
            }
        }
        _ => {
            if let Some(field) = fields.iter_mut().find(|field| field.path == path) {
                field.values.push(value);
            } else if fields.len() < MAX_FIELDS {
                fields.push(Field { path: path.into(), values: vec![value] });
            }
        }
    }
}
