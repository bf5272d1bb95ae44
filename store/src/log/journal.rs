//! What servers write between merges: the queries that callers submit, and those that they delete.

use std::collections::{BTreeMap, HashSet};
use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use super::{Day, log_of, query_key};
use crate::{Store, StoreError, at, names_in};

impl Store {
    fn journal(&self, collection: &str, name: &str) -> Result<PathBuf, StoreError> {
        Self::check_name(collection)?;
        Ok(self.root.join(log_of(collection)).join(name))
    }

    /// Durably adds a line. It begins with a line break too, in case a crash tore the one before.
    fn append(&self, path: &Path, line: &str) -> Result<(), StoreError> {
        let is_new = !path.exists();
        let append = || {
            path.parent().map(fs::create_dir_all).transpose()?;
            let mut file = File::options().create(true).append(true).open(path)?;
            file.write_all(format!("\n{line}\n").as_bytes())?;
            file.sync_data()
        };
        append().map_err(at(path))?;
        if is_new { self.sync_folders_above(path) } else { Ok(()) }
    }

    /// Records that somebody searched for `query`, for the next merge to count.
    pub fn submit_query(
        &self,
        collection: &str,
        query: &str,
        today: Day,
    ) -> Result<(), StoreError> {
        let path = self.journal(collection, "submitted")?.join(format!(
            "{}-{}.jsonl",
            today.0,
            std::process::id()
        ));
        self.append(&path, &serde_json::Value::from(query).to_string())
    }

    /// Keeps the query with this key out of the log from now on.
    pub fn delete_query(&self, collection: &str, key: &str) -> Result<(), StoreError> {
        if self.deleted_queries(collection)?.contains(key) {
            return Ok(());
        }
        self.append(&self.journal(collection, "deleted.txt")?, key)
    }

    /// The keys of the deleted queries.
    pub fn deleted_queries(&self, collection: &str) -> Result<HashSet<String>, StoreError> {
        let path = self.journal(collection, "deleted.txt")?;
        match fs::read(&path) {
            Ok(bytes) => Ok(String::from_utf8_lossy(&bytes)
                .lines()
                .filter_map(|line| query_key(line).ok())
                .collect()),
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(HashSet::new()),
            Err(error) => Err(at(&path)(error)),
        }
    }

    /// Visits the submitted queries beyond the `counted` bytes of each file, and moves those on.
    pub(super) fn take_submitted(
        &self,
        collection: &str,
        counted: &mut BTreeMap<String, u64>,
        mut visit: impl FnMut(&str, Day),
    ) -> Result<(), StoreError> {
        let folder = self.journal(collection, "submitted")?;
        let names = if folder.exists() { names_in(&folder)? } else { Vec::new() };
        counted.retain(|name, _| names.contains(name));
        for name in names {
            let (Some(day), path) = (day_of(&name), folder.join(&name)) else { continue };
            let offset = counted.entry(name).or_default();
            let mut read = || -> io::Result<()> {
                let (mut file, mut line) = (BufReader::new(File::open(&path)?), Vec::new());
                file.seek(SeekFrom::Start(*offset))?;
                // A line with no end is still being written, and one that is not JSON was torn.
                while file.read_until(b'\n', &mut line)? > 0 && line.ends_with(b"\n") {
                    serde_json::from_slice::<String>(&line)
                        .iter()
                        .for_each(|query| visit(query, day));
                    *offset += line.len() as u64;
                    line.clear();
                }
                Ok(())
            };
            read().map_err(at(&path))?;
        }
        Ok(())
    }

    /// Removes the files that are wholly `counted` and too old for any server to be writing to.
    pub(super) fn tidy_submitted(
        &self,
        collection: &str,
        counted: &BTreeMap<String, u64>,
        today: Day,
    ) {
        let Ok(folder) = self.journal(collection, "submitted") else { return };
        for (name, &bytes) in counted
            .iter()
            .filter(|(name, _)| day_of(name).is_some_and(|day| day.0.saturating_add(1) < today.0))
        {
            if fs::metadata(folder.join(name)).is_ok_and(|file| file.len() == bytes) {
                let _ = fs::remove_file(folder.join(name));
            }
        }
    }
}

fn day_of(name: &str) -> Option<Day> {
    name.strip_suffix(".jsonl")?.split_once('-')?.0.parse().ok().map(Day)
}
