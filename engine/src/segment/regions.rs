//! Divides a segment's records into regions of the earth, so that a search with `near` can rule a record
//! out by one byte, without its location and without trigonometry.
//!
//! The regions are packed by sort-tile-recursive (Leutenegger, Lopez and Edgington, 1997). Parallels cut
//! the records into bands of equal size, and meridians cut each band likewise. So regions are small where
//! records are dense.

use std::array::from_fn;

use super::gradual::RECORDS_IN_A_SLICE;
use super::records::Records;
use crate::geo::Coordinates;
use crate::{Cost, Near, RecordId, Score};

const BANDS: usize = 15;
const REGIONS_IN_A_BAND: usize = 16;
/// The region of the records that have no location.
const NOWHERE: u8 = u8::MAX;
/// The cuts are chosen among at most so many records.
const SAMPLE: usize = 4096;
/// So many consecutive records share an entry of `best_gains`.
const RECORDS_FOR_A_GAIN: usize = 32;

/// The least box around some locations.
#[derive(Clone, Copy)]
struct Extent {
    south_west: Coordinates,
    north_east: Coordinates,
}

pub(crate) struct Regions {
    /// The latitudes at which the bands meet.
    parallels: [f32; BANDS - 1],
    /// For each band, the longitudes at which its regions meet.
    meridians: Box<[[f32; REGIONS_IN_A_BAND - 1]; BANDS]>,
    by_record: Vec<u8>,
    /// One entry for each region, which is absent if the region has no location in it.
    extents: Box<[Option<Extent>; 256]>,
    /// The gain of the first record of each run. Looking one up takes no search, as an exact gain would.
    best_gains: Vec<Score>,
}

/// The least that a record of each region costs under one geographic bias.
pub(crate) struct RegionCosts {
    pub near: Near,
    costs: Box<[Cost; 256]>,
}

impl Regions {
    /// Chooses the regions for some `records`, and places none of those yet.
    pub(super) fn begin(records: &Records) -> Self {
        let count = records.len() as usize;
        let sampled = (0..records.len()).step_by(1 + count / SAMPLE).map(RecordId);
        let mut sample: Vec<_> = sampled.filter_map(|record| records.location(record)).collect();
        let parallels = cuts(&mut sample, 0);
        let meridians = from_fn(|band| {
            let in_band = sample.len() * band / BANDS..sample.len() * (band + 1) / BANDS;
            cuts(&mut sample[in_band], 1)
        });
        Self {
            parallels,
            meridians: Box::new(meridians),
            by_record: Vec::with_capacity(count),
            extents: Box::new([None; 256]),
            best_gains: Vec::with_capacity(count.div_ceil(RECORDS_FOR_A_GAIN)),
        }
    }

    /// Places a slice of the `records`. Returns whether that was the last slice.
    pub(super) fn advance(&mut self, records: &Records) -> bool {
        let mut gain_of = records.gains_in_order();
        let left = (self.by_record.len() as u32..records.len()).map(RecordId);
        for record in left.take(RECORDS_IN_A_SLICE) {
            if record.index().is_multiple_of(RECORDS_FOR_A_GAIN) {
                self.best_gains.push(gain_of(record));
            }
            let region = records.location(record).map_or(NOWHERE, |location| self.place(location));
            self.by_record.push(region);
        }
        self.by_record.len() == records.len() as usize
    }

    /// The region of a `location`, whose extent grows to hold it.
    fn place(&mut self, location: Coordinates) -> u8 {
        let [latitude, longitude] = location;
        let band = self.parallels.iter().filter(|&&cut| cut <= latitude).count();
        let in_band = self.meridians[band].iter().filter(|&&cut| cut <= longitude).count();
        let region = band * REGIONS_IN_A_BAND + in_band;
        let Extent { south_west, north_east } = self.extents[region]
            .get_or_insert(Extent { south_west: location, north_east: location });
        *south_west = from_fn(|axis| south_west[axis].min(location[axis]));
        *north_east = from_fn(|axis| north_east[axis].max(location[axis]));
        region as u8
    }

    pub fn costs(&self, near: Near) -> RegionCosts {
        let without_location = near.cost(None);
        let cost = |extent: Option<Extent>| {
            let Some(Extent { south_west, north_east }) = extent else { return without_location };
            // A hundredth less allows for an error in the last digit of either distance.
            near.cost_at(near.point().least_km_to(south_west, north_east)) - Cost(1)
        };
        RegionCosts { near, costs: Box::new(self.extents.map(cost)) }
    }

    /// The distance of `record` costs no less than this.
    #[inline]
    pub fn least_cost(&self, record: RecordId, costs: &RegionCosts) -> Cost {
        let region = self.by_record.get(record.index());
        region.map_or(Cost::ZERO, |&region| costs.costs[usize::from(region)])
    }

    /// The gain of `record` less the cost of its distance is no more than this.
    #[inline]
    pub fn best_score(&self, record: RecordId, costs: &RegionCosts) -> Score {
        let gain = self.best_gains.get(record.index() / RECORDS_FOR_A_GAIN);
        gain.copied().unwrap_or(Score::MAX) - self.least_cost(record, costs)
    }
}

impl RegionCosts {
    pub fn bytes(&self) -> usize {
        size_of_val(&*self.costs)
    }
}

/// Sorts some `locations` along an `axis`, and gives the degrees that cut them into equal parts.
fn cuts<const CUTS: usize>(locations: &mut [Coordinates], axis: usize) -> [f32; CUTS] {
    locations.sort_unstable_by(|a, b| a[axis].total_cmp(&b[axis]));
    let first_after = |cut: usize| locations.get(locations.len() * (cut + 1) / (CUTS + 1));
    from_fn(|cut| first_after(cut).map_or(0.0, |location| location[axis]))
}
