//! Lists the generations in a store, and fetches the files that their manifests name.

mod cache;
pub(crate) mod files;
pub(crate) mod listing;
