//! The low-level file format that segments and models share.
//!
//! A file is a [container] of little-endian arrays, which is [mapped](mapped_file) and read in
//! place. Three structures are built from those arrays: a bit-[packed] array of numbers, a [table]
//! of rows of differing lengths, and a [range-minimum tree](range_min), whose slices an
//! [ordered union](ordered_union) reads in rising order.
//!
//! Opening a file does not read all of it, so a reader may meet damaged bytes. Readers therefore
//! check their indexes, and give an empty or a wrong answer where slicing would panic.

mod container;
mod error;
mod mapped_file;
mod ordered_union;
mod packed;
mod range_min;
mod table;

pub(crate) use container::{Sections, Writer};
pub use error::{BuildError, Damage, SegmentError};
pub use mapped_file::MappedFile;
pub(crate) use mapped_file::SMALL_BYTES;
pub(crate) use ordered_union::OrderedUnion;
pub(crate) use packed::{BitWriter, Packed, bits_from, width};
pub(crate) use range_min::RangeMinTree;
pub(crate) use table::{Table, TableBuilder};
