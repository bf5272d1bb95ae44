//! Answers the keystrokes of a search box.
//!
//! `typeahead` reads a box's stream and hands each text to `keystroke`, which searches the records
//! and asks the query log for `completions`. Both searches go to every shard through `fan_out`, and
//! `merge` puts the shards' answers together. The `session` remembers which replicas serve the box.

mod completions;
mod fan_out;
pub(crate) mod keystroke;
mod merge;
mod overview;
pub(crate) mod session;
pub(crate) mod typeahead;
