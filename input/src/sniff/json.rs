//! Tells where the records are in a file of JSON, and which program has written them.

use serde_json::{Map, Value};

use super::outline::first_value;
use crate::exports::arrays::{self, Arrays};
use crate::exports::{JsonExport, bulk, keyed, mongo, pandas, search_hits};
use crate::json::Values;
use crate::options::{Expected, Options};

/// Where a file's values are.
pub(crate) enum Container {
    /// There is one on each line.
    Lines,
    /// They are in an array, or follow each other over several lines.
    Sequence,
    /// They are in the array or the object at a `path` in the file's one object.
    Wrapped {
        path: Vec<String>,
        /// Whether no other list in the file could be meant.
        is_named: bool,
    },
    /// The file's one object goes column by column.
    Columns,
}

pub(super) fn layout(
    start: &[u8],
    options: &Options,
    expected: &Expected,
) -> (Container, JsonExport) {
    let whole = first_value(start).unwrap_or_default();
    let container = match &options.records {
        Some(path) => {
            Container::Wrapped { path: path.split('.').map(String::from).collect(), is_named: true }
        }
        None => {
            wrapping(start, &whole, options, expected).unwrap_or_else(|| lines_or_sequence(start))
        }
    };
    let mut around = &Value::Null;
    let mut inner = &whole;
    if let Container::Wrapped { path, .. } = &container {
        for key in path {
            around = inner;
            inner = &inner[key];
        }
    }
    let first_values = inner.as_array().map_or(std::slice::from_ref(inner), Vec::as_slice);
    let first = first_values.first().unwrap_or(&Value::Null);
    // Settings that name a part of the wrapping, such as `_id.$oid`, need it to stay.
    let export = if first.is_array() {
        JsonExport::Arrays(Arrays::new(first_values, around, &options.columns, expected))
    } else if options.as_written {
        JsonExport::Plain
    } else if bulk::is_action(&first.to_string()) {
        JsonExport::Bulk(bulk::Bulk::default())
    } else if search_hits::is_hit(first) && !expected.has_path_with("_source.") {
        JsonExport::SearchHits
    } else if mongo::is_in(start) && !expected.has_path_with(".$") {
        JsonExport::Mongo
    } else {
        JsonExport::Plain
    };
    (container, export)
}

/// Whether an object is a record. It may hold a list of objects too, but it has a name or an id beside that.
fn is_record(members: &Map<String, Value>, expected: &Expected) -> bool {
    let is_named = |key: &String| {
        expected.knows(key)
            || key == expected.item
            || expected
                .names
                .iter()
                .any(|name| name.strip_prefix(key).is_some_and(|rest| rest.starts_with('.')))
    };
    members.keys().any(is_named)
}

/// Where the records are, if the file is one object that holds them. `whole` is as much of that as is known.
fn wrapping(
    start: &[u8],
    whole: &Value,
    options: &Options,
    expected: &Expected,
) -> Option<Container> {
    let values = || Values::new(start, start.len());
    if whole.is_array() || values().has_several() {
        return None;
    }
    let unknown = Map::new();
    let members = whole.as_object().unwrap_or(&unknown);
    if let Some(container) = known_wrapping(whole, members, options, expected) {
        return Some(container);
    }
    // An object so large is more likely a catalogue with a name than a record.
    let is_cut_off = start.len() as u64 >= super::SNIFFED_BYTES;
    if is_record(members, expected) && !is_cut_off {
        return None;
    }
    let path = match values().key_of_first_list() {
        Some(key) => vec![key],
        None if options.as_written => return None,
        None => largest_set(members, &|inner| is_record(inner, expected))?.path,
    };
    Some(Container::Wrapped { path, is_named: false })
}

/// The same for the exports whose shape leaves little doubt. The `members` are those of `whole`.
fn known_wrapping(
    whole: &Value,
    members: &Map<String, Value>,
    options: &Options,
    expected: &Expected,
) -> Option<Container> {
    let at = |path: &[&str]| {
        Some(Container::Wrapped {
            path: path.iter().map(|&key| key.into()).collect(),
            is_named: true,
        })
    };
    if whole["type"] == "FeatureCollection" {
        return at(&["features"]);
    }
    if search_hits::is_hit(&whole["hits"]["hits"][0]) {
        return at(&search_hits::PATH);
    }
    let is_reached_into = members.keys().any(|key| expected.has_path_with(&format!("{key}.")));
    if options.as_written || is_reached_into {
        return None;
    }
    if pandas::has_columns(members, expected) {
        return Some(Container::Columns);
    }
    let mut inner = members.values().filter_map(Value::as_object);
    if keyed::has_records(members) && inner.next().is_some_and(|first| is_record(first, expected)) {
        return at(&[]);
    }
    at(&[arrays::key_of_rows(whole).filter(|_| !is_record(members, expected))?])
}

/// Several records in one array or object.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct RecordSet {
    size: usize,
    path: Vec<String>,
}

/// The largest set in an object with these `members`. It is not looked for in an inner object that `is_record`.
fn largest_set(
    members: &Map<String, Value>,
    is_record: &dyn Fn(&Map<String, Value>) -> bool,
) -> Option<RecordSet> {
    if keyed::has_records(members) {
        return Some(RecordSet { size: members.len(), path: Vec::new() });
    }
    let within = |(key, value): (&String, &Value)| {
        let mut set = match value {
            Value::Array(items) if items.len() > 1 && items[0].is_object() => {
                RecordSet { size: items.len(), path: Vec::new() }
            }
            Value::Object(inner) if !is_record(inner) => largest_set(inner, is_record)?,
            _ => return None,
        };
        set.path.insert(0, key.clone());
        Some(set)
    };
    members.iter().filter_map(within).max()
}

/// The path to the largest set of records in a file that is one small object.
pub(crate) fn inner_list(start: &[u8]) -> Option<String> {
    let RecordSet { path, .. } = largest_set(&serde_json::from_slice(start).ok()?, &|_| false)?;
    (!path.is_empty()).then(|| path.join("."))
}

/// JSON Lines is preferred, because there a broken record harms no other. One whole object in the first two
/// lines is evidence enough, since the other line may be such a broken record.
fn lines_or_sequence(start: &[u8]) -> Container {
    let mut lines = start.split(|&byte| byte == b'\n').filter(|line| !line.trim_ascii().is_empty());
    let is_whole = |line: &[u8]| line.starts_with(b"{") && line.trim_ascii_end().ends_with(b"}");
    let Some(first) = lines.next().map(<[u8]>::trim_ascii) else { return Container::Lines };
    let second = lines.next();
    let is_array = first.starts_with(b"[");
    let is_one_line_of_objects = second.is_none()
        && first.windows(2).any(|pair| pair == b"}{")
        && Values::new(start, start.len()).has_several();
    let spans_lines = !is_whole(first) && second.is_some_and(|second| !is_whole(second));
    if is_array || is_one_line_of_objects || spans_lines {
        Container::Sequence
    } else {
        Container::Lines
    }
}
