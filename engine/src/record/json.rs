//! Reads fields out of a record's JSON without copying or reformatting it.

use std::borrow::Cow;
use std::fmt;

use serde::Deserialize;
use serde::de::{Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use crate::settings::is_within;

/// Lists inside lists are followed this deep, which bounds both the stack and the re-reading.
const DEPTH: usize = 16;

/// A JSON object whose values are still text.
#[derive(Default)]
pub(crate) struct Object<'a> {
    members: Vec<(Cow<'a, str>, &'a RawValue)>,
}

/// One value of a field. Nulls are left out, and lists are flattened.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Value<'a> {
    Text(Cow<'a, str>),
    /// As it was written, so that no digit is lost.
    Number(&'a str),
    Bool(bool),
    /// Something that has no text, described for an error message.
    Unusable(&'static str),
}

#[derive(Deserialize)]
struct Text<'a>(#[serde(borrow)] Cow<'a, str>);

/// The text of the string, number or boolean that `json` begins with.
pub(crate) fn text_at(json: &str) -> Option<Cow<'_, str>> {
    let reader = &mut serde_json::Deserializer::from_str(json);
    if json.starts_with('"') {
        Text::deserialize(reader).ok().map(|Text(text)| text)
    } else {
        <&RawValue>::deserialize(reader).ok().map(|raw| raw.get().into())
    }
}

/// A callback that is given a value's index in its field, its JSON, and the value.
type Visit<'v, 'a> = &'v mut dyn FnMut(usize, &'a str, Value<'a>);

impl<'a> Object<'a> {
    pub fn parse(json: &'a str) -> Result<Self, serde_json::Error> {
        serde_json::from_str(json)
    }

    /// Of two members with one key the later counts, as in most JSON readers.
    fn member(&self, key: &str) -> Option<&'a RawValue> {
        self.members.iter().rev().find(|(name, _)| name == key).map(|&(_, value)| value)
    }

    /// The values at `path`: a key, or keys joined by dots. Each comes with its index in the
    /// flattened list, in which nulls keep their indexes.
    pub fn values(&self, path: &str) -> Vec<(usize, Value<'a>)> {
        let mut values = Vec::new();
        self.each_value(path, &mut |index, _, value| values.push((index, value)));
        values
    }

    /// The objects at `path`, which usually holds a list of them.
    pub fn objects(&self, path: &str) -> Vec<Self> {
        let mut objects = Vec::new();
        self.each_value(path, &mut |_, json, _| objects.extend(Self::parse(json)));
        objects
    }

    /// Every key with its value's JSON, in order.
    pub fn members(&self) -> impl Iterator<Item = (&str, &'a str)> {
        self.members.iter().map(|(key, value)| (&**key, value.get()))
    }

    pub fn each_value(&self, path: &str, visit: Visit<'_, 'a>) {
        self.collect(path, DEPTH, &mut Found { visit, next_index: 0 });
    }

    /// Visits the values at `path`. A key that contains dots wins over a path through nested
    /// objects.
    fn collect(&self, path: &str, depth: usize, found: &mut Found<'_, 'a>) {
        if let Some(value) = self.member(path) {
            return found.add(value, None, depth);
        }
        let mut splits = path.match_indices('.').map(|(at, _)| (&path[..at], &path[at + 1..]));
        if let Some((value, rest)) = splits.find_map(|(key, rest)| Some((self.member(key)?, rest)))
        {
            found.add(value, Some(rest), depth);
        }
    }

    /// Whether one of `paths` is `field`, leads into it, or leads to it.
    pub fn selects(paths: &[String], field: &str) -> bool {
        paths.iter().any(|path| is_within(field, path) || is_within(path, field))
    }

    /// The object with only the members that `paths` name or lead into.
    pub fn select(&self, paths: &[String]) -> String {
        let members = self.members.iter().filter(|(key, _)| Self::selects(paths, key));
        let members: Vec<_> = members
            .map(|(key, value)| format!("{}:{value}", serde_json::Value::from(&**key)))
            .collect();
        format!("{{{}}}", members.join(","))
    }
}

/// Numbers the values of one field as they are found, and hands them to a visitor.
struct Found<'v, 'a> {
    visit: Visit<'v, 'a>,
    next_index: usize,
}

impl<'a> Found<'_, 'a> {
    /// Visits the values in `raw`, or those at the `rest` of a path within it.
    fn add(&mut self, raw: &'a RawValue, rest: Option<&str>, depth: usize) {
        const BAD_ESCAPE: Value = Value::Unusable("text with half of a surrogate pair");
        let json = raw.get();
        let value = match (json.as_bytes().first(), rest) {
            (Some(b'[' | b'{'), _) if depth == 0 => {
                Some(Value::Unusable("lists nested too deeply"))
            }
            (Some(b'['), _) => {
                let items: Vec<&RawValue> = serde_json::from_str(json).unwrap_or_default();
                for item in items {
                    self.add(item, rest, depth - 1);
                }
                return;
            }
            (Some(b'{'), Some(rest)) => match Object::parse(json) {
                Ok(object) => return object.collect(rest, depth - 1, self),
                Err(_) => Some(BAD_ESCAPE),
            },
            (Some(b'{'), None) => Some(Value::Unusable("an object")),
            (Some(b'n') | None, _) | (_, Some(_)) => None,
            (Some(b'"'), _) if !json.contains('\\') => {
                Some(Value::Text(json[1..json.len() - 1].into()))
            }
            (Some(b'"'), _) => {
                Some(serde_json::from_str(json).map_or(BAD_ESCAPE, |Text(text)| Value::Text(text)))
            }
            (Some(b't' | b'f'), _) => Some(Value::Bool(json == "true")),
            _ => Some(Value::Number(json)),
        };
        if let Some(value) = value {
            (self.visit)(self.next_index, json, value);
        }
        self.next_index += 1;
    }
}

impl Value<'_> {
    /// The text that is searched and highlighted.
    pub fn text(&self) -> &str {
        match self {
            Value::Text(text) => text,
            Value::Number(digits) => digits,
            Value::Bool(true) => "true",
            Value::Bool(false) => "false",
            Value::Unusable(_) => "",
        }
    }
}

impl<'de> Deserialize<'de> for Object<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Members;

        impl<'de> Visitor<'de> for Members {
            type Value = Object<'de>;

            fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
                formatter.write_str("a JSON object")
            }

            fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Object<'de>, A::Error> {
                let mut members = Vec::with_capacity(8);
                while let Some((Text(key), value)) = map.next_entry()? {
                    members.push((key, value));
                }
                Ok(Object { members })
            }
        }

        deserializer.deserialize_map(Members)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn texts(json: &str, path: &str) -> Vec<(usize, String)> {
        let values = Object::parse(json).unwrap().values(path);
        values.iter().map(|(index, value)| (*index, value.text().to_owned())).collect()
    }

    #[test]
    fn a_null_keeps_its_place_in_a_list() {
        let found = texts(r#"{"a": ["x\n", null, 18446744073709551615]}"#, "a");
        assert_eq!(found, [(0, "x\n".into()), (2, "18446744073709551615".into())]);
    }

    #[test]
    fn a_dotted_path_goes_through_objects_and_lists() {
        let json = r#"{"by": [{"name": "Ann"}, {"name": "Bo"}], "a.b": "flat"}"#;
        assert_eq!(texts(json, "by.name"), [(0, "Ann".into()), (1, "Bo".into())]);
        assert_eq!(texts(json, "a.b"), [(0, "flat".into())]);
        assert_eq!(texts(json, "by.age"), []);
    }

    #[test]
    fn selecting_keeps_values_as_they_were_written() {
        let object = Object::parse(r#"{"a": 1.50, "ab": 2, "c": {"d": 3}}"#).unwrap();
        assert_eq!(object.select(&["a".into(), "c.d".into()]), r#"{"a":1.50,"c":{"d": 3}}"#);
    }
}
