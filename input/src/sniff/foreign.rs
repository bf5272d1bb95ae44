//! Knows the formats that are text but are not read, so that their lines are never taken for records.

use crate::options::{Format, ending_of};

/// How many lines are looked at.
const LINES: usize = 20;

/// What a file with this `start` and this `name` is, if it is in such a format.
pub(super) fn format_of(start: &[u8], name: &str) -> Option<&'static str> {
    let start = String::from_utf8_lossy(start).to_lowercase();
    let lines: Vec<_> = start.lines().filter(|line| !line.trim().is_empty()).take(LINES).collect();
    let first = lines.first()?.trim();
    let has_ending = |endings: &[&str]| endings.contains(&ending_of(name).as_str());
    let is_sql = |line: &&str| {
        ["create table ", "insert into "].iter().any(|verb| line.starts_with(verb))
            && line.contains('(')
    };
    if first.starts_with('<')
        && ["<!doctype html", "<html", "<head>", "<table"].iter().any(|tag| start.contains(tag))
        && !start.contains("<rss")
    {
        Some("a web page in HTML, which may have been saved in place of a download")
    } else if first.starts_with("<?xml") || begins_with_root_element(start.trim_start()) {
        Some("XML")
    } else if Format::of_name(name).is_some() {
        // A table's cells may hold text in any format.
        None
    } else if has_ending(&["yaml", "yml"]) || is_yaml(&lines) {
        Some("YAML")
    } else if has_ending(&["toml"]) {
        Some("TOML")
    } else if has_ending(&["sql"])
        || first.starts_with("--") && first.contains("dump")
        || lines.iter().any(is_sql) && start.contains(");")
    {
        Some("SQL")
    } else {
        None
    }
}

/// Whether a tag is followed by another at once. A line such as `<b>Oak</b> desk` is only text.
fn begins_with_root_element(text: &str) -> bool {
    let Some((tag, rest)) = text.strip_prefix('<').and_then(|rest| rest.split_once('>')) else {
        return false;
    };
    tag.starts_with(|first: char| first.is_ascii_alphabetic() || first == '!')
        && rest.trim_start().starts_with('<')
        && has_content(rest)
}

/// Whether some element has text or attributes, unlike in a list of tokens such as `<s>` and `</s>`.
fn has_content(text: &str) -> bool {
    text.contains("=\"")
        || text.match_indices("</").any(|(at, _)| !text[..at].ends_with(['\n', '>']))
}

/// Whether nearly all the `lines` are keys or items, and some are inside others.
fn is_yaml(lines: &[&str]) -> bool {
    let has_key = |line: &str| {
        let (key, value) = line.trim_start_matches([' ', '-']).split_once(':').unwrap_or_default();
        !key.is_empty()
            && !key.contains([' ', ',', ';', '\t'])
            && (value.is_empty() || value.starts_with(' '))
    };
    let fits = |line: &&&str| {
        has_key(line)
            || ["- ", "#", "---", "%yaml"].iter().any(|mark| line.trim_start().starts_with(mark))
    };
    let is_nested = lines.iter().any(|line| line.starts_with(' ') && has_key(line));
    is_nested && 4 * lines.iter().filter(fits).count() >= 3 * lines.len()
}
