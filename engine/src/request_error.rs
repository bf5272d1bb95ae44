//! The ways in which a request can be wrong.

use crate::limits::shortened;

/// Why a request cannot be answered. The caller can mend each of these.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
pub enum RequestError {
    /// Something is past one of the [`limits`](crate::limits).
    #[error("too many {what}: {actual}; the limit is {limit}")]
    Limit {
        /// What was counted.
        what: &'static str,
        /// How many there are.
        actual: usize,
        /// How many there may be.
        limit: usize,
    },
    /// A field does not have the role that the request needs.
    #[error("{field:?} is not a {role} field of this collection; those are: {known:?}")]
    UnknownField {
        /// `searched` or `filter`.
        role: &'static str,
        /// The name in the request.
        field: String,
        /// The fields that have the role.
        known: Vec<String>,
    },
    /// The request names a field that the collection or the caller's key hides.
    #[error("the field {0:?} is hidden, so a request cannot use it")]
    HiddenField(String),
    /// A field is compared with a value that is not of its declared type.
    #[error("the field {field:?} holds {expected}, and cannot be compared with {given}")]
    WrongType {
        /// The field's name.
        field: String,
        /// What the field holds.
        expected: &'static str,
        /// The value in the request, with its type.
        given: String,
    },
    /// A filter expression cannot be read.
    #[error("the filter is wrong at character {position}: expected {expected}")]
    FilterSyntax {
        /// Counted from 1.
        position: usize,
        /// What could stand there.
        expected: &'static str,
    },
    /// An option has a value that makes no sense.
    #[error("option `{option}`: {problem}")]
    Option {
        /// The option's name.
        option: &'static str,
        /// What is wrong with it.
        problem: String,
    },
}

impl RequestError {
    /// An error if `actual` is past `limit`.
    pub fn limit(what: &'static str, actual: usize, limit: usize) -> Result<(), Self> {
        if actual > limit { Err(Self::Limit { what, actual, limit }) } else { Ok(()) }
    }

    pub(crate) fn unknown_field<'a>(
        role: &'static str,
        field: &str,
        known: impl Iterator<Item = &'a String>,
    ) -> Self {
        Self::UnknownField { role, field: shortened(field), known: known.cloned().collect() }
    }

    pub(crate) fn hidden_field(field: &str) -> Self {
        Self::HiddenField(shortened(field))
    }

    pub(crate) fn no_location(option: &'static str) -> Self {
        Self::Option { option, problem: "this collection has no location fields".into() }
    }
}
