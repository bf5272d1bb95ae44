//! Reads a hit's record, and finds the matches in its text.

use std::collections::HashMap;

use foretype_proto::v1::Hit;
use serde::de::DeserializeOwned;
use serde_json::value::RawValue;

/// What lies deeper than this in a record has no pieces.
const DEPTH: usize = 128;

/// A stretch of a field's text.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Piece {
    /// The stretch itself. It is data: escape it before showing it in a page.
    pub text: String,
    /// Whether a typed word matched it.
    pub is_match: bool,
}

/// What a caller usually wants of a [`Hit`].
///
/// ```
/// use foretype_client::HitExt;
/// use foretype_client::v1::{Highlight, Hit};
///
/// let highlight = Highlight { field: "title".into(), start: 0, end: 3, ..Default::default() };
/// let record_json = r#"{"title": "Walnut Desk"}"#.into();
/// let hit = Hit { record_json, highlights: vec![highlight], ..Default::default() };
///
/// assert_eq!(hit.record::<serde_json::Value>()?["title"], "Walnut Desk");
/// let pieces = hit.pieces("title", 0);
/// assert_eq!((pieces[0].text.as_str(), pieces[0].is_match), ("Wal", true));
/// # Ok::<(), serde_json::Error>(())
/// ```
pub trait HitExt: sealed::Sealed {
    /// The record, as a type of yours.
    fn record<T: DeserializeOwned>(&self) -> serde_json::Result<T>;

    /// The text of a `field`, divided into what matched and what did not. If the field holds a list,
    /// `value_index` chooses the value. The search must have left `offset_unit` at bytes.
    fn pieces(&self, field: &str, value_index: u32) -> Vec<Piece>;
}

/// Keeps other crates from implementing [`HitExt`], so that it can gain methods.
mod sealed {
    pub trait Sealed {}

    impl Sealed for super::Hit {}
}

impl HitExt for Hit {
    fn record<T: DeserializeOwned>(&self) -> serde_json::Result<T> {
        serde_json::from_str(&self.record_json)
    }

    fn pieces(&self, field: &str, value_index: u32) -> Vec<Piece> {
        let values = texts(self.record_json.trim(), Some(field), 0).unwrap_or_default();
        let text = values.get(value_index as usize).map_or("", String::as_str);
        let own =
            self.highlights.iter().filter(|it| it.field == field && it.value_index == value_index);
        let mut ranges: Vec<_> = own.map(|it| (it.start as usize, it.end as usize)).collect();
        ranges.sort_unstable();
        let mut pieces = Vec::new();
        let mut done = 0;
        let mut take = |end: usize, is_match| {
            if let Some(piece) = text.get(done..end).filter(|piece| !piece.is_empty()) {
                pieces.push(Piece { text: piece.into(), is_match });
                done = end;
            }
        };
        for (start, end) in ranges {
            take(start, false);
            take(end, true);
        }
        take(text.len(), false);
        pieces
    }
}

/// The values at a dotted `path`, in the places that `value_index` counts: lists are flattened, and
/// what has no text keeps its place. A number keeps the digits that it was written with.
fn texts(json: &str, path: Option<&str>, depth: usize) -> serde_json::Result<Vec<String>> {
    match (json.bytes().next(), path) {
        _ if depth == DEPTH => Ok(Vec::new()),
        (Some(b'['), _) => {
            let mut all = Vec::new();
            for item in serde_json::from_str::<Vec<&RawValue>>(json)? {
                all.extend(texts(item.get(), path, depth + 1)?);
            }
            Ok(all)
        }
        (Some(b'{'), Some(path)) => {
            let members: HashMap<String, &RawValue> = serde_json::from_str(json)?;
            // A key that contains dots wins over a path through nested objects.
            let splits =
                path.match_indices('.').map(|(at, _)| (&path[..at], Some(&path[at + 1..])));
            let mut ways = std::iter::once((path, None)).chain(splits);
            match ways.find_map(|(key, rest)| Some((members.get(key)?, rest))) {
                Some((member, rest)) => texts(member.get(), rest, depth + 1),
                None => Ok(Vec::new()),
            }
        }
        (Some(b'"'), None) => Ok(vec![serde_json::from_str(json)?]),
        (Some(b'{' | b'n'), None) | (_, Some(_)) => Ok(vec![String::new()]),
        (_, None) => Ok(vec![json.into()]),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_number_keeps_the_digits_that_its_highlights_are_in() {
        let record = r#"{"far": 1e999, "sizes": [1.50, null, {"a": 1}, true, "é\u00e9"]}"#;
        assert_eq!(texts(record, Some("sizes"), 0).unwrap(), ["1.50", "", "", "true", "éé"]);
    }
}
