//! How far the posting lists of term groups have been scanned, so that a later keystroke can resume
//! the scans of the words that have not changed.

use std::sync::Arc;

use super::groups::BandSet;
use crate::RecordId;
use crate::class::{Class, ClassSet};
use crate::fuzzy::Expansion;
use crate::query::{Lattice, Step};

/// Some posting lists in which every record before `reached` has been seen.
#[derive(Clone)]
struct Scanned {
    /// The session caches expansions, so an unchanged word has the very same one at each keystroke.
    expansion: Arc<Expansion>,
    /// Which terms of the expansion the lists are for.
    bands: BandSet,
    classes: ClassSet,
    reached: RecordId,
}

impl Scanned {
    fn is_of(&self, step: &Step) -> bool {
        Arc::ptr_eq(&self.expansion, &step.terms)
    }
}

#[derive(Default)]
pub(crate) struct ScanProgress {
    scans: Vec<Scanned>,
}

impl ScanProgress {
    /// The scans of the words that `lattice` still has.
    pub fn within(&self, lattice: &Lattice) -> Self {
        let is_kept = |scan: &&Scanned| lattice.steps.iter().any(|step| scan.is_of(step));
        Self { scans: self.scans.iter().filter(is_kept).cloned().collect() }
    }

    pub fn is_empty(&self) -> bool {
        self.scans.is_empty()
    }

    pub fn bytes(&self) -> usize {
        self.scans.capacity() * size_of::<Scanned>()
    }

    /// The scans that covered all the terms of `step` that have these `bands`.
    fn covering(&self, step: &Step, bands: BandSet) -> impl Iterator<Item = &Scanned> {
        self.scans.iter().filter(move |scan| scan.is_of(step) && scan.bands.contains(bands))
    }

    /// The classes whose lists were scanned to their ends.
    pub(super) fn finished(&self, step: &Step, bands: BandSet) -> ClassSet {
        let scans = self.covering(step, bands).filter(|scan| scan.reached == RecordId::END);
        scans.map(|scan| scan.classes).fold(ClassSet::EMPTY, ClassSet::or)
    }

    /// The record before which every record in the list of one `class` has been seen.
    pub(super) fn reached(&self, step: &Step, bands: BandSet, class: Class) -> RecordId {
        let scans = self.covering(step, bands).filter(|scan| scan.classes.contains(class));
        scans.map(|scan| scan.reached).max().unwrap_or(RecordId::FIRST)
    }

    /// Notes that every record before `reached` in the lists of some `classes` has been seen.
    pub(super) fn note(
        &mut self,
        step: &Step,
        bands: BandSet,
        classes: ClassSet,
        reached: RecordId,
    ) {
        let is_same = |scan: &&mut Scanned| {
            scan.is_of(step) && scan.bands == bands && scan.classes == classes
        };
        match self.scans.iter_mut().find(is_same) {
            Some(scan) => scan.reached = scan.reached.max(reached),
            None => {
                self.scans.push(Scanned { expansion: step.terms.clone(), bands, classes, reached });
            }
        }
    }
}
