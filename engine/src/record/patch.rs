//! Changes some fields of a record, and leaves the text of all the others as it was written.
//!
//! The write-ahead log stores patches, and each of its readers applies them. So what a patch makes of
//! a record is part of the stored format, and depends on no setting.

use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

use super::json::Object;
use crate::limits::{self, shortened};

/// A patch reaches this deep into objects that are inside each other.
const DEPTH: usize = 32;

/// A change to some fields of one record.
///
/// ```
/// use foretype_engine::Patch;
///
/// let patch = Patch {
///     id: "7".into(),
///     merge: r#"{"sale": true}"#.into(),
///     additions: vec![("stock".into(), "-1".into())],
///     ..Patch::default()
/// };
/// let patched = patch.applied_to(r#"{"id": 7, "price": 19.90, "stock": 3}"#)?;
/// assert_eq!(patched, r#"{"id":7,"price":19.90,"stock":2,"sale":true}"#);
/// # Ok::<(), foretype_engine::PatchError>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Patch {
    /// The record's id.
    pub id: String,
    /// A JSON merge patch (RFC 7396), unless it is empty. A key may also be a dotted path into an object
    /// that the record has.
    pub merge: String,
    /// Dotted paths, each with the decimal number to add there once `merge` has been applied.
    pub additions: Vec<(String, String)>,
    /// A field that must stay as it is. The patch does not apply to a record in which it would not.
    pub keeps: Option<String>,
}

/// Why a patch cannot be applied to a record.
#[derive(Debug, PartialEq, thiserror::Error)]
pub enum PatchError {
    /// The merge patch, or an object that it reaches into, cannot be read.
    #[error("not a JSON object: {0}")]
    Json(String),
    /// The patch reaches too deep.
    #[error("the patch has more than {DEPTH} levels of nesting")]
    TooDeep,
    /// Something other than a number stands where a number is to be added.
    #[error("cannot add to the field {0:?}, which holds something other than one JSON number")]
    NoNumber(String),
    /// The amount or the sum cannot be held exactly.
    #[error("cannot add to the field {0:?}: the numbers and their sum must fit in 28 digits")]
    Inexact(String),
    /// The patch would change the field that it keeps.
    #[error("the patch would change the field {0:?}")]
    Changed(String),
    /// The patched record would be longer than [`limits::RECORD_BYTES`].
    #[error("the record would have {0} bytes; the limit is {limit}", limit = limits::RECORD_BYTES)]
    TooLarge(usize),
}

/// The keys of an object, in order, each with its value's JSON.
#[derive(Default)]
struct Members(Vec<(String, String)>);

impl Members {
    fn parse(json: &str) -> Result<Self, PatchError> {
        let object = Object::parse(json).map_err(|error| PatchError::Json(error.to_string()))?;
        Ok(Self(object.members().map(|(key, value)| (key.into(), value.into())).collect()))
    }

    /// Of two members with one key the later counts.
    fn position(&self, key: &str) -> Option<usize> {
        self.0.iter().rposition(|(name, _)| name == key)
    }

    /// The value of `key`, unless it is missing or null.
    fn get(&self, key: &str) -> Option<&str> {
        let (_, value) = &self.0[self.position(key)?];
        Some(value.as_str()).filter(|&value| value != "null")
    }

    fn set(&mut self, key: &str, value: String) {
        match self.position(key) {
            Some(position) => self.0[position] = (key.into(), value),
            None => self.0.push((key.into(), value)),
        }
    }

    fn to_json(&self) -> String {
        let member = |(key, value): &(String, String)| {
            format!("{}:{value}", serde_json::Value::from(&**key))
        };
        format!("{{{}}}", self.0.iter().map(member).collect::<Vec<_>>().join(","))
    }

    /// The key of the object that a dotted `path` leads into, and the rest of the path. As in a search,
    /// a key that contains dots wins over a path through nested objects.
    fn path_into_object<'a>(&self, path: &'a str) -> Option<(&'a str, &'a str)> {
        let mut splits = path.match_indices('.').map(|(dot, _)| (&path[..dot], &path[dot + 1..]));
        let split = splits.find(|(key, _)| self.get(key).is_some_and(is_object));
        split.filter(|_| self.position(path).is_none())
    }

    fn merge(&mut self, changes: &str, depth: usize) -> Result<(), PatchError> {
        let depth = depth.checked_sub(1).ok_or(PatchError::TooDeep)?;
        for (key, change) in Self::parse(changes)?.0 {
            if let Some((outer, rest)) = self.path_into_object(&key) {
                let mut inner = Self::parse(self.get(outer).unwrap_or_default())?;
                inner.merge(&Self(vec![(rest.into(), change)]).to_json(), depth)?;
                self.set(outer, inner.to_json());
            } else if change == "null" {
                self.0.retain(|(name, _)| *name != key);
            } else if is_object(&change) {
                let present = self.get(&key).filter(|value| is_object(value));
                let mut inner = present.map(Self::parse).transpose()?.unwrap_or_default();
                inner.merge(&change, depth)?;
                self.set(&key, inner.to_json());
            } else {
                self.set(&key, change);
            }
        }
        Ok(())
    }

    /// Adds `amount` at the `rest` of the path `field`, and makes any object that is missing on the way.
    fn add(&mut self, field: &str, rest: &str, amount: Decimal) -> Result<(), PatchError> {
        let no_number = || PatchError::NoNumber(shortened(field));
        let into_new_object = rest.split_once('.').filter(|_| self.position(rest).is_none());
        if let Some((key, inner_path)) = self.path_into_object(rest).or(into_new_object) {
            let mut inner = match self.get(key) {
                Some(value) => Self::parse(value).map_err(|_| no_number())?,
                None => Self::default(),
            };
            inner.add(field, inner_path, amount)?;
            self.set(key, inner.to_json());
            return Ok(());
        }
        let present = self.get(rest).unwrap_or("0");
        if !present.starts_with(|first: char| first == '-' || first.is_ascii_digit()) {
            return Err(no_number());
        }
        let sum = decimal(present).and_then(|present| exact_sum(present, amount));
        self.set(rest, sum.ok_or_else(|| PatchError::Inexact(shortened(field)))?.to_string());
        Ok(())
    }
}

fn is_object(json: &str) -> bool {
    json.starts_with('{')
}

fn decimal(digits: &str) -> Option<Decimal> {
    Decimal::from_str_exact(digits).or_else(|_| Decimal::from_scientific(digits)).ok()
}

/// The sum with as many decimal places as the longer of the two has, unless it has to be rounded.
fn exact_sum(left: Decimal, right: Decimal) -> Option<Decimal> {
    let scale = left.scale().max(right.scale());
    let units = |number: Decimal| number.mantissa().checked_mul(10i128.pow(scale - number.scale()));
    Decimal::try_from_i128_with_scale(units(left)?.checked_add(units(right)?)?, scale).ok()
}

impl Patch {
    /// How many fields it sets, removes or adds to, at any depth. It fails if it could apply to no record.
    pub fn fields(&self) -> Result<usize, PatchError> {
        fn count(json: &str, depth: usize) -> Result<usize, PatchError> {
            let depth = depth.checked_sub(1).ok_or(PatchError::TooDeep)?;
            let Members(members) = Members::parse(json)?;
            let inner = members.iter().filter(|(_, value)| is_object(value));
            let inner: Result<usize, _> = inner.map(|(_, value)| count(value, depth)).sum();
            Ok(members.len() + inner?)
        }

        let merged = if self.merge.is_empty() { 0 } else { count(&self.merge, DEPTH)? };
        Ok(merged + self.additions.len())
    }

    /// Whether it could change the field at a dotted `path`. A wrong "yes" is possible, and a wrong
    /// "no" is not.
    pub fn may_change(&self, path: &str) -> bool {
        let outermost = |path: &str| path.split('.').next().map(String::from);
        let Members(merged) = Members::parse(&self.merge).unwrap_or_default();
        let mut keys = merged.iter().chain(&self.additions);
        self.keeps.as_deref() != Some(path)
            && keys.any(|(key, _)| outermost(key) == outermost(path))
    }

    /// The JSON of a record after this patch.
    pub fn applied_to(&self, json: &str) -> Result<String, PatchError> {
        let mut members = Members::parse(json)?;
        if !self.merge.is_empty() {
            members.merge(&self.merge, DEPTH)?;
        }
        for (field, amount) in &self.additions {
            if field.matches('.').count() >= DEPTH {
                return Err(PatchError::TooDeep);
            }
            let amount = decimal(amount).ok_or_else(|| PatchError::Inexact(shortened(field)))?;
            members.add(field, field, amount)?;
        }
        let patched = members.to_json();
        if patched.len() > limits::RECORD_BYTES {
            return Err(PatchError::TooLarge(patched.len()));
        }
        if let Some(field) = &self.keeps {
            let values = |json| Object::parse(json).map(|object| object.values(field)).ok();
            if values(json) != values(&patched) {
                return Err(PatchError::Changed(shortened(field)));
            }
        }
        Ok(patched)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn merged(record: &str, merge: &str) -> Result<String, PatchError> {
        Patch { merge: merge.into(), ..Patch::default() }.applied_to(record)
    }

    fn added(record: &str, field: &str, amount: &str) -> Result<String, PatchError> {
        let additions = vec![(field.into(), amount.into())];
        Patch { additions, ..Patch::default() }.applied_to(record)
    }

    #[test]
    fn a_patch_that_keeps_a_field_applies_only_where_that_stays_as_it_is() {
        let patch = Patch {
            merge: r#"{"shop": {"stock": 5}}"#.into(),
            keeps: Some("shop.region".into()),
            ..Patch::default()
        };
        assert!(!patch.may_change("shop.region") && patch.may_change("shop.name"));
        let patched = patch.applied_to(r#"{"shop": {"region": "eu"}}"#);
        assert_eq!(patched.unwrap(), r#"{"shop":{"region":"eu","stock":5}}"#);
        let replaced = patch.applied_to(r#"{"shop": [{"region": "eu"}]}"#);
        assert_eq!(replaced, Err(PatchError::Changed("shop.region".into())));
    }

    #[test]
    fn a_merge_sets_removes_and_descends() {
        for (record, merge, expected) in [
            (r#"{"a": 1, "b": 1.50}"#, r#"{"a": [1, null]}"#, r#"{"a":[1, null],"b":1.50}"#),
            (r#"{"a": 1, "b": 2, "a": 3}"#, r#"{"a": null}"#, r#"{"b":2}"#),
            (
                r#"{"a": {"b": 1, "c": 2}}"#,
                r#"{"a": {"b": null, "d": 3}}"#,
                r#"{"a":{"c":2,"d":3}}"#,
            ),
            (r#"{"a": {"b": 1}}"#, r#"{"a.b": 2, "c.d": 3}"#, r#"{"a":{"b":2},"c.d":3}"#),
            (r#"{"a": [1]}"#, r#"{"a": {"b": {"c": null}}}"#, r#"{"a":{"b":{}}}"#),
            (r#"{"n": 18446744073709551617}"#, "{}", r#"{"n":18446744073709551617}"#),
        ] {
            assert_eq!(merged(record, merge).unwrap(), expected);
        }
        assert!(matches!(merged("{}", "[1]"), Err(PatchError::Json(_))));
        let deep = format!("{}1{}", r#"{"a":"#.repeat(100), "}".repeat(100));
        assert_eq!(merged("{}", &deep), Err(PatchError::TooDeep));
    }

    #[test]
    fn a_sum_is_exact() {
        for (record, field, amount, expected) in [
            (r#"{"a": 0.1}"#, "a", "0.2", r#"{"a":0.3}"#),
            (r#"{"a": 19.90}"#, "a", "-19.9", r#"{"a":0.00}"#),
            (r#"{"a": 9007199254740993}"#, "a", "1", r#"{"a":9007199254740994}"#),
            (r#"{"a": 1.5E+3}"#, "a", "1", r#"{"a":1501}"#),
            (r#"{"a": null}"#, "a", "-2", r#"{"a":-2}"#),
            ("{}", "a.b", "2", r#"{"a":{"b":2}}"#),
            (r#"{"a": {"b": 1}, "a.b": 5}"#, "a.b", "1", r#"{"a":{"b": 1},"a.b":6}"#),
            (r#"{"a.b": {"c": 1}}"#, "a.b.c", "1", r#"{"a.b":{"c":2}}"#),
        ] {
            assert_eq!(added(record, field, amount).unwrap(), expected);
        }
    }

    #[test]
    fn only_a_number_of_few_enough_digits_is_added_to() {
        for record in [r#"{"a": {"b": "1"}}"#, r#"{"a": {"b": [1]}}"#, r#"{"a": [{"b": 1}]}"#] {
            assert_eq!(added(record, "a.b", "1"), Err(PatchError::NoNumber("a.b".into())));
        }
        for (record, amount) in [
            (r#"{"a": 1e300}"#, "1"),
            (r#"{"a": 1e-4294967295}"#, "1"),
            (r#"{"a": 1e25}"#, "0.00001"),
            ("{}", "NaN"),
        ] {
            assert_eq!(added(record, "a", amount), Err(PatchError::Inexact("a".into())));
        }
    }
}
