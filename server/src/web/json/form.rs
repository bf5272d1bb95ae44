//! The two ways in which a message is written as JSON.

use bytes::Bytes;
use prost::Message;
use prost_reflect::{
    DynamicMessage, FieldDescriptor, Kind, MessageDescriptor, MethodDescriptor, SerializeOptions,
};
use tonic::Status;

use super::{read, write};

#[derive(Clone, Copy)]
pub enum Form {
    /// The standard mapping of Protocol Buffers, under `/v1`.
    Standard,
    /// The standard mapping, apart from the [`Shape`]s and from 64-bit integers, which are numbers. It is
    /// under `/api`.
    Plain,
}

/// How the plain form writes the values of one field.
pub enum Shape {
    /// The field's name ends in `_json`. Its text stands as the JSON that it is.
    Json,
    /// A `foretype.v1.Value` is a string, a number or a boolean.
    Scalar(MessageDescriptor),
    /// A `foretype.v1.Error` is written as a failed call is.
    Failure,
    /// Any other message of the API is an object in the plain form.
    Object(MessageDescriptor),
    /// All else follows the standard mapping.
    Standard,
}

impl Shape {
    pub fn of(field: &FieldDescriptor) -> Self {
        match field.kind() {
            Kind::String if field.name().ends_with("_json") => Self::Json,
            Kind::Message(kind) if kind.package_name() == "foretype.v1" && !field.is_map() => {
                match kind.name() {
                    "Value" => Self::Scalar(kind),
                    "Error" => Self::Failure,
                    _ => Self::Object(kind),
                }
            }
            _ => Self::Standard,
        }
    }
}

/// A field's name in the plain form: `records` for `records_json`, and otherwise as in the standard one.
pub fn plain_name(field: &FieldDescriptor) -> &str {
    field.json_name().trim_end_matches("Json")
}

/// The route of a `method`, such as `/api/delete-by-filter`.
pub fn route_of(method: &MethodDescriptor, form: Form) -> String {
    let mut route = String::from(match form {
        Form::Standard => "/v1/",
        Form::Plain => "/api/",
    });
    for (index, letter) in method.name().char_indices() {
        if index > 0 && letter.is_ascii_uppercase() {
            route.push('-');
        }
        route.push(letter.to_ascii_lowercase());
    }
    route
}

fn read_standard(json: &[u8], kind: MessageDescriptor) -> serde_json::Result<DynamicMessage> {
    let mut reader = serde_json::Deserializer::from_slice(json);
    let message = DynamicMessage::deserialize(kind, &mut reader)?;
    reader.end()?;
    Ok(message)
}

impl Form {
    /// Encodes the message of this `kind` that some `json` stands for.
    pub fn encode(self, json: &[u8], kind: MessageDescriptor) -> Result<Vec<u8>, Status> {
        let message = match self {
            Self::Standard => read_standard(json, kind).map_err(|error| error.to_string()),
            Self::Plain => read::message(json, kind).map_err(|fault| fault.to_string()),
        };
        match message {
            Ok(message) => Ok(message.encode_to_vec()),
            Err(cause) => Err(Status::invalid_argument(format!("the request is wrong: {cause}"))),
        }
    }

    /// The JSON for an `encoded` message of this `kind`, on one line.
    pub fn decode(self, encoded: Bytes, kind: MessageDescriptor) -> Result<Vec<u8>, Status> {
        let internal = |error: &dyn ToString| Status::internal(error.to_string());
        let message = DynamicMessage::decode(kind, encoded).map_err(|error| internal(&error))?;
        let mut json = Vec::new();
        let written = match self {
            Self::Standard => message.serialize_with_options(
                &mut serde_json::Serializer::new(&mut json),
                &SerializeOptions::new().skip_default_fields(false),
            ),
            Self::Plain => serde_json::to_writer(&mut json, &write::Object(&message)),
        };
        written.map_err(|error| internal(&error))?;
        // A record keeps its own white space, and JSON has a raw line break nowhere else.
        for byte in json.iter_mut().filter(|byte| matches!(byte, b'\n' | b'\r')) {
            *byte = b' ';
        }
        Ok(json)
    }
}
