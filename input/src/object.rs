//! Takes JSON apart without parsing its values, so that each keeps the text that it was written with.

use std::fmt;

use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::Value;
use serde_json::value::RawValue;

/// Each level of a value is read again, so following more levels than this would take too long.
pub(crate) const DEPTH: usize = 16;

/// A JSON object whose values are still text.
pub(crate) struct Object<'a> {
    /// The keys in order, each with its value's JSON.
    pub members: Vec<(String, &'a str)>,
}

impl<'de> Deserialize<'de> for Object<'de> {
    fn deserialize<D: Deserializer<'de>>(json: D) -> Result<Self, D::Error> {
        struct Members;

        impl<'de> Visitor<'de> for Members {
            type Value = Object<'de>;

            fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
                formatter.write_str("an object")
            }

            fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Object<'de>, A::Error> {
                let mut members = Vec::new();
                while let Some((key, value)) = map.next_entry::<String, &RawValue>()? {
                    members.push((key, value.get()));
                }
                Ok(Object { members })
            }
        }

        json.deserialize_map(Members)
    }
}

impl<'a> Object<'a> {
    pub fn parse(json: &'a str) -> Option<Self> {
        serde_json::from_str(json).ok()
    }

    /// Of two members with one key the later counts.
    pub fn get(&self, key: &str) -> Option<&'a str> {
        self.members.iter().rev().find(|(name, _)| name == key).map(|&(_, value)| value)
    }

    /// Puts a member first, unless there is one with that `key`.
    pub fn lead_with(&mut self, key: &str, value: &'a str) {
        if self.get(key).is_none() {
            self.members.insert(0, (key.into(), value));
        }
    }

    pub fn to_json(&self) -> String {
        let members: Vec<_> =
            self.members.iter().map(|(key, value)| format!("{}:{value}", string(key))).collect();
        format!("{{{}}}", members.join(","))
    }
}

/// A `text` as JSON.
pub(crate) fn string(text: &str) -> String {
    Value::from(text).to_string()
}

/// The items of an array, if `json` is one.
pub(crate) fn items(json: &str) -> Option<Vec<&str>> {
    let items: Vec<&RawValue> = serde_json::from_str(json).ok()?;
    Some(items.into_iter().map(RawValue::get).collect())
}

/// The values at a dotted `path`, through any lists. Each is a part of `json`.
pub(crate) fn values_at<'a>(json: &'a str, path: &str) -> Vec<&'a str> {
    fn collect<'a>(json: &'a str, path: Option<&str>, depth: usize, found: &mut Vec<&'a str>) {
        let Some(depth) = depth.checked_sub(1) else { return };
        if json.starts_with('[') {
            for item in items(json).unwrap_or_default() {
                collect(item, path, depth, found);
            }
            return;
        }
        let Some(path) = path else { return found.push(json) };
        let Some(object) = Object::parse(json) else { return };
        // A key that contains dots wins over a path through nested objects.
        let splits = path.match_indices('.').map(|(dot, _)| (&path[..dot], Some(&path[dot + 1..])));
        let mut ways = [(path, None)].into_iter().chain(splits);
        if let Some((value, rest)) = ways.find_map(|(key, rest)| Some((object.get(key)?, rest))) {
            collect(value, rest, depth, found);
        }
    }

    let mut found = Vec::new();
    collect(json, Some(path), DEPTH, &mut found);
    found
}

/// `json` with some of its parts replaced. The parts must be slices of `json` that do not overlap.
pub(crate) fn with_replaced(json: &str, mut replacements: Vec<(&str, String)>) -> String {
    let start_of = |part: &str| part.as_ptr().addr() - json.as_ptr().addr();
    replacements.sort_by_key(|(part, _)| start_of(part));
    let mut result = String::new();
    let mut copied = 0;
    for (part, replacement) in replacements {
        result.push_str(&json[copied..start_of(part)]);
        result.push_str(&replacement);
        copied = start_of(part) + part.len();
    }
    result + &json[copied..]
}
