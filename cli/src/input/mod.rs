//! Reads the files that a command is given: records, logged queries and lists of words.

pub mod fields;
pub mod files;
pub mod presence;
pub mod reading;
pub mod records;
pub mod skipped;
pub mod word_lists;
