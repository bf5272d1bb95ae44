//! Infers the fields that filters and facets may name.

use foretype_engine::{FieldType, Literal, Settings};
use foretype_input::{is_amount, is_clearly_date, is_plain_number, may_be_date};

use super::name_match::{NameMatch, match_name};
use super::price::is_price;
use super::searched::{TITLES, holds_words};
use crate::input::fields::Field;
use crate::input::records::Records;
use crate::settings::has_new_defaults;

/// The most distinct values that a useful facet has.
const FACET_VALUES: usize = 250;
/// Each value of a useful facet occurs at least this often, on average.
const FACET_REPEATS: usize = 3;
/// The values of a useful facet are labels, which on average are no longer than this.
const FACET_BYTES: usize = 40;

/// Whether a field holds truth values, or short labels that repeat.
fn is_facet(field: &Field) -> bool {
    let distinct = field.distinct_values();
    let repeats =
        (2..=FACET_VALUES).contains(&distinct) && FACET_REPEATS * distinct <= field.values.len();
    let is_called_title = match_name(&field.path, &TITLES) == Some(NameMatch::Whole(0));
    field.values.iter().all(|value| value.is_boolean())
        || (repeats && holds_words(field) && field.mean_bytes() <= FACET_BYTES && !is_called_title)
}

/// Whether all of a field's values are dates.
fn is_date(field: &Field) -> bool {
    field.values.iter().all(|value| value.as_str().is_some_and(is_clearly_date))
}

/// Whether a field has an amount or a date that compares as such only once it is rewritten.
fn needs_rewriting(field: &Field) -> bool {
    field.texts().any(|text| {
        let is_plain = is_plain_number(text) || Literal::read(text, FieldType::Time).is_some();
        !is_plain && (is_amount(text) || may_be_date(text))
    })
}

/// The fields that would make useful facets, and the prices and the dates that a tenth or more of the
/// `records` have. A record of JSON is not rewritten for a filter that nobody has asked for.
pub fn infer(
    fields: &[Field],
    records: usize,
    settings: &Settings,
    reader: &Records,
) -> Vec<String> {
    let is_html = |field: &Field| {
        settings.search.iter().any(|searched| searched.html && searched.name == field.path)
    };
    let is_range = |field: &Field| {
        has_new_defaults(settings)
            && field.path != settings.id
            && !field.is_searched(settings)
            && (is_price(field) || is_date(field))
            && (reader.has_column(&field.path) || !needs_rewriting(field))
    };
    fields
        .iter()
        .filter(|field| {
            (is_facet(field) && !is_html(field))
                || (is_range(field) && 10 * field.values.len() >= records)
        })
        .map(|field| field.path.clone())
        .collect()
}
