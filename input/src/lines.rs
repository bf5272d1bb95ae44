//! Reads a text line by line, in bounded memory, whatever is in it.

use std::collections::VecDeque;
use std::io::{self, BufRead, BufReader, Read};

pub(crate) const NOT_UTF8: &str = "the text is not UTF-8, or whatever --encoding names";

/// A line's number, and its text or why it has none.
pub(crate) type Line = (usize, Result<String, String>);

pub(crate) struct Lines<R> {
    input: BufReader<R>,
    pub limit: usize,
    number: usize,
    /// Lines that were read and given back.
    pub unread: VecDeque<Line>,
}

pub(crate) fn too_long(limit: usize) -> String {
    format!("the row is too long; the limit is {limit} bytes")
}

impl<R: Read> Lines<R> {
    pub fn new(input: R, limit: usize) -> Self {
        Self {
            input: BufReader::with_capacity(1 << 16, input),
            limit,
            number: 0,
            unread: VecDeque::new(),
        }
    }

    pub fn next(&mut self) -> io::Result<Option<Line>> {
        if let Some(line) = self.unread.pop_front() {
            return Ok(Some(line));
        }
        let mut line = Vec::new();
        if self.input.by_ref().take(self.limit as u64 + 1).read_until(b'\n', &mut line)? == 0 {
            return Ok(None);
        }
        self.number += 1;
        if line.pop_if(|last| *last == b'\n').is_none() {
            if line.len() > self.limit {
                self.input.skip_until(b'\n')?;
                return Ok(Some((self.number, Err(too_long(self.limit)))));
            }
            // Old programs end a file with one of these.
            while line.pop_if(|last| matches!(last, 0 | 0x1a)).is_some() {}
        }
        // Files that were joined keep their marks.
        if line.starts_with("\u{feff}".as_bytes()) {
            line.drain(..3);
        }
        let text = match String::from_utf8(line) {
            Ok(text) if memchr::memchr(0, text.as_bytes()).is_some() => {
                Err("the text has a zero byte".into())
            }
            text => text.map_err(|_| NOT_UTF8.into()),
        };
        Ok(Some((self.number, text)))
    }

    /// The next line that is not blank, without the white space around it.
    pub fn next_filled(&mut self) -> io::Result<Option<Line>> {
        loop {
            match self.next()? {
                Some((_, Ok(text))) if text.trim().is_empty() => {}
                Some((number, Ok(text))) if text.trim().len() < text.len() => {
                    return Ok(Some((number, Ok(text.trim().into()))));
                }
                line => return Ok(line),
            }
        }
    }
}
