//! Reads the forward index. A record's row is its gain, followed by a token for each of its words.

use super::token::Token;
use crate::class::{FIELD_GROUPS, field_group};
use crate::format::{Damage, Sections, Table};
use crate::ids::RecordId;
use crate::score::Score;

/// The rows of all records, by record number.
#[derive(Clone, Copy)]
pub(crate) struct ForwardIndex<'a>(pub Table<'a, Token>);

impl<'a> ForwardIndex<'a> {
    pub fn read(sections: &mut Sections<'a>) -> Result<Self, Damage> {
        Table::read(sections).map(Self)
    }

    /// The record's gain and its words.
    pub fn get(&self, record: RecordId) -> (Score, &'a [Token]) {
        match self.0.row(record.index()) {
            [header, tokens @ ..] => (header.header_gain(), tokens),
            [] => (Score(0), &[]),
        }
    }

    /// The record's words.
    #[inline]
    pub fn tokens(&self, record: RecordId) -> &'a [Token] {
        let (_, tokens) = self.get(record);
        tokens
    }

    /// The points that the record gains from its weight.
    pub fn gain(&self, record: RecordId) -> Score {
        let (gain, _) = self.get(record);
        gain
    }

    /// For each field group, 1 if some record has several values in it, and otherwise 0.
    pub(crate) fn multi_valued_groups(self) -> [u8; FIELD_GROUPS] {
        let mut is_multi_valued = [0; FIELD_GROUPS];
        for (_, tokens) in self.iter() {
            for [previous, token] in tokens.array_windows() {
                let group = field_group(token.field());
                if token.starts() && field_group(previous.field()) == group {
                    is_multi_valued[group] = 1;
                }
            }
        }
        is_multi_valued
    }

    /// Every record with its words.
    pub fn iter(self) -> impl Iterator<Item = (RecordId, &'a [Token])> {
        (0..self.0.len() as u32).map(RecordId).map(move |record| (record, self.tokens(record)))
    }
}
