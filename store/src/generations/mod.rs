//! What a store holds: the manifests of its generations, and the files that they name.

mod cache;
pub(crate) mod files;
pub(crate) mod listing;
pub(crate) mod manifest;
pub(crate) mod paths;
pub(crate) mod query_log;
pub(crate) mod stored_file;
