//! Reads a Parquet file as JSON Lines, a row at a time. A null is left out, as an empty cell is.

use std::io::{self, Cursor, Read};

use chrono::DateTime;
use parquet::basic::{LogicalType, TimeUnit};
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::record::Field;
use parquet::record::reader::RowIter;
use parquet::schema::types::Type;

use super::unchecked::{guarded, seekable, too_large};
use crate::date::rfc3339;
use crate::error::{invalid, quoted};
use crate::object::string;

/// The limit on a file, which is copied to the temporary folder.
const FILE_BYTES: u64 = 64 << 30;
/// The limit on one column of one row group. All of that may be in a single page, and so in memory.
const CHUNK_BYTES: u64 = 1 << 30;
/// How many rows are decoded at once. Each takes room in every column.
const ROWS_AT_ONCE: usize = 64;

/// What the library does not tell from a top-level column's type.
#[derive(Clone, Copy)]
enum Meaning {
    /// A time in nanoseconds, as pandas writes.
    Nanoseconds,
    Uuid,
    AsRead,
}

pub(super) struct JsonLines {
    rows: RowIter<'static>,
    meanings: Vec<Meaning>,
    /// What is left of the latest row.
    line: Cursor<String>,
}

impl JsonLines {
    pub fn of(file: impl Read) -> io::Result<Self> {
        let file = seekable(file, FILE_BYTES)?;
        guarded(|| {
            let reader = SerializedFileReader::new(file).map_err(invalid)?;
            let mut chunks =
                reader.metadata().row_groups().iter().flat_map(|group| group.columns());
            if chunks.any(|chunk| chunk.uncompressed_size().unsigned_abs() > CHUNK_BYTES) {
                return Err(too_large("a column of one of its row groups", CHUNK_BYTES));
            }
            let columns = reader.metadata().file_metadata().schema().get_fields();
            let meanings = columns.iter().map(|column| meaning_of(column)).collect();
            let rows = RowIter::from_file_into(Box::new(reader)).with_batch_size(ROWS_AT_ONCE);
            Ok(Self { rows, meanings, line: Cursor::default() })
        })
    }

    /// The next row with its line ending, or nothing at the end.
    fn next_line(&mut self) -> io::Result<String> {
        let Some(row) = self.rows.next() else { return Ok(String::new()) };
        let columns = row.map_err(invalid)?.into_columns().into_iter().zip(&self.meanings);
        let fields: Vec<_> =
            columns.map(|((name, field), &meaning)| (name, meant(field, meaning))).collect();
        Ok(object_of(fields.iter().map(|(name, field)| (name.clone(), field)))? + "\n")
    }
}

impl Read for JsonLines {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.line.position() == self.line.get_ref().len() as u64 {
            self.line = Cursor::new(guarded(|| self.next_line())?);
        }
        self.line.read(buffer)
    }
}

fn meaning_of(column: &Type) -> Meaning {
    match column.get_basic_info().logical_type_ref() {
        Some(LogicalType::Timestamp(time)) if time.unit == TimeUnit::NANOS => Meaning::Nanoseconds,
        Some(LogicalType::Uuid) => Meaning::Uuid,
        _ => Meaning::AsRead,
    }
}

fn meant(field: Field, meaning: Meaning) -> Field {
    match (field, meaning) {
        (Field::Long(nanos), Meaning::Nanoseconds) => {
            Field::Str(rfc3339(DateTime::from_timestamp_nanos(nanos)))
        }
        (Field::Bytes(bytes), Meaning::Uuid) => {
            let dash = |index| if [4, 6, 8, 10].contains(&index) { "-" } else { "" };
            let digits = bytes.data().iter().enumerate();
            Field::Str(digits.map(|(index, byte)| format!("{}{byte:02x}", dash(index))).collect())
        }
        (field, _) => field,
    }
}

fn object_of<'a>(fields: impl Iterator<Item = (String, &'a Field)>) -> io::Result<String> {
    let mut members = Vec::new();
    for (name, field) in fields {
        let json = json_of(field, &name)?;
        if json != "null" {
            members.push(format!("{}:{json}", string(&name)));
        }
    }
    Ok(format!("{{{}}}", members.join(",")))
}

/// The JSON of a `field` of the column with this `name`.
fn json_of(field: &Field, name: &str) -> io::Result<String> {
    let misfit = |what: &str| {
        invalid(format!("the column {} holds {what}; export it without that column", quoted(name)))
    };
    let time = |time: Option<_>| {
        time.map(|time| string(&rfc3339(time))).ok_or_else(|| misfit("a time that is out of range"))
    };
    Ok(match field {
        Field::Str(text) => string(text),
        Field::Bytes(bytes) => {
            string(str::from_utf8(bytes.data()).map_err(|_| misfit("binary data"))?)
        }
        // A number that is not finite becomes null.
        Field::Float16(number) => serde_json::to_string(&number.to_f32())?,
        Field::Float(number) => serde_json::to_string(number)?,
        Field::Double(number) => serde_json::to_string(number)?,
        Field::Decimal(_) => field.to_string().trim_end_matches('.').into(),
        Field::Date(_) | Field::TimeMillis(_) | Field::TimeMicros(_) => string(&field.to_string()),
        Field::TimestampMillis(millis) => time(DateTime::from_timestamp_millis(*millis))?,
        Field::TimestampMicros(micros) => time(DateTime::from_timestamp_micros(*micros))?,
        Field::Group(row) => {
            object_of(row.get_column_iter().map(|(name, field)| (name.clone(), field)))?
        }
        Field::ListInternal(list) => {
            let items: io::Result<Vec<_>> =
                list.elements().iter().map(|item| json_of(item, name)).collect();
            format!("[{}]", items?.join(","))
        }
        Field::MapInternal(map) => {
            let key_of =
                |key: &Field| if let Field::Str(key) = key { key.clone() } else { key.to_string() };
            object_of(map.entries().iter().map(|(key, value)| (key_of(key), value)))?
        }
        // Null, truth values and integers are shown as JSON has them.
        _ => field.to_string(),
    })
}
