//! The values of the filter fields, from value to records for filters and back for facets.
//!
//! All fields share one sorted table of keys. A key is the field's number and then the value, in a
//! form whose bytes sort as the values do, so any comparison selects a range of keys.

use std::ops::Range;

use rayon::prelude::*;

use super::least_keys::LeastKeys;
use crate::format::{BuildError, Damage, Sections, Table, TableBuilder, Writer};
use crate::ids::RecordId;
use crate::record::{Literal, Object, Record, distinct_values};
use crate::settings::Settings;

#[derive(Clone, Copy)]
pub(crate) struct Columns<'a> {
    keys: Table<'a, u8>,
    /// For each key, the records that have it.
    records_by_key: Table<'a, RecordId>,
    /// For each record, the numbers of its keys.
    keys_by_record: Table<'a, u32>,
}

/// Where a value falls among the keys of a field.
pub(crate) struct KeysAround {
    /// The keys of the value's type.
    pub same_type: Range<usize>,
    /// The key that equals the value, or an empty range where that key would be.
    pub equal: Range<usize>,
}

impl<'a> Columns<'a> {
    pub fn read(sections: &mut Sections<'a>) -> Result<Self, Damage> {
        Ok(Self {
            keys: Table::read(sections)?,
            records_by_key: Table::read(sections)?,
            keys_by_record: Table::read(sections)?,
        })
    }

    /// The numbers of the keys that start with `prefix`.
    fn with_prefix(&self, prefix: &[u8]) -> Range<usize> {
        self.keys.partition_point(|key| key < prefix)
            ..self.keys.partition_point(|key| key < prefix || key.starts_with(prefix))
    }

    /// The keys of the filter field at `field`.
    pub fn of_field(&self, field: usize) -> Range<usize> {
        self.with_prefix(&[field as u8])
    }

    /// The keys of `field` that `value` can be compared with.
    pub fn around(&self, field: usize, value: &Literal) -> KeysAround {
        let key = key(field, value);
        let start = self.keys.partition_point(|other| other < &key[..]);
        let is_present = self.keys.row(start) == key;
        // The first two bytes of a key are its field and its type.
        KeysAround {
            same_type: self.with_prefix(&key[..2]),
            equal: start..start + usize::from(is_present),
        }
    }

    /// The bytes of the value of `key`, which sort as the values do.
    pub fn sortable(&self, key: usize) -> &'a [u8] {
        self.keys.row(key).get(1..).unwrap_or_default()
    }

    pub fn value(&self, key: usize) -> Option<Literal> {
        Literal::from_sortable(self.sortable(key))
    }

    /// The records that hold any of `keys`, key by key.
    pub fn records_with(&self, keys: Range<usize>) -> &'a [RecordId] {
        self.records_by_key.rows(keys)
    }

    /// The numbers of the keys that `record` has.
    pub fn keys_of(&self, record: RecordId) -> &'a [u32] {
        self.keys_by_record.row(record.index())
    }
}

/// One filter field.
#[derive(Clone)]
pub(crate) struct Column<'a> {
    pub(super) columns: &'a Columns<'a>,
    pub least_keys: &'a LeastKeys,
    /// The numbers of the field's keys, which are in the order of its values.
    pub keys: Range<u32>,
}

impl Column<'_> {
    /// The key of the least value that `record` has in the field.
    #[inline]
    pub fn least(&self, record: RecordId) -> Option<u32> {
        Some(self.keys.start + self.least_keys.index_of(record)?)
    }

    /// The key of the greatest value that `record` has in the field.
    pub fn greatest(&self, record: RecordId) -> Option<u32> {
        if self.least_keys.is_single_valued {
            return self.least(record);
        }
        let mut keys = self.columns.keys_of(record).iter().copied();
        keys.rfind(|&key| key < self.keys.end).filter(|&key| key >= self.keys.start)
    }

    /// The key whose value has these `sortable` bytes.
    pub fn find(&self, sortable: &[u8]) -> Option<u32> {
        let field = *self.columns.keys.row(self.keys.start as usize).first()?;
        let wanted = [&[field], sortable].concat();
        let key = self.columns.keys.partition_point(|key| key < &wanted[..]);
        let is_found = self.keys.contains(&(key as u32)) && self.columns.keys.row(key) == wanted;
        is_found.then_some(key as u32)
    }
}

fn key(field: usize, value: &Literal) -> Vec<u8> {
    let mut key = vec![field as u8];
    value.write_sortable(&mut key);
    key
}

#[derive(Default)]
pub(super) struct ColumnsBuilder {
    keys: TableBuilder<u8>,
    records_by_key: TableBuilder<RecordId>,
    keys_by_record: TableBuilder<u32>,
}

impl ColumnsBuilder {
    pub fn of(records: &[Record], settings: &Settings) -> Self {
        if settings.filter.is_empty() {
            return Self::default();
        }
        let numbered = records.par_iter().enumerate();
        let entries = numbered
            .flat_map_iter(|(number, record)| {
                record_keys(record, settings)
                    .into_iter()
                    .map(move |key| (key, RecordId(number as u32)))
            })
            .collect();
        Self::of_entries(entries)
    }

    /// The columns in which each of some keys belongs to a row.
    pub fn of_entries(mut entries: Vec<(Vec<u8>, RecordId)>) -> Self {
        let mut columns = Self::default();
        entries.par_sort_unstable();
        entries.dedup();
        let mut keys_by_record = Vec::with_capacity(entries.len());
        for (number, same) in (0..).zip(entries.chunk_by(|(a, _), (b, _)| a == b)) {
            let (key, _) = &same[0];
            columns.keys.push_row(key);
            columns.records_by_key.items.extend(same.iter().map(|&(_, record)| record));
            columns.records_by_key.end_row();
            keys_by_record.extend(same.iter().map(|&(_, record)| (record, number)));
        }
        keys_by_record.par_sort_unstable();
        columns.keys_by_record = TableBuilder::of_sorted(
            keys_by_record.into_iter().map(|(record, key)| (record.index(), key)),
        );
        columns
    }

    pub fn write(&self, out: &mut Writer) -> Result<(), BuildError> {
        self.keys.write(out, "bytes of distinct filter values")?;
        self.records_by_key.write(out, "filter values")?;
        self.keys_by_record.write(out, "filter values")
    }
}

fn record_keys(record: &Record, settings: &Settings) -> Vec<Vec<u8>> {
    let Ok(object) = Object::parse(&record.json) else { return Vec::new() };
    // A record that came in before routing was set may have several values in that field. It is in
    // the shard of none of them, so it must pass a filter for none of them.
    let is_misfit = |field: &str| {
        settings.route.as_deref() == Some(field)
            && distinct_values(&object, field, settings.types.get(field).copied()).len() > 1
    };
    let fields = settings.filter.iter().map(String::as_str).enumerate();
    object_keys(&object, fields.filter(|(_, field)| !is_misfit(field)), settings)
}

/// The keys of an `object`'s values in some filter `fields`, each of which comes with its number and
/// its path in the object.
pub(super) fn object_keys<'f>(
    object: &Object,
    fields: impl Iterator<Item = (usize, &'f str)>,
    settings: &Settings,
) -> Vec<Vec<u8>> {
    let mut keys = Vec::new();
    for (field, path) in fields {
        let declared = settings.types.get(&settings.filter[field]).copied();
        object.each_value(path, &mut |_, _, value| {
            keys.extend(Literal::of(&value, declared).map(|value| key(field, &value)));
        });
    }
    keys
}
