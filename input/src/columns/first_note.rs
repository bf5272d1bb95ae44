//! Keeps one example of something that may befall many rows, which are typed in parallel.

use std::sync::Mutex;

/// A note about the earliest row, which is given out once.
#[derive(Default)]
pub(super) struct FirstNote {
    /// The line and the text of the note so far.
    earliest: Mutex<Option<(usize, String)>>,
    is_given_out: bool,
}

impl FirstNote {
    pub fn offer(&self, line: usize, text: impl FnOnce() -> String) {
        if !self.is_given_out
            && let Ok(mut earliest) = self.earliest.lock()
            && earliest.as_ref().is_none_or(|&(known, _)| line < known)
        {
            *earliest = Some((line, text()));
        }
    }

    pub fn take(&mut self) -> Option<String> {
        let (line, text) = self.earliest.get_mut().ok()?.take()?;
        self.is_given_out = true;
        Some(format!("on line {line}, {text}"))
    }
}
