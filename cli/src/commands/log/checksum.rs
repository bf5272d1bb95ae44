//! Recognizes a file that has been counted before, even if it has grown or been packed since.

use std::collections::BTreeSet;
use std::io::{self, Read};

use foretype_store::query_log::Source;
use xxhash_rust::xxh3::Xxh3;

/// Takes the checksum of what is read through it, and notices if that begins with a counted file.
pub struct ChecksumReader<R> {
    input: R,
    hasher: Xxh3,
    bytes: u64,
    /// The length and checksum of each file that the log has counted.
    counted: BTreeSet<Source>,
    /// The longest counted file with which the input has been found to begin.
    pub counted_prefix: Option<Source>,
}

impl<R> ChecksumReader<R> {
    pub fn new(input: R, counted: BTreeSet<Source>) -> Self {
        Self { input, hasher: Xxh3::new(), bytes: 0, counted, counted_prefix: None }
    }

    /// The length and checksum of what has been read so far.
    pub fn source(&self) -> Source {
        Source { bytes: self.bytes, checksum: self.hasher.digest() }
    }
}

impl<R: Read> Read for ChecksumReader<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = self.input.read(buffer)?;
        let mut rest = &buffer[..read];
        while !rest.is_empty() {
            // Hashing pauses at the length of each counted file, to compare the checksums there.
            let next = self.counted.range(Source { bytes: self.bytes + 1, checksum: 0 }..).next();
            let until_next = next.map_or(u64::MAX, |next| next.bytes - self.bytes);
            let (part, after) = rest.split_at(until_next.min(rest.len() as u64) as usize);
            self.hasher.update(part);
            self.bytes += part.len() as u64;
            rest = after;
            if let Some(&source) = self.counted.get(&self.source()) {
                self.counted_prefix = Some(source);
            }
        }
        Ok(read)
    }
}
