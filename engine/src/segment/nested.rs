//! The filter fields of the objects in nested lists, for conditions that must hold on one object.
//!
//! These are [columns](super::columns) whose rows are objects and not records. The objects are
//! numbered list by list, and each knows the record that owns it. A segment has these sections only
//! if its settings name a nested list.

use std::ops::Range;

use rayon::prelude::*;

use super::columns::{Columns, ColumnsBuilder, object_keys};
use crate::format::{BuildError, Damage, Sections, Table, TableBuilder, Writer};
use crate::ids::RecordId;
use crate::record::{Object, Record};
use crate::settings::Settings;

pub(crate) struct Nested<'a> {
    pub columns: Columns<'a>,
    /// For each list, the record that owns each of its objects.
    owners: Table<'a, RecordId>,
}

impl<'a> Nested<'a> {
    pub fn read(sections: &mut Sections<'a>, settings: &Settings) -> Result<Option<Self>, Damage> {
        if settings.nested.is_empty() {
            return Ok(None);
        }
        Ok(Some(Self { columns: Columns::read(sections)?, owners: Table::read(sections)? }))
    }

    /// The numbers of the objects in the `list` with this number.
    pub fn objects_of(&self, list: usize) -> Range<u32> {
        let objects = self.owners.extent(list..list + 1);
        objects.start as u32..objects.end as u32
    }

    pub fn owner(&self, object: u32) -> Option<RecordId> {
        self.owners.items().get(object as usize).copied()
    }
}

pub(super) fn write(
    records: &[Record],
    settings: &Settings,
    out: &mut Writer,
) -> Result<(), BuildError> {
    if settings.nested.is_empty() {
        return Ok(());
    }
    let mut owners = TableBuilder::default();
    let mut entries = Vec::new();
    for list in &settings.nested {
        let keys_by_object = |record: &Record| -> Vec<_> {
            let objects = Object::parse(&record.json).unwrap_or_default().objects(list);
            objects.iter().map(|it| object_keys(it, settings.fields_in(list), settings)).collect()
        };
        let by_record: Vec<_> = records.par_iter().map(keys_by_object).collect();
        for (owner, objects) in (0..).map(RecordId).zip(by_record) {
            for keys in objects {
                let row = RecordId(owners.items.len() as u32);
                entries.extend(keys.into_iter().map(|key| (key, row)));
                owners.items.push(owner);
            }
        }
        owners.end_row();
    }
    ColumnsBuilder::of_entries(entries).write(out)?;
    owners.write(out, "nested objects")
}
