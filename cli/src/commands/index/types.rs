//! Infers the types of the filter fields, and the lists of objects that they lie in.

use std::collections::BTreeMap;

use foretype_engine::{FieldType, Literal, Settings, limits};
use rayon::prelude::*;
use serde_json::Value;

use crate::input::fields::Field;
use crate::input::files::Files;
use crate::input::records::Records;

/// The type of all of a `field`'s values, if they have one. Empty text counts as no value.
fn type_of(field: &Field) -> Option<FieldType> {
    let of_value = |value: &&Value| match value {
        Value::Bool(_) => Some(FieldType::Boolean),
        Value::Number(_) => Some(FieldType::Number),
        Value::String(text) if text.trim().is_empty() => None,
        Value::String(text) if Literal::read(text, FieldType::Time).is_some() => {
            Some(FieldType::Time)
        }
        _ => Some(FieldType::Text),
    };
    let mut types = field.values.iter().filter_map(of_value);
    let first = types.next()?;
    types.all(|other| other == first).then_some(first)
}

/// The types of those of the sampled `fields` that are filter fields and that `is_open` leaves to choose.
///
/// A type that was only inferred must never make a later record fail. Any value can be taken as text. For
/// the other types the `files` are read to their end first, and so a pipe gets none of those.
pub fn infer(
    fields: &[Field],
    settings: &Settings,
    is_open: impl Fn(&str) -> bool,
    files: &Files,
) -> BTreeMap<String, FieldType> {
    let chosen = fields.iter().filter(|it| settings.filter.contains(&it.path) && is_open(&it.path));
    let mut types: BTreeMap<_, _> =
        chosen.filter_map(|field| Some((field.path.clone(), type_of(field)?))).collect();
    // The reading that builds the collection reports whatever is wrong with the files.
    if keep_those_that_fit(&mut types, settings, files).is_none() {
        types.retain(|_, field_type| *field_type == FieldType::Text);
    }
    types
}

/// Keeps the `types` that fit every record. Returns nothing if it cannot read all the records.
fn keep_those_that_fit(
    types: &mut BTreeMap<String, FieldType>,
    settings: &Settings,
    files: &Files,
) -> Option<()> {
    let mut reader = Records::preview(files, settings)?;
    while types.values().any(|&field_type| field_type != FieldType::Text)
        && let Some(records) = reader.next_batch(settings).ok()?
    {
        types.retain(|path, &mut field_type| {
            field_type == FieldType::Text || records.par_iter().all(|it| it.fits(path, field_type))
        });
    }
    Some(())
}

/// The lists of objects in the `sample` that hold several filter fields.
pub fn nested_lists(sample: &[Value], settings: &Settings) -> Vec<String> {
    let mut lists: Vec<String> = Vec::new();
    for field in &settings.filter {
        for (dot, _) in field.match_indices('.') {
            let list = &field[..dot];
            let pointer = format!("/{}", list.replace('.', "/"));
            let is_list =
                || sample.iter().any(|it| it.pointer(&pointer).is_some_and(Value::is_array));
            let inside = settings.filter.iter().filter(|other| other.starts_with(&field[..=dot]));
            if inside.count() > 1 && lists.iter().all(|known| known != list) && is_list() {
                lists.push(list.into());
            }
        }
    }
    lists.truncate(limits::NESTED_LISTS);
    lists
}
