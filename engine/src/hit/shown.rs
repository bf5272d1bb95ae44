//! The records that a search box has lately shown. Most of a keystroke's hits were the last one's too.

use std::collections::VecDeque;
use std::ops::Range;

use crate::record::Object;
use crate::text::cut;
use crate::{Damage, RecordId, Segment};

const KEPT_RECORDS: usize = 12;
const KEPT_BYTES: usize = 24 << 10;

/// One value of a searched field, with its place in the field's list.
pub(super) struct Value {
    pub place: usize,
    pub text: Box<str>,
}

/// A field's values, and as many of their words as have been needed: for each, which value it is
/// in and where.
pub(super) struct Field {
    pub values: Vec<Value>,
    words: Vec<(usize, Range<usize>)>,
    /// The value and the byte at which cutting goes on.
    next: (usize, usize),
}

impl Field {
    /// The field's word with this `number`. They come in the order of its tokens.
    pub fn word(&mut self, number: usize) -> Option<(&Value, Range<usize>)> {
        while self.words.len() <= number {
            let (value, from) = self.next;
            let words =
                cut(&self.values.get(value)?.text[from..]).take(number + 1 - self.words.len());
            self.words
                .extend(words.map(|word| (value, from + word.bytes.start..from + word.bytes.end)));
            self.next =
                self.words.get(number).map_or((value + 1, 0), |(_, bytes)| (value, bytes.end));
        }
        let (value, bytes) = self.words[number].clone();
        Some((&self.values[value], bytes))
    }
}

pub(super) struct Decoded {
    record: RecordId,
    pub json: String,
    /// Those that have been highlighted, by their places among the searched fields.
    fields: Vec<(usize, Field)>,
}

impl Decoded {
    pub fn object(&self) -> Result<Object<'_>, Damage> {
        Object::parse(&self.json).map_err(|_| Damage::Malformed("a stored record"))
    }

    pub fn field(&mut self, place: usize, name: &str) -> Result<&mut Field, Damage> {
        let known =
            self.fields.iter().position(|field| field.0 == place).unwrap_or(self.fields.len());
        if known == self.fields.len() {
            let values = self.object()?.values(name).into_iter();
            let values =
                values.map(|(place, value)| Value { place, text: value.text().into() }).collect();
            self.fields.push((place, Field { values, words: Vec::new(), next: (0, 0) }));
        }
        Ok(&mut self.fields[known].1)
    }

    fn bytes(&self) -> usize {
        let parts =
            self.fields.iter().map(|(_, field)| 4 + field.values.len() + field.words.capacity());
        2 * self.json.len() + 32 * parts.sum::<usize>()
    }
}

/// The least recently shown comes first.
#[derive(Default)]
pub(crate) struct Shown(VecDeque<Decoded>);

impl Shown {
    pub(super) fn take(&mut self, segment: &Segment, record: RecordId) -> Result<Decoded, Damage> {
        match self
            .0
            .iter()
            .position(|decoded| decoded.record == record)
            .and_then(|at| self.0.remove(at))
        {
            Some(decoded) => Ok(decoded),
            None => Ok(Decoded { record, json: segment.lone_json(record)?, fields: Vec::new() }),
        }
    }

    pub(super) fn keep(&mut self, decoded: Decoded) {
        self.0.push_back(decoded);
        self.0.drain(..self.0.len().saturating_sub(KEPT_RECORDS));
    }

    /// Forgets the oldest until the rest are small.
    pub fn trim(&mut self) {
        while self.bytes() > KEPT_BYTES {
            self.0.pop_front();
        }
    }

    pub fn bytes(&self) -> usize {
        self.0.iter().map(Decoded::bytes).sum()
    }
}
