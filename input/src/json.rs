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
    /// The array is a member of an object.
    is_wrapped: bool,
}

impl<R: Read> Values<R> {
    pub fn new(input: R, limit: usize) -> Self {
        Self {
            input: BufReader::with_capacity(1 << 16, input),
            limit,
            line: 1,
            in_array: false,
            is_wrapped: false,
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

    /// Goes into the first array of objects in an object, unless one of the keys before that is
    /// `of_a_record`. Returns the array's key.
    pub fn unwrap(
        &mut self,
        of_a_record: impl Fn(&str) -> bool,
    ) -> Result<Option<String>, InputError> {
        if !self.take(b'{')? {
            return Ok(None);
        }
        while self.peek()? == Some(b'"')
            && let (_, Ok(key)) = self.value()?
            && !of_a_record(key.trim_matches('"'))
        {
            if !self.take(b'[')? {
                let _unwanted = self.value()?;
            } else if self.peek()? == Some(b'{') {
                (self.in_array, self.is_wrapped) = (true, true);
                return Ok(Some(key));
            } else {
                while !self.take(b']')? && self.peek()?.is_some() {
                    let _unwanted = self.value()?;
                }
            }
        }
        Ok(None)
    }

    /// Passes the members that follow the array, none of which may hold more records.
    fn leave_wrapper(&mut self) -> Result<(), InputError> {
        while self.peek()? == Some(b'"') {
            let (key, value) = (self.value()?.1.unwrap_or_default(), self.value()?.1);
            if !value.is_ok_and(|value| !value.starts_with("[{")) {
                return Err(self.broken(&format!(
                    "{key} is a second list of records; give each a file of its own"
                )));
            }
        }
        if !self.take(b'}')? || self.peek()?.is_some() {
            return Err(self
                .broken("expected the end of the object that holds the records, and of the file"));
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
                    if self.is_wrapped {
                        self.leave_wrapper()?;
                    }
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
