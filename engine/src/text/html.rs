//! The text of some HTML, with the way back from each of its bytes to the original.
//!
//! `<p>Caf&eacute; <b>t</b>able</p>` has the text ` Café table `. Tags, comments, scripts and styles
//! are left out. A tag that begins or ends a block leaves a space, and any other tag leaves nothing,
//! so a word may span it.

use std::ops::Range;

use html5gum::emitters::callback::{CallbackEmitter, CallbackEvent};
use html5gum::{Span, Tokenizer};

/// The elements that only change how text looks, and so may stand inside a word.
const INLINE_ELEMENTS: [&str; 27] = [
    "a", "abbr", "b", "bdi", "bdo", "big", "cite", "code", "data", "dfn", "em", "font", "i", "kbd",
    "mark", "s", "samp", "small", "span", "strike", "strong", "sub", "time", "tt", "u", "var",
    "wbr",
];
/// The elements whose contents a reader never sees.
const HIDDEN_ELEMENTS: [&str; 2] = ["script", "style"];

/// A stretch of the text, and the stretch of the original that it came from.
#[derive(Debug)]
struct Piece {
    /// Where the piece starts in the text.
    start: usize,
    original: Range<usize>,
    /// Whether the two stretches have the same bytes. Otherwise the piece has no inner places.
    is_copy: bool,
}

#[derive(Debug, Default)]
pub(crate) struct HtmlText {
    pub text: String,
    /// The pieces are in order, and none is empty.
    pieces: Vec<Piece>,
}

impl HtmlText {
    pub fn of(html: &str) -> Self {
        let mut result = Self::default();
        let mut is_hidden = false;
        let mut emitter = CallbackEmitter::new(|event: CallbackEvent<'_>, span: Span<usize>| {
            let is_among =
                |names: &[&str], name: &[u8]| names.iter().any(|it| it.as_bytes() == name);
            match event {
                CallbackEvent::String { .. } if !is_hidden => {
                    result.push_text(html, span.start..span.end);
                }
                CallbackEvent::OpenStartTag { name } | CallbackEvent::EndTag { name } => {
                    let opens = matches!(event, CallbackEvent::OpenStartTag { .. });
                    is_hidden = opens && is_among(&HIDDEN_ELEMENTS, name);
                    if !is_among(&INLINE_ELEMENTS, name) {
                        result.push(" ", span.start..span.start, false);
                    }
                }
                _ => {}
            }
            None::<()>
        });
        // Without this, a `<` inside a script would begin a tag.
        emitter.naively_switch_states(true);
        Tokenizer::new_with_emitter(html, emitter).for_each(drop);
        result
    }

    /// Appends a run of `html` that has no tags, and decodes its character references.
    fn push_text(&mut self, html: &str, bytes: Range<usize>) {
        let start = html.floor_char_boundary(bytes.start);
        let end = html.ceil_char_boundary(bytes.end).max(start);
        let mut at = start;
        while at < end {
            let rest = &html[at..end];
            let length = match rest.strip_prefix('&') {
                None => rest.find('&').unwrap_or(rest.len()),
                Some(name) => {
                    let after =
                        name.trim_start_matches(|c: char| c.is_ascii_alphanumeric() || c == '#');
                    rest.len() - after.strip_prefix(';').unwrap_or(after).len()
                }
            };
            let raw = &rest[..length];
            if raw.starts_with('&') {
                let decoded = decode_reference(raw);
                self.push(&decoded, at..at + length, decoded == raw);
            } else {
                self.push(raw, at..at + length, true);
            }
            at += length;
        }
    }

    fn push(&mut self, text: &str, original: Range<usize>, is_copy: bool) {
        if !text.is_empty() {
            self.pieces.push(Piece { start: self.text.len(), original, is_copy });
            self.text.push_str(text);
        }
    }

    /// The bytes of the original that a range of the text came from. The range must not be empty.
    pub fn original(&self, bytes: Range<usize>) -> Range<usize> {
        let holding = |byte: usize| {
            let after = self.pieces.partition_point(|piece| piece.start <= byte);
            self.pieces.get(after.checked_sub(1)?)
        };
        let place = |piece: &Piece, byte: usize, edge: usize| {
            if piece.is_copy { piece.original.start + (byte - piece.start) } else { edge }
        };
        let first = holding(bytes.start);
        let last = holding(bytes.end.saturating_sub(1));
        let start = first.map_or(0, |piece| place(piece, bytes.start, piece.original.start));
        let end = last.map_or(0, |piece| place(piece, bytes.end, piece.original.end));
        start..end
    }

    /// The bytes of the text that came from a range of the `original`.
    pub fn in_text(&self, original: Range<usize>) -> Range<usize> {
        let place = |byte: usize| {
            let number = self.pieces.partition_point(|piece| piece.original.end <= byte);
            match self.pieces.get(number) {
                Some(piece) if piece.is_copy => {
                    piece.start + byte.saturating_sub(piece.original.start)
                }
                Some(piece) => piece.start,
                None => self.text.len(),
            }
        };
        let start = place(original.start);
        let end = place(original.end).max(start);
        // The space of a block's tag takes no bytes of the original, and so may have slipped in.
        start..start + self.text.get(start..end).map_or(0, |text| text.trim_end().len())
    }

    pub fn bytes(&self) -> usize {
        self.text.capacity() + self.pieces.capacity() * size_of::<Piece>()
    }
}

/// The text that a character `reference` such as `&eacute;` stands for.
fn decode_reference(reference: &str) -> String {
    let emitter = CallbackEmitter::new(|event: CallbackEvent<'_>, _: Span<()>| match event {
        CallbackEvent::String { value } => Some(String::from_utf8_lossy(value).into_owned()),
        _ => None,
    });
    Tokenizer::new_with_emitter(reference, emitter).flatten().collect()
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::super::analyzer::Analyzer;
    use super::*;

    /// Each word of the text, with the part of the original that it came from.
    fn located(html: &str) -> Vec<(String, &str)> {
        let plain = HtmlText::of(html);
        let words = Analyzer::BASIC.tokenize(&plain.text);
        words
            .map(|word| (plain.text[word.bytes.clone()].into(), &html[plain.original(word.bytes)]))
            .collect()
    }

    #[test]
    fn markup_is_left_out_and_words_are_found_in_the_original() {
        for (html, expected) in [
            ("<p class=\"a>b\">Caf&eacute;</p><p>t<B>é</B>a", "Café=Caf&eacute; téa=t<B>é</B>a"),
            ("a<br>b<!-- c -->d", "a=a bd=b<!-- c -->d"),
            ("<script>if (a<b) c</script>x<style>p {}</style>y", "x=x y=y"),
            ("1 < 2 &amp; AT&T &#x41;b\r\nz", "1=1 2=2 AT=AT T=T Ab=&#x41;b z=z"),
            ("open <a href=\"never", "open=open"),
        ] {
            let pairs = located(html).into_iter().map(|(word, raw)| format!("{word}={raw}"));
            assert_eq!(pairs.collect::<Vec<_>>().join(" "), expected);
        }
    }

    #[test]
    fn the_way_to_the_original_leads_back() {
        let plain = HtmlText::of("<p>Caf&eacute;</p><p>t<B>é</B>a<br>b &amp; c</p>");
        for word in Analyzer::BASIC.tokenize(&plain.text) {
            assert_eq!(plain.in_text(plain.original(word.bytes.clone())), word.bytes);
        }
    }

    #[test]
    fn every_word_of_broken_markup_lies_in_the_original() {
        let pieces =
            ["<", ">", "</", "<b", "<p>", "<!--", "-->", "&", "&#", "&eacute", ";", "é", "x", "\0"];
        let more = ["\r\n", " ", "\"", "=", "<script>", "</script>", "<title>", "<![CDATA[", "保"];
        let pieces = [&pieces[..], &more].concat();
        for seed in 0..2000 {
            let rng = &mut rand_chacha::ChaCha8Rng::seed_from_u64(seed);
            let html: String = (0..12).map(|_| *pieces.choose(rng).unwrap()).collect();
            assert!(located(&html).iter().all(|(_, raw)| !raw.is_empty()), "{html:?}");
        }
    }
}
