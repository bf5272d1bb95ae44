//! Keeps other people's text from acting on a terminal.

use std::io::{self, Write};

/// Whether `c` could move the cursor, start an escape sequence or reverse the text around it.
pub fn is_unsafe(c: char) -> bool {
    c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// `text` on one line, with a replacement character in place of each unsafe character.
pub fn line(text: &str) -> String {
    let shown = |c: char| match c {
        '\n' | '\r' | '\t' => ' ',
        c if is_unsafe(c) => char::REPLACEMENT_CHARACTER,
        c => c,
    };
    text.chars().map(shown).collect()
}

/// The same JSON on one line, with each unsafe character escaped.
pub fn json(json: &str) -> String {
    // In JSON, a raw tab or line break can only be white space, and any other unsafe character can
    // only be in a string.
    let mut safe = String::with_capacity(json.len());
    for c in json.chars() {
        match c {
            '\t' | '\r' | '\n' => safe.push(' '),
            c if is_unsafe(c) => safe.push_str(&format!("\\u{:04x}", c as u32)),
            c => safe.push(c),
        }
    }
    safe
}

/// Writes a message to standard error, if that is still open.
pub fn note(message: &str) {
    for part in message.lines() {
        let _ = writeln!(io::stderr(), "{}", line(part));
    }
}

/// Whether to write colours, which needs a terminal and no `NO_COLOR`.
pub fn wants_colour(is_terminal: bool) -> bool {
    is_terminal && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
}
