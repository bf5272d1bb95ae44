//! One object that has each record under its id, as Firebase writes: `{"a": {"name": "Desk"}, "b": {…}}`.

use serde_json::{Map, Value};

use crate::object::Object;

/// Whether the `members` are several objects of one kind. A null is a record that has been deleted.
pub(crate) fn has_records(members: &Map<String, Value>) -> bool {
    let mut objects = members.values().filter_map(Value::as_object);
    let are_alike = objects
        .next()
        .zip(objects.next())
        .is_some_and(|(first, second)| first.keys().any(|key| second.contains_key(key)));
    are_alike && members.values().all(|member| member.is_object() || member.is_null())
}

/// A record with the JSON of its `key` as its `id`, or as its `key` if it has another id.
pub(crate) fn record(key: &str, json: String) -> String {
    let Some(mut record) = Object::parse(&json) else { return json };
    match record.get("id") {
        None => record.lead_with("id", key),
        Some(id) if id.trim_matches('"') != key.trim_matches('"') => record.lead_with("key", key),
        Some(_) => {}
    }
    record.to_json()
}
