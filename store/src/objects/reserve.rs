//! A little room that a store's folder keeps in reserve. Dropping a collection frees the disk, but
//! must first write a manifest that says so.

use std::fs;

use rand::RngCore;

use super::Objects;

const NAME: &str = ".reserve";
const BYTES: usize = 256 << 10;

impl Objects {
    /// Sets the room aside, if the store is a folder and the disk has it to spare.
    pub fn keep_reserve(&self) {
        let Some(path) = self.folder().map(|folder| folder.join(NAME)) else { return };
        if path.metadata().is_ok_and(|known| known.len() == BYTES as u64) {
            return;
        }
        // Zeros would take no room on a file system that compresses.
        let mut noise = vec![0; BYTES];
        rand::rng().fill_bytes(&mut noise);
        if fs::write(&path, noise).is_err() {
            self.release_reserve();
        }
    }

    pub fn release_reserve(&self) {
        if let Some(folder) = self.folder() {
            let _ = fs::remove_file(folder.join(NAME));
        }
    }
}
