//! Finds the values in JSON that is not one a line, without holding more than one of them. Whether a
//! value is sound is for its reader to say.

use std::io::{self, BufRead, BufReader, Read};

use crate::InputError;
use crate::lines::{Line, NOT_UTF8, too_long};

pub(crate) struct Values<R> {
    input: BufReader<R>,
    limit: usize,
    line: usize,
    in_array: bool,
    /// How many objects the array is in, and whether the user said which it is.
    wrappers: usize,
    is_named: bool,
}

impl<R: Read> Values<R> {
    pub fn new(input: R, limit: usize) -> Self {
        Self {
            input: BufReader::with_capacity(1 << 16, input),
            limit,
            line: 1,
            in_array: false,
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
                Some(byte @ (b' ' | b'\t' | b'\n' | b',' | b':' | 0 | 0x1a | 0x1e)) => {
                    self.line += usize::from(byte == b'\n');
                    self.input.consume(1);
                }
                byte => return Ok(byte),
            }
        }
    }

    fn take(&mut self, wanted: u8) -> io::Result<bool> {
        let is_next = self.peek()? == Some(wanted);
        self.input.consume(is_next.into());
        Ok(is_next)
    }

    /// One value, without the white space between its parts.
    fn value(&mut self) -> Result<Line, InputError> {
        self.peek()?;
        let (line, mut value, mut depth) = (self.line, Vec::new(), 0usize);
        let (mut in_string, mut is_escaped, mut is_done, mut has_gap) =
            (false, false, false, false);
        while !is_done {
            let (bytes, mut used) = (self.input.fill_buf()?, 0);
            if bytes.is_empty() && (depth > 0 || in_string) {
                return Err(InputError::Layout(
                    line,
                    "the file ends in the middle of this value".into(),
                ));
            }
            is_done = bytes.is_empty();
            for &byte in bytes {
                let (is_space, is_outside) =
                    (!in_string && byte.is_ascii_whitespace(), !in_string && depth == 0);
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
                (is_escaped, used) = (in_string && !is_escaped && byte == b'\\', used + 1);
                if !is_space && value.len() <= self.limit {
                    // Taking out the space in `1 2` would mend it into something else.
                    let would_join = has_gap
                        && !b",:]}\"".contains(&byte)
                        && value.last().is_some_and(u8::is_ascii_alphanumeric);
                    value.extend(would_join.then_some(b' ').into_iter().chain([byte]));
                }
                has_gap = is_space;
                if !in_string && depth == 0 && b"]}\"".contains(&byte) {
                    is_done = true;
                    break;
                }
            }
            self.input.consume(used);
        }
        let text = match value.len() > self.limit {
            true => Err(too_long(self.limit)),
            false => String::from_utf8(value).map_err(|_| NOT_UTF8.into()),
        };
        Ok((line, text))
    }

    /// Goes into the array under some `keys`, or with none into an object's first array of objects.
    /// Returns the last key, if there is such an array.
    pub fn unwrap(&mut self, mut keys: &[&str]) -> Result<Option<String>, InputError> {
        let is_named = !keys.is_empty();
        self.wrappers = usize::from(self.take(b'{')?);
        while self.wrappers > 0 && self.peek()? == Some(b'"') {
            let key = self
                .value()?
                .1
                .ok()
                .and_then(|key| serde_json::from_str::<String>(&key).ok())
                .unwrap_or_default();
            let is_wanted = keys.first().is_none_or(|wanted| *wanted == key);
            if is_wanted && keys.len() > 1 && self.take(b'{')? {
                (keys, self.wrappers) = (&keys[1..], self.wrappers + 1);
            } else if !self.take(b'[')? {
                let _unwanted = self.value()?;
            } else if is_wanted && (keys.len() == 1 || (!is_named && self.peek()? == Some(b'{'))) {
                (self.in_array, self.is_named) = (true, is_named);
                return Ok(Some(key));
            } else {
                while !self.take(b']')? && self.peek()?.is_some() {
                    let _unwanted = self.value()?;
                }
            }
        }
        Ok(None)
    }

    /// Passes the members that follow the array. Unless that was named, none may hold more records.
    fn leave_wrappers(&mut self) -> Result<(), InputError> {
        for _ in 0..self.wrappers {
            while self.peek()? == Some(b'"') {
                let (key, value) = (self.value()?.1.unwrap_or_default(), self.value()?.1);
                if !self.is_named && !value.is_ok_and(|value| !value.starts_with("[{")) {
                    return Err(
                        self.broken(&format!("{key} is a second list; choose one with --records"))
                    );
                }
            }
            if !self.take(b'}')? {
                return Err(self.broken("expected the end of the object that holds the records"));
            }
        }
        if self.wrappers > 0 && self.peek()?.is_some() {
            return Err(self
                .broken("expected the end of the file, after the object that holds the records"));
        }
        Ok(())
    }

    pub fn next(&mut self) -> Result<Option<Line>, InputError> {
        loop {
            match self.peek()? {
                None if self.in_array => {
                    return Err(self.broken("the file ends before its array does"));
                }
                None => return Ok(None),
                Some(b'[') if !self.in_array => self.in_array = self.take(b'[')?,
                Some(b']') if self.in_array => {
                    self.in_array = !self.take(b']')?;
                    self.leave_wrappers()?;
                }
                Some(_) => return self.value().map(Some),
            }
        }
    }

    /// Whether there is anything after the next value.
    pub fn has_several(mut self) -> bool {
        self.value().is_ok() && matches!(self.peek(), Ok(Some(_)))
    }
}
