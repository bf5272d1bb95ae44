//! What ranking needs of each record without decoding it: id, weight, gain and location.
//!
//! Records are numbered by falling weight, so weights are run-length encoded: the weights 9, 9, 4,
//! 4, 4 are stored as the distinct weights `[9, 4]` and their first records `[0, 2]`. A record's
//! *gain* is the points that its weight adds to its score, and gains are stored in the same way.

use std::ops::Range;

use rayon::prelude::*;

use crate::format::{BuildError, Damage, Packed, Sections, Table, TableBuilder, Writer};
use crate::geo::Coordinates;
use crate::ids::RecordId;
use crate::prefetch::prefetch;
use crate::record::Record;
use crate::score::Score;
use crate::settings::Settings;

/// Every sixteenth record has the index of its weight stored, so finding a weight scans no more
/// than a cache line of `weight_firsts`.
const STRIDE: usize = 16;

#[derive(Clone, Copy)]
pub(super) struct Ids<'a> {
    texts: Table<'a, u8>,
    /// Every record, in the order of the ids.
    in_order: Packed<'a>,
}

impl<'a> Ids<'a> {
    pub fn read(sections: &mut Sections<'a>) -> Result<Self, Damage> {
        Ok(Self { texts: Table::read(sections)?, in_order: Packed::read(sections)? })
    }

    pub fn len(&self) -> u32 {
        self.texts.len() as u32
    }

    fn of(&self, record: RecordId) -> &'a str {
        std::str::from_utf8(self.texts.row(record.index())).unwrap_or_default()
    }

    /// How many ids are less than `id`.
    fn rank(&self, id: &str) -> usize {
        self.in_order.partition_point(|record| self.texts.row(record as usize) < id.as_bytes())
    }

    pub fn find(&self, id: &str) -> Option<RecordId> {
        self.in_order.get(self.rank(id)).map(RecordId).filter(|&record| self.of(record) == id)
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Records<'a> {
    ids: Ids<'a>,
    /// Each distinct weight, falling, and its first record.
    weights: &'a [f64],
    weight_firsts: &'a [RecordId],
    /// For every [`STRIDE`]th record, the index of its weight.
    weight_samples: &'a [u32],
    /// Each distinct gain, falling, and its first record. Gains are rounded, so there are far fewer
    /// of them than of weights, and searching them misses the cache less.
    gains: &'a [i32],
    gain_firsts: &'a [RecordId],
    /// Latitudes and longitudes: not a number where unknown, and empty if the collection has none.
    locations: &'a [Coordinates],
}

impl<'a> Records<'a> {
    pub fn read(sections: &mut Sections<'a>) -> Result<Self, Damage> {
        Ok(Self {
            ids: Ids::read(sections)?,
            weights: sections.next()?,
            weight_firsts: sections.next()?,
            weight_samples: sections.next()?,
            gains: sections.next()?,
            gain_firsts: sections.next()?,
            locations: sections.next()?,
        })
    }

    pub fn len(&self) -> u32 {
        self.ids.len()
    }

    pub fn id(&self, record: RecordId) -> &'a str {
        self.ids.of(record)
    }

    /// Asks for the ids and the weights of some `records`.
    pub fn prefetch(&self, records: impl Iterator<Item = RecordId> + Clone) {
        for record in records.clone() {
            self.ids.texts.prefetch_offset(record.index());
            prefetch(self.weight_samples.get(record.index() / STRIDE));
        }
        for record in records {
            prefetch(self.ids.texts.row(record.index()).first());
            prefetch(self.weights.get(self.sampled_weight(record)));
            prefetch(self.weight_firsts.get(self.sampled_weight(record) + 1));
        }
    }

    /// The index in `weights` for the latest sampled record that is not after `record`.
    fn sampled_weight(&self, record: RecordId) -> usize {
        self.weight_samples.get(record.index() / STRIDE).map_or(0, |&index| index as usize)
    }

    pub fn find(&self, id: &str) -> Option<RecordId> {
        self.ids.find(id)
    }

    /// Where `id` stands in the order of the ids. The range is empty if no record has that id.
    pub fn ranks_of_id(&self, id: &str) -> Range<usize> {
        let rank = self.ids.rank(id);
        let exists =
            self.ids.in_order.get(rank).is_some_and(|record| self.id(RecordId(record)) == id);
        rank..rank + usize::from(exists)
    }

    /// The records that have these `ranks` in the order of the ids.
    pub fn with_id_ranks(&self, ranks: Range<usize>) -> impl Iterator<Item = RecordId> {
        self.ids.in_order.slice(ranks).iter().map(RecordId)
    }

    /// The records whose ids are greater than `id`, in the order of those.
    pub fn after(&self, id: &str) -> impl Iterator<Item = RecordId> {
        self.ids.in_order.after(self.ranks_of_id(id).end).iter().map(RecordId)
    }

    pub fn weight(&self, record: RecordId) -> f64 {
        self.weights.get(self.heavier_weights(record)).copied().unwrap_or_default()
    }

    /// How many distinct weights are greater than that of `record`.
    pub fn heavier_weights(&self, record: RecordId) -> usize {
        let near = self.sampled_weight(record);
        let later = self
            .weight_firsts
            .iter()
            .skip(near + 1)
            .take(STRIDE)
            .take_while(|&&first| first <= record);
        near + later.count()
    }

    pub fn location(&self, record: RecordId) -> Option<Coordinates> {
        self.locations.get(record.index()).copied().filter(|[latitude, _]| !latitude.is_nan())
    }

    pub fn best_gain(&self) -> Score {
        Score(self.gains.first().copied().unwrap_or_default())
    }

    /// A function that gives the gains of records, which must be asked for in rising order.
    pub fn gains_in_order(&self) -> impl FnMut(RecordId) -> Score + use<'a> {
        let Self { gains, gain_firsts, .. } = *self;
        let mut run = 0;
        move |record| {
            while gain_firsts.get(run + 1).is_some_and(|&first| first <= record) {
                run += 1;
            }
            Score(gains.get(run).copied().unwrap_or_default())
        }
    }

    /// The first record whose gain is not `enough`, given that a greater gain is enough too.
    pub fn first_with_gain_below(&self, enough: impl Fn(Score) -> bool) -> RecordId {
        self.first_of(self.gain_firsts, self.gains.partition_point(|&gain| enough(Score(gain))))
    }

    /// The first record whose weight is not `enough`, given that a greater weight is enough too.
    pub fn first_with_weight_below(&self, enough: impl Fn(f64) -> bool) -> RecordId {
        self.first_of(self.weight_firsts, self.weights.partition_point(|&weight| enough(weight)))
    }

    fn first_of(&self, firsts: &[RecordId], index: usize) -> RecordId {
        firsts.get(index).copied().unwrap_or(RecordId(self.len()))
    }
}

pub(super) fn write_ids(records: &[Record], out: &mut Writer) -> Result<(), BuildError> {
    let mut ids = TableBuilder::default();
    for record in records {
        ids.push_row(record.id.as_bytes());
    }
    let mut in_order: Vec<_> = (0..records.len() as u32).map(RecordId).collect();
    // A stable sort, because it merges the runs of equal weight, which are in order already.
    in_order.par_sort_by_key(|record| ids.view().row(record.index()));
    ids.write(out, "bytes of ids")?;
    Packed::write(in_order.iter().map(|record| record.0), out, "records")
}

pub(super) fn write(
    records: &[Record],
    settings: &Settings,
    out: &mut Writer,
) -> Result<(), BuildError> {
    write_ids(records, out)?;
    let mut weights = Vec::new();
    let mut weight_firsts = Vec::new();
    let mut weight_samples = Vec::new();
    let mut gains = Vec::new();
    let mut gain_firsts = Vec::new();
    for (number, record) in (0..).map(RecordId).zip(records) {
        if weights.last() != Some(&record.weight) {
            weights.push(record.weight);
            weight_firsts.push(number);
            let gain = Score::gain(record.weight, settings.costs.gain).0;
            if gains.last() != Some(&gain) {
                gains.push(gain);
                gain_firsts.push(number);
            }
        }
        if number.index().is_multiple_of(STRIDE) {
            weight_samples.push(weights.len() as u32 - 1);
        }
    }
    let located = records.iter().filter(|_| settings.location.is_some());
    let locations: Vec<_> =
        located.map(|record| record.location.unwrap_or([f32::NAN; 2])).collect();
    out.section(&weights)?;
    out.section(&weight_firsts)?;
    out.section(&weight_samples)?;
    out.section(&gains)?;
    out.section(&gain_firsts)?;
    out.section(&locations)
}
