//! Forward lists: each record's terms, in the order in which they stand (Ji §4.1).

use super::token::Token;
use crate::class::{FIELD_GROUPS, field_group};
use crate::format::{Damage, Sections, Table};
use crate::ids::RecordId;
use crate::score::Score;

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

    /// For each field group, 1 if some record has several values in it, and otherwise 0.
    pub(crate) fn multi_valued_groups(self) -> [u8; FIELD_GROUPS] {
        let mut has_lists = [0; FIELD_GROUPS];
        for (_, tokens) in self.iter() {
            for [_, next] in tokens
                .array_windows()
                .filter(|[a, b]| b.starts() && field_group(a.field()) == field_group(b.field()))
            {
                has_lists[field_group(next.field())] = 1;
            }
        }
        has_lists
    }

    /// Every record with its words.
    pub fn iter(self) -> impl Iterator<Item = (RecordId, &'a [Token])> {
        (0..self.0.len() as u32).map(RecordId).map(move |record| (record, self.get(record).1))
    }
}
