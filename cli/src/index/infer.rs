//! Chooses the settings that were not given, from the first records.

use std::collections::HashSet;

use foretype_engine::{SearchField, Settings, limits};
use foretype_input::Date;
use serde_json::Value;

/// In each list, an earlier name is likelier to be meant.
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
/// A field with no more values than this, which repeat, makes a useful facet.
const FACET_VALUES: usize = 250;

/// One field of the first records, by its dotted path.
pub struct Field<'a> {
    pub path: String,
    values: Vec<&'a Value>,
}

/// The fields of some `records`, in order of appearance.
pub fn fields(records: &[Value]) -> Vec<Field<'_>> {
    fn collect<'a>(path: &str, value: &'a Value, fields: &mut Vec<Field<'a>>) {
        match value {
            Value::Null => {}
            Value::Array(items) => items.iter().for_each(|item| collect(path, item, fields)),
            Value::Object(members) => {
                let dot = if path.is_empty() { "" } else { "." };
                members
                    .iter()
                    .for_each(|(key, value)| collect(&format!("{path}{dot}{key}"), value, fields))
            }
            // Objects that are keyed by data have no end of fields.
            _ => match fields.iter().position(|field| field.path == path) {
                Some(place) => fields[place].values.push(value),
                None if fields.len() < 1000 => {
                    fields.push(Field { path: path.into(), values: vec![value] })
                }
                None => {}
            },
        }
    }

    let mut fields = Vec::new();
    records.iter().for_each(|record| collect("", record, &mut fields));
    fields
}

impl Field<'_> {
    /// The words of its name in lower case, however they are joined.
    fn words(&self) -> Vec<String> {
        let mut spaced = String::new();
        for (c, before) in self.path.chars().zip(" ".chars().chain(self.path.chars())) {
            spaced.extend((c.is_uppercase() && before.is_lowercase()).then_some(' '));
            spaced.extend(c.to_lowercase());
        }
        spaced
            .split(|c: char| !c.is_alphanumeric())
            .filter(|word| !word.is_empty())
            .map(String::from)
            .collect()
    }

    /// The place of its name among `names`, and after all those, that of its name's last word.
    fn rank(&self, names: &[&str]) -> Option<usize> {
        let (words, place) =
            (self.words(), |word: &str| names.iter().position(|name| *name == word));
        place(&words.concat()).or_else(|| Some(names.len() + place(words.last()?)?))
    }

    fn distinct(&self) -> usize {
        self.values.iter().map(ToString::to_string).collect::<HashSet<_>>().len()
    }

    pub fn texts(&self) -> impl Iterator<Item = &str> + Clone {
        self.values.iter().filter_map(|value| value.as_str())
    }

    /// Whether most of its values are something that a person would type.
    fn is_searchable(&self) -> bool {
        let is_words = |text: &&str| {
            text.contains(char::is_alphabetic)
                && !text.contains("://")
                && Date::read(text, None) == Ok(None)
        };
        2 * self.texts().filter(is_words).count()
            > self.texts().filter(|text| !text.is_empty()).count()
    }

    fn is_weight(&self) -> bool {
        // A table's number that can be read in two ways is still text.
        let is_digits = |text: &str| text.chars().all(|c| c.is_ascii_digit() || ",.".contains(c));
        let fits = |value: &&Value| {
            value.as_f64().is_some_and(|number| number >= 0.0)
                || value.as_str().is_some_and(is_digits)
        };
        self.values.iter().all(fits)
    }

    fn mean_bytes(&self) -> usize {
        self.texts().map(str::len).sum::<usize>() / self.values.len()
    }
}

/// The field that identifies the `records`, if one is named as if it did.
pub fn id(fields: &[Field], records: usize) -> Option<String> {
    let rank = |(place, field): (usize, &Field)| {
        let is_unique = field.values.len() == records && field.distinct() == records;
        // Any other `something_id` is likely to be another table's.
        let rank = field
            .rank(&IDS)
            .filter(|&rank| rank == 0 || (is_unique && (rank < IDS.len() || place == 0)))?;
        Some((rank, field.path != "id", field.path.clone()))
    };
    fields.iter().enumerate().filter_map(rank).min().map(|(.., path)| path)
}

pub fn weight(fields: &[Field], records: usize, settings: &Settings) -> Option<String> {
    // Beside a price, a weight is in kilograms.
    let is_for_sale = fields.iter().any(|field| field.words().contains(&"price".into()));
    let usable = fields.iter().filter(|field| {
        field.path != settings.id
            && field.values.len() <= records
            && field.is_weight()
            && !(is_for_sale && field.words().contains(&"weight".into()))
    });
    let exact = |field: &Field| {
        field.rank(&WEIGHTS).filter(|&rank| rank < WEIGHTS.len() || !field.path.contains('.'))
    };
    usable.filter_map(|field| Some((exact(field)?, field.path.clone()))).min().map(|(_, path)| path)
}

/// Titles come first, and long texts last.
pub fn searched(fields: &[Field], settings: &Settings) -> Vec<SearchField> {
    let is_title = |field: &Field| field.rank(&TITLES).filter(|_| !field.path.contains('.'));
    let mut searched: Vec<_> =
        fields.iter().filter(|field| field.is_searchable() || is_title(field).is_some()).collect();
    if searched.iter().any(|field| field.path != settings.id) {
        searched.retain(|field| field.path != settings.id || is_title(field).is_some());
    }
    searched.sort_by_key(|field| (is_title(field).unwrap_or(usize::MAX), field.mean_bytes() > 80));
    searched
        .iter()
        .take(limits::SEARCHED_FIELDS)
        .map(|field| SearchField::named(&field.path))
        .collect()
}

pub fn filters(fields: &[Field]) -> Vec<String> {
    let is_facet = |field: &&Field| {
        let (distinct, is_truth) =
            (field.distinct(), field.values.iter().all(|value| value.is_boolean()));
        let repeats = (2..=FACET_VALUES).contains(&distinct) && 3 * distinct <= field.values.len();
        is_truth
            || (repeats
                && field.is_searchable()
                && field.mean_bytes() <= 40
                && field.rank(&TITLES) != Some(0))
    };
    fields
        .iter()
        .filter(is_facet)
        .take(limits::FILTER_FIELDS)
        .map(|field| field.path.clone())
        .collect()
}
