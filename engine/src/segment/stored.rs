//! The records' JSON. Each record is compressed alone, against a dictionary trained on the
//! segment, so returning a hit decodes that record and no other.

use std::cell::RefCell;
use std::io;

use rayon::prelude::*;
use zstd::bulk::Compressor;
use zstd::zstd_safe::{self, CParameter, DCtx, DDict};

use super::container::{BuildError, Damage, Sections, Writer};
use super::table::{Table, TableBuilder};
use crate::{Record, RecordId, limits};

const LEVEL: i32 = 3;
/// This has no entropy tables, which take most of the time for a short record with no dictionary.
const QUICK_LEVEL: i32 = -1;
const DICTIONARY_BYTES: usize = 32 << 10;
const SAMPLE_BYTES: usize = 1 << 20;
/// Training takes far longer than building a segment of less JSON than this, as writes often do.
const MIN_SAMPLE_BYTES: usize = 4 << 20;
const CHUNK_RECORDS: usize = 8192;

pub(crate) struct Stored<'a> {
    dictionary: DDict<'static>,
    frames: Table<'a, u8>,
}

thread_local! {
    static CONTEXT: RefCell<DCtx<'static>> = RefCell::new(DCtx::create());
}

impl<'a> Stored<'a> {
    pub fn read(sections: &mut Sections<'a>) -> Result<Self, Damage> {
        let dictionary =
            DDict::try_create(sections.next()?).ok_or(Damage::Malformed("the dictionary"))?;
        Ok(Self { dictionary, frames: Table::read(sections)? })
    }

    pub fn frame(&self, record: RecordId) -> &'a [u8] {
        self.frames.row(record.index())
    }

    pub fn json(&self, record: RecordId) -> Result<String, Damage> {
        self.decode(self.frame(record))
    }

    pub fn decode(&self, frame: &[u8]) -> Result<String, Damage> {
        let decode = || {
            let size = zstd_safe::get_frame_content_size(frame).ok()??;
            let mut json = Vec::with_capacity(size.min(limits::RECORD_BYTES as u64) as usize);
            CONTEXT
                .with_borrow_mut(|context| {
                    context.decompress_using_ddict(&mut json, frame, &self.dictionary)
                })
                .ok()?;
            String::from_utf8(json).ok()
        };
        decode().ok_or(Damage::Malformed("a stored record"))
    }
}

pub(super) struct StoredBuilder {
    dictionary: Vec<u8>,
    frames: TableBuilder<u8>,
}

impl StoredBuilder {
    pub fn of(records: &[Record]) -> io::Result<Self> {
        let dictionary = train(records);
        let chunks = records.par_chunks(CHUNK_RECORDS).map(|chunk| compress(chunk, &dictionary));
        let mut frames = TableBuilder::default();
        chunks.collect::<io::Result<Vec<_>>>()?.into_iter().for_each(|chunk| frames.append(&chunk));
        Ok(Self { dictionary, frames })
    }

    pub fn write(&self, out: &mut Writer) -> Result<(), BuildError> {
        out.section(&self.dictionary)?;
        self.frames.write(out, "bytes of compressed records")
    }
}

/// A dictionary from an even sample of `records`, or an empty one if they are too few.
fn train(records: &[Record]) -> Vec<u8> {
    let bytes: usize = records.iter().map(|record| record.json.len()).sum();
    if bytes < MIN_SAMPLE_BYTES {
        return Vec::new();
    }
    let sample = records.iter().step_by(bytes.div_ceil(SAMPLE_BYTES));
    let sample: Vec<_> = sample.map(|record| record.json.as_bytes()).collect();
    zstd::dict::from_samples(&sample, DICTIONARY_BYTES).unwrap_or_default()
}

fn compress(records: &[Record], dictionary: &[u8]) -> io::Result<TableBuilder<u8>> {
    let level = if dictionary.is_empty() { QUICK_LEVEL } else { LEVEL };
    let mut compressor = Compressor::with_dictionary(level, dictionary)?;
    compressor.set_parameter(CParameter::DictIdFlag(false))?;
    let (mut frames, mut frame) = (TableBuilder::default(), Vec::new());
    for record in records {
        frame.clear();
        frame.reserve(zstd_safe::compress_bound(record.json.len()));
        compressor.compress_to_buffer(record.json.as_bytes(), &mut frame)?;
        frames.push_row(&frame);
    }
    Ok(frames)
}
