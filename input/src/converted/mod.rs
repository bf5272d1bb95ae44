//! Turns the formats that are not text into text, so that all files are read in one way from there on.

#[cfg(feature = "parquet")]
mod parquet;
#[cfg(any(feature = "excel", feature = "parquet"))]
mod unchecked;
#[cfg(feature = "excel")]
mod workbook;

use std::io::{self, Read};

use encoding_rs::Encoding;

use crate::text::{self, peek, unpacked};

/// How much of a file's start tells whether it must be converted.
const MAGIC_BYTES: u64 = 8;

/// What a file was before it became text.
#[derive(Clone, Debug)]
pub enum Conversion {
    /// One sheet of a workbook has become CSV, with points before fractions.
    Workbook {
        /// The name of that sheet.
        sheet: String,
        /// The names of the visible sheets that were passed over without being asked.
        others: Vec<String>,
    },
    /// A Parquet file has become JSON Lines.
    Parquet,
}

/// A file of rows, as text.
pub struct Contents<'a> {
    /// The text, as [`text`](crate::text) gives it.
    pub text: Box<dyn Read + 'a>,
    /// How the text was made, if the file itself is not text.
    pub conversion: Option<Conversion>,
}

/// The contents of a `file`, which are those of the named `sheet` or the first if it is a workbook.
#[cfg_attr(not(feature = "excel"), expect(unused_variables))]
pub fn contents<'a>(
    file: impl Read + 'a,
    encoding: Option<&'static Encoding>,
    sheet: Option<&str>,
) -> io::Result<Contents<'a>> {
    let (start, file) = peek(unpacked(file)?, MAGIC_BYTES)?;
    #[cfg(feature = "excel")]
    if start.starts_with(text::ZIP) {
        let (csv, conversion) = workbook::to_csv(file, sheet)?;
        return Ok(Contents { text: Box::new(csv), conversion: Some(conversion) });
    }
    #[cfg(feature = "parquet")]
    if start.starts_with(text::PARQUET) {
        let text = Box::new(parquet::JsonLines::of(file)?);
        return Ok(Contents { text, conversion: Some(Conversion::Parquet) });
    }
    Ok(Contents { text: Box::new(text::text(file, encoding)?), conversion: None })
}
