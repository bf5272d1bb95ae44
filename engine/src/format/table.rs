//! A list of rows of differing lengths, stored as offsets into one array.
//!
//! This is the compressed sparse row layout: the rows `[a, b]`, `[]` and `[c]` are stored as the
//! offsets `[0, 2, 2, 3]` and the items `[a, b, c]`.

use std::ops::Range;

use zerocopy::{FromBytes, Immutable, IntoBytes};

use super::container::{Sections, Writer};
use super::error::{BuildError, Damage};
use super::packed::Packed;

#[derive(Clone, Copy)]
pub(crate) struct Table<'a, T> {
    offsets: Packed<'a>,
    items: &'a [T],
}

impl<'a, T: FromBytes + Immutable> Table<'a, T> {
    pub fn read(sections: &mut Sections<'a>) -> Result<Self, Damage> {
        Ok(Self { offsets: Packed::read(sections)?, items: sections.next()? })
    }

    pub fn len(&self) -> usize {
        self.offsets.len().saturating_sub(1)
    }

    pub fn items(&self) -> &'a [T] {
        self.items
    }

    /// Where the items of consecutive `rows` lie among all items.
    #[inline]
    pub fn extent(&self, rows: Range<usize>) -> Range<usize> {
        match (self.offsets.get(rows.start), self.offsets.get(rows.end)) {
            (Some(start), Some(end)) => start as usize..end as usize,
            _ => 0..0,
        }
    }

    /// The items of consecutive `rows`, or none if there are no such rows.
    pub fn rows(&self, rows: Range<usize>) -> &'a [T] {
        self.items.get(self.extent(rows)).unwrap_or_default()
    }

    pub fn row(&self, row: usize) -> &'a [T] {
        self.rows(row..row + 1)
    }

    /// Prefetches the offset of `row`, which must be known before the row itself can be prefetched.
    pub fn prefetch_offset(&self, row: usize) {
        self.offsets.prefetch(row);
    }

    /// The first row for which `is_before` is false, given that it is true of a prefix of them.
    pub fn partition_point(&self, mut is_before: impl FnMut(&[T]) -> bool) -> usize {
        let mut low = 0;
        let mut high = self.len();
        while low < high {
            let middle = low.midpoint(high);
            if is_before(self.row(middle)) { low = middle + 1 } else { high = middle }
        }
        low
    }
}

pub(crate) struct TableBuilder<T> {
    /// The offsets wrap past 2³² items, and `write` refuses a table of that size.
    offsets: Vec<u32>,
    pub items: Vec<T>,
}

impl<T> Default for TableBuilder<T> {
    fn default() -> Self {
        Self { offsets: vec![0], items: Vec::new() }
    }
}

impl<T: Copy + IntoBytes + Immutable> TableBuilder<T> {
    pub fn len(&self) -> usize {
        self.offsets.len() - 1
    }

    /// Makes a row of the items pushed since the last one.
    pub fn end_row(&mut self) {
        self.offsets.push(self.items.len() as u32);
    }

    /// Adds an item to `row`, ending the rows before it.
    pub fn push_to(&mut self, row: usize, item: T) {
        while self.len() < row {
            self.end_row();
        }
        self.items.push(item);
    }

    /// Builds a table from items that each come with the number of their row, in the order of the
    /// rows.
    pub fn of_sorted(items: impl IntoIterator<Item = (usize, T)>) -> Self {
        let mut table = Self::default();
        for (row, item) in items {
            table.push_to(row, item);
        }
        table.end_row();
        table
    }

    pub fn push_row(&mut self, row: &[T]) {
        self.items.extend_from_slice(row);
        self.end_row();
    }

    pub fn append(&mut self, other: &Self) {
        let base = self.items.len() as u32;
        self.offsets.extend(other.offsets[1..].iter().map(|offset| offset.wrapping_add(base)));
        self.items.extend_from_slice(&other.items);
    }

    pub fn view(&self) -> Table<'_, T> {
        Table { offsets: Packed::unpacked(&self.offsets), items: &self.items }
    }

    /// Writes the offsets and the items. `what` names the items in the error if there are too many.
    pub fn write(&self, out: &mut Writer, what: &'static str) -> Result<(), BuildError> {
        BuildError::check(self.items.len(), u32::MAX as usize, what)?;
        Packed::write(self.offsets.iter().copied(), out, what)?;
        out.section(&self.items)
    }
}
