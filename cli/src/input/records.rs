//! Reads the records of some files a batch at a time, and parses each batch in parallel.

use std::collections::HashMap;
use std::path::PathBuf;

use foretype_engine::{FieldType, Record, RecordError};
use foretype_engine::{Settings, limits};
use foretype_input::file;
use foretype_input::{Columns, Contents, Expected, Roles, Row, Rows};
use rayon::prelude::*;
use serde_json::Value;

use crate::input::files::Files;
use crate::input::reading::{next_rows, show_notes};
use crate::input::skipped::Skipped;

/// The most rows that settings are inferred from.
pub const SAMPLE_ROWS: usize = 5000;
/// Besides the fields that the settings name, these names mark a row as a header.
const USUAL_NAMES: [&str; 4] = ["id", "name", "title", "sku"];

/// The file that is being read.
struct OpenFile {
    path: PathBuf,
    rows: Rows<'static>,
    /// The types of the file's columns, which its first batch decides.
    columns: Option<Columns>,
}

/// A reader of the records in some files.
pub struct Records<'a> {
    files: &'a Files,
    /// The files that are still to be opened.
    paths: std::vec::IntoIter<PathBuf>,
    open: Option<OpenFile>,
    /// Rows of the open file that have been read, and not yet turned into records.
    batch: Vec<Row>,
    /// This is absent in a preview, which passes over bad rows and prints no notes.
    skipped: Option<Skipped>,
    /// Each column's name as the first file with that column spells it, by the name in lower case.
    spellings: HashMap<String, String>,
    /// Whether the collection's types are still to be chosen, and so cannot be followed.
    pub are_types_open: bool,
    /// The filter fields that nobody has asked for, and that must therefore fail no row.
    pub inferred_filters: Vec<String>,
    /// How many rows there have been, if a row's number is to be its id.
    rows_numbered: Option<usize>,
}

impl<'a> Records<'a> {
    pub fn open(files: &'a Files) -> anyhow::Result<Self> {
        Ok(Self {
            files,
            paths: files.paths()?.into_iter(),
            open: None,
            batch: Vec::new(),
            skipped: Some(Skipped::new(files.reading.skip_bad)),
            spellings: HashMap::new(),
            are_types_open: false,
            inferred_filters: Vec::new(),
            rows_numbered: None,
        })
    }

    /// A second reader of the same files, from their start, unless one of them can be read only once.
    pub fn preview(&self) -> Option<Self> {
        let reader = Self::open(self.files).ok()?;
        let is_regular = |path: &PathBuf| !file::is_standard_input(path) && path.is_file();
        reader.paths.as_slice().iter().all(is_regular).then_some(Self {
            skipped: None,
            are_types_open: self.are_types_open,
            inferred_filters: self.inferred_filters.clone(),
            rows_numbered: self.rows_numbered.map(|_| 0),
            ..reader
        })
    }

    /// From now on, a row without an id takes its number for one.
    pub fn number_rows(&mut self) {
        self.rows_numbered = Some(0);
    }

    /// What `settings` and the flags say about the types of a table's columns.
    fn roles(&self, settings: &Settings) -> Roles {
        let located = settings.location.iter().flat_map(|at| [&at.latitude, &at.longitude]);
        let degrees: Vec<_> = located.cloned().collect();
        let of_type = |wanted| {
            settings
                .types
                .iter()
                .filter(move |&(_, &declared)| declared == wanted)
                .map(|(name, _)| name)
        };
        let is_rewritten = |name: &&String| !self.files.text.contains(name);
        let mut numeric = degrees.clone();
        numeric.extend(
            settings.weight.iter().chain(of_type(FieldType::Number).filter(is_rewritten)).cloned(),
        );
        let searched = settings
            .search
            .iter()
            .map(|field| &field.name)
            .filter(|name| !settings.filter.contains(name));
        let verbatim = searched
            .chain([&settings.id])
            .chain(&self.files.text)
            .chain(of_type(FieldType::Text))
            .filter(|name| !numeric.contains(name))
            .cloned()
            .collect();
        Roles {
            verbatim,
            compared: settings.filter.clone(),
            numeric,
            degrees,
            times: of_type(FieldType::Time).cloned().collect(),
            lenient: [&settings.lenient[..], &self.inferred_filters].concat(),
            lists: self.files.split.clone(),
            are_types_open: self.are_types_open,
            decimal: self.files.decimal,
            dates: self.files.reading.dates,
        }
    }

    /// Reads until the batch has some rows, or all files have ended.
    fn fill(&mut self, settings: &Settings) -> anyhow::Result<()> {
        while self.batch.is_empty() {
            if let Some(OpenFile { path, rows, .. }) = &mut self.open {
                self.batch = match self.skipped {
                    Some(_) => next_rows(rows, path)?,
                    None => rows.next_batch()?,
                };
                if self.batch.is_empty() {
                    self.open = None;
                }
                continue;
            }
            let Some(path) = self.paths.next() else { break };
            self.open = Some(self.open_file(path, settings)?);
        }
        Ok(())
    }

    fn open_file(&mut self, path: PathBuf, settings: &Settings) -> anyhow::Result<OpenFile> {
        let roles = self.roles(settings);
        let reading = &self.files.reading;
        let names = Vec::from_iter(roles.names().cloned().chain(USUAL_NAMES.map(String::from)));
        let expected = Expected {
            item: "text",
            needs_item: false,
            names: &names,
            row_bytes: limits::RECORD_BYTES,
        };
        let Contents { text, conversion } = reading.contents(&path)?;
        let mut rows = reading.rows(text, conversion, &path, expected)?;
        for column in &mut rows.columns {
            *column = self
                .spellings
                .entry(column.to_lowercase())
                .or_insert_with(|| column.clone())
                .clone();
        }
        Ok(OpenFile { path, rows, columns: None })
    }

    /// The first rows that are objects. They are not used up: `next_batch` still gives them.
    pub fn sample(&mut self, settings: &Settings) -> anyhow::Result<Vec<Value>> {
        self.fill(settings)?;
        let Some(OpenFile { rows, .. }) = &self.open else { return Ok(Vec::new()) };
        let columns = Columns::new(rows, &self.batch, &self.roles(settings), &mut Vec::new());
        let objects =
            self.batch.iter().take(SAMPLE_ROWS).filter_map(|row| {
                columns.json(row.line, row.content.clone().ok()?).ok()?.parse().ok()
            });
        Ok(objects.filter(Value::is_object).collect())
    }

    /// Whether a table that has been opened has a column of this `name`.
    pub fn has_column(&self, name: &str) -> bool {
        self.spellings.get(&name.to_lowercase()).is_some_and(|column| column == name)
    }

    /// The column that a product's variants have in common, if the open file is a table of those.
    pub fn product_column(&self) -> Option<String> {
        self.open.as_ref()?.rows.product_column().cloned()
    }

    /// At least one more record, or `None` once the files have ended.
    pub fn next_batch(&mut self, settings: &Settings) -> anyhow::Result<Option<Vec<Record>>> {
        let roles = self.roles(settings);
        let mut records = Vec::new();
        while records.is_empty() {
            self.fill(settings)?;
            let Some(OpenFile { path, rows, columns }) = &mut self.open else { return Ok(None) };
            let mut notes = Vec::new();
            let columns =
                columns.get_or_insert_with(|| Columns::new(rows, &self.batch, &roles, &mut notes));
            let batch = std::mem::take(&mut self.batch);
            let rows_before = self.rows_numbered;
            if let Some(rows_numbered) = &mut self.rows_numbered {
                *rows_numbered += batch.len();
            }
            let parse = |(index, Row { line, content })| {
                let number = rows_before.map(|before| before + index + 1);
                let json = content.and_then(|content| columns.json(line, content));
                (line, json.and_then(|json| parse_record(&json, number, settings)))
            };
            let parsed: Vec<_> = batch.into_par_iter().enumerate().map(parse).collect();
            notes.extend(columns.take_notes());
            if self.skipped.is_some() {
                show_notes(notes, path);
            }
            for (line, record) in parsed {
                match (record, &mut self.skipped) {
                    (Ok(record), _) => records.push(record),
                    (Err(cause), Some(skipped)) => skipped.add(&file::name(path), line, cause)?,
                    (Err(_), None) => {}
                }
            }
        }
        Ok(Some(records))
    }

    /// Returns how many rows were skipped.
    pub fn finish(self) -> u64 {
        self.skipped.map_or(0, Skipped::finish)
    }
}

/// Parses one record. If it has no id and a `number` is given, the number becomes its id.
fn parse_record(json: &str, number: Option<usize>, settings: &Settings) -> Result<Record, String> {
    let mut parsed = Record::parse(json, settings);
    if let Err(RecordError::NoId(_)) = parsed
        && let Some(number) = number
        && let Some(members) = json.strip_prefix('{')
    {
        let key = Value::from(&*settings.id);
        let comma = if members.trim_start().starts_with('}') { "" } else { "," };
        parsed = Record::parse(&format!("{{{key}:{number}{comma}{members}"), settings);
    }
    parsed.map_err(|error| error.to_string())
}
