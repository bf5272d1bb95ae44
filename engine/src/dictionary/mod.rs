//! The term dictionary: the text of each term, and a trie over that text for fuzzy matching.
//!
//! A segment keeps its terms in a dictionary, and so does the lexicon of the settings. The model
//! keeps only the text of its words, since typed words are never matched against it.

mod terms;
mod trie;

pub(crate) use terms::{ALL_PLAIN, Terms, TermsBuilder, into_key};
pub(crate) use trie::{BEYOND_Z, DIGITS, LATIN, LetterSet, Node, Trie, TrieBuilder, letter_bit};
