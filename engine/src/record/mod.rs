//! Records as callers give them: JSON objects, checked against a collection's settings.

mod json;
mod literal;
mod patch;
mod time;

pub(crate) use json::{Object, Value, text_at};
pub use literal::{Literal, Number};
pub use patch::{Patch, PatchError};
use xxhash_rust::xxh3::xxh3_64;

use crate::limits;
use crate::settings::{FieldType, Settings};

/// A JSON object that is known to fit its collection's settings.
///
/// ```
/// use foretype_engine::{Record, Settings};
///
/// let settings = Settings::searching(["title"]);
/// let record = Record::parse(r#"{"id": 7, "title": "Oak Table"}"#, &settings)?;
/// assert_eq!(record.id(), "7");
///
/// let error = Record::parse(r#"{"title": "Pine Table"}"#, &settings).unwrap_err();
/// assert_eq!(error.to_string(), r#"the record has no id in the field "id""#);
/// # Ok::<(), foretype_engine::RecordError>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Record {
    pub(crate) id: Box<str>,
    pub(crate) weight: f64,
    /// Latitude and longitude.
    pub(crate) location: Option<[f32; 2]>,
    pub(crate) json: Box<str>,
}

/// A change to a collection. Of two with one id, the later decides.
#[derive(Clone, Debug, PartialEq)]
pub enum Update {
    /// Adds the record, in place of any with its id.
    Upsert(Record),
    /// Takes out the record with this id, if there is one.
    Delete(Box<str>),
}

impl Update {
    /// The id of the record that it changes.
    pub fn id(&self) -> &str {
        match self {
            Self::Upsert(record) => &record.id,
            Self::Delete(id) => id,
        }
    }
}

/// Why some JSON is not a record.
#[derive(Debug, thiserror::Error)]
pub enum RecordError {
    /// The JSON is longer than [`limits::RECORD_BYTES`].
    #[error("the record has {0} bytes; the limit is {limit}", limit = limits::RECORD_BYTES)]
    TooLarge(usize),
    /// The text is not a JSON object.
    #[error("{}", json_problem(.0))]
    Json(serde_json::Error),
    /// The id is missing, null or empty.
    #[error("the record has no id in the field {0:?}")]
    NoId(String),
    /// A field holds something that its role does not allow.
    #[error("the field {field:?} must hold {expected}, not {actual}")]
    Field {
        /// The field's name.
        field: String,
        /// What it may hold.
        expected: String,
        /// What it holds.
        actual: String,
    },
}

/// A record is most often one line of a file, whose number the caller knows better.
fn json_problem(error: &serde_json::Error) -> String {
    format!("not a JSON object: {error}").replace(" at line 1 column ", " at column ")
}

/// Which of `shards` shards holds the record with this id, unless a field's value chooses. Stored data
/// depends on this never changing.
///
/// ```
/// assert_eq!(foretype_engine::shard_of("a", 1), 0);
/// assert_eq!(foretype_engine::shard_of("a", 256), 31);
/// ```
pub fn shard_of(id: &str, shards: u32) -> u32 {
    (xxh3_64(id.as_bytes()) % u64::from(shards.max(1))) as u32
}

impl Record {
    /// Checks `json` against `settings`. The text is kept as it is, and returned with each hit.
    pub fn parse(json: &str, settings: &Settings) -> Result<Self, RecordError> {
        if json.len() > limits::RECORD_BYTES {
            return Err(RecordError::TooLarge(json.len()));
        }
        let object = Object::parse(json).map_err(RecordError::Json)?;
        let (record, fault) = Self::of(id(&object, &settings.id)?, json, &object, settings);
        match fault {
            Some(fault) => Err(fault),
            None => Ok(record),
        }
    }

    /// Reads a record that was accepted earlier, perhaps under other settings. A field that does
    /// not fit these counts as missing, and the first such fault comes with the record.
    pub fn accepted(id: &str, json: &str, settings: &Settings) -> (Self, Option<RecordError>) {
        Self::of(id.into(), json, &Object::parse(json).unwrap_or_default(), settings)
    }

    fn of(
        id: Box<str>,
        json: &str,
        object: &Object,
        settings: &Settings,
    ) -> (Self, Option<RecordError>) {
        let mut fields = settings.search.iter().map(|field| &field.name).chain(&settings.filter);
        let mut fault = fields.find_map(|field| {
            object.values(field).iter().find_map(|(_, value)| match value {
                Value::Unusable(actual) => Some(wrong(field, "text, numbers or booleans", actual)),
                _ => None,
            })
        });
        if fault.is_none() {
            fault = settings.types.iter().find_map(|(field, &declared)| {
                let values = object.values(field);
                let (_, misfit) = values.iter().find(|(_, value)| !fits(value, declared))?;
                Some(wrong(field, declared.description(), &quoted(misfit)))
            });
        }
        if let Some(field) = &settings.route
            && distinct_values(object, field, settings.types.get(field).copied()).len() > 1
        {
            fault.get_or_insert(wrong(field, "one value, since it chooses the shard", "a list"));
        }
        let mut read =
            |field: &String, min, max, expected| match number(object, field, min, max, expected) {
                Ok(number) => number,
                Err(_) if settings.lenient.contains(field) => None,
                Err(error) => {
                    // Only the first fault is reported.
                    fault.get_or_insert(error);
                    None
                }
            };
        let weight = settings.weight.as_ref();
        let weight =
            weight.and_then(|field| read(field, 0.0, f64::MAX, "a number that is not negative"));
        let location = settings.location.as_ref().and_then(|fields| {
            let latitude = read(&fields.latitude, -90.0, 90.0, "a latitude from -90 to 90");
            let longitude = read(&fields.longitude, -180.0, 180.0, "a longitude from -180 to 180");
            Some([latitude? as f32, longitude? as f32])
        });
        // The weight loses its sign, since -0 would sort below 0.
        (Self { id, weight: weight.unwrap_or(0.0).abs(), location, json: json.into() }, fault)
    }

    /// The record's id. A number keeps the digits it was written with.
    pub fn id(&self) -> &str {
        &self.id
    }

    /// The record as it was written.
    pub fn json(&self) -> &str {
        &self.json
    }

    /// Whether a field of this type may hold all the values that the record has at `path`.
    pub fn fits(&self, path: &str, field_type: FieldType) -> bool {
        let object = Object::parse(&self.json).unwrap_or_default();
        object.values(path).iter().all(|(_, value)| fits(value, field_type))
    }

    /// Whether the record has a value at `path`.
    pub fn has(&self, path: &str) -> bool {
        Object::parse(&self.json).is_ok_and(|object| {
            !object.values(path).is_empty() || coordinate(&object, path).is_some()
        })
    }

    /// The text of each value that the record has at `path`.
    pub fn texts(&self, path: &str) -> Vec<String> {
        let object = Object::parse(&self.json).unwrap_or_default();
        object.values(path).iter().map(|(_, value)| value.text().into()).collect()
    }

    /// Why the record has no weight or no location although it has a value for that, if that is so.
    pub fn excused_fault(&self, settings: &Settings) -> Option<RecordError> {
        let lacks_weight = self.weight == 0.0 && settings.weight.is_some();
        let lacks_location = self.location.is_none() && settings.location.is_some();
        if settings.lenient.is_empty() || !(lacks_weight || lacks_location) {
            return None;
        }
        let strict = Settings {
            weight: settings.weight.clone(),
            location: settings.location.clone(),
            ..Settings::default()
        };
        Self::accepted(&self.id, &self.json, &strict).1
    }
}

fn wrong(field: &str, expected: &str, actual: &str) -> RecordError {
    RecordError::Field { field: field.into(), expected: expected.into(), actual: actual.into() }
}

/// The beginning of a `value`, for an error message.
fn quoted(value: &Value) -> String {
    format!("{:?}", value.text().chars().take(40).collect::<String>())
}

/// Whether a field of the `declared` type may hold `value`. Empty text counts as no value.
fn fits(value: &Value, declared: FieldType) -> bool {
    value.text().trim().is_empty() || Literal::of(value, Some(declared)).is_some()
}

/// Enough of the values of a filter `field` to tell whether it has none, one or several that differ.
pub(crate) fn distinct_values(
    object: &Object,
    field: &str,
    declared: Option<FieldType>,
) -> Vec<Literal> {
    let values = object.values(field);
    let mut literals: Vec<_> =
        values.iter().filter_map(|(_, value)| Literal::of(value, declared)).collect();
    literals.dedup();
    literals
}

/// The only value of `field`. Empty text counts as no value.
fn single<'a>(object: &Object<'a>, field: &str) -> Result<Option<Value<'a>>, RecordError> {
    let mut values = object.values(field);
    match values.pop() {
        Some(_) if !values.is_empty() => Err(wrong(field, "one value", "a list")),
        Some((_, Value::Unusable(actual))) => Err(wrong(field, "one value", actual)),
        value => Ok(value.map(|(_, value)| value).filter(|value| !value.text().is_empty())),
    }
}

fn id(object: &Object, field: &str) -> Result<Box<str>, RecordError> {
    let value = single(object, field)?.ok_or_else(|| RecordError::NoId(field.into()))?;
    match value.text() {
        id if id.len() > limits::ID_BYTES => {
            let expected = format!("an id of at most {} bytes", limits::ID_BYTES);
            Err(wrong(field, &expected, &format!("one of {}", id.len())))
        }
        id => Ok(id.into()),
    }
}

/// The item that a `path` such as `coordinates.1` names in a list of two or three values.
fn coordinate<'a>(object: &Object<'a>, path: &str) -> Option<Value<'a>> {
    let (list, index @ ("0" | "1")) = path.rsplit_once('.')? else { return None };
    let mut values = object.values(list);
    (2..=3).contains(&values.len()).then(|| values.swap_remove(usize::from(index == "1")).1)
}

/// The number in `field`, which must be from `min` to `max`. It may be written as text.
fn number(
    object: &Object,
    field: &str,
    min: f64,
    max: f64,
    expected: &str,
) -> Result<Option<f64>, RecordError> {
    let Some(value) = single(object, field)?.or_else(|| coordinate(object, field)) else {
        return Ok(None);
    };
    match value.text().trim().parse() {
        Ok(number) if (min..=max).contains(&number) => Ok(Some(number)),
        _ => Err(wrong(field, expected, &quoted(&value))),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(json: &str) -> Result<Record, String> {
        let settings = Settings { weight: Some("w".into()), ..Settings::searching(["t"]) };
        Record::parse(json, &settings).map_err(|error| error.to_string())
    }

    #[test]
    fn an_id_keeps_its_form() {
        assert_eq!(parse(r#"{"id": "007"}"#).unwrap().id(), "007");
        assert_eq!(parse(r#"{"id": 9007199254740993}"#).unwrap().id(), "9007199254740993");
    }

    #[test]
    fn the_shard_of_an_id_never_changes() {
        // XXH3 of "a" is 0xe6c632b61e964e1f.
        assert_eq!(shard_of("a", 256), 0x1f);
    }

    #[test]
    fn an_error_names_the_field_and_the_cause() {
        for (json, message) in [
            (r#"{"t": "x"}"#, r#"the record has no id in the field "id""#),
            (r#"{"id": [1, 2]}"#, r#"the field "id" must hold one value, not a list"#),
            (
                r#"{"id": 1, "w": -2}"#,
                r#"the field "w" must hold a number that is not negative, not "-2""#,
            ),
            (
                r#"{"id": 1, "w": "NaN"}"#,
                r#"the field "w" must hold a number that is not negative, not "NaN""#,
            ),
            (
                r#"{"id": 1, "t": {}}"#,
                r#"the field "t" must hold text, numbers or booleans, not an object"#,
            ),
            (r#"{"id": 1, "#, "not a JSON object: EOF while parsing a value at column 10"),
        ] {
            assert_eq!(parse(json).unwrap_err(), message);
        }
    }

    #[test]
    fn hostile_json_is_an_error() {
        let deep = format!(r#"{{"id": 1, "t": {}1{}}}"#, "[".repeat(100_000), "]".repeat(100_000));
        assert!(parse(&deep).unwrap_err().contains("nested too deeply"));
        assert!(parse(r#"{"id": 1, "t": "\ud800"}"#).unwrap_err().contains("surrogate"));
        let long = format!(r#"{{"id": 1, "t": "{}"}}"#, "x".repeat(limits::RECORD_BYTES));
        assert!(parse(&long).unwrap_err().contains("the limit is 1048576"));
    }
}
