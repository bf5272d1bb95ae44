//! Reads small files of synonyms, phrases and blocked words.

use std::path::Path;

use anyhow::{Context, bail};
use foretype_input::Encoding;
use foretype_input::file::{read_as, unreadable};

/// The rules of a small file, each with its line number. A file that is valid UTF-8 is read as UTF-8,
/// because `encoding` may be meant for the records alone.
pub fn read_rules(
    path: &Path,
    encoding: Option<&'static Encoding>,
) -> anyhow::Result<Vec<(usize, String)>> {
    // A pipe can be read only once, so only a regular file is tried in two encodings.
    let text = if encoding.is_some()
        && path.is_file()
        && let Ok(text) = read_as(path, Encoding::for_label(b"utf-8"))
    {
        text
    } else {
        read_as(path, encoding)?
    };
    if text.contains('\0') {
        bail!("{}: it is not text", unreadable(path));
    }
    foretype_input::rules(&text).with_context(|| unreadable(path))
}

/// The entries of a small file that has one a line.
pub fn read_list(path: &Path, encoding: Option<&'static Encoding>) -> anyhow::Result<Vec<String>> {
    Ok(read_rules(path, encoding)?.into_iter().map(|(_, entry)| entry).collect())
}
