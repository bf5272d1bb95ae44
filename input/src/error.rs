//! Says what is wrong with a file.

use std::io;

/// The most characters of a file that a message quotes: enough to find the spot, and short enough
/// for one line.
const QUOTED_CHARS: usize = 40;

/// Why a file cannot be read any further.
#[derive(Debug, thiserror::Error)]
pub enum InputError {
    /// Its bytes cannot be read, unpacked or decoded.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// Its layout is broken, or cannot be told. The fields are the line's number and the problem.
    #[error("line {0}: {1}")]
    Layout(usize, String),
}

/// As much of a `text` as a message should quote.
pub fn quoted(text: &str) -> String {
    format!("{:?}", text.chars().take(QUOTED_CHARS).collect::<String>())
}

/// The error for a file whose bytes have this `problem`.
pub(crate) fn invalid(problem: impl ToString) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, problem.to_string())
}
