//! A range-minimum tree: an array, under layers that hold the minimum of each block of the layer
//! below.
//!
//! It is a static segment tree with wide nodes. With blocks of 2 in place of 16, it would be:
//!
//! ```text
//! layer 2    2           1
//! layer 1    4     2     1     6
//! layer 0    7  4  2  9  8  1  6  6
//! ```
//!
//! Any slice of the array is covered by a few entries of each layer, so its least value is found
//! without reading it all. [`OrderedUnion`](super::OrderedUnion) uses that to read slices in order.

use super::container::{Sections, Writer};
use super::error::{BuildError, Damage};
use super::packed::Packed;

/// How many entries of one layer an entry of the layer above covers. Sixteen fit in a cache line.
pub(super) const FANOUT: usize = 16;
/// Eight layers of sixteen-fold blocks cover 2³² values, which is the most that an array holds.
const LAYERS: usize = 8;

#[derive(Clone, Copy)]
pub(crate) struct RangeMinTree<'a> {
    values: Packed<'a>,
    /// The minimum of every [`FANOUT`] values, then of every so many of those, and so on.
    above: Packed<'a>,
    /// Where each layer ends in `above`. Layer 0 is `values`, so its end here is 0.
    ends: [u32; LAYERS],
}

impl<'a> RangeMinTree<'a> {
    pub fn read(sections: &mut Sections<'a>) -> Result<Self, Damage> {
        let values = Packed::read(sections)?;
        let above = Packed::read(sections)?;
        let mut ends = [0; LAYERS];
        let mut length = values.len();
        for layer in 1..LAYERS {
            length = length.div_ceil(FANOUT);
            ends[layer] = ends[layer - 1] + length as u32;
        }
        Ok(Self { values, above, ends })
    }

    pub fn write(
        values: impl Iterator<Item = u32> + Clone,
        out: &mut Writer,
        what: &'static str,
    ) -> Result<(), BuildError> {
        Packed::write(values.clone(), out, what)?;
        let mut layers = vec![block_minima(values)];
        for below in 0..LAYERS - 2 {
            layers.push(block_minima(layers[below].iter().copied()));
        }
        Packed::write(layers.iter().flatten().copied(), out, what)
    }

    pub fn values(&self) -> Packed<'a> {
        self.values
    }

    pub(super) fn layer(&self, layer: usize) -> Packed<'a> {
        match layer {
            0 => self.values,
            _ => self.above.slice(self.ends[layer - 1] as usize..self.ends[layer] as usize),
        }
    }
}

/// The minimum of each block of [`FANOUT`] values.
fn block_minima(values: impl Iterator<Item = u32>) -> Vec<u32> {
    let mut minima: Vec<u32> = Vec::new();
    // Callers pass flattened iterators, which `for_each` runs faster than `for` does.
    values.enumerate().for_each(|(at, value)| match minima.get_mut(at / FANOUT) {
        Some(least) => *least = value.min(*least),
        None => minima.push(value),
    });
    minima
}
