//! Gives a file from outside to a library that needs to seek, and that may panic if the file is damaged.

use std::cell::Cell;
use std::fs::File;
use std::io::{self, Read, Seek};
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

use crate::error::invalid;

thread_local! {
    static IS_GUARDED: Cell<bool> = const { Cell::new(false) };
}

/// A temporary copy of `input`, which may have at most `limit` bytes.
pub(super) fn seekable(input: impl Read, limit: u64) -> io::Result<File> {
    let mut copy = tempfile::tempfile()?;
    if io::copy(&mut input.take(limit + 1), &mut copy)? > limit {
        return Err(too_large("it", limit));
    }
    copy.rewind()?;
    Ok(copy)
}

pub(super) fn too_large(what: &str, limit: u64) -> io::Error {
    invalid(format!("{what} is too large; the limit is {} MiB, after unpacking", limit >> 20))
}

/// What `read` gives. If it panics, the file is reported as damaged, and the panic is not shown.
pub(super) fn guarded<T>(read: impl FnOnce() -> io::Result<T>) -> io::Result<T> {
    static QUIETEN: Once = Once::new();
    QUIETEN.call_once(|| {
        let show = panic::take_hook();
        panic::set_hook(Box::new(move |panic| {
            if !IS_GUARDED.get() {
                show(panic);
            }
        }));
    });
    IS_GUARDED.set(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(read));
    IS_GUARDED.set(false);
    outcome
        .unwrap_or_else(|_| Err(invalid("it is damaged, or has a type of value that is not known")))
}
