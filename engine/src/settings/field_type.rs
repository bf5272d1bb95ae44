//! The types that a filter field can declare.

use std::fmt;

use serde::{Deserialize, Serialize};

/// What every value of a filter field is. A field that declares no type may mix text, numbers and
/// booleans, which then never equal each other.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum FieldType {
    /// Text. A number or a boolean counts as the text that it is written with.
    Text,
    /// A number, which may be written as text.
    Number,
    /// `true` or `false`, which may be written as text.
    Boolean,
    /// An instant, written as in RFC 3339. A time without an offset is in UTC, and a date alone is
    /// its first instant there.
    Time,
}

impl FieldType {
    /// What a value of this type is, for an error message.
    pub(crate) fn description(self) -> &'static str {
        match self {
            Self::Text => "text",
            Self::Number => "a number",
            Self::Boolean => "true or false",
            Self::Time => "a time such as \"2026-03-01\" or \"2026-03-01T09:30:00+01:00\"",
        }
    }
}

impl fmt::Display for FieldType {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(match self {
            Self::Text => "text",
            Self::Number => "number",
            Self::Boolean => "boolean",
            Self::Time => "time",
        })
    }
}
