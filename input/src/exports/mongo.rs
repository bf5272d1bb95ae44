//! MongoDB's Extended JSON, which wraps a value in an object that names its type: `{"$numberInt": "3"}`.

use chrono::DateTime;
use memchr::memmem;

use crate::date::rfc3339;
use crate::number::is_plain_number;
use crate::object::{DEPTH, Object, items, string, with_replaced};

const TEXTS: [&str; 3] = ["$oid", "$uuid", "$symbol"];
const NUMBERS: [&str; 4] = ["$numberInt", "$numberLong", "$numberDouble", "$numberDecimal"];
const DATE: &str = "$date";

/// Whether the `start` of a file has such a value.
pub(crate) fn is_in(start: &[u8]) -> bool {
    let is_key = |name: &&str| {
        [":", " :"]
            .iter()
            .any(|colon| memmem::find(start, format!("\"{name}\"{colon}").as_bytes()).is_some())
    };
    TEXTS.iter().chain(&NUMBERS).chain(&[DATE]).any(is_key)
}

/// The plain JSON for the `value` under a `name`, if that is the name of a type.
fn plain(name: &str, value: &str) -> Option<String> {
    if NUMBERS.contains(&name) {
        // Infinity stays text.
        let digits = value.trim_matches('"');
        return Some(if is_plain_number(digits) { digits } else { value }.into());
    }
    if name == DATE && !value.starts_with('"') {
        let millis =
            Object::parse(value).and_then(|inner| inner.get("$numberLong")).unwrap_or(value);
        let time = DateTime::from_timestamp_millis(millis.trim_matches('"').parse().ok()?)?;
        return Some(string(&rfc3339(time)));
    }
    (name == DATE || TEXTS.contains(&name)).then(|| value.into())
}

/// A record with plain values in place of its wrapped ones, if it has any.
pub(crate) fn unwrapped(json: &str) -> Option<String> {
    fn find<'a>(json: &'a str, depth: usize, found: &mut Vec<(&'a str, String)>) {
        if depth == 0 || !json.contains("\"$") {
            return;
        }
        let Some(Object { members }) = Object::parse(json) else {
            for item in items(json).unwrap_or_default() {
                find(item, depth - 1, found);
            }
            return;
        };
        if let [(name, value)] = &members[..]
            && let Some(plain) = plain(name, value)
        {
            found.push((json, plain));
            return;
        }
        for (_, value) in members {
            find(value, depth - 1, found);
        }
    }

    let mut found = Vec::new();
    find(json, DEPTH, &mut found);
    (!found.is_empty()).then(|| with_replaced(json, found))
}
