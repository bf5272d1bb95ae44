//! Divides records among the messages that carry them to a server.

use foretype_engine::Record;

/// A message ends with the record that brings it to this size. Even if that record has the greatest
/// size allowed, the message is within a server's default limit.
const MESSAGE_BYTES: usize = 1 << 19;

/// Some `records`, in parts that each fit a message.
pub fn parts(records: &[Record]) -> impl Iterator<Item = &[Record]> {
    let mut bytes = 0;
    records.split_inclusive(move |record| {
        if bytes >= MESSAGE_BYTES {
            // The record before this one ended a message.
            bytes = 0;
        }
        bytes += record.json().len();
        bytes >= MESSAGE_BYTES
    })
}

/// The JSON of `records`, in parts that each fit a message.
pub fn messages(records: &[Record]) -> impl Iterator<Item = Vec<String>> {
    parts(records).map(|part| part.iter().map(|record| record.json().into()).collect())
}
