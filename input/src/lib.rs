//! Reads files as people save them.
//!
//! Bytes become [`text`], text becomes [`Rows`] once `sniff` has found its layout, and a table's
//! cells become JSON through [`Columns`]. What cannot be told from a file is an error that names the
//! flag that settles it.

// A part of the `foretype` command, with no API for others.
#![doc(hidden)]

mod columns;
mod date;
mod error;
pub mod file;
mod json;
mod lines;
mod number;
mod options;
mod rows;
mod rules;
mod sample;
mod sniff;
mod table;
mod text;

pub use columns::{Columns, Roles};
pub use date::{Date, DateOrder};
pub use encoding_rs::Encoding;
pub use error::{InputError, quoted};
pub use number::{Decimal, whole_number};
pub use options::{Expected, Format, Options};
pub use rows::{Content, Row, Rows};
pub use rules::rules;
pub use text::text;
