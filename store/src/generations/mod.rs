//! Lists the generations in a store, and fetches and opens the files that their manifests name.

mod cache;
pub(crate) mod files;
pub(crate) mod listing;
mod opening;
pub(crate) mod stored_records;
mod watcher;

pub use watcher::{News, Watcher};
