//! The records that a search box has lately shown. Most of a keystroke's hits were the last one's too.

use std::ops::Range;

use crate::forward::Token;
use crate::segment::stored::Decoded;
use crate::text::{original_length, skip_words, tokenize};
use crate::{Damage, RecordId, Segment};

const KEPT_RECORDS: usize = 12;
const KEPT_BYTES: usize = 24 << 10;

/// A word of a record, as it is written there.
pub(super) struct Word {
    /// Its place in the forward list.
    position: usize,
    /// Its value's place in the field's list, and where it is in that value.
    pub value: usize,
    pub bytes: Range<usize>,
    /// Absent if each byte is a letter.
    text: Option<Box<str>>,
}

impl Word {
    /// The byte at which its first few folded `letters` end.
    pub fn end_of(&self, letters: usize) -> usize {
        let length = self.text.as_ref().map_or(letters, |text| original_length(text, letters));
        self.bytes.end.min(self.bytes.start + length)
    }
}

pub(super) struct Showing {
    record: RecordId,
    last_shown: u64,
    pub decoded: Decoded,
    /// Those that have been highlighted.
    words: Vec<Word>,
    word_bytes: usize,
}

impl Showing {
    pub fn word(&self, position: usize) -> Option<&Word> {
        self.words.iter().find(|word| word.position == position)
    }

    /// Finds the words at some rising `positions` of the record's `tokens`. A value is cut only as far
    /// as that takes.
    pub fn find(&mut self, tokens: &[Token], positions: &[usize]) -> Result<(), Damage> {
        let (mut wanted, mut first) = (positions, 0);
        let values = tokens.chunk_by(|_, next| !next.starts());
        for (value, place) in values.zip(self.decoded.value_locations()) {
            let end = first + value.len();
            let here;
            (here, wanted) = wanted.split_at(wanted.partition_point(|&position| position < end));
            let text = if here.is_empty() { "".into() } else { self.decoded.text(&place)? };
            // Where cutting goes on, and the position of the word that comes next.
            let (mut byte, mut next) = (0, first);
            for &position in here {
                let Some(before) = position.checked_sub(next) else { continue };
                let (bytes, skipped) = skip_words(&text[byte..], before);
                byte += bytes;
                let Some(word) = tokenize(&text[byte..]).nth(before - skipped) else { break };
                let bytes = byte + word.bytes.start..byte + word.bytes.end;
                (byte, next) = (bytes.end, position + 1);
                let written = &text[bytes.clone()];
                let is_plain = written.bytes().all(|byte| byte.is_ascii_alphanumeric());
                let text = (!is_plain).then(|| written.into());
                self.words.push(Word { position, value: place.in_list, bytes, text });
                self.word_bytes += 2 * size_of::<Word>() + written.len();
            }
            if wanted.is_empty() {
                break;
            }
            first = end;
        }
        Ok(())
    }

    fn bytes(&self) -> usize {
        size_of::<Self>() + self.decoded.bytes() + self.word_bytes
    }
}

#[derive(Default)]
pub(crate) struct Shown {
    records: Vec<Showing>,
    count: u64,
}

impl Shown {
    pub(super) fn show(
        &mut self,
        segment: &Segment,
        record: RecordId,
    ) -> Result<&mut Showing, Damage> {
        self.count += 1;
        if let Some(at) = self.records.iter().position(|known| known.record == record) {
            self.records[at].last_shown = self.count;
            return Ok(&mut self.records[at]);
        }
        if self.records.len() >= KEPT_RECORDS {
            self.forget_oldest();
        }
        let (decoded, words) = (segment.read_scattered(record)?, Vec::new());
        self.records.reserve_exact(KEPT_RECORDS - self.records.len());
        let showing = Showing { record, last_shown: self.count, decoded, words, word_bytes: 0 };
        Ok(self.records.push_mut(showing))
    }

    fn forget_oldest(&mut self) {
        if let Some(at) = (0..self.records.len()).min_by_key(|&at| self.records[at].last_shown) {
            self.records.swap_remove(at);
        }
    }

    /// Forgets the oldest until the rest are small.
    pub fn trim(&mut self) {
        while self.bytes() > KEPT_BYTES {
            self.forget_oldest();
        }
    }

    pub fn bytes(&self) -> usize {
        self.records.iter().map(Showing::bytes).sum()
    }
}
