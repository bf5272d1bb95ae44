//! Finds the values in JSON that is not one value a line, while holding only one of them in memory.
//! It finds where a value ends, and leaves checking the value to whoever parses it.

use std::io::{self, BufRead, BufReader, Read};

use crate::error::InputError;
use crate::exports::keyed;
use crate::lines::{BUFFER_BYTES, DOS_END_OF_FILE, Line, NOT_UTF8, too_long};

/// The byte that stands before each value of a JSON text sequence (RFC 7464).
const RECORD_SEPARATOR: u8 = 0x1e;

pub(crate) struct Values<R> {
    input: BufReader<R>,
    /// The size of the largest value that is kept, in bytes.
    limit: usize,
    /// The number of the line that the next byte is on.
    line: usize,
    /// The mark that closes the array or the object of records, while the next byte is inside that.
    closing: Option<u8>,
    /// How many objects enclose the array or the object of records.
    wrappers: usize,
    /// Whether it is known for sure which array holds the records.
    is_named: bool,
}

impl<R: Read> Values<R> {
    pub fn new(input: R, limit: usize) -> Self {
        Self {
            input: BufReader::with_capacity(BUFFER_BYTES, input),
            limit,
            line: 1,
            closing: None,
            wrappers: 0,
            is_named: false,
        }
    }

    fn broken(&self, problem: &str) -> InputError {
        InputError::Layout(self.line, problem.into())
    }

    /// The next byte that is neither white space nor a separator.
    fn peek(&mut self) -> io::Result<Option<u8>> {
        loop {
            match self.input.fill_buf()?.first().copied() {
                Some(
                    byte @ (b' ' | b'\t' | b'\n' | b',' | b':' | 0 | DOS_END_OF_FILE
                    | RECORD_SEPARATOR),
                ) => {
                    if byte == b'\n' {
                        self.line += 1;
                    }
                    self.input.consume(1);
                }
                byte => return Ok(byte),
            }
        }
    }

    /// Consumes the next significant byte if it is the `wanted` one, and says whether it was.
    fn take(&mut self, wanted: u8) -> io::Result<bool> {
        let is_next = self.peek()? == Some(wanted);
        if is_next {
            self.input.consume(1);
        }
        Ok(is_next)
    }

    /// One value, without the white space between its parts.
    pub fn value(&mut self) -> Result<Line, InputError> {
        self.peek()?;
        let line = self.line;
        let mut value = Vec::new();
        let mut depth = 0usize;
        let mut in_string = false;
        let mut is_escaped = false;
        let mut is_done = false;
        let mut has_gap = false;
        while !is_done {
            let bytes = self.input.fill_buf()?;
            let mut used = 0;
            if bytes.is_empty() && (depth > 0 || in_string) {
                return Err(InputError::Layout(
                    line,
                    "the file ends in the middle of this value".into(),
                ));
            }
            is_done = bytes.is_empty();
            for &byte in bytes {
                let is_space = !in_string && byte.is_ascii_whitespace();
                let is_outside = !in_string && depth == 0;
                // A number or a literal has no closing mark, and ends before whatever follows it.
                if is_outside && !value.is_empty() && (is_space || b",:[]{}\"".contains(&byte)) {
                    is_done = true;
                    break;
                }
                match byte {
                    b'\n' if in_string => {
                        return Err(InputError::Layout(
                            self.line,
                            "a quote is never closed".into(),
                        ));
                    }
                    b'\n' => self.line += 1,
                    b'"' if !is_escaped => in_string = !in_string,
                    b'[' | b'{' if !in_string => depth += 1,
                    b']' | b'}' if !in_string => depth = depth.saturating_sub(1),
                    _ => {}
                }
                is_escaped = in_string && !is_escaped && byte == b'\\';
                used += 1;
                if !is_space && value.len() <= self.limit {
                    // Removing the space from the broken `1 2` would turn it into the valid `12`.
                    let would_join = has_gap
                        && !b",:]}\"".contains(&byte)
                        && value.last().is_some_and(u8::is_ascii_alphanumeric);
                    if would_join {
                        value.push(b' ');
                    }
                    value.push(byte);
                }
                has_gap = is_space;
                if !in_string && depth == 0 && b"]}\"".contains(&byte) {
                    is_done = true;
                    break;
                }
            }
            self.input.consume(used);
        }
        let text = if value.len() > self.limit {
            Err(too_long(self.limit))
        } else {
            String::from_utf8(value).map_err(|_| NOT_UTF8.into())
        };
        Ok(Line { number: line, text })
    }

    /// Enters the array or the object at the path of these `keys`, and returns whether there is one. Unless
    /// the path `is_named` for sure, no second list may follow.
    pub fn enter(&mut self, keys: &[String], is_named: bool) -> Result<bool, InputError> {
        self.is_named = is_named;
        for wanted in keys {
            if !self.take(b'{')? {
                return Ok(false);
            }
            self.wrappers += 1;
            loop {
                let Some(key) = self.next_key()? else { return Ok(false) };
                if serde_json::from_str::<String>(&key).is_ok_and(|key| key == *wanted) {
                    break;
                }
                let _unwanted = self.value()?;
            }
        }
        if self.take(b'[')? {
            self.closing = Some(b']');
        } else if self.take(b'{')? {
            self.closing = Some(b'}');
        }
        Ok(self.closing.is_some())
    }

    /// The key of the first array of objects in the object that comes next.
    pub fn key_of_first_list(mut self) -> Option<String> {
        self.open_object().ok()?;
        loop {
            let key = self.next_key().ok()??;
            if !self.take(b'[').ok()? {
                self.value().ok()?;
            } else if self.peek().ok()? == Some(b'{') {
                return serde_json::from_str(&key).ok();
            } else {
                while !self.take(b']').ok()? && self.peek().ok()?.is_some() {
                    self.value().ok()?;
                }
            }
        }
    }

    pub fn open_object(&mut self) -> Result<(), InputError> {
        if self.take(b'{')? { Ok(()) } else { Err(self.broken("expected an object")) }
    }

    /// The JSON of the next key of the object that is open. At the object's end, this closes it.
    pub fn next_key(&mut self) -> Result<Option<String>, InputError> {
        if self.take(b'}')? {
            return Ok(None);
        }
        if self.peek()? != Some(b'"') {
            return Err(self.broken("expected a key, or the end of the object"));
        }
        let Line { number, text } = self.value()?;
        text.map(Some).map_err(|problem| InputError::Layout(number, problem))
    }

    pub fn expect_end(&mut self) -> Result<(), InputError> {
        match self.peek()? {
            None => Ok(()),
            Some(_) => Err(self
                .broken("expected the end of the file, after the object that holds the records")),
        }
    }

    /// Skips the members that follow the array. Unless the user named the array, none of them may hold
    /// more records.
    fn leave_wrappers(&mut self) -> Result<(), InputError> {
        for _ in 0..self.wrappers {
            while self.peek()? == Some(b'"') {
                let key = self.value()?.text.unwrap_or_default();
                let may_hold_records = match self.value()?.text {
                    Ok(value) => value.starts_with("[{"),
                    Err(_) => true,
                };
                if !self.is_named && may_hold_records {
                    return Err(
                        self.broken(&format!("{key} is a second list; choose one with --records"))
                    );
                }
            }
            if !self.take(b'}')? {
                return Err(self.broken("expected the end of the object that holds the records"));
            }
        }
        if self.wrappers > 0 { self.expect_end() } else { Ok(()) }
    }

    pub fn next(&mut self) -> Result<Option<Line>, InputError> {
        loop {
            match (self.peek()?, self.closing) {
                (None, Some(_)) => return Err(self.broken("the file ends before its records do")),
                (None, None) => return Ok(None),
                (Some(b'['), None) => {
                    self.input.consume(1);
                    self.closing = Some(b']');
                }
                (Some(byte), Some(closing)) if byte == closing => {
                    self.input.consume(1);
                    self.closing = None;
                    self.leave_wrappers()?;
                }
                (Some(_), Some(b'}')) => {
                    let key = self.next_key()?.unwrap_or_default();
                    let Line { number, text } = self.value()?;
                    if text.as_deref() == Ok("null") {
                        continue;
                    }
                    return Ok(Some(Line {
                        number,
                        text: text.map(|json| keyed::record(&key, json)),
                    }));
                }
                (Some(_), _) => return self.value().map(Some),
            }
        }
    }

    /// Whether there is anything after the next value.
    pub fn has_several(mut self) -> bool {
        self.value().is_ok() && matches!(self.peek(), Ok(Some(_)))
    }
}
