//! The hits of an Elasticsearch response, or of a dump, which have each document under `_source`.

use serde_json::Value;

use crate::object::Object;

/// Where a response has its hits.
pub(crate) const PATH: [&str; 2] = ["hits", "hits"];

pub(crate) fn is_hit(first: &Value) -> bool {
    first["_source"].is_object() && !first["_id"].is_null()
}

/// The document in a hit, with the hit's id.
pub(crate) fn source(json: &str) -> Option<String> {
    let hit = Object::parse(json)?;
    let mut document = Object::parse(hit.get("_source")?)?;
    document.lead_with("_id", hit.get("_id")?);
    Some(document.to_json())
}
