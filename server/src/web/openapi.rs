//! Describes the routes under `/api` in OpenAPI 3.1, from the .proto files and their comments.

use std::collections::BTreeSet;

use prost_reflect::{
    DescriptorPool, FieldDescriptor, FileDescriptor, Kind, MessageDescriptor, MethodDescriptor,
};
use serde_json::{Map, Value, json};

use super::content_type::{JSON, JSON_LINES};
use super::failure::CODES;
use super::json::{Form, Shape, is_two_way, methods_of, plain_name, route_of};

const FAILURE: &str = "Failure";

pub fn document(api: &DescriptorPool) -> Value {
    let methods = methods_of(api);
    let requests = reachable(methods.iter().map(MethodDescriptor::input));
    let answers = reachable(methods.iter().map(MethodDescriptor::output));
    let mut schemas = Map::new();
    for kind in requests.union(&answers).filter_map(|name| api.get_message_by_name(name)) {
        let is_request = requests.contains(kind.full_name());
        schemas.insert(kind.name().into(), message_schema(&kind, is_request));
    }
    schemas.insert(FAILURE.into(), failure_schema());
    let mut paths: Map<_, _> =
        methods.iter().map(|method| (route_of(method, Form::Plain), path_item(method))).collect();
    paths.insert("/health".into(), health_item());
    json!({
        "openapi": "3.1.0",
        "info": {
            "title": "Foretype",
            "version": env!("CARGO_PKG_VERSION"),
            "description": "Typo-tolerant search as you type. Descriptions name each field as the \
                            .proto files do, and a request may use those names too, without `_json`.",
        },
        "security": [{"key": []}, {}],
        "paths": paths,
        "components": {
            "schemas": schemas,
            "securitySchemes": {"key": {"type": "http", "scheme": "bearer"}},
        },
    })
}

/// The full names of some messages, and of all the messages that are objects within them.
fn reachable(roots: impl Iterator<Item = MessageDescriptor>) -> BTreeSet<String> {
    let mut names = BTreeSet::new();
    let mut pending: Vec<_> = roots.collect();
    while let Some(kind) = pending.pop() {
        if names.insert(kind.full_name().to_owned()) {
            for field in kind.fields() {
                if let Shape::Object(inner) = Shape::of(&field) {
                    pending.push(inner);
                }
            }
        }
    }
    names
}

/// The comment before the item at `path` in a `file`, on one line.
fn comment(file: FileDescriptor, path: &[i32]) -> String {
    let source = file.file_descriptor_proto().source_code_info.iter();
    let location = source.flat_map(|source| &source.location).find(|place| place.path == path);
    let text = location.map_or("", |location| location.leading_comments());
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}

fn reference(name: &str) -> Value {
    json!({"$ref": format!("#/components/schemas/{name}")})
}

fn content(media_type: &str, schema: Value) -> Value {
    json!({media_type: {"schema": schema}})
}

fn path_item(method: &MethodDescriptor) -> Value {
    let input = method.input();
    let output = method.output();
    let mut description = comment(method.parent_file(), method.path());
    let mut operation = json!({
        "operationId": method.name(),
        "tags": [method.parent_service().name()],
        "responses": {"default": {
            "description": "The call failed.",
            "content": content(JSON, reference(FAILURE)),
        }},
    });
    if is_two_way(method) {
        description += &format!(
            " This route is a WebSocket. Send each {} as a message, and receive each {} as one.",
            input.name(),
            output.name()
        );
        operation["description"] = description.into();
        operation["parameters"] = json!([{
            "name": "key",
            "in": "query",
            "description": "The key, for a caller that cannot set a header.",
            "schema": {"type": "string"},
        }]);
        operation["responses"]["101"] = json!({"description": "The WebSocket is open."});
        return json!({"get": operation});
    }
    if method.is_client_streaming() {
        description += " The body is JSON Lines, with one request on each line.";
    }
    let mut answer = content(JSON, reference(output.name()));
    if method.is_server_streaming() {
        description += &format!(" The answer is JSON Lines, with one {} on each.", output.name());
        answer = content(JSON_LINES, json!({"type": "string"}));
    }
    operation["description"] = description.into();
    operation["requestBody"] =
        json!({"required": true, "content": content(JSON, reference(input.name()))});
    operation["responses"]["200"] =
        json!({"description": comment(output.parent_file(), output.path()), "content": answer});
    json!({"post": operation})
}

fn health_item() -> Value {
    let schema =
        json!({"type": "object", "properties": {"ok": {"type": "boolean"}}, "required": ["ok"]});
    let answer =
        |description| json!({"description": description, "content": content(JSON, schema.clone())});
    json!({"get": {
        "operationId": "Health",
        "description": "Whether the server can answer searches.",
        "security": [],
        "responses": {
            "200": answer("The server is ready."),
            "503": answer("The server is starting or stopping."),
        },
    }})
}

fn failure_schema() -> Value {
    let names = CODES.map(|(.., name)| name);
    json!({
        "type": "object",
        "description": "Why a call or a keystroke failed.",
        "properties": {"code": {"type": "string", "enum": names}, "message": {"type": "string"}},
        "required": ["code", "message"],
    })
}

/// A request may leave out any field and may have no others. An answer has every field that is not
/// optional, and a later release may add more.
fn message_schema(kind: &MessageDescriptor, is_request: bool) -> Value {
    let property = |field| (plain_name(&field).to_owned(), field_schema(&field));
    let mut schema = json!({
        "type": "object",
        "description": comment(kind.parent_file(), kind.path()),
        "properties": kind.fields().map(property).collect::<Map<_, _>>(),
    });
    if is_request {
        schema["additionalProperties"] = false.into();
    } else {
        let present = kind.fields().filter(|field| !field.supports_presence());
        schema["required"] = present.map(|field| plain_name(&field).to_owned()).collect();
    }
    schema
}

fn field_schema(field: &FieldDescriptor) -> Value {
    let one = match Shape::of(field) {
        Shape::Json if field.is_list() => json!({"type": "object"}),
        Shape::Json => json!({"type": ["object", "null"]}),
        Shape::Scalar(_) => json!({"anyOf": [
            {"type": ["string", "number", "boolean"]},
            {
                "type": "object",
                "properties": {"untyped": {"type": "string"}},
                "required": ["untyped"],
                "additionalProperties": false,
            },
        ]}),
        Shape::Failure => reference(FAILURE),
        Shape::Object(kind) => reference(kind.name()),
        Shape::Standard => standard_schema(field.kind()),
    };
    let mut schema = if field.is_list() { json!({"type": "array", "items": one}) } else { one };
    schema["description"] = comment(field.parent_file(), field.path()).into();
    schema
}

fn standard_schema(kind: Kind) -> Value {
    match kind {
        Kind::String => json!({"type": "string"}),
        Kind::Bytes => json!({"type": "string", "contentEncoding": "base64"}),
        Kind::Bool => json!({"type": "boolean"}),
        Kind::Double | Kind::Float => json!({"type": "number"}),
        Kind::Uint32 | Kind::Fixed32 => {
            json!({"type": "integer", "minimum": 0, "maximum": u32::MAX})
        }
        Kind::Uint64 | Kind::Fixed64 => json!({"type": "integer", "format": "int64", "minimum": 0}),
        Kind::Int32 | Kind::Sint32 | Kind::Sfixed32 => {
            json!({"type": "integer", "format": "int32"})
        }
        Kind::Int64 | Kind::Sint64 | Kind::Sfixed64 => {
            json!({"type": "integer", "format": "int64"})
        }
        Kind::Enum(choices) => {
            let names: Vec<_> = choices.values().map(|choice| choice.name().to_owned()).collect();
            json!({"type": "string", "enum": names})
        }
        Kind::Message(entry) if entry.is_map_entry() => {
            let values = standard_schema(entry.map_entry_value_field().kind());
            json!({"type": "object", "additionalProperties": values})
        }
        Kind::Message(known) => match known.full_name() {
            "google.protobuf.Duration" => {
                json!({"type": "string", "pattern": r"^[0-9]+(\.[0-9]{1,9})?s$", "examples": ["0.05s"]})
            }
            "google.protobuf.Timestamp" => json!({"type": "string", "format": "date-time"}),
            _ => json!({}),
        },
    }
}
