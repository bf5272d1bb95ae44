//! Knows a file that has been counted before, even if it has grown or been packed since.

use std::collections::BTreeSet;
use std::io::{self, Read};

use foretype_store::query_log::Source;
use xxhash_rust::xxh3::Xxh3;

/// Takes the checksum of what is read through it, and notices if that begins with a counted file.
pub struct Summing<R> {
    input: R,
    hasher: Xxh3,
    bytes: u64,
    counted: BTreeSet<Source>,
    pub known: Option<Source>,
}

impl<R> Summing<R> {
    pub fn new(input: R, counted: BTreeSet<Source>) -> Self {
        Self { input, hasher: Xxh3::new(), bytes: 0, counted, known: None }
    }

    pub fn source(&self) -> Source {
        Source { bytes: self.bytes, checksum: self.hasher.digest() }
    }
}

impl<R: Read> Read for Summing<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = self.input.read(buffer)?;
        let mut rest = &buffer[..read];
        while !rest.is_empty() {
            let next = self.counted.range(Source { bytes: self.bytes + 1, checksum: 0 }..).next();
            let (part, after) = rest.split_at(
                next.map_or(u64::MAX, |next| next.bytes - self.bytes).min(rest.len() as u64)
                    as usize,
            );
            self.hasher.update(part);
            (self.bytes, rest) = (self.bytes + part.len() as u64, after);
            self.known = self.counted.get(&self.source()).copied().or(self.known);
        }
        Ok(read)
    }
}
