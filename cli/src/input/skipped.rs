//! Stops at a bad row, or else accounts for it.

use std::fmt::Display;

use anyhow::ensure;

use crate::output::count;
use crate::printable::note;

/// How many bad rows are shown one by one.
const SHOWN: u64 = 10;

/// The bad rows so far.
pub struct Skipped {
    is_allowed: bool,
    rows: u64,
}

impl Skipped {
    pub fn new(is_allowed: bool) -> Self {
        Self { is_allowed, rows: 0 }
    }

    /// Counts a bad row, or fails with its `cause` if bad rows may not be skipped.
    pub fn add(&mut self, file: &str, line: usize, cause: impl Display) -> anyhow::Result<()> {
        ensure!(self.is_allowed, "{file}, line {line}: {cause} (--skip-bad goes on past bad rows)");
        self.rows += 1;
        if self.rows <= SHOWN {
            note(&format!("skipped: {file}, line {line}: {cause}"));
        }
        Ok(())
    }

    /// Tells the user how many rows were skipped, and returns that number.
    pub fn finish(self) -> u64 {
        if self.rows > 0 {
            note(&format!("Skipped {}.", count(self.rows, "bad row")));
        }
        self.rows
    }
}
