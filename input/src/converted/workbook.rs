//! Writes one sheet of an Excel workbook as CSV, with a line for each of its rows.

use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Seek, Write};

use calamine::{DataRef, ExcelDateTime, Reader, SheetType, SheetVisible, Xlsx};
use zip::ZipArchive;

use super::Conversion;
use super::unchecked::{guarded, seekable, too_large};
use crate::date::SECONDS_PER_DAY;
use crate::error::{invalid, quoted};

/// The limit on a workbook, on all its parts unpacked, and on its CSV. Its texts are held in memory.
const WORKBOOK_BYTES: u64 = 512 << 20;
/// The most rows and columns that Excel allows.
const ROWS: u32 = 1 << 20;
const COLUMNS: u32 = 1 << 14;

type Workbook = Xlsx<BufReader<File>>;

/// The CSV of the `wanted` sheet of a `file`, or of its first visible sheet that has any cells.
pub(super) fn to_csv(file: impl Read, wanted: Option<&str>) -> io::Result<(File, Conversion)> {
    let file = seekable(file, WORKBOOK_BYTES)?;
    guarded(|| {
        check_archive(&file)?;
        let mut workbook = Workbook::new(BufReader::new(file)).map_err(invalid)?;
        let mut sheets = sheets_to_try(&workbook, wanted)?.into_iter();
        while let Some(sheet) = sheets.next() {
            if let Some(csv) = write_sheet(&mut workbook, &sheet)? {
                return Ok((csv, Conversion::Workbook { sheet, others: sheets.collect() }));
            }
        }
        Err(invalid("it has no sheet with any cells"))
    })
}

/// Fails unless the archive is a workbook within the limit. The sizes that it states may be false, so
/// its parts are unpacked.
fn check_archive(file: &File) -> io::Result<()> {
    let other = || {
        invalid("it is a zip archive or a spreadsheet, but no .xlsx; unpack it, or save it as CSV")
    };
    let mut archive = ZipArchive::new(file).map_err(|_| other())?;
    archive.index_for_name("xl/workbook.xml").ok_or_else(other)?;
    let mut room = WORKBOOK_BYTES;
    for index in 0..archive.len() {
        let part = archive.by_index(index).map_err(invalid)?;
        let bytes = io::copy(&mut part.take(room + 1), &mut io::sink())?;
        room = room.checked_sub(bytes).ok_or_else(|| too_large("it", WORKBOOK_BYTES))?;
    }
    Ok(())
}

fn sheets_to_try(workbook: &Workbook, wanted: Option<&str>) -> io::Result<Vec<String>> {
    let all = workbook.sheets_metadata().iter().filter(|sheet| sheet.typ == SheetType::WorkSheet);
    let Some(wanted) = wanted else {
        let visible = all.filter(|sheet| sheet.visible == SheetVisible::Visible);
        return Ok(visible.map(|sheet| sheet.name.clone()).collect());
    };
    let names: Vec<_> = all.map(|sheet| &sheet.name).collect();
    match names.iter().find(|name| name.to_lowercase() == wanted.to_lowercase()) {
        Some(&name) => Ok(vec![name.clone()]),
        None => Err(invalid(format!("it has no sheet {}, but {names:?}", quoted(wanted)))),
    }
}

/// The CSV of a `sheet`, unless that is empty.
fn write_sheet(workbook: &mut Workbook, sheet: &str) -> io::Result<Option<File>> {
    let mut cells = workbook.worksheet_cells_reader(sheet).map_err(invalid)?;
    let mut csv = Csv {
        out: BufWriter::new(tempfile::tempfile()?),
        row: 0,
        column: 0,
        last_column: 0,
        bytes: 0,
    };
    let mut latest = None;
    while let Some(cell) = cells.next_cell().map_err(invalid)? {
        let text = text_of(cell.get_value());
        let position @ (row, column) = cell.get_position();
        if text.is_empty() {
            continue;
        }
        if Some(position) <= latest || row >= ROWS || column >= COLUMNS {
            return Err(invalid("it is damaged: a cell is out of place"));
        }
        latest = Some(position);
        csv.move_to(row, column)?;
        csv.write(&format!("\"{}\"", text.replace('"', "\"\"")))?;
    }
    csv.move_to(csv.row + 1, 0)?;
    let mut file = csv.out.into_inner()?;
    file.rewind()?;
    Ok(latest.map(|_| file))
}

struct Csv {
    out: BufWriter<File>,
    row: u32,
    column: u32,
    /// The last column that any row so far has filled. Every row is padded up to it.
    last_column: u32,
    bytes: u64,
}

impl Csv {
    fn write(&mut self, text: &str) -> io::Result<()> {
        self.bytes += text.len() as u64;
        if self.bytes > WORKBOOK_BYTES {
            return Err(too_large("its sheet", WORKBOOK_BYTES));
        }
        self.out.write_all(text.as_bytes())
    }

    fn move_to(&mut self, row: u32, column: u32) -> io::Result<()> {
        if row > self.row {
            self.write(&",".repeat((self.last_column - self.column) as usize))?;
            self.write(&"\n".repeat((row - self.row) as usize))?;
            self.row = row;
            self.column = 0;
        }
        self.write(&",".repeat((column - self.column) as usize))?;
        self.column = column;
        self.last_column = self.last_column.max(column);
        Ok(())
    }
}

/// A cell's value, without the format that the sheet shows it in.
fn text_of(value: &DataRef) -> String {
    let plain_lines = |text: &str| text.replace("\r\n", "\n").replace('\r', "\n");
    match value {
        DataRef::Empty => String::new(),
        DataRef::Int(number) => number.to_string(),
        DataRef::Float(number) => rounded(*number).to_string(),
        DataRef::Bool(truth) => truth.to_string(),
        DataRef::SharedString(text) => plain_lines(text),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            plain_lines(text)
        }
        DataRef::DateTime(time) => time_of(time),
        DataRef::Error(error) => error.to_string(),
    }
}

/// Excel shows 15 digits of a fraction, so that a formula's 0.1 + 0.2 is 0.3.
fn rounded(number: f64) -> f64 {
    if number.fract() == 0.0 { number } else { format!("{number:.14e}").parse().unwrap_or(number) }
}

fn time_of(time: &ExcelDateTime) -> String {
    // A duration, or a time of day with no date.
    if time.is_duration() || time.as_f64() < 1.0 {
        let sign = if time.as_f64() < 0.0 { "-" } else { "" };
        let seconds = (time.as_f64().abs() * SECONDS_PER_DAY).round() as u64;
        return format!("{sign}{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60);
    }
    let (year, month, day, hour, minute, second, _) = time.to_ymd_hms_milli();
    let date = format!("{year:04}-{month:02}-{day:02}");
    if [hour, minute, second] == [0; 3] {
        date
    } else {
        format!("{date} {hour:02}:{minute:02}:{second:02}")
    }
}
