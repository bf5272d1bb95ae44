//! Writes the matches in a hit as Typesense does: as text with tags in it.
//!
//! As in Typesense, the text around the tags is not escaped. Widgets escape it themselves.

use std::collections::BTreeMap;
use std::ops::Range;

use foretype_proto::v1::Highlight;
use serde_json::value::RawValue;
use serde_json::{Map, Value, json};

/// What lies deeper than this in a record goes without highlights.
const DEPTH: usize = 32;

/// How a search wants its matches shown.
pub struct Style {
    pub start_tag: String,
    pub end_tag: String,
    /// The fields to highlight, which are all if this is empty.
    pub fields: Vec<String>,
    /// The fields whose whole values are given beside their snippets.
    pub full_fields: Vec<String>,
    /// How many words a snippet has on each side of its matches.
    pub affix_words: usize,
    /// A value of up to so many words is its own snippet.
    pub whole_words: usize,
}

impl Default for Style {
    fn default() -> Self {
        Self {
            start_tag: "<mark>".into(),
            end_tag: "</mark>".into(),
            fields: Vec::new(),
            full_fields: Vec::new(),
            affix_words: 4,
            whole_words: 30,
        }
    }
}

/// The bytes of each word of `text`.
fn words(text: &str) -> impl Iterator<Item = Range<usize>> {
    text.split_whitespace().map(move |word| {
        let start = word.as_ptr().addr() - text.as_ptr().addr();
        start..start + word.len()
    })
}

impl Style {
    /// The longest tag. An answer repeats the tags for every match, so a long one would inflate it.
    pub const TAG_BYTES: usize = 256;

    /// The `shown` part of `text`, with tags around the `matches` in it. These are in order.
    fn tagged(&self, text: &str, matches: &[Range<usize>], shown: Range<usize>) -> String {
        let mut tagged = String::new();
        let mut done = shown.start;
        for matched in matches.iter().filter(|matched| matched.end <= shown.end) {
            if let Some(before) = text.get(done..matched.start)
                && let Some(inside) = text.get(matched.clone())
            {
                tagged.extend([before, &self.start_tag, inside, &self.end_tag]);
                done = matched.end;
            }
        }
        tagged + &text[done..shown.end]
    }

    /// The part of `text` around its first match, and around those that follow closely.
    fn snippet_range(&self, text: &str, matches: &[Range<usize>]) -> Range<usize> {
        let words: Vec<_> = words(text).collect();
        if words.len() <= self.whole_words {
            return 0..text.len();
        }
        let word_at = |byte| words.partition_point(|word| word.end < byte).min(words.len() - 1);
        let first = matches.first().map_or(0, |matched| word_at(matched.start + 1));
        let ends = matches.iter().map(|matched| word_at(matched.end));
        let last = ends.filter(|&end| end <= first + self.whole_words).max().unwrap_or(first);
        let from = first.saturating_sub(self.affix_words);
        let to = last.max(first).saturating_add(self.affix_words).min(words.len() - 1);
        words[from].start..words[to].end
    }

    /// A facet's `value`, with tags around each beginning of a word that is one of the `typed` words.
    pub fn facet_value(&self, value: &str, typed: &str) -> String {
        let beginning = |word: Range<usize>| {
            typed.split_whitespace().find_map(|typed| {
                let range = word.start..word.start + typed.len();
                (value.get(range.clone())?.to_lowercase() == typed.to_lowercase()).then_some(range)
            })
        };
        self.tagged(value, &words(value).filter_map(beginning).collect::<Vec<_>>(), 0..value.len())
    }
}

/// The two forms in which a hit shows its matches.
pub struct Highlights {
    /// An entry for each top-level field that has a match.
    pub list: Vec<Value>,
    /// The structure of the record, with an entry in place of each value of a field that has a match.
    pub tree: Value,
}

impl Highlights {
    pub fn of(record: &RawValue, highlights: &[Highlight], style: &Style) -> Self {
        let mut all = Self { list: Vec::new(), tree: json!({}) };
        if highlights.is_empty() {
            return all;
        }
        let record = &as_texts(record, 0).unwrap_or_default();
        for in_field in highlights.chunk_by(|a, b| a.field == b.field) {
            let name = &in_field[0].field;
            if !style.fields.is_empty() && !style.fields.contains(name) {
                continue;
            }
            let is_full = style.full_fields.contains(name);
            let mut field =
                Field { style, is_full, highlights: in_field, next_index: 0, matched: Vec::new() };
            merge(&mut all.tree, field.mirror(record, Some(name)));
            if let Some(value) = record.get(name) {
                all.list.extend(field.list_entry(name, value.is_array()));
            }
        }
        all
    }
}

/// Some `json` with each number and boolean as the text that it is written with, which is the text that a
/// highlight's offsets are in.
fn as_texts(json: &RawValue, depth: usize) -> serde_json::Result<Value> {
    let text = json.get();
    let inner = |json| as_texts(json, depth + 1).unwrap_or_default();
    Ok(match text.bytes().next() {
        Some(b'[' | b'{') if depth == DEPTH => Value::Null,
        Some(b'[') => serde_json::from_str::<Vec<_>>(text)?.into_iter().map(inner).collect(),
        Some(b'{') => {
            let members: BTreeMap<String, _> = serde_json::from_str(text)?;
            members.into_iter().map(|(key, json)| (key, inner(json))).collect()
        }
        Some(b'"' | b'n') => serde_json::from_str(text)?,
        _ => text.into(),
    })
}

/// Adds what one field has in a tree to what the earlier fields have.
fn merge(tree: &mut Value, more: Value) {
    match (tree, more) {
        (Value::Object(members), Value::Object(more)) => {
            for (key, value) in more {
                merge(members.entry(key).or_insert(Value::Null), value);
            }
        }
        (Value::Array(items), Value::Array(more)) => {
            for (item, value) in items.iter_mut().zip(more) {
                merge(item, value);
            }
        }
        (slot @ Value::Null, more) => *slot = more,
        _ => {}
    }
}

/// Goes through the values of one field, in the order that a highlight's `value_index` counts.
struct Field<'a> {
    style: &'a Style,
    is_full: bool,
    highlights: &'a [Highlight],
    next_index: u32,
    /// The index and the entry of each value that has a match.
    matched: Vec<(u32, Value)>,
}

impl Field<'_> {
    /// The structure of `json` along the `path`, with an entry for each value at its end.
    fn mirror(&mut self, json: &Value, path: Option<&str>) -> Value {
        match (json, path) {
            (Value::Array(items), _) => items.iter().map(|item| self.mirror(item, path)).collect(),
            (Value::Object(members), Some(path)) => {
                // A key that contains dots wins over a path through nested objects.
                let splits =
                    path.match_indices('.').map(|(at, _)| (&path[..at], Some(&path[at + 1..])));
                let mut ways = std::iter::once((path, None)).chain(splits);
                let way = ways.find(|(key, _)| members.contains_key(*key));
                let member =
                    way.map(|(key, rest)| (key.to_owned(), self.mirror(&members[key], rest)));
                Map::from_iter(member).into()
            }
            _ => {
                let entry = match (json, path) {
                    (Value::String(text), None) => self.entry(text),
                    _ => Value::Null,
                };
                self.next_index += 1;
                entry
            }
        }
    }

    fn entry(&mut self, text: &str) -> Value {
        let own = self.highlights.iter().filter(|it| it.value_index == self.next_index);
        let mut matches: Vec<_> = own.map(|it| it.start as usize..it.end as usize).collect();
        matches.sort_by_key(|matched| matched.start);
        let tokens: Vec<_> =
            matches.iter().filter_map(|matched| text.get(matched.clone())).collect();
        let snippet = self.style.tagged(text, &matches, self.style.snippet_range(text, &matches));
        let mut entry = json!({"matched_tokens": tokens, "snippet": snippet});
        if self.is_full {
            entry["value"] = self.style.tagged(text, &matches, 0..text.len()).into();
        }
        if !tokens.is_empty() {
            self.matched.push((self.next_index, entry.clone()));
        }
        entry
    }

    /// The field's entry in the list of highlights, if it has a match.
    fn list_entry(self, name: &str, is_list: bool) -> Option<Value> {
        let (_, first) = self.matched.first()?;
        let mut entry = first.clone();
        if is_list {
            let each = |key| self.matched.iter().map(|(_, it)| it[key].clone()).collect::<Value>();
            let indices: Vec<_> = self.matched.iter().map(|(index, _)| index).collect();
            entry = json!({
                "indices": indices,
                "matched_tokens": each("matched_tokens"),
                "snippets": each("snippet"),
            });
            if self.is_full {
                entry["values"] = each("value");
            }
        }
        entry["field"] = name.into();
        Some(entry)
    }
}
