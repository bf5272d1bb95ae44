//! One file of the embedded log.
//!
//! ```text
//! "FTWRITES" | format version | frame …
//! frame: version | durable version | entry's checksum | entry's length | checksum of those four | entry
//! ```
//!
//! Numbers are little-endian. Each frame says up to which version the file had been synced when it
//! was written. That tells a tail which a crash tore, and which nobody was promised, from damage to
//! an entry that was acknowledged.

use std::fs;
use std::io::{self, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

use xxhash_rust::xxh3::xxh3_64;

use crate::StoreError;
use crate::error::at;
use crate::files::sync_folder;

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
        let mut draft =
            tempfile::Builder::new().make_in(folder, |path| fs::File::create_new(path))?;
        draft.write_all(&[&MAGIC[..], &FORMAT_VERSION.to_le_bytes()].concat())?;
        draft.as_file().sync_all()?;
        match draft.persist_noclobber(path(folder, first)) {
            Err(failed) if failed.error.kind() != io::ErrorKind::AlreadyExists => Err(failed.error),
            _ => folder.ancestors().take(3).try_for_each(sync_folder),
        }
    };
    create().map_err(at(folder))
}

pub(super) fn check_start(bytes: &[u8], path: &Path) -> Result<(), StoreError> {
    match bytes.strip_prefix(MAGIC).and_then(<[u8]>::first_chunk) {
        Some(&format) => {
            StoreError::check_format(path.display(), u32::from_le_bytes(format), FORMAT_VERSION)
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

/// Where the entries of the whole frames lie, in `bytes` that begin with the frame for `version`.
pub(super) fn entries(
    bytes: &[u8],
    version: u64,
    path: &Path,
) -> Result<Vec<Range<usize>>, StoreError> {
    let (mut entries, mut start) = (Vec::new(), 0);
    loop {
        let (next, rest) = (version + entries.len() as u64, &bytes[start..]);
        let Some(found) = header(rest).filter(|found| found.version == next) else {
            return check_tail(rest, next, path).map(|()| entries);
        };
        let entry = start + HEADER_BYTES..start + HEADER_BYTES + found.length;
        if bytes.get(entry.clone()).is_none_or(|entry| xxh3_64(entry) != found.checksum) {
            return check_tail(bytes.get(entry.end..).unwrap_or_default(), next, path)
                .map(|()| entries);
        }
        start = entry.end;
        entries.push(entry);
    }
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
    StoreError::corrupt(path.display(), format!("the write with version {version} is damaged"))
}
