//! Reads the files that a command is given: records and logged queries.

pub mod fields;
pub mod files;
pub mod presence;
pub mod reading;
pub mod records;
pub mod skipped;
