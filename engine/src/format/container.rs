//! The outer format of a segment or a model: arrays laid end to end, then a directory of them.
//!
//! ```text
//! section … | entry … | directory checksum | section count | format version | "FORETYPE"
//! ```
//!
//! Sections have no names: they are read in the order in which they were written. Numbers are
//! little-endian. The version and the magic keep their places in every future format.

use std::io::{Read, Write};

use xxhash_rust::xxh3::{Xxh3, xxh3_64};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

use super::error::{BuildError, Damage, FORMAT_VERSION};

#[cfg(target_endian = "big")]
compile_error!("segments are mapped without conversion, which needs a little-endian machine");

/// The last eight bytes of every file.
const MAGIC: [u8; 8] = *b"FORETYPE";
/// Sections start on a cache line.
const ALIGNMENT: u64 = 64;
/// Verifying reads this much at a time: enough to make system calls rare, and still within the
/// cache.
const VERIFY_BUFFER_BYTES: usize = 1 << 17;

/// The directory's description of one section.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
struct Entry {
    start: u64,
    length: u64,
    /// The checksum covers the padding after the section too, so that no byte goes unchecked.
    checksum: u64,
}

/// The end of a file, from which a reader finds the directory.
#[derive(FromBytes, IntoBytes, Immutable)]
#[repr(C)]
struct Trailer {
    checksum: u64,
    sections: u32,
    version: u32,
    magic: [u8; 8],
}

/// Writes sections one after another, and then their directory.
pub(crate) struct Writer<'a> {
    out: &'a mut (dyn Write + Send),
    written: u64,
    entries: Vec<Entry>,
}

impl<'a> Writer<'a> {
    pub fn new(out: &'a mut (dyn Write + Send)) -> Self {
        Self { out, written: 0, entries: Vec::new() }
    }

    /// Appends `items` as the next section.
    pub fn section<T: IntoBytes + Immutable>(&mut self, items: &[T]) -> Result<(), BuildError> {
        let bytes = items.as_bytes();
        let length = bytes.len() as u64;
        let padded = length.next_multiple_of(ALIGNMENT);
        let mut hasher = Xxh3::new();
        for part in [bytes, &[0; ALIGNMENT as usize][..(padded - length) as usize]] {
            hasher.update(part);
            self.out.write_all(part)?;
        }
        self.entries.push(Entry { start: self.written, length, checksum: hasher.digest() });
        self.written += padded;
        Ok(())
    }

    pub fn finish(self) -> Result<(), BuildError> {
        let directory = self.entries.as_bytes();
        let trailer = Trailer {
            checksum: xxh3_64(directory),
            sections: self.entries.len() as u32,
            version: FORMAT_VERSION,
            magic: MAGIC,
        };
        self.out.write_all(directory)?;
        self.out.write_all(trailer.as_bytes())?;
        Ok(self.out.flush()?)
    }
}

/// The sections of a segment that have not been read yet.
pub(crate) struct Sections<'a> {
    body: &'a [u8],
    entries: &'a [Entry],
    version: u32,
}

impl<'a> Sections<'a> {
    /// Checks the trailer and the directory, and touches nothing else.
    pub fn of(bytes: &'a [u8]) -> Result<Self, Damage> {
        let (rest, trailer) = Trailer::read_from_suffix(bytes).map_err(|_| Damage::NotASegment)?;
        if trailer.magic != MAGIC {
            return Err(Damage::NotASegment);
        }
        if !(1..=FORMAT_VERSION).contains(&trailer.version) {
            return Err(Damage::Version(trailer.version));
        }
        let (body, entries) =
            <[Entry]>::ref_from_suffix_with_elems(rest, trailer.sections as usize)
                .map_err(|_| Damage::Malformed("the directory"))?;
        check_checksum(trailer.checksum, xxh3_64(entries.as_bytes()), || "the directory".into())?;
        Ok(Self { body, entries, version: trailer.version })
    }

    /// Whether the file has format 1, which ends before the sections that format 2 added.
    pub fn are_format_1(&self) -> bool {
        self.version == 1
    }

    /// The checksum of the directory, before any section is read.
    pub fn checksum(&self) -> u64 {
        xxh3_64(self.entries.as_bytes())
    }

    /// Takes the next section, as an array of `T`.
    pub fn next<T: FromBytes + Immutable>(&mut self) -> Result<&'a [T], Damage> {
        let section = self.entries.split_off_first().and_then(|entry| {
            let from_start = self.body.get(usize::try_from(entry.start).ok()?..)?;
            <[T]>::ref_from_bytes(from_start.get(..usize::try_from(entry.length).ok()?)?).ok()
        });
        section.ok_or(Damage::Malformed("a section"))
    }

    /// Checks every section against its checksum, reading the segment from its start through
    /// `bytes`.
    pub fn verify(&self, mut bytes: impl Read) -> Result<(), Damage> {
        let mut buffer = vec![0; VERIFY_BUFFER_BYTES];
        for (number, entry) in self.entries.iter().enumerate() {
            let mut hasher = Xxh3::new();
            let padded = entry.length.checked_next_multiple_of(ALIGNMENT);
            let mut left = padded.ok_or(Damage::Malformed("a section"))?;
            while left > 0 {
                let chunk = left.min(buffer.len() as u64) as usize;
                bytes.read_exact(&mut buffer[..chunk])?;
                hasher.update(&buffer[..chunk]);
                left -= chunk as u64;
            }
            check_checksum(entry.checksum, hasher.digest(), || format!("section {number}"))?;
        }
        Ok(())
    }
}

/// Fails unless the two checksums are equal. `part` names the bytes for the error.
fn check_checksum(expected: u64, actual: u64, part: impl FnOnce() -> String) -> Result<(), Damage> {
    if expected == actual {
        Ok(())
    } else {
        Err(Damage::Checksum { part: part(), expected, actual })
    }
}
