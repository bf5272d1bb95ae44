//! Opens a file that the user has named. The name `-` stands for standard input.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

use encoding_rs::Encoding;

use crate::error::invalid;
use crate::text::text;

/// The size of the largest text that is read whole, after unpacking.
const SMALL_FILE_BYTES: u64 = 64 << 20;

/// A file that cannot be opened, unpacked or decoded.
#[derive(Debug, thiserror::Error)]
#[error("{}", unreadable(path))]
pub struct ReadError {
    path: PathBuf,
    source: io::Error,
}

/// Whether `path` stands for standard input.
pub fn is_standard_input(path: &Path) -> bool {
    path == "-"
}

/// What messages call a file.
pub fn name(path: &Path) -> String {
    if is_standard_input(path) { "standard input".into() } else { path.display().to_string() }
}

/// The words with which every message about an unreadable file begins.
pub fn unreadable(path: &Path) -> String {
    format!("cannot read {}", name(path))
}

/// A file's bytes, and how many there are. The length is 0 if it is not known.
pub fn open(path: &Path) -> io::Result<(Box<dyn Read>, u64)> {
    if is_standard_input(path) {
        return Ok((Box::new(io::stdin()), 0));
    }
    let file = File::open(path)?;
    let length = file.metadata()?.len();
    Ok((Box::new(file), length))
}

/// The whole text of a file of any size, for a caller whose job is to hold it all in memory.
pub fn read_whole(path: &Path) -> Result<String, ReadError> {
    let read = || {
        let (file, _length) = open(path)?;
        io::read_to_string(text(file, None)?)
    };
    read().map_err(|source| ReadError { path: path.into(), source })
}

/// The whole text of a small file, in whatever encoding the file seems to have.
pub fn read(path: &Path) -> Result<String, ReadError> {
    read_as(path, None)
}

/// The whole text of a small file, which is in `encoding` unless it has a byte order mark.
pub fn read_as(path: &Path, encoding: Option<&'static Encoding>) -> Result<String, ReadError> {
    let read = || {
        let (file, _length) = open(path)?;
        let mut bytes = Vec::new();
        text(file, encoding)?.take(SMALL_FILE_BYTES + 1).read_to_end(&mut bytes)?;
        if bytes.len() as u64 > SMALL_FILE_BYTES {
            return Err(invalid(format!(
                "it is too large; the limit is {} MiB",
                SMALL_FILE_BYTES >> 20
            )));
        }
        io::read_to_string(&bytes[..])
    };
    read().map_err(|source| ReadError { path: path.into(), source })
}
