//! Reads files as people save them.
//!
//! Bytes become [`text`], and a workbook or a Parquet file is `converted` to text. Text becomes [`Rows`]
//! once `sniff` has found its layout, and the rows of another program's `exports` lose their wrapping.
//! [`Columns`] then gives the values their types. What cannot be told from a file is an error that names
//! the flag that settles it.

// A part of the `foretype` command, with no API for others.
#![doc(hidden)]

mod columns;
mod converted;
mod date;
mod encoding;
mod error;
mod exports;
pub mod file;
mod json;
mod lines;
pub mod names;
mod number;
mod object;
mod options;
mod rows;
mod rules;
mod sniff;
mod table;
mod table_rows;
mod text;

pub use columns::{Columns, Roles};
pub use converted::{Contents, Conversion, contents};
pub use date::{Date, DateOrder, is_clearly_date, may_be_date};
pub use encoding_rs::Encoding;
pub use error::{InputError, quoted};
pub use number::{Decimal, is_amount, is_plain_number, whole_number};
pub use options::{Expected, Format, Options};
pub use rows::{Content, Row, Rows};
pub use rules::rules;
pub use text::text;
