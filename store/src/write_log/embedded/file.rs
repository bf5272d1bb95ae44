//! One file of the embedded log.
//!
//! ```text
//! "FTWRITES" | format version | frame …
//! frame: version | durable version | entry's checksum | entry's length | checksum of those four | entry
//! ```
//!
//! Numbers are little-endian. Each frame says up to which version the file had been synced when it
//! was written. That tells a tail which a crash tore, and which nobody was promised, from damage to
//! an entry that was acknowledged. For the last frames, which no other follows, the log's `end` file
//! does the same.

use std::fs;
use std::io::{self, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

use xxhash_rust::xxh3::xxh3_64;

use crate::StoreError;
use crate::disk::sync_folder;
use crate::error::at;

const MAGIC: &[u8; 8] = b"FTWRITES";
const FORMAT_VERSION: u32 = 1;
pub(super) const START_BYTES: usize = 12;
const HEADER_BYTES: usize = 32;

pub(super) fn path(folder: &Path, first: u64) -> PathBuf {
    folder.join(format!("{first:020}.log"))
}

/// The first version of each file in `folder`, in order.
pub(super) fn list(folder: &Path) -> Result<Vec<u64>, StoreError> {
    let entries = match fs::read_dir(folder).and_then(Iterator::collect::<io::Result<Vec<_>>>) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Vec::new(),
        entries => entries.map_err(at(folder))?,
    };
    let first =
        |entry: &fs::DirEntry| entry.file_name().to_str()?.strip_suffix(".log")?.parse().ok();
    let mut files: Vec<u64> = entries.iter().filter_map(first).filter(|&first| first > 0).collect();
    files.sort_unstable();
    Ok(files)
}

/// Makes an empty file appear in one step, unless it exists.
pub(super) fn create(folder: &Path, first: u64) -> Result<(), StoreError> {
    let create = || {
        fs::create_dir_all(folder)?;
        let mut temporary =
            tempfile::Builder::new().make_in(folder, |path| fs::File::create_new(path))?;
        temporary.write_all(&[&MAGIC[..], &FORMAT_VERSION.to_le_bytes()].concat())?;
        temporary.as_file().sync_all()?;
        match temporary.persist_noclobber(path(folder, first)) {
            Err(failed) if failed.error.kind() != io::ErrorKind::AlreadyExists => Err(failed.error),
            // The log's folder and the folder of all logs may be new too, so both parents are synced.
            _ => folder.ancestors().take(3).try_for_each(sync_folder),
        }
    };
    create().map_err(at(folder))
}

pub(super) fn check_start(bytes: &[u8], path: &Path) -> Result<(), StoreError> {
    match bytes.strip_prefix(MAGIC).and_then(<[u8]>::first_chunk) {
        Some(&format) if u32::from_le_bytes(format) == FORMAT_VERSION => Ok(()),
        // No checksum covers the number, so it may as well be damage.
        Some(&format) => {
            let found = u32::from_le_bytes(format);
            let problem = format!(
                "it has format version {found} and not {FORMAT_VERSION}, as if a later release wrote it"
            );
            Err(StoreError::corrupt(path.display(), problem))
        }
        None => Err(StoreError::corrupt(path.display(), "it does not begin as a write log does")),
    }
}

pub(super) fn frame(version: u64, durable: u64, entry: &[u8]) -> Vec<u8> {
    let mut frame = Vec::with_capacity(HEADER_BYTES + entry.len());
    frame.extend([version, durable, xxh3_64(entry)].iter().flat_map(|number| number.to_le_bytes()));
    frame.extend((entry.len() as u32).to_le_bytes());
    frame.extend((xxh3_64(&frame) as u32).to_le_bytes());
    frame.extend(entry);
    frame
}

struct Header {
    version: u64,
    durable: u64,
    checksum: u64,
    length: usize,
}

fn header(bytes: &[u8]) -> Option<Header> {
    let header = bytes.first_chunk::<HEADER_BYTES>()?;
    let [version, durable, checksum, last] =
        std::array::from_fn(|at| u64::from_le_bytes(header.as_chunks().0[at]));
    let is_sound = (last >> 32) as u32 == xxh3_64(&header[..HEADER_BYTES - 4]) as u32;
    is_sound.then_some(Header { version, durable, checksum, length: last as u32 as usize })
}

/// The version of the frame that begins at `start`, and where its entry lies, if the frame is whole.
fn whole_frame(bytes: &[u8], start: usize) -> Option<(u64, Range<usize>)> {
    let header = header(&bytes[start..])?;
    let entry = start + HEADER_BYTES..start + HEADER_BYTES + header.length;
    let is_whole = xxh3_64(bytes.get(entry.clone())?) == header.checksum;
    is_whole.then_some((header.version, entry))
}

/// Where the entries of the whole frames lie, in `bytes` that begin with the frame for `version`.
pub(super) fn entries(
    bytes: &[u8],
    version: u64,
    path: &Path,
) -> Result<Vec<Range<usize>>, StoreError> {
    let mut entries = Vec::new();
    let mut start = 0;
    loop {
        let next = version + entries.len() as u64;
        match whole_frame(bytes, start) {
            Some((found, entry)) if found == next => {
                start = entry.end;
                entries.push(entry);
            }
            _ => {
                // The entry of a torn frame is a caller's text, and might imitate a header.
                let torn = header(&bytes[start..]).filter(|torn| torn.version == next);
                let end = torn.map_or(start, |torn| start + HEADER_BYTES + torn.length);
                check_tail(bytes.get(end..).unwrap_or_default(), next, path)?;
                return Ok(entries);
            }
        }
    }
}

/// The version and the entry of each whole frame in a damaged file, wherever it begins.
pub(super) fn intact_entries(bytes: &[u8]) -> Vec<(u64, Range<usize>)> {
    let mut entries = Vec::new();
    let mut start = 0;
    while start < bytes.len() {
        if let Some((version, entry)) = whole_frame(bytes, start) {
            start = entry.end;
            entries.push((version, entry));
        } else {
            start += header(&bytes[start..]).map_or(1, |damaged| HEADER_BYTES + damaged.length);
        }
    }
    entries
}

/// Fails if a frame in `rest` shows that the one for `version`, which is not whole, was once durable.
fn check_tail(rest: &[u8], version: u64, path: &Path) -> Result<(), StoreError> {
    if (0..rest.len())
        .filter_map(|start| header(&rest[start..]))
        .any(|later| later.durable >= version)
    {
        return Err(damaged(path, version));
    }
    Ok(())
}

pub(super) fn damaged(path: &Path, version: u64) -> StoreError {
    StoreError::corrupt(
        path.display(),
        format!("the write with version {version} is damaged or missing"),
    )
}
