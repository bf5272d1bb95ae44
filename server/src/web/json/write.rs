//! Writes a message in the plain form of JSON.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use foretype_proto::v1;
use prost_reflect::{DynamicMessage, FieldDescriptor, ReflectMessage, Value};
use serde::ser::{Error, Serialize, SerializeMap, Serializer};
use serde_json::value::RawValue;

use super::form::{Shape, plain_name};
use crate::web::failure;

/// A message, with every field but the optional ones that it lacks.
pub struct Object<'a>(pub &'a DynamicMessage);

/// What a field holds, or one item of that.
struct Member<'a> {
    field: &'a FieldDescriptor,
    value: &'a Value,
}

impl Serialize for Object<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self(message) = self;
        let mut map = serializer.serialize_map(None)?;
        for field in message.descriptor().fields() {
            if !field.supports_presence() || message.has_field(&field) {
                let value = &message.get_field(&field);
                map.serialize_entry(plain_name(&field), &Member { field: &field, value })?;
            }
        }
        map.end()
    }
}

impl Serialize for Member<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self { field, value } = *self;
        match value {
            Value::List(items) => {
                serializer.collect_seq(items.iter().map(|value| Member { field, value }))
            }
            Value::Message(message) => match Shape::of(field) {
                Shape::Object(_) => Object(message).serialize(serializer),
                Shape::Scalar(_) => match message.fields().next() {
                    Some((field, value)) => Member { field: &field, value }.serialize(serializer),
                    None => serializer.serialize_none(),
                },
                Shape::Failure => {
                    let error: v1::Error = message.transcode_to().map_err(S::Error::custom)?;
                    failure::as_json(&error.into()).serialize(serializer)
                }
                Shape::Json | Shape::Standard => message.serialize(serializer),
            },
            Value::String(text) => match Shape::of(field) {
                Shape::Json if text.is_empty() => serializer.serialize_none(),
                Shape::Json => {
                    let json: &RawValue = serde_json::from_str(text).map_err(S::Error::custom)?;
                    json.serialize(serializer)
                }
                _ => serializer.serialize_str(text),
            },
            Value::EnumNumber(number) => {
                match field.kind().as_enum().and_then(|choices| choices.get_value(*number)) {
                    Some(choice) => serializer.serialize_str(choice.name()),
                    None => serializer.serialize_i32(*number),
                }
            }
            Value::Bytes(bytes) => serializer.serialize_str(&STANDARD.encode(bytes)),
            Value::Bool(truth) => serializer.serialize_bool(*truth),
            Value::I32(number) => serializer.serialize_i32(*number),
            Value::I64(number) => serializer.serialize_i64(*number),
            Value::U32(number) => serializer.serialize_u32(*number),
            Value::U64(number) => serializer.serialize_u64(*number),
            Value::F32(number) => serializer.serialize_f32(*number),
            Value::F64(number) => serializer.serialize_f64(*number),
            Value::Map(_) => Err(S::Error::custom("no answer of the API has a map")),
        }
    }
}
