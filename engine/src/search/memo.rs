//! What one search leaves for the next (Ji §4.2): the records that still matched, and where each
//! scan stopped. A search that narrows an earlier one scores those records again, and resumes the
//! scans; it never looks at a record that failed before.

use std::sync::Arc;

use super::lists::Kinds;
use super::screen::Screen;
use crate::RecordId;
use crate::class::{Class, ClassSet};
use crate::fuzzy::Expansion;
use crate::query::{Lattice, Step};

pub(crate) struct Memo {
    pub lattice: Arc<Lattice>,
    /// Every record that was seen and not shown to fail.
    pub survivors: Vec<RecordId>,
    /// Whether no other record matches.
    pub is_complete: bool,
    pub(super) progress: Progress,
    pub(super) screen: Screen,
}

impl Memo {
    /// More survivors than this take longer to score again than a fresh search does.
    pub const SURVIVORS: usize = 4096;

    pub fn bytes(&self) -> usize {
        self.lattice.bytes
            + self.screen.bytes()
            + self.survivors.capacity() * size_of::<RecordId>()
            + self.progress.0.capacity() * size_of::<Scan>()
    }
}

/// Some lists of which every record before `reached` was seen.
#[derive(Clone)]
struct Scan {
    terms: Arc<Expansion>,
    kinds: Kinds,
    classes: ClassSet,
    reached: RecordId,
}

#[derive(Default)]
pub(super) struct Progress(Vec<Scan>);

impl Progress {
    /// The scans of the words that `lattice` still has.
    pub fn within(&self, lattice: &Lattice) -> Self {
        let kept =
            |scan: &&Scan| lattice.steps.iter().any(|step| Arc::ptr_eq(&step.terms, &scan.terms));
        Self(self.0.iter().filter(kept).cloned().collect())
    }

    fn of(&self, step: &Step, kinds: Kinds) -> impl Iterator<Item = &Scan> {
        self.0
            .iter()
            .filter(move |scan| Arc::ptr_eq(&scan.terms, &step.terms) && scan.kinds.contains(kinds))
    }

    /// The classes that were scanned to their ends.
    pub fn finished(&self, step: &Step, kinds: Kinds) -> ClassSet {
        let scans = self.of(step, kinds).filter(|scan| scan.reached == RecordId::END);
        scans.map(|scan| scan.classes).fold(ClassSet::EMPTY, ClassSet::or)
    }

    pub fn reached(&self, step: &Step, kinds: Kinds, class: Class) -> RecordId {
        let scans = self.of(step, kinds).filter(|scan| scan.classes.contains(class));
        scans.map(|scan| scan.reached).max().unwrap_or(RecordId::FIRST)
    }

    pub fn note(&mut self, step: &Step, kinds: Kinds, classes: ClassSet, reached: RecordId) {
        let same = |scan: &&mut Scan| {
            Arc::ptr_eq(&scan.terms, &step.terms) && scan.kinds == kinds && scan.classes == classes
        };
        match self.0.iter_mut().find(same) {
            Some(scan) => scan.reached = scan.reached.max(reached),
            None => self.0.push(Scan { terms: step.terms.clone(), kinds, classes, reached }),
        }
    }
}
