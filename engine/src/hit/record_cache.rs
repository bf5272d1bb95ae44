//! A least-recently-used cache of the records that a search box has shown, decoded.
//!
//! Most hits of a keystroke were hits of the previous keystroke too.

use std::ops::Range;
use std::sync::Arc;

use crate::forward::Token;
use crate::segment::stored::Decoded;
use crate::text::{HtmlText, original_length};
use crate::{Damage, RecordId, Segment, Settings};

/// This is a little more than the usual page of ten hits.
const MAX_RECORDS: usize = 12;
/// Every open search box has a cache, so the cache is trimmed to this size after each keystroke.
const MAX_BYTES: usize = 24 << 10;

/// A word of a record, located in the record's original text.
pub(super) struct LocatedWord {
    /// The word's position in the forward list.
    position: usize,
    /// The index of the word's value in the field's list.
    pub value: usize,
    /// Where the word is in that value's text.
    bytes: Range<usize>,
    /// The word as it is written. This is absent if each of its bytes is one letter.
    text: Option<Box<str>>,
    /// The way from the value's text to the value, if the field holds HTML.
    html: Option<Arc<HtmlText>>,
}

impl LocatedWord {
    /// The bytes of the value that give the word's folded letters from `first` on, up to `end` or
    /// else to the end of the word.
    pub fn bytes_of(&self, first: usize, end: Option<usize>) -> Range<usize> {
        self.in_value(self.in_text(first, end))
    }

    /// The same for the first `numerator / denominator` of the characters that give some `letters`.
    pub fn share_of(
        &self,
        letters: Range<usize>,
        numerator: usize,
        denominator: usize,
    ) -> Range<usize> {
        let bytes = self.in_text(letters.start, Some(letters.end));
        let share = |count: usize| (count * numerator).div_ceil(denominator);
        let length = match &self.text {
            None => share(bytes.len()),
            Some(text) => {
                let written = &text[bytes.start - self.bytes.start..bytes.end - self.bytes.start];
                written.chars().take(share(written.chars().count())).map(char::len_utf8).sum()
            }
        };
        self.in_value(bytes.start..bytes.start + length)
    }

    fn in_text(&self, first: usize, end: Option<usize>) -> Range<usize> {
        let after = |letters: usize| {
            let length = self.text.as_ref().map_or(letters, |text| original_length(text, letters));
            self.bytes.end.min(self.bytes.start + length)
        };
        after(first)..end.map_or(self.bytes.end, after)
    }

    fn in_value(&self, bytes: Range<usize>) -> Range<usize> {
        match &self.html {
            Some(html) if !bytes.is_empty() => html.original(bytes),
            _ => bytes,
        }
    }
}

pub(super) struct CachedRecord {
    record: RecordId,
    /// The cache's clock when the record was last used.
    last_used: u64,
    pub decoded: Decoded,
    /// The words that have been highlighted so far.
    words: Vec<LocatedWord>,
    word_bytes: usize,
}

impl CachedRecord {
    pub fn word(&self, position: usize) -> Option<&LocatedWord> {
        self.words.iter().find(|word| word.position == position)
    }

    /// Locates the words at some rising `positions` of the record's `tokens`. A value is tokenized
    /// only as far as that takes.
    pub fn locate_words(
        &mut self,
        settings: &Settings,
        tokens: &[Token],
        positions: &[usize],
    ) -> Result<(), Damage> {
        let analyzer = settings.features.analyzer();
        let mut wanted = positions;
        let mut value_start = 0;
        let values = tokens.chunk_by(|_, next| !next.starts());
        for (value, stored) in values.zip(self.decoded.value_locations()) {
            let value_end = value_start + value.len();
            let count = wanted.partition_point(|&position| position < value_end);
            let (in_value, later) = wanted.split_at(count);
            let raw = if in_value.is_empty() { "".into() } else { self.decoded.text(&stored)? };
            let is_html = settings.search.get(value[0].field()).is_some_and(|field| field.html);
            let html = (is_html && !raw.is_empty()).then(|| Arc::new(HtmlText::of(&raw)));
            self.word_bytes += html.as_ref().map_or(0, |html| html.bytes());
            let text = html.as_ref().map_or(&*raw, |html| &html.text);
            // The tokenizer goes on from `byte`, and the next word there has `next_position`.
            let mut byte = 0;
            let mut next_position = value_start;
            for &position in in_value {
                // Two steps may match the same word, which has then been located already.
                let Some(words_before) = position.checked_sub(next_position) else { continue };
                let (skipped_bytes, skipped_words) =
                    analyzer.skip_words(&text[byte..], words_before);
                byte += skipped_bytes;
                let Some(word) = analyzer.tokenize(&text[byte..]).nth(words_before - skipped_words)
                else {
                    break;
                };
                let bytes = byte + word.bytes.start..byte + word.bytes.end;
                byte = bytes.end;
                next_position = position + 1;
                let written = &text[bytes.clone()];
                let is_plain = written.bytes().all(|byte| byte.is_ascii_alphanumeric());
                let text = (!is_plain).then(|| written.into());
                self.words.push(LocatedWord {
                    position,
                    value: stored.in_list,
                    bytes,
                    text,
                    html: html.clone(),
                });
                self.word_bytes += 2 * size_of::<LocatedWord>() + written.len();
            }
            if later.is_empty() {
                break;
            }
            wanted = later;
            value_start = value_end;
        }
        Ok(())
    }

    fn bytes(&self) -> usize {
        size_of::<Self>() + self.decoded.bytes() + self.word_bytes
    }
}

#[derive(Default)]
pub(crate) struct RecordCache {
    records: Vec<CachedRecord>,
    /// The number of uses so far.
    clock: u64,
}

impl RecordCache {
    /// The decoded `record`, from the cache or else from the `segment`.
    pub(super) fn get(
        &mut self,
        segment: &Segment,
        record: RecordId,
    ) -> Result<&mut CachedRecord, Damage> {
        self.clock += 1;
        if let Some(index) = self.records.iter().position(|cached| cached.record == record) {
            self.records[index].last_used = self.clock;
            return Ok(&mut self.records[index]);
        }
        if self.records.len() >= MAX_RECORDS {
            self.evict_oldest();
        }
        let cached = CachedRecord {
            record,
            last_used: self.clock,
            decoded: segment.read_scattered(record)?,
            words: Vec::new(),
            word_bytes: 0,
        };
        self.records.reserve_exact(MAX_RECORDS - self.records.len());
        Ok(self.records.push_mut(cached))
    }

    fn evict_oldest(&mut self) {
        let oldest = (0..self.records.len()).min_by_key(|&index| self.records[index].last_used);
        if let Some(index) = oldest {
            self.records.swap_remove(index);
        }
    }

    /// Evicts the oldest records until the rest fit in [`MAX_BYTES`].
    pub fn trim(&mut self) {
        while self.bytes() > MAX_BYTES {
            self.evict_oldest();
        }
    }

    pub fn bytes(&self) -> usize {
        self.records.iter().map(CachedRecord::bytes).sum()
    }
}
