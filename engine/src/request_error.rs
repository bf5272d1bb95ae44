//! The ways in which a request can be wrong.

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
        Self::UnknownField {
            role,
            // The name is the caller's, and may be of any length.
            field: field.chars().take(100).collect(),
            known: known.cloned().collect(),
        }
    }
}
