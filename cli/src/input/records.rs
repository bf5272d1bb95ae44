//! Reads the records of some files a batch at a time, and checks each batch's in parallel.

use std::io::{self, IsTerminal};
use std::path::PathBuf;

use anyhow::ensure;
use foretype_engine::{Record, RecordError, Settings, limits};
use foretype_input::{Columns, Decimal, Expected, Roles, Row, Rows};
use rayon::prelude::*;
use serde_json::Value;

use super::{Reading, Skipped, check_exist, choice, is_standard_input, name, next_rows};

/// How many rows settings are inferred from.
const SAMPLE: usize = 5000;
/// Besides the fields that settings name, these mark a row as a header.
const USUAL_NAMES: [&str; 4] = ["id", "name", "title", "sku"];

#[derive(clap::Args)]
pub struct Files {
    /// CSV, TSV, JSON or a plain list, also in gzip or zstd [default: standard input, which is also `-`]
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    #[command(flatten)]
    pub reading: Reading,
    /// The mark before a fraction in a table's numbers
    #[arg(long, value_name = "MARK", value_parser = choice(&[("point", Decimal::Point), ("comma", Decimal::Comma)]))]
    decimal: Option<Decimal>,
    /// Columns that stay text even if their cells look like numbers or dates
    #[arg(long, value_name = "F,…", value_delimiter = ',')]
    text: Vec<String>,
}

impl Files {
    /// The first file's name without its endings, unless it has none.
    pub fn stem(&self) -> Option<String> {
        let name = self
            .files
            .first()
            .filter(|path| !is_standard_input(path))?
            .file_name()?
            .to_string_lossy();
        let name =
            [".gz", ".zst", ".zstd"].iter().find_map(|end| name.strip_suffix(end)).unwrap_or(&name);
        Some(name.rsplit_once('.').map_or(name, |(stem, _)| stem).into())
    }

    pub fn open(&self) -> anyhow::Result<Records<'_>> {
        ensure!(
            !self.files.is_empty() || !io::stdin().is_terminal(),
            "name a file of records, or pipe one in"
        );
        check_exist(&self.files)?;
        let mut paths = if self.files.is_empty() { vec!["-".into()] } else { self.files.clone() };
        paths.reverse();
        Ok(Records {
            files: self,
            paths,
            open: None,
            batch: Vec::new(),
            skipped: Skipped::new(self.reading.skip_bad),
            spellings: Vec::new(),
            numbered: None,
        })
    }

    /// What messages call them.
    pub fn names(&self) -> String {
        let names: Vec<_> = self.files.iter().map(|path| name(path)).collect();
        if names.is_empty() { "standard input".into() } else { names.join(", ") }
    }
}

pub struct Records<'a> {
    files: &'a Files,
    /// Those that are still to be opened, last first.
    paths: Vec<PathBuf>,
    /// A file, with the types of its columns once it has given a record.
    open: Option<(PathBuf, Rows<'static>, Option<Columns>)>,
    /// Rows of that file that are still to be records.
    batch: Vec<Row>,
    skipped: Skipped,
    /// Each column's name in the first file that has it.
    spellings: Vec<String>,
    /// How many rows there have been, if their numbers are to be their ids.
    pub numbered: Option<usize>,
}

impl Records<'_> {
    fn roles(&self, settings: &Settings) -> Roles {
        let located = settings.location.iter().flat_map(|at| [&at.latitude, &at.longitude]);
        let numeric: Vec<_> = settings.weight.iter().chain(located).cloned().collect();
        let searched = settings
            .search
            .iter()
            .map(|field| &field.name)
            .filter(|name| !settings.filter.contains(name));
        let verbatim = searched
            .chain([&settings.id])
            .chain(&self.files.text)
            .filter(|name| !numeric.contains(name))
            .cloned()
            .collect();
        Roles {
            verbatim,
            compared: settings.filter.clone(),
            numeric,
            decimal: self.files.decimal,
            dates: self.files.reading.dates,
        }
    }

    /// Reads until the batch has some rows, or all files have ended.
    fn fill(&mut self, settings: &Settings) -> anyhow::Result<()> {
        while self.batch.is_empty() {
            if let Some((path, rows, _)) = &mut self.open {
                self.batch = next_rows(rows, path)?;
                self.open.take_if(|_| self.batch.is_empty());
                continue;
            }
            let Some(path) = self.paths.pop() else { break };
            let (Roles { verbatim, compared, numeric, .. }, reading) =
                (self.roles(settings), &self.files.reading);
            let names =
                [verbatim, compared, numeric, USUAL_NAMES.map(String::from).into()].concat();
            let expected = Expected {
                item: "text",
                needs_item: false,
                names: &names,
                row_bytes: limits::RECORD_BYTES,
            };
            let mut rows = reading.rows(reading.text(&path)?, &path, expected)?;
            for column in &mut rows.columns {
                match self
                    .spellings
                    .iter()
                    .find(|known| known.to_lowercase() == column.to_lowercase())
                {
                    Some(known) => column.clone_from(known),
                    None => self.spellings.push(column.clone()),
                }
            }
            self.open = Some((path, rows, None));
        }
        Ok(())
    }

    /// The first rows that are objects, which are still to be read as records.
    pub fn sample(&mut self, settings: &Settings) -> anyhow::Result<Vec<Value>> {
        self.fill(settings)?;
        let Some((_, rows, _)) = &self.open else { return Ok(Vec::new()) };
        let columns =
            Columns::new(&rows.columns, &self.batch, &self.roles(settings), &mut Vec::new());
        let objects = self
            .batch
            .iter()
            .take(SAMPLE)
            .filter_map(|row| columns.json(row.content.clone().ok()?).ok()?.parse().ok());
        Ok(objects.filter(Value::is_object).collect())
    }

    /// The next records, of which there are some unless the files have ended.
    pub fn next_batch(&mut self, settings: &Settings) -> anyhow::Result<Option<Vec<Record>>> {
        let (roles, mut records) = (self.roles(settings), Vec::new());
        while records.is_empty() {
            self.fill(settings)?;
            let Some((path, rows, columns)) = &mut self.open else { return Ok(None) };
            let columns = columns.get_or_insert_with(|| {
                Columns::new(&rows.columns, &self.batch, &roles, &mut rows.notes)
            });
            let (before, batch) = (self.numbered, std::mem::take(&mut self.batch));
            self.numbered = before.map(|before| before + batch.len());
            let parse = |(place, Row { line, content })| {
                let json = content.and_then(|content| columns.json(content));
                (
                    line,
                    json.and_then(|json| {
                        record(&json, before.map(|before| before + place + 1), settings)
                    }),
                )
            };
            for (line, record) in batch.into_par_iter().enumerate().map(parse).collect::<Vec<_>>() {
                match record {
                    Ok(record) => records.push(record),
                    Err(cause) => self.skipped.add(&name(path), line, cause)?,
                }
            }
        }
        Ok(Some(records))
    }

    /// Returns how many rows were skipped.
    pub fn finish(self) -> u64 {
        self.skipped.finish()
    }
}

/// A record with no id takes its `number` for one, if it has that.
fn record(json: &str, number: Option<usize>, settings: &Settings) -> Result<Record, String> {
    let parsed = match (Record::parse(json, settings), number, json.strip_prefix('{')) {
        (Err(RecordError::NoId(_)), Some(number), Some(members)) => {
            let comma = if members.trim_start().starts_with('}') { "" } else { "," };
            Record::parse(
                &format!("{{{}:{number}{comma}{members}", Value::from(&*settings.id)),
                settings,
            )
        }
        (parsed, ..) => parsed,
    };
    parsed.map_err(|error| error.to_string())
}
