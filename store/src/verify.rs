//! Reads all that a store holds, and says what is damaged.

use std::io;
use std::sync::Arc;

use crate::{Manifest, Store, StoreError, collection_of};

/// The outcome of checking one generation, or one write log.
#[derive(Debug)]
pub struct Finding {
    /// The series that it belongs to.
    pub series: String,
    /// What was checked, in words.
    pub subject: String,
    /// What is wrong with it.
    pub faults: Vec<StoreError>,
}

impl Store {
    /// Checks every kept generation and every kept write, of one collection or of all. Files are
    /// read from the store itself, and not from a cache. This blocks.
    pub fn verify(&self, collection: Option<&str>) -> Result<Vec<Finding>, StoreError> {
        let (listing, mut findings) = (self.wait(self.listing())?, Vec::new());
        for series in listing
            .series()
            .filter(|series| collection.is_none_or(|name| name == collection_of(series)))
        {
            let mut oldest: Option<Arc<Manifest>> = None;
            let mut note = |subject, faults| {
                findings.push(Finding { series: series.clone(), subject, faults })
            };
            for &generation in listing.generations(series) {
                let faults = match self.wait(self.manifest(series, generation)) {
                    Ok(dropped) if dropped.contents.is_none() => continue,
                    Ok(manifest) => {
                        let faults = manifest
                            .files()
                            .iter()
                            .filter_map(|file| self.download(file, io::sink()).err())
                            .collect();
                        oldest = oldest
                            .into_iter()
                            .chain([manifest])
                            .min_by_key(|manifest| manifest.version);
                        faults
                    }
                    Err(error) => vec![error],
                };
                // A compaction may have removed it meanwhile.
                if self.wait(self.listing())?.generations(series).contains(&generation) {
                    note(format!("generation {generation}"), faults);
                } else {
                    oldest.take_if(|oldest| oldest.generation == generation);
                }
            }
            if let Some(oldest) = oldest {
                let read = self
                    .wait(self.head(&oldest))
                    .and_then(|head| self.replay(&oldest, head, |_| Ok(())));
                note(
                    format!("the writes after version {}", oldest.version),
                    read.err().into_iter().collect(),
                );
            }
        }
        match collection.filter(|_| findings.is_empty()) {
            Some(name) => Err(self.wait(self.unknown(name))),
            None => Ok(findings),
        }
    }
}
