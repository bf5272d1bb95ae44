//! Chooses the settings that were not given, from the first records.

use std::collections::HashSet;

use foretype_engine::SearchField;
use foretype_engine::{Settings, limits};
use foretype_input::Date;
use serde_json::Value;

use crate::input::fields::Field;

// In each of these lists of names, an earlier name is likelier to be the one that is meant.
const IDS: [&str; 9] = ["id", "idoid", "objectid", "uuid", "guid", "sku", "key", "slug", "code"];
const TITLES: [&str; 4] = ["title", "name", "label", "headline"];
const WEIGHTS: [&str; 18] = [
    "popularity",
    "population",
    "sales",
    "sold",
    "orders",
    "downloads",
    "views",
    "clicks",
    "votes",
    "likes",
    "stars",
    "reviews",
    "frequency",
    "count",
    "boost",
    "score",
    "rating",
    "weight",
];
/// The most distinct values that a useful facet has.
const FACET_VALUES: usize = 250;
/// Each value of a useful facet occurs at least this often, on average.
const FACET_REPEATS: usize = 3;
/// The values of a useful facet are labels, which on average are no longer than this.
const FACET_BYTES: usize = 40;
/// A field whose texts are longer than this on average holds descriptions, and not names.
const LONG_TEXT_BYTES: usize = 80;

/// How a field's name matches a list of names, with the index of the name that it matches. A lesser
/// match is a better one: any whole name beats any last word, and then the earlier name wins.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum NameMatch {
    Whole(usize),
    LastWord(usize),
}

/// The words of a field's name in lower case, however they are joined.
fn name_words(field: &Field) -> Vec<String> {
    let mut spaced = String::new();
    let mut previous = ' ';
    for c in field.path.chars() {
        if c.is_uppercase() && previous.is_lowercase() {
            spaced.push(' ');
        }
        spaced.extend(c.to_lowercase());
        previous = c;
    }
    spaced
        .split(|c: char| !c.is_alphanumeric())
        .filter(|word| !word.is_empty())
        .map(String::from)
        .collect()
}

fn match_name(field: &Field, names: &[&str]) -> Option<NameMatch> {
    let words = name_words(field);
    let index_of = |word: &str| names.iter().position(|name| *name == word);
    match index_of(&words.concat()) {
        Some(index) => Some(NameMatch::Whole(index)),
        None => index_of(words.last()?).map(NameMatch::LastWord),
    }
}

fn is_nested(field: &Field) -> bool {
    field.path.contains('.')
}

fn distinct_values(field: &Field) -> usize {
    field.values.iter().map(ToString::to_string).collect::<HashSet<_>>().len()
}

/// Whether most of a field's texts are something that a person would type, and not URLs or dates.
fn is_searchable(field: &Field) -> bool {
    let is_words = |text: &&str| {
        text.contains(char::is_alphabetic)
            && !text.contains("://")
            && Date::read(text, None) == Ok(None)
    };
    2 * field.texts().filter(is_words).count()
        > field.texts().filter(|text| !text.is_empty()).count()
}

/// Whether all of a field's values are numbers that are not negative.
fn can_be_weight(field: &Field) -> bool {
    // A table's number that can be read in two ways is still text.
    let is_digits = |text: &str| text.chars().all(|c| c.is_ascii_digit() || ",.".contains(c));
    let fits = |value: &&Value| {
        value.as_f64().is_some_and(|number| number >= 0.0) || value.as_str().is_some_and(is_digits)
    };
    field.values.iter().all(fits)
}

fn mean_bytes(field: &Field) -> usize {
    field.texts().map(str::len).sum::<usize>() / field.values.len()
}

/// The field that identifies the records, if one is named as if it did. The `fields` come from this
/// many `records`.
pub fn id(fields: &[Field], records: usize) -> Option<String> {
    let mut candidates = Vec::new();
    for (position, field) in fields.iter().enumerate() {
        let Some(name_match) = match_name(field, &IDS) else { continue };
        let is_unique = field.values.len() == records && distinct_values(field) == records;
        let is_id = match name_match {
            // A field that is called `id` is trusted even if its values repeat.
            NameMatch::Whole(0) => true,
            NameMatch::Whole(_) => is_unique,
            // Unless it comes first, a field such as `author_id` is likely to be another table's id.
            NameMatch::LastWord(_) => is_unique && position == 0,
        };
        if is_id {
            candidates.push((name_match, &field.path));
        }
    }
    // Among equal matches, `id` itself beats spellings such as `_id`. The alphabet decides the rest.
    let (_, path) = candidates
        .into_iter()
        .min_by_key(|&(name_match, path)| (name_match, path != "id", path))?;
    Some(path.clone())
}

/// The field that says how popular a record is, if one is named as if it did.
pub fn weight(fields: &[Field], records: usize, settings: &Settings) -> Option<String> {
    let has_word = |field: &Field, word: &str| name_words(field).iter().any(|other| other == word);
    // Beside a price, a weight is in kilograms.
    let is_for_sale = fields.iter().any(|field| has_word(field, "price"));
    let mut candidates = Vec::new();
    for field in fields {
        let Some(name_match) = match_name(field, &WEIGHTS) else { continue };
        // A field such as `seller.rating` describes something other than the record.
        let is_anothers = matches!(name_match, NameMatch::LastWord(_)) && is_nested(field);
        let is_mass = is_for_sale && has_word(field, "weight");
        let is_list = field.values.len() > records;
        if field.path != settings.id && can_be_weight(field) && !is_anothers && !is_mass && !is_list
        {
            candidates.push((name_match, &field.path));
        }
    }
    // Among equal matches, the alphabet decides.
    let (_, path) = candidates.into_iter().min()?;
    Some(path.clone())
}

/// The fields to search. Titles come first and long texts last; the rest keep the records' order.
pub fn searched(fields: &[Field], settings: &Settings) -> Vec<SearchField> {
    let title = |field: &Field| if is_nested(field) { None } else { match_name(field, &TITLES) };
    let mut searched: Vec<_> =
        fields.iter().filter(|field| is_searchable(field) || title(field).is_some()).collect();
    searched.retain(|field| !settings.hides(&field.path));
    // The id is searched only if it is a title, or if there is nothing else to search.
    if searched.iter().any(|field| field.path != settings.id) {
        searched.retain(|field| field.path != settings.id || title(field).is_some());
    }
    searched.sort_by_key(|field| {
        let title = title(field);
        let is_long = mean_bytes(field) > LONG_TEXT_BYTES;
        (title.is_none(), title, is_long)
    });
    searched
        .iter()
        .take(limits::SEARCHED_FIELDS)
        .map(|field| SearchField::named(&field.path))
        .collect()
}

/// The fields that would make useful facets: truth values, and short labels that repeat.
pub fn filters(fields: &[Field]) -> Vec<String> {
    let is_facet = |field: &&Field| {
        let is_boolean = field.values.iter().all(|value| value.is_boolean());
        let distinct = distinct_values(field);
        let repeats = (2..=FACET_VALUES).contains(&distinct)
            && FACET_REPEATS * distinct <= field.values.len();
        let is_called_title = match_name(field, &TITLES) == Some(NameMatch::Whole(0));
        is_boolean
            || (repeats
                && is_searchable(field)
                && mean_bytes(field) <= FACET_BYTES
                && !is_called_title)
    };
    fields
        .iter()
        .filter(is_facet)
        .take(limits::FILTER_FIELDS)
        .map(|field| field.path.clone())
        .collect()
}
