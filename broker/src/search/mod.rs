//! Answers the keystrokes of a search box.
//!
//! `typeahead` reads a box's stream, makes a `plan` of its options, and hands each text to `keystroke`.
//! That answers the box's `lists`, and each `list` searches the records and asks the query log for
//! `completions`. Every search goes through `fan_out`, which asks the shards for their `shares`, and
//! `merge` puts the shards' answers together. The `session` remembers which replicas serve the box, and
//! `recent_sessions` keeps it for a moment between calls that have no stream.

mod completions;
mod fan_out;
pub(crate) mod keystroke;
mod list;
mod lists;
mod merge;
mod overview;
mod plan;
pub(crate) mod recent_sessions;
pub(crate) mod session;
mod shares;
pub(crate) mod typeahead;
