//! An array under a tree of minima, which gives the values of any slices of it in rising order
//! while touching only the blocks that it needs.

use super::container::{Sections, Writer};
use super::error::{BuildError, Damage};
use super::packed::Packed;

/// How many entries of one layer an entry of the layer above sums up. They fit a cache line.
pub(super) const FANOUT: usize = 16;
/// As many as 2³² values need.
const LAYERS: usize = 8;

#[derive(Clone, Copy)]
pub(crate) struct RangeMinTree<'a> {
    values: Packed<'a>,
    /// The minimum of every [`FANOUT`] values, then of every so many of those, and so on.
    above: Packed<'a>,
    /// Where each of those layers ends.
    ends: [u32; LAYERS],
}

impl<'a> RangeMinTree<'a> {
    pub fn read(sections: &mut Sections<'a>) -> Result<Self, Damage> {
        let (values, above) = (Packed::read(sections)?, Packed::read(sections)?);
        let (mut ends, mut length) = ([0; LAYERS], values.len());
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
        let mut layers = vec![minima(values)];
        for below in 0..LAYERS - 2 {
            layers.push(minima(layers[below].iter().copied()));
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

fn minima(values: impl Iterator<Item = u32>) -> Vec<u32> {
    let mut minima: Vec<u32> = Vec::new();
    values.enumerate().for_each(|(at, value)| match minima.get_mut(at / FANOUT) {
        Some(least) => *least = value.min(*least),
        None => minima.push(value),
    });
    minima
}
