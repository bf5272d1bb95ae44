//! A facet's or a group's value, as plain JSON.

use foretype_proto::v1;
use foretype_proto::v1::value::Kind;
use serde_json::{Value, json};

/// The string, the number or the boolean that a `value` of an answer holds.
pub fn scalar_json(value: &v1::Value) -> Value {
    match &value.kind {
        Some(Kind::Text(text)) => json!(text),
        Some(Kind::Number(number)) => json!(number),
        Some(Kind::Integer(integer)) => json!(integer),
        Some(Kind::LargeInteger(integer)) => json!(integer),
        Some(Kind::Boolean(truth)) => json!(truth),
        _ => Value::Null,
    }
}
