//! The ways in which programming languages count offsets into a text.

/// What an offset into a text counts.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum OffsetUnit {
    /// Bytes of UTF-8.
    #[default]
    Bytes,
    /// UTF-16 code units.
    Utf16,
    /// Unicode code points.
    CodePoints,
}

impl OffsetUnit {
    /// How many of these units the first so many `bytes` of `text` have.
    pub fn count(self, text: &str, bytes: usize) -> usize {
        let before = || &text[..text.floor_char_boundary(bytes)];
        match self {
            Self::Bytes => bytes,
            Self::Utf16 => before().encode_utf16().count(),
            Self::CodePoints => before().chars().count(),
        }
    }
}
