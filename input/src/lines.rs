//! Reads a text line by line, in bounded memory, whatever is in it.

use std::collections::VecDeque;
use std::io::{self, BufRead, BufReader, Read};

pub(crate) const NOT_UTF8: &str = "the text is not UTF-8, or whatever --encoding names";

/// How much is read from the input at once.
pub(crate) const BUFFER_BYTES: usize = 1 << 16;
/// Ctrl-Z, with which programs from DOS end a file.
pub(crate) const DOS_END_OF_FILE: u8 = 0x1a;
const BYTE_ORDER_MARK: &[u8] = "\u{feff}".as_bytes();

#[derive(Clone)]
pub(crate) struct Line {
    /// The line's number, from 1.
    pub number: usize,
    /// The line's text, or the reason why it cannot be used.
    pub text: Result<String, String>,
}

pub(crate) struct Lines<R> {
    input: BufReader<R>,
    /// The size of the longest line that is kept, in bytes.
    pub limit: usize,
    /// The number of the last line that was read from the input.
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
            input: BufReader::with_capacity(BUFFER_BYTES, input),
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
                return Ok(Some(Line { number: self.number, text: Err(too_long(self.limit)) }));
            }
            // Old programs pad the end of a file with zeros or Ctrl-Z.
            while let Some(&(0 | DOS_END_OF_FILE)) = line.last() {
                line.pop();
            }
        }
        // Files that were concatenated keep their byte order marks, in the middle of the text.
        if line.starts_with(BYTE_ORDER_MARK) {
            line.drain(..BYTE_ORDER_MARK.len());
        }
        let text = match String::from_utf8(line) {
            Ok(text) if memchr::memchr(0, text.as_bytes()).is_some() => {
                Err("the text has a zero byte".into())
            }
            text => text.map_err(|_| NOT_UTF8.into()),
        };
        Ok(Some(Line { number: self.number, text }))
    }

    /// The next line that is not blank, without the white space around it.
    pub fn next_filled(&mut self) -> io::Result<Option<Line>> {
        loop {
            match self.next()? {
                Some(Line { text: Ok(text), .. }) if text.trim().is_empty() => {}
                Some(Line { number, text: Ok(text) }) if text.trim().len() < text.len() => {
                    return Ok(Some(Line { number, text: Ok(text.trim().into()) }));
                }
                line => return Ok(line),
            }
        }
    }
}
