//! A list of rows of differing lengths, stored as offsets into one array.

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

    /// Asks for the place of `row`, which has to be known before the row can be asked for.
    pub fn prefetch_offset(&self, row: usize) {
        self.offsets.prefetch(row);
    }

    /// The first row for which `is_before` is false, given that it is true of a prefix of them.
    pub fn partition_point(&self, mut is_before: impl FnMut(&[T]) -> bool) -> usize {
        let (mut low, mut high) = (0, self.len());
        while low < high {
            let middle = low.midpoint(high);
            if is_before(self.row(middle)) { low = middle + 1 } else { high = middle }
        }
        low
    }
}

pub(crate) struct TableBuilder<T> {
    /// These wrap past 2³², which `write` refuses.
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
        (self.len()..row).for_each(|_| self.end_row());
        self.items.push(item);
    }

    /// The table of items that come with their rows, in order.
    pub fn of_sorted(items: impl IntoIterator<Item = (usize, T)>) -> Self {
        let mut table = Self::default();
        items.into_iter().for_each(|(row, item)| table.push_to(row, item));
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

    /// `what` names the items, in case there are too many.
    pub fn write(&self, out: &mut Writer, what: &'static str) -> Result<(), BuildError> {
        BuildError::check(self.items.len(), u32::MAX as usize, what)?;
        Packed::write(self.offsets.iter().copied(), out, what)?;
        out.section(&self.items)
    }
}
