//! The calls that read or change collections without searching them.

pub(crate) mod changes;
pub(crate) mod collections;
mod query_log;
mod records;
mod writes;
