//! Infers the types of the filter fields, and the lists of objects that they lie in.

use std::collections::BTreeMap;

use foretype_engine::{FieldType, Literal, Settings, limits};
use foretype_input::{is_plain_number, names};
use rayon::prelude::*;
use serde_json::Value;

use crate::input::fields::Field;
use crate::input::records::Records;
use crate::printable::note;

/// The type of all of a `field`'s values, if they have one. Empty text counts as no value, and
/// digits in a string count as a number if the field `may_quote_numbers`.
fn type_of(field: &Field, may_quote_numbers: bool) -> Option<FieldType> {
    let of_value = |value: &&Value| match value {
        Value::Bool(_) => Some(FieldType::Boolean),
        Value::Number(_) => Some(FieldType::Number),
        Value::String(text) if text.trim().is_empty() => None,
        Value::String(text) if may_quote_numbers && is_plain_number(text.trim()) => {
            Some(FieldType::Number)
        }
        Value::String(text) if Literal::read(text, FieldType::Time).is_some() => {
            Some(FieldType::Time)
        }
        _ => Some(FieldType::Text),
    };
    let mut types = field.values.iter().filter_map(of_value);
    let first = types.next()?;
    types.all(|other| other == first).then_some(first)
}

/// The types of some sampled filter `fields`, of which those that are named `as_text` hold no numbers.
///
/// A type that was only inferred must never make a later record fail. Any value can be taken as text. For
/// the other types the files of the `reader` are read to their end first, and so a pipe gets none of those.
pub fn infer(
    fields: &[Field],
    settings: &Settings,
    as_text: &[String],
    reader: &Records,
) -> BTreeMap<String, FieldType> {
    // A table's column is text only where it has been found not to hold numbers.
    let may_quote_numbers = |path: &String| {
        let is_name = *path == settings.id
            || settings.route.as_ref() == Some(path)
            || names::is_no_amount(path);
        !is_name && !reader.has_column(path) && !as_text.contains(path)
    };
    let typed =
        |field: &Field| Some((field.path.clone(), type_of(field, may_quote_numbers(&field.path))?));
    let mut types: BTreeMap<_, _> = fields.iter().filter_map(typed).collect();
    // The reading that builds the collection reports whatever is wrong with the files.
    if keep_those_that_fit(&mut types, settings, reader).is_none() {
        types.retain(|_, field_type| *field_type == FieldType::Text);
    }
    for field in fields.iter().filter(|field| !types.contains_key(&field.path)) {
        let path = &field.path;
        if may_quote_numbers(path)
            && 2 * field.texts().filter(|text| is_plain_number(text)).count() > field.values.len()
        {
            note(&format!(
                "warning: the numbers in {path:?} are strings, and compare as text; --type {path}=number changes that"
            ));
        }
    }
    types
}

/// Keeps the `types` that fit every record. Returns nothing if it cannot read all the records.
fn keep_those_that_fit(
    types: &mut BTreeMap<String, FieldType>,
    settings: &Settings,
    reader: &Records,
) -> Option<()> {
    let mut reader = reader.preview()?;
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
