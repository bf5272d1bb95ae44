//! Cuts the part of a long text that shows a match best.

use std::cmp::Reverse;
use std::ops::Range;

use super::highlight::Highlight;
use crate::record::Object;
use crate::settings::SearchField;
use crate::text::HtmlText;

/// A stretch of one value's text, ready to show.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Snippet {
    /// The searched field.
    pub field: String,
    /// The value's index if the field holds a list, and otherwise 0.
    pub value: usize,
    /// The text, without markup and with one space for each run of white space.
    pub text: String,
    /// The parts of `text` that the typed words matched, in order.
    pub highlights: Vec<Range<usize>>,
    /// Whether the value has more text before the snippet.
    pub is_cut_before: bool,
    /// Whether the value has more text after it.
    pub is_cut_after: bool,
}

impl Snippet {
    /// The snippet of at most `length` characters that shows most of a record's `highlights` in one
    /// `field`. Without highlights, it is the beginning of the field. A field with no text has none.
    pub(super) fn of(
        record: &Object,
        field: &SearchField,
        highlights: &[Highlight],
        length: usize,
    ) -> Option<Self> {
        let in_value = |value: usize| {
            highlights.iter().filter(move |it| it.value == value && it.field == field.name)
        };
        let values = record.values(&field.name);
        let with_text = values.iter().filter(|(_, value)| !value.text().trim().is_empty());
        let (number, value) =
            with_text.min_by_key(|(number, _)| Reverse(in_value(*number).count()))?;
        let marked = in_value(*number).map(|highlight| highlight.start..highlight.end);
        let spaced = if field.html {
            let html = HtmlText::of(value.text());
            SpacedText::of(&html.text, marked.map(|bytes| html.in_text(bytes)))
        } else {
            SpacedText::of(value.text(), marked)
        };
        let window = spaced.best_window(length);
        let bytes_before = |end: usize| {
            spaced.characters[window.start..end].iter().map(|it| it.len_utf8()).sum::<usize>()
        };
        let in_window = |marked: &Range<usize>| {
            let start = marked.start.max(window.start);
            let end = marked.end.min(window.end);
            (start < end).then(|| bytes_before(start)..bytes_before(end))
        };
        Some(Self {
            field: field.name.clone(),
            value: *number,
            text: spaced.characters[window.clone()].iter().collect(),
            highlights: spaced.marked.iter().filter_map(in_window).collect(),
            is_cut_before: window.start > 0,
            is_cut_after: window.end < spaced.characters.len(),
        })
    }
}

/// A text with single spaces between its words. Places in it are counted in characters.
struct SpacedText {
    characters: Vec<char>,
    /// The highlights, in order.
    marked: Vec<Range<usize>>,
}

impl SpacedText {
    /// The `marked` bytes of `text` must be in order.
    fn of(text: &str, marked: impl Iterator<Item = Range<usize>>) -> Self {
        let mut characters = Vec::new();
        let mut origins = Vec::new();
        for (byte, character) in text.trim_end().char_indices() {
            let is_space = character.is_whitespace();
            if !is_space || characters.last().is_some_and(|&last| last != ' ') {
                characters.push(if is_space { ' ' } else { character });
                origins.push(byte);
            }
        }
        let place = |byte: usize| origins.partition_point(|&origin| origin < byte);
        Self { marked: marked.map(|it| place(it.start)..place(it.end)).collect(), characters }
    }

    /// The first stretch of at most `length` characters that has the most highlights, with these in its
    /// middle. It begins and ends with whole words where it can.
    fn best_window(&self, length: usize) -> Range<usize> {
        let reach_of = |first: usize| {
            let start = self.marked[first].start;
            let fitting = self.marked[first..].iter().take_while(|it| it.end <= start + length);
            let end = fitting.clone().last().map_or(start + length, |last| last.end);
            (Reverse(fitting.count()), start, end)
        };
        let (_, first, last) = (0..self.marked.len()).map(reach_of).min().unwrap_or_default();
        let total = self.characters.len();
        let spare = length - (last - first);
        let mut start = first.saturating_sub(spare / 2).min(total.saturating_sub(length));
        let mut end = total.min(start + length);
        let is_space = |at: &usize| self.characters.get(*at).is_none_or(|&it| it == ' ');
        if start > 0 {
            start = (start - 1..first).find(is_space).map_or(start, |space| space + 1);
        }
        end = (last.max(start + 1)..=end).rfind(is_space).unwrap_or(end);
        start..end
    }
}
