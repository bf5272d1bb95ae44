//! Reads all that a store holds, and says what is damaged. Every method blocks.

use std::collections::HashSet;
use std::io;
use std::sync::Arc;

use crate::Store;
use crate::error::StoreError;
use crate::manifest::Manifest;
use crate::name::collection_of;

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
    /// read from the store itself, and not from a cache.
    pub fn verify(&self, collection: Option<&str>) -> Result<Vec<Finding>, StoreError> {
        let listing = self.wait(self.full_listing())?;
        let mut findings = Vec::new();
        for series in listing.series() {
            if collection.is_none_or(|name| name == collection_of(series)) {
                findings.extend(self.verify_series(series)?);
            }
        }
        match collection {
            Some(name) if findings.is_empty() => Err(self.wait(self.unknown(name))),
            _ => Ok(findings),
        }
    }

    fn verify_series(&self, series: &str) -> Result<Vec<Finding>, StoreError> {
        let kept =
            || self.wait(async { self.kept_in(&*self.listing(series).await?, series).await });
        let finding = |subject, faults| Finding { series: series.into(), subject, faults };
        let mut findings = Vec::new();
        // Generations share most of their files, and a sound file is read once.
        let mut sound = HashSet::new();
        let mut readable: Vec<Arc<Manifest>> = Vec::new();
        for generation in kept()? {
            let faults: Vec<_> = match self.wait(self.manifest(series, generation)) {
                Ok(manifest) if manifest.is_tombstone() => continue,
                Ok(manifest) => {
                    let mut faults = Vec::new();
                    for file in manifest.files() {
                        if !sound.contains(&file) {
                            match self.download(&file, io::sink()) {
                                Ok(()) => _ = sound.insert(file),
                                Err(fault) => faults.push(fault),
                            }
                        }
                    }
                    readable.push(manifest);
                    faults
                }
                Err(error) => vec![error],
            };
            // A compaction may have made it garbage meanwhile.
            if faults.is_empty() || kept()?.contains(&generation) {
                findings.push(finding(format!("generation {generation}"), faults));
            }
        }
        readable.sort_by_key(|manifest| manifest.version);
        for oldest in readable {
            let faults = Vec::from_iter(self.wait(self.check_writes(&oldest)).err());
            if faults.is_empty() || kept()?.contains(&oldest.generation) {
                findings
                    .push(finding(format!("the writes after version {}", oldest.version), faults));
                break;
            }
        }
        Ok(findings)
    }
}
