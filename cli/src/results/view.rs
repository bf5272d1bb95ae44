//! Lays results out as lines of styled text, for printing and for the live search box.

use std::io::{self, IsTerminal, Write};

use foretype_proto::v1::{
    self, Change, Completion, Coverage, Facet, Highlight, Hit, Results, ScorePart, SearchOptions,
    Snippet, Suggestion, ValueRange,
};
use serde_json::Value;

use crate::printable;
use crate::results::json;

/// The most characters shown of a stretch of text with no match in it.
const FIELD_CHARS: usize = 60;
/// About how many characters are kept before a match, when the text before it is too long to show.
const LEAD_CHARS: usize = 20;
/// Once a hit shows this many values, it shows only further values that have a match.
const FIELDS_SHOWN: usize = 5;

#[derive(Clone, Copy, PartialEq)]
pub enum Style {
    Plain,
    Matched,
    Faint,
}

/// A piece of text that is safe to show, in one style.
pub struct Span {
    pub style: Style,
    pub text: String,
}

/// What a person gets by choosing a line.
#[derive(Clone, Debug, PartialEq)]
pub enum Choice {
    /// A suggestion's or a completion's text, which is safe to show.
    Query(String),
    /// A hit's record, as JSON.
    Record(String),
}

#[derive(Default)]
pub struct Line {
    pub spans: Vec<Span>,
    pub choice: Option<Choice>,
}

impl Line {
    fn push(&mut self, style: Style, text: &str) {
        self.spans.push(Span { style, text: printable::line(text) });
    }

    fn faint(text: &str) -> Self {
        let mut line = Self::default();
        line.push(Style::Faint, text);
        line
    }
}

/// Goes through a text from one marked range of bytes to the next.
struct MarkedText<'a> {
    text: &'a str,
    /// Where the last mark ended.
    done: usize,
}

impl<'a> MarkedText<'a> {
    fn new(text: &'a str) -> Self {
        Self { text, done: 0 }
    }

    /// Moves past a mark, and gives the text before it and the text in it. A mark that overlaps an
    /// earlier one, or does not fit the text, gives nothing.
    fn pass_mark(&mut self, start: u32, end: u32) -> Option<(&'a str, &'a str)> {
        let before = self.text.get(self.done..start as usize)?;
        let marked = self.text.get(start as usize..end as usize)?;
        self.done = end as usize;
        Some((before, marked))
    }

    /// The text after the last mark.
    fn rest(&self) -> &'a str {
        &self.text[self.done..]
    }
}

/// The lines for the `results` of a search with these `options`. Each of several lists has a heading.
pub fn lines(results: &Results, options: &SearchOptions) -> Vec<Line> {
    let mut lines = Vec::new();
    if options.lists.is_empty() || options.merge_lists {
        lines = or_no_hits(list_lines(results, options), results);
    }
    for (list, list_options) in results.lists.iter().zip(&options.lists) {
        let mut of_list = list_lines(list, list_options);
        if !options.merge_lists {
            of_list = or_no_hits(of_list, list);
        }
        if !of_list.is_empty() {
            lines.push(Line::faint(&format!("{}:", list_options.collection)));
            lines.extend(of_list);
        }
    }
    lines
}

/// The `lines` of some `results`, after a line that says so if these have found nothing.
fn or_no_hits(mut lines: Vec<Line>, results: &Results) -> Vec<Line> {
    let Results { hits, suggestions, completions, total, .. } = results;
    if hits.is_empty() && suggestions.is_empty() && completions.is_empty() && total.is_none() {
        lines.insert(0, Line::faint("No hits."));
    }
    lines
}

/// The suggestions, the completions, the hits, the counts, and what the answer lacks, in that order.
fn list_lines(results: &Results, options: &SearchOptions) -> Vec<Line> {
    let mut lines: Vec<_> = results.suggestions.iter().map(suggestion_line).collect();
    for Completion { text, overview, highlights, .. } in &results.completions {
        let mut line = Line::faint("     ↺  ");
        line.choice = Some(Choice::Query(printable::line(text)));
        excerpt(text, &highlights.iter().collect::<Vec<_>>(), &mut line);
        let start: String = String::from_utf8_lossy(overview).chars().take(FIELD_CHARS).collect();
        line.push(Style::Faint, format!("  {start}").trim_end());
        lines.push(line);
    }
    for hit in &results.hits {
        lines.push(hit_line(hit, options));
        lines.extend(hit.snippets.iter().map(snippet_line));
        if !hit.explanation.is_empty() {
            lines.push(Line::faint(&format!(
                "{:8}{}",
                "",
                hit.explanation.iter().map(part).collect::<Vec<_>>().join(", ")
            )));
        }
    }
    if let Some(total) = results.total {
        let at_least = at_least(total.lower_bound);
        lines.push(Line::faint(&match results.matching_records {
            Some(records) => format!("Groups: {at_least}{}, with {records} matches", total.count),
            None => format!("Matches: {at_least}{}", total.count),
        }));
    }
    let plain = options.facets.iter().map(|_| &[][..]);
    let ranges = plain.chain(options.facet_options.iter().map(|facet| &facet.ranges[..]));
    lines
        .extend(results.facets.iter().zip(ranges).map(|(facet, ranges)| facet_line(facet, ranges)));
    for (what, coverage) in
        [("hits", &results.coverage), ("completions", &results.completion_coverage)]
    {
        let Some(Coverage { certain_hits, timed_out, failed, .. }) = coverage else { continue };
        lines.push(Line::faint(&format!(
            "This answer is partial: the first {certain_hits} {what} are certain."
        )));
        for shard in timed_out {
            lines.push(Line::faint(&format!("Shard {shard} ran out of time.")));
        }
        for failure in failed {
            lines.push(Line::faint(&format!("Shard {} failed: {}", failure.shard, failure.reason)));
        }
    }
    lines
}

fn at_least(is_lower_bound: bool) -> &'static str {
    if is_lower_bound { "at least " } else { "" }
}

/// A facet's counts in its `ranges`, or else those of its values, and then its least and greatest.
fn facet_line(facet: &Facet, ranges: &[ValueRange]) -> Line {
    let text =
        |value: &Option<v1::Value>| Some(foretype_shard::literal(value.as_ref()?)?.to_string());
    let range = |ValueRange { from, to }: &ValueRange| match (text(from), text(to)) {
        (Some(from), Some(to)) => format!("{from} to {to}"),
        (Some(from), None) => format!("from {from}"),
        (None, to) => format!("below {}", to.unwrap_or_default()),
    };
    let counted: Vec<_> = if ranges.is_empty() {
        facet.values.iter().filter_map(|it| Some((text(&it.value)?, it.count))).collect()
    } else {
        ranges.iter().map(range).zip(facet.range_counts.iter().copied()).collect()
    };
    let at_least = at_least(facet.lower_bound);
    let counted: Vec<_> =
        counted.iter().map(|(name, count)| format!("{name} ({at_least}{count})")).collect();
    let mut line = Line::faint(&format!("{}: {}", facet.field, counted.join(", ")));
    if let Some((least, greatest)) = text(&facet.least).zip(text(&facet.greatest)) {
        line.push(Style::Faint, &format!("; least {least}, greatest {greatest}"));
    }
    line
}

fn snippet_line(Snippet { text, highlights, cut_before, cut_after, .. }: &Snippet) -> Line {
    let mut line = Line::faint(if *cut_before { "        …" } else { "        " });
    let mut text = MarkedText::new(text);
    for mark in highlights {
        let Some((before, matched)) = text.pass_mark(mark.start, mark.end) else { continue };
        line.push(Style::Plain, before);
        line.push(Style::Matched, matched);
    }
    line.push(Style::Plain, text.rest());
    line.push(Style::Faint, if *cut_after { "…" } else { "" });
    line
}

/// Prints the `results` of a search with these `options`. Without colour, matches stand in brackets.
pub fn print(results: &Results, options: &SearchOptions) -> io::Result<()> {
    let mut out = io::stdout().lock();
    let colour = printable::wants_colour(out.is_terminal());
    for line in lines(results, options) {
        for Span { style, text } in line.spans {
            match (style, colour) {
                (Style::Matched, true) => write!(out, "\x1b[1;33m{text}\x1b[0m")?,
                (Style::Matched, false) => write!(out, "[{text}]")?,
                (Style::Faint, true) => write!(out, "\x1b[2m{text}\x1b[0m")?,
                _ => write!(out, "{text}")?,
            }
        }
        writeln!(out)?;
    }
    Ok(())
}

/// The text, with what was corrected marked, and what is still to be typed faint.
fn suggestion_line(suggestion: &Suggestion) -> Line {
    let mut line = Line::faint("     →  ");
    line.choice = Some(Choice::Query(printable::line(&suggestion.text)));
    let mut text = MarkedText::new(&suggestion.text);
    for mark in &suggestion.marks {
        let Some((before, marked)) = text.pass_mark(mark.start, mark.end) else { continue };
        line.push(Style::Plain, before);
        line.push(
            if mark.change() == Change::Corrected { Style::Matched } else { Style::Faint },
            marked,
        );
    }
    line.push(Style::Plain, text.rest());
    line
}

fn part(part: &ScorePart) -> String {
    let words = if part.words.is_empty() { String::new() } else { format!(" ({})", part.words) };
    format!("{:+.2} {}{words}", part.points, json::reason(part).replace('_', " "))
}

/// The score, and the record's first fields and those with a match. Of a list, only the values with
/// a match are shown.
fn hit_line(hit: &Hit, options: &SearchOptions) -> Line {
    let mut line = Line::faint(&format!("{:6.2}", hit.score));
    line.choice = Some(Choice::Record(hit.record_json.clone()));
    let record: Value = serde_json::from_str(&hit.record_json).unwrap_or_default();
    let mut values = Vec::new();
    flatten(&record, String::new(), false, &mut values);
    let mut shown = 0;
    for (at, FlatValue { path, in_list, text }) in values.iter().enumerate() {
        let value_index = value_index(path, &values[..at]);
        let marks: Vec<_> = hit
            .highlights
            .iter()
            .filter(|mark| mark.field == *path && mark.value_index == value_index)
            .collect();
        let describes_record = !in_list && !text.is_empty() && *text != hit.id;
        if !marks.is_empty() || (describes_record && shown < FIELDS_SHOWN) {
            line.push(Style::Faint, if shown == 0 { "  " } else { " · " });
            excerpt(text, &marks, &mut line);
            shown += 1;
        }
    }
    line.push(Style::Faint, &format!("  #{}", hit.id));
    if let Some(list) = hit.list_index.and_then(|list| options.lists.get(list as usize)) {
        line.push(Style::Faint, &format!(" in {}", list.collection));
    }
    if let Some(km) = hit.distance_km {
        line.push(Style::Faint, &format!("  {km:.1} km"));
    }
    if !hit.missing_words.is_empty() {
        line.push(Style::Faint, &format!("  without: {}", hit.missing_words.join(" ")));
    }
    line
}

/// One value of a record that is neither an object nor a list.
struct FlatValue {
    /// The dotted path of the value's field.
    path: String,
    in_list: bool,
    text: String,
}

/// The index by which a highlight names the value at `path` that follows the `earlier` values. The
/// engine also gives an index to a list's null or other plain value that stands on the way to `path`.
fn value_index(path: &str, earlier: &[FlatValue]) -> u32 {
    let leads_here = |other: &str| {
        path.strip_prefix(other).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
    };
    let has_index =
        |other: &&FlatValue| other.path == path || (other.in_list && leads_here(&other.path));
    earlier.iter().filter(has_index).count() as u32
}

/// Adds every value in `json` to `values`, in order.
fn flatten(json: &Value, path: String, in_list: bool, values: &mut Vec<FlatValue>) {
    match json {
        Value::Object(members) => {
            for (key, value) in members {
                let inner = if path.is_empty() { key.clone() } else { format!("{path}.{key}") };
                flatten(value, inner, in_list, values);
            }
        }
        Value::Array(items) => {
            for item in items {
                flatten(item, path.clone(), true, values);
            }
        }
        Value::Null => values.push(FlatValue { path, in_list, text: String::new() }),
        Value::String(text) => values.push(FlatValue { path, in_list, text: text.clone() }),
        other => values.push(FlatValue { path, in_list, text: other.to_string() }),
    }
}

/// Adds `text` to `line` with its matches marked, and long stretches between them left out.
fn excerpt(text: &str, marks: &[&Highlight], line: &mut Line) {
    let mut text = MarkedText::new(text);
    for mark in marks {
        let Some((before, matched)) = text.pass_mark(mark.start, mark.end) else { continue };
        match before
            .char_indices()
            .nth_back(LEAD_CHARS)
            .filter(|_| before.chars().count() > FIELD_CHARS)
        {
            Some((at, _)) => line.push(Style::Plain, &format!("…{}", &before[at..])),
            None => line.push(Style::Plain, before),
        }
        line.push(Style::Matched, matched);
    }
    let rest = text.rest();
    match rest.char_indices().nth(FIELD_CHARS) {
        Some((at, _)) => line.push(Style::Plain, &format!("{}…", &rest[..at])),
        None => line.push(Style::Plain, rest),
    }
}
