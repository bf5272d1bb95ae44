//! The records' JSON, each in a *frame* of its own, so returning a hit decodes that record and no
//! other. A frame also says where the searched values begin, so highlighting parses nothing else.
//!
//! The compression is FSST: a byte stands for one of the segment's 255 commonest strings of up to
//! eight. That saves less than zstd with a dictionary does, and decodes many times faster.

use std::borrow::Cow;

use fsst::{Compressor, ESCAPE_CODE};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use zerocopy::{FromBytes, FromZeros, Immutable, IntoBytes, KnownLayout};

use crate::format::{BuildError, Damage, Sections, Table, TableBuilder, Writer};
use crate::ids::RecordId;
use crate::limits;
use crate::prefetch::prefetch_all;
use crate::record::{Object, Record, text_at};
use crate::settings::Settings;
use crate::text::Analyzer;

/// A segment with fewer bytes of JSON than this is not compressed, since training would take longer
/// than the rest of its build. The segments that writes make are often that small.
const LEAST_COMPRESSED: usize = 256 << 10;
/// The symbol table is trained on at most this many records, spread evenly over the segment.
const SAMPLE_RECORDS: usize = 4096;
/// One thread compresses this many records at a time.
const CHUNK_RECORDS: usize = 8192;
const MALFORMED: Damage = Damage::Malformed("a stored record");

/// FSST's symbol table: the string that each code stands for, padded to eight bytes, and its
/// length.
#[derive(FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
struct Symbols {
    lengths: [u8; 256],
    strings: [[u8; 8]; 256],
}

impl Symbols {
    /// The text that `codes` stand for, unless it does not have exactly `length` bytes.
    fn decode(&self, mut codes: &[u8], length: usize) -> Option<Vec<u8>> {
        // Each symbol is copied with all its eight bytes, and the next overwrites those it lacks.
        let mut text = vec![0; length + 8];
        let mut end = 0;
        while let Some(&code) = codes.split_off_first() {
            let next: &mut [u8; 8] = text.get_mut(end..end + 8)?.first_chunk_mut()?;
            *next = self.strings[usize::from(code)];
            end += usize::from(self.lengths[usize::from(code)]);
            if code == ESCAPE_CODE {
                next[0] = *codes.split_off_first()?;
            }
        }
        text.truncate(length);
        (end == length).then_some(text)
    }
}

/// The start of a frame, in postcard's format. The JSON follows, compressed if that is shorter.
#[derive(Serialize, Deserialize)]
struct Header<'a> {
    json_bytes: usize,
    /// A [`ValueLocation`] for each searched value that has a word, in the order of the forward
    /// index.
    locations: &'a [u8],
}

/// Where a searched value is.
#[derive(Serialize, Deserialize)]
pub(crate) struct ValueLocation {
    /// The value's index if its field holds a list, and otherwise 0.
    pub in_list: usize,
    /// Where the value begins in the record's JSON.
    byte: usize,
}

/// A record out of its frame.
#[derive(Default)]
pub(crate) struct Decoded {
    pub json: String,
    locations: Box<[u8]>,
}

impl Decoded {
    /// The locations of the searched values that have a word, in the order of the forward index.
    pub fn value_locations(&self) -> impl Iterator<Item = ValueLocation> {
        let mut rest = &*self.locations;
        std::iter::from_fn(move || {
            let (location, after) = postcard::take_from_bytes(rest).ok()?;
            rest = after;
            Some(location)
        })
    }

    pub fn text(&self, location: &ValueLocation) -> Result<Cow<'_, str>, Damage> {
        self.json.get(location.byte..).and_then(text_at).ok_or(MALFORMED)
    }

    pub fn object(&self) -> Result<Object<'_>, Damage> {
        Object::parse(&self.json).map_err(|_| MALFORMED)
    }

    pub fn bytes(&self) -> usize {
        self.json.capacity() + self.locations.len()
    }
}

pub(crate) struct Stored<'a> {
    symbols: &'a Symbols,
    frames: Table<'a, u8>,
}

impl<'a> Stored<'a> {
    pub fn read(sections: &mut Sections<'a>) -> Result<Self, Damage> {
        let symbols = sections.next()?.first().ok_or(Damage::Malformed("the symbols"))?;
        Ok(Self { symbols, frames: Table::read(sections)? })
    }

    /// The size of all frames.
    pub fn bytes(&self) -> usize {
        self.frames.items().len()
    }

    pub fn frame(&self, record: RecordId) -> &'a [u8] {
        self.frames.row(record.index())
    }

    pub fn get(&self, record: RecordId) -> Result<Decoded, Damage> {
        self.decode(self.frame(record))
    }

    pub fn decode(&self, frame: &[u8]) -> Result<Decoded, Damage> {
        prefetch_all(frame);
        let decode = || {
            let (Header { json_bytes, locations }, rest) = postcard::take_from_bytes(frame).ok()?;
            // JSON is stored compressed only if that makes it shorter.
            let json = if rest.len() == json_bytes {
                rest
            } else {
                &self.symbols.decode(rest, json_bytes.min(limits::RECORD_BYTES))?
            };
            // Beyond ASCII, the standard library's check takes longer than the decoding.
            let json = simdutf8::basic::from_utf8(json).ok()?.into();
            Some(Decoded { json, locations: locations.into() })
        };
        decode().ok_or(MALFORMED)
    }
}

pub(super) struct StoredBuilder {
    symbols: Symbols,
    frames: TableBuilder<u8>,
}

impl StoredBuilder {
    pub fn of(records: &[Record], settings: &Settings) -> Self {
        let bytes: usize = records.iter().map(|record| record.json.len()).sum();
        let compressor = (bytes >= LEAST_COMPRESSED).then(|| {
            let sample = records.iter().step_by(records.len().div_ceil(SAMPLE_RECORDS));
            Compressor::train(&sample.map(|record| record.json.as_bytes()).collect())
        });
        let mut symbols = Symbols::new_zeroed();
        if let Some(compressor) = &compressor {
            let known = compressor.symbol_table().iter().zip(compressor.symbol_lengths());
            for (code, (symbol, &length)) in known.enumerate() {
                symbols.strings[code] = symbol.to_u64().to_le_bytes();
                symbols.lengths[code] = length;
            }
        }
        symbols.lengths[usize::from(ESCAPE_CODE)] = 1;

        let chunks = records.par_chunks(CHUNK_RECORDS);
        let chunks: Vec<_> = chunks.map(|chunk| frames(chunk, settings, &compressor)).collect();
        let mut frames = TableBuilder::default();
        for chunk in chunks {
            frames.append(&chunk);
        }
        Self { symbols, frames }
    }

    pub fn write(&self, out: &mut Writer) -> Result<(), BuildError> {
        out.section(self.symbols.as_bytes())?;
        self.frames.write(out, "bytes of compressed records")
    }
}

fn frames(
    records: &[Record],
    settings: &Settings,
    compressor: &Option<Compressor>,
) -> TableBuilder<u8> {
    let mut frames = TableBuilder::default();
    let mut locations = Vec::new();
    for Record { json, .. } in records {
        let object = Object::parse(json).unwrap_or_default();
        locations.clear();
        for field in &settings.search {
            object.each_value(&field.name, &mut |in_list, written, value| {
                if Analyzer::BASIC.tokenize(&field.text_of(value.text())).next().is_some() {
                    let byte = written.as_ptr().addr() - json.as_ptr().addr();
                    append(&ValueLocation { in_list, byte }, &mut locations);
                }
            });
        }
        append(&Header { json_bytes: json.len(), locations: &locations }, &mut frames.items);
        let codes = compressor.as_ref().map(|compressor| compressor.compress(json.as_bytes()));
        let shorter = codes.as_deref().filter(|codes| codes.len() < json.len());
        frames.push_row(shorter.unwrap_or(json.as_bytes()));
    }
    frames
}

fn append(value: &impl Serialize, bytes: &mut Vec<u8>) {
    postcard::to_io(value, bytes).expect("numbers and bytes can always be written to memory");
}
