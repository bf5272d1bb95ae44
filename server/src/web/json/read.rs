//! Reads a message from the plain form of JSON. A record keeps the very text that it was sent in.

use std::collections::BTreeMap;
use std::fmt;

use prost_reflect::{DynamicMessage, FieldDescriptor, MessageDescriptor, Value};
use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::value::RawValue;

use super::form::{Shape, plain_name};

/// How deeply messages may nest, which is as deeply as Protocol Buffers decodes them.
const DEPTH: usize = 100;

/// What is wrong with a request, and where.
pub struct Fault {
    /// The keys and indexes that lead to the fault, from the innermost.
    path: Vec<String>,
    problem: String,
}

impl Fault {
    fn new(problem: impl Into<String>) -> Self {
        Self { path: Vec::new(), problem: problem.into() }
    }

    /// A fault in a part of the request. The reader's position in that part would only mislead.
    fn of_part(error: serde_json::Error) -> Self {
        let position = format!(" at line {} column {}", error.line(), error.column());
        Self::new(error.to_string().trim_end_matches(&position))
    }

    fn within(mut self, step: impl ToString) -> Self {
        self.path.push(step.to_string());
        self
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let path: Vec<_> = self.path.iter().rev().map(String::as_str).collect();
        if !path.is_empty() {
            write!(formatter, "{}: ", path.join("."))?;
        }
        formatter.write_str(&self.problem)
    }
}

fn parse<'a, T: Deserialize<'a>>(json: &'a RawValue) -> Result<T, Fault> {
    serde_json::from_str(json.get()).map_err(Fault::of_part)
}

/// The message of this `kind` that some `json` stands for.
pub fn message(json: &[u8], kind: MessageDescriptor) -> Result<DynamicMessage, Fault> {
    let json = serde_json::from_slice(json).map_err(|error| Fault::new(error.to_string()))?;
    object(json, kind, 0)
}

fn object(json: &RawValue, kind: MessageDescriptor, depth: usize) -> Result<DynamicMessage, Fault> {
    if depth == DEPTH {
        return Err(Fault::new(format!("objects may be nested at most {DEPTH} deep")));
    }
    if !json.get().starts_with('{') {
        return Err(Fault::new("expected an object"));
    }
    let mut message = DynamicMessage::new(kind.clone());
    for (key, json) in parse::<BTreeMap<String, &RawValue>>(json)? {
        let field = field_named(&kind, &key)?;
        if json.get() == "null" {
            continue;
        }
        let mut rivals: Vec<_> =
            field.containing_oneof().iter().flat_map(|it| it.fields()).collect();
        rivals.push(field.clone());
        if let Some(rival) = rivals.iter().find(|rival| message.has_field(rival)) {
            return Err(Fault::new(format!("give only one of {key} and {}", plain_name(rival))));
        }
        if let Some(value) = values(json, &field, depth).map_err(|fault| fault.within(&key))? {
            message.try_set_field(&field, value).map_err(|error| Fault::new(error.to_string()))?;
        }
    }
    Ok(message)
}

/// A field goes by its name in camelCase, and by its name in the .proto file.
fn field_named(kind: &MessageDescriptor, key: &str) -> Result<FieldDescriptor, Fault> {
    let is_meant = |field: &FieldDescriptor| {
        plain_name(field) == key || field.name().trim_end_matches("_json") == key
    };
    kind.fields().find(is_meant).ok_or_else(|| {
        let known: Vec<_> = kind.fields().map(|field| plain_name(&field).to_owned()).collect();
        Fault::new(format!("there is no field {key:?}; the fields are [{}]", known.join(", ")))
    })
}

/// What `json` gives a `field`, unless that is the field's default.
fn values(json: &RawValue, field: &FieldDescriptor, depth: usize) -> Result<Option<Value>, Fault> {
    let shape = Shape::of(field);
    let read: &dyn Fn(&RawValue) -> Result<Value, Fault> = match &shape {
        Shape::Json if field.parent_message().name() == "ImportRequest" => &imported,
        Shape::Json => &|json| Ok(Value::String(json.get().into())),
        Shape::Standard if matches!(field.name(), "id" | "ids") => &id,
        Shape::Scalar(kind) => &|json| scalar(json, kind.clone(), depth).map(Value::Message),
        Shape::Object(kind) => &|json| object(json, kind.clone(), depth + 1).map(Value::Message),
        Shape::Failure | Shape::Standard => return standard(json, field),
    };
    if !field.is_list() {
        return read(json).map(Some);
    }
    if !json.get().starts_with('[') {
        return Err(Fault::new("expected a list"));
    }
    let items = parse::<Vec<&RawValue>>(json)?.into_iter().enumerate();
    let items = items.map(|(index, item)| read(item).map_err(|fault| fault.within(index)));
    Ok(Some(Value::List(items.collect::<Result<_, _>>()?)))
}

/// A record has its id as text or as an integer, and a request may name the record in the same way.
fn id(json: &RawValue) -> Result<Value, Fault> {
    let is_integer = json.get().parse::<i128>().is_ok();
    Ok(Value::String(if is_integer { json.get().into() } else { parse(json)? }))
}

/// A line of an export looks like a line of an import, but its items wrap their records. To import the
/// wrappers would replace every record, so they are refused.
fn imported(json: &RawValue) -> Result<Value, Fault> {
    #[derive(Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Exported {
        #[serde(rename = "id")]
        _id: String,
        #[serde(rename = "record")]
        _record: BTreeMap<String, IgnoredAny>,
    }
    if json.get().starts_with('{') && parse::<Exported>(json).is_ok() {
        return Err(Fault::new("this is an item of an export; send only its `record`"));
    }
    Ok(Value::String(json.get().into()))
}

/// Reads a `field` by the standard mapping, as the only member of its message.
fn standard(json: &RawValue, field: &FieldDescriptor) -> Result<Option<Value>, Fault> {
    let alone = format!(r#"{{"{}": {json}}}"#, field.name());
    let mut reader = serde_json::Deserializer::from_str(&alone);
    let message = DynamicMessage::deserialize(field.parent_message().clone(), &mut reader);
    Ok(message.map_err(Fault::of_part)?.take_field(field))
}

/// Reads a `foretype.v1.Value`. An object, such as `{"untyped": "7"}`, names the value's kind itself.
fn scalar(json: &RawValue, kind: MessageDescriptor, depth: usize) -> Result<DynamicMessage, Fault> {
    let text = json.get();
    let (name, value) = match text.bytes().next() {
        Some(b'{') => return object(json, kind, depth + 1),
        Some(b'[' | b'n') => return Err(Fault::new("expected a string, a number or a boolean")),
        Some(b'"') => ("text", Value::String(parse(json)?)),
        Some(b't' | b'f') => ("boolean", Value::Bool(parse(json)?)),
        _ => match (text.parse(), text.parse()) {
            (Ok(integer), _) => ("integer", Value::I64(integer)),
            (_, Ok(integer)) => ("large_integer", Value::U64(integer)),
            _ => ("number", Value::F64(parse(json)?)),
        },
    };
    let mut message = DynamicMessage::new(kind);
    message.try_set_field_by_name(name, value).map_err(|error| Fault::new(error.to_string()))?;
    Ok(message)
}
