//! Reads a file of text line by line, whatever is in it.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;
use std::time::Duration;

use anyhow::Context;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

/// A bar on standard error, which shows only on a terminal.
pub fn progress(length: u64, template: &str) -> anyhow::Result<ProgressBar> {
    let bar = ProgressBar::new(length)
        .with_style(ProgressStyle::with_template(template)?)
        .with_finish(ProgressFinish::AndClear);
    bar.enable_steady_tick(Duration::from_millis(200));
    Ok(bar)
}

/// Opens a file, with a progress bar that lasts until the reader is dropped.
pub fn open(path: &Path) -> anyhow::Result<impl Read + use<>> {
    let file = File::open(path).with_context(|| format!("cannot read {}", path.display()))?;
    Ok(progress(
        file.metadata().map_or(0, |file| file.len()),
        "reading  {wide_bar} {bytes}/{total_bytes}",
    )?
    .wrap_read(file))
}

/// The text of a small file, with plain line endings.
pub fn read(path: &Path) -> anyhow::Result<String> {
    let text =
        std::fs::read_to_string(path).with_context(|| format!("cannot read {}", path.display()))?;
    Ok(text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n"))
}

/// The lines that are neither blank nor comments.
pub fn read_list(path: &Path) -> anyhow::Result<Vec<String>> {
    let is_entry = |line: &&str| !line.is_empty() && !line.starts_with('#');
    Ok(read(path)?.lines().map(str::trim).filter(is_entry).map(String::from).collect())
}

/// Why a line has no text.
#[derive(Debug, thiserror::Error)]
pub enum LineError {
    #[error("the line is too long; the limit is {0} bytes")]
    TooLong(usize),
    #[error("the text is not UTF-8")]
    Encoding,
}

pub struct LineReader<R> {
    input: BufReader<R>,
    limit: usize,
    line: Vec<u8>,

    number: usize,
}

impl<R: Read> LineReader<R> {
    pub fn new(input: R, limit: usize) -> Self {
        Self { input: BufReader::with_capacity(1 << 20, input), limit, line: Vec::new(), number: 0 }
    }

    /// The next line that is not blank, with its number, and without the white space around it.
    pub fn next(&mut self) -> io::Result<Option<(usize, Result<&str, LineError>)>> {
        // Room for a byte order mark and a Windows line ending.
        let room = self.limit + 5;
        loop {
            self.line.clear();
            if (&mut self.input).take(room as u64 + 1).read_until(b'\n', &mut self.line)? == 0 {
                return Ok(None);
            }
            self.number += 1;
            if self.line.len() > room {
                if !self.line.ends_with(b"\n") {
                    self.input.skip_until(b'\n')?;
                }
                return Ok(Some((self.number, Err(LineError::TooLong(self.limit)))));
            }
            if !self
                .line
                .strip_prefix("\u{feff}".as_bytes())
                .unwrap_or(&self.line)
                .trim_ascii()
                .is_empty()
            {
                // A zero byte is in no text file, and in every other byte of one in UTF-16.
                let text = std::str::from_utf8(&self.line).ok().filter(|text| !text.contains('\0'));
                return Ok(Some((
                    self.number,
                    text.map(|text| text.trim_start_matches('\u{feff}').trim())
                        .ok_or(LineError::Encoding),
                )));
            }
        }
    }
}
