//! Infers the field that says how popular a record is.

use foretype_engine::Settings;
use foretype_input::names::{has_word, words};
use serde_json::Value;

use super::name_match::{NameMatch, match_name};
use crate::input::fields::Field;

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
/// What a field such as `view_count` must count. A `stock_count` or a `page_count` is no popularity.
const COUNTED: [&str; 24] = [
    "view",
    "click",
    "vote",
    "like",
    "star",
    "review",
    "rating",
    "download",
    "order",
    "sale",
    "sold",
    "purchase",
    "follower",
    "comment",
    "play",
    "citation",
    "search",
    "hit",
    "visit",
    "install",
    "stargazer",
    "favorite",
    "use",
    "total",
];

/// Whether all of a field's values are numbers that are not negative.
fn can_be_weight(field: &Field) -> bool {
    // A table's number that can be read in two ways is still text.
    let is_digits = |text: &str| text.chars().all(|c| c.is_ascii_digit() || ",.".contains(c));
    let fits = |value: &&Value| {
        value.as_f64().is_some_and(|number| number >= 0.0) || value.as_str().is_some_and(is_digits)
    };
    field.values.iter().all(fits)
}

/// Whether a field that is named like a weight is something else.
fn is_misleading(field: &Field, is_for_sale: bool) -> bool {
    let name = &field.path;
    let counts_other_things = match &words(field.key())[..] {
        [.., counted, last] if last == "count" => {
            !COUNTED.iter().any(|it| counted.strip_suffix('s').unwrap_or(counted) == *it)
        }
        _ => false,
    };
    let is_yes_or_no =
        name.ends_with('?') || has_word(name, &["allow", "allows", "enable", "has", "is", "show"]);
    // Beside a price, a weight is in kilograms.
    let is_mass = is_for_sale && has_word(name, &["weight"]);
    // A search engine's `_score` belongs to the search that made the export.
    counts_other_things || is_yes_or_no || is_mass || name.starts_with('_')
}

/// The field that is named as if it were a weight, if any. The `fields` come from this many `records`.
pub fn infer(fields: &[Field], records: usize, settings: &Settings) -> Option<String> {
    let is_for_sale = fields.iter().any(|field| has_word(&field.path, &["price"]));
    let mut candidates = Vec::new();
    for field in fields {
        let name = field.own_path();
        let Some(name_match) = match_name(name, &WEIGHTS) else { continue };
        // A field such as `seller.rating` describes something other than the record.
        let is_anothers = matches!(name_match, NameMatch::LastWord(_)) && name.contains('.');
        let is_list = field.values.len() > records;
        if field.path != settings.id
            && can_be_weight(field)
            && !is_anothers
            && !is_list
            && !is_misleading(field, is_for_sale)
        {
            candidates.push((name_match, &field.path));
        }
    }
    // Among equal matches, the alphabet decides.
    let (_, path) = candidates.into_iter().min()?;
    Some(path.clone())
}
