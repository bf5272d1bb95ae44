//! The choices that a collection's settings make about tokenizing and folding.

/// How text becomes words. The [tokenizer](super::tokenizer) and [folding](super::fold) add their
/// methods in their own files.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Analyzer {
    /// A point or a comma between digits does not end a word, and the digits of every script fold
    /// to `0` to `9`.
    pub reads_numbers: bool,
    /// The Arabic and Persian forms of a letter fold alike, and so do both places of a Vietnamese
    /// tone mark.
    pub unifies_letters: bool,
}

impl Analyzer {
    /// The analyzer with no option set. It never finds fewer words than another analyzer does, so
    /// limits are checked with it. The keys of logged queries are made with it too.
    pub const BASIC: Self = Self { reads_numbers: false, unifies_letters: false };
}
