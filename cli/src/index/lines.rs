//! Reads JSON Lines a batch at a time, and checks each batch's records in parallel.

use std::io::Read;
use std::ops::Range;

use anyhow::{Context, anyhow};
use foretype_engine::{Record, RecordError, Settings, limits};
use rayon::prelude::*;

use crate::input::LineReader;

const BATCH_BYTES: usize = 4 << 20;

#[derive(clap::Args)]
pub struct Files {
    /// The records, as JSON Lines: one object a line
    file: std::path::PathBuf,
}

impl Files {
    pub fn stem(&self) -> String {
        self.file.file_stem().unwrap_or_default().to_string_lossy().into_owned()
    }

    pub fn open(&self) -> anyhow::Result<Lines> {
        let input =
            LineReader::new(Box::new(crate::input::open(&self.file)?) as _, limits::RECORD_BYTES);
        Ok(Lines {
            input,
            name: self.file.display().to_string(),
            batch: String::new(),
            lines: Vec::new(),
        })
    }
}

pub struct Lines {
    input: LineReader<Box<dyn Read>>,
    /// The input's name, for messages.
    name: String,
    batch: String,
    /// The batch's lines that are not blank, each with its number.
    lines: Vec<(usize, Range<usize>)>,
}

impl Lines {
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Returns how many rows were skipped.
    pub fn finish(self) -> anyhow::Result<u64> {
        Ok(0)
    }

    /// The first lines, which are still to be read as records.
    pub fn peek(&mut self) -> anyhow::Result<impl Iterator<Item = &str>> {
        self.fill()?;
        Ok(self.lines.iter().map(|(_, range)| &self.batch[range.clone()]))
    }

    /// The next records, or an error for the first bad line.
    pub fn next_batch(&mut self, settings: &Settings) -> anyhow::Result<Option<Vec<Record>>> {
        let mut records = Vec::new();
        if self.fill()? {
            let batch = &self.batch;
            let parsed: Vec<_> = self
                .lines
                .par_iter()
                .map(|(_, range)| Record::parse(&batch[range.clone()], settings))
                .collect();
            for ((number, _), record) in self.lines.drain(..).zip(parsed) {
                records.push(record.map_err(|error| {
                    anyhow!("{}, line {number}: {error}{}", self.name, remedy(&error))
                })?);
            }
            self.batch.clear();
        }
        Ok(Some(records).filter(|records| !records.is_empty()))
    }

    /// Reads until the batch is full. Returns whether it has any lines.
    fn fill(&mut self) -> anyhow::Result<bool> {
        let name = &self.name;
        while self.batch.len() < BATCH_BYTES
            && let Some((number, line)) =
                self.input.next().with_context(|| format!("cannot read {name}"))?
        {
            let line = line.with_context(|| format!("{name}, line {number}"))?;
            self.lines.push((number, self.batch.len()..self.batch.len() + line.len()));
            self.batch.push_str(line);
        }
        Ok(!self.lines.is_empty())
    }
}

fn remedy(error: &RecordError) -> &'static str {
    match error {
        RecordError::Json(_) => "; the file must hold one object a line",
        RecordError::NoId(_) => "; --id names another field",
        RecordError::TooLarge(_) | RecordError::Field { .. } => "",
    }
}
