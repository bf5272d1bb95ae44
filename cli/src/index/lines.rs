//! Reads JSON Lines a batch at a time, and checks each batch's records in parallel.

use std::io::{BufRead, Read};
use std::ops::Range;

use anyhow::{Context, anyhow, bail};
use foretype_engine::{Record, RecordError, Settings, limits};
use rayon::prelude::*;

const BATCH_BYTES: usize = 4 << 20;
/// A record of the greatest size, with a byte order mark and a Windows line ending.
const LINE_BYTES: usize = limits::RECORD_BYTES + 5;

pub struct Lines<'a, R> {
    input: R,
    /// The input's name, for messages.
    name: &'a str,
    lines_read: usize,
    batch: String,
    /// The batch's lines that are not blank, each with its number.
    lines: Vec<(usize, Range<usize>)>,
}

impl<'a, R: BufRead> Lines<'a, R> {
    pub fn new(input: R, name: &'a str) -> Self {
        Self { input, name, lines_read: 0, batch: String::new(), lines: Vec::new() }
    }

    /// The first lines, which are still to be read as records.
    pub fn peek(&mut self) -> anyhow::Result<impl Iterator<Item = &str>> {
        self.fill()?;
        Ok(self.lines.iter().map(|(_, range)| &self.batch[range.clone()]))
    }

    /// All the records, or an error for the first bad line.
    pub fn records(mut self, settings: &Settings) -> anyhow::Result<Vec<Record>> {
        let mut records = Vec::new();
        while self.fill()? {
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
        Ok(records)
    }

    /// Reads until the batch is full. Returns whether it has any lines.
    fn fill(&mut self) -> anyhow::Result<bool> {
        let (name, mut bytes) = (self.name, Vec::new());
        while self.batch.len() < BATCH_BYTES {
            bytes.clear();
            let mut line = (&mut self.input).take(LINE_BYTES as u64 + 1);
            if line.read_until(b'\n', &mut bytes).with_context(|| format!("cannot read {name}"))?
                == 0
            {
                break;
            }
            self.lines_read += 1;
            let number = self.lines_read;
            if bytes.len() > LINE_BYTES {
                bail!(
                    "{name}, line {number}: the record is too long; the limit is {} bytes",
                    limits::RECORD_BYTES
                );
            }
            let Ok(line) = std::str::from_utf8(&bytes) else {
                bail!("{name}, line {number}: the text is not UTF-8")
            };
            let line = line.trim_start_matches('\u{feff}').trim();
            if !line.is_empty() {
                self.lines.push((number, self.batch.len()..self.batch.len() + line.len()));
                self.batch.push_str(line);
            }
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
