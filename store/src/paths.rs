//! The names of a store's objects.
//!
//! ```text
//! manifests/SERIES/GENERATION.json    names a generation's files, and its version in the write log
//! manifests/SERIES/first              the number of the series' first generation
//! manifests/SERIES/BUILD.lease        a build that is under way
//! manifests/SERIES/LOG.watermark      shows that a write log exists, and how far it has got
//! manifests/.writes-in-KIND           whether the write logs are in the folder or in NATS
//! manifests/.identity                 the number by which the store's compactors are found in NATS
//! files/SERIES/BUILD/                 what one build wrote, which later generations may share
//! notices/TIME-RANDOM.COLLECTION      one of the latest changes to any collection's manifests
//! ```
//!
//! Only names of exactly these forms are the store's, so nothing else is read or removed.

use crate::envelope::hex;
use crate::write_log::LogId;

pub(crate) const IDENTITY: &str = "manifests/.identity";
pub(crate) const NOTICES: &str = "notices";

pub(crate) fn manifest(series: &str, generation: u64) -> String {
    format!("manifests/{series}/{generation:016}.json")
}

pub(crate) fn first_generation(series: &str) -> String {
    format!("manifests/{series}/first")
}

pub(crate) fn lease(series: &str, build: &str) -> String {
    format!("manifests/{series}/{build}.lease")
}

pub(crate) fn watermark(series: &str, log: LogId) -> String {
    format!("manifests/{series}/{log}.watermark")
}

pub(crate) fn notice(collection: &str, unix_millis: u64, random: u64) -> String {
    format!("{NOTICES}/{unix_millis:016}-{}.{collection}", hex(random))
}

/// The collection that the notice at `path` is about, if that is a notice.
pub(crate) fn subject_of(path: &str) -> Option<&str> {
    let (name, collection) = path.strip_prefix(NOTICES)?.strip_prefix('/')?.split_once('.')?;
    start_of(name).map(|_| collection)
}

/// The folder that holds the files of all the builds of a series.
pub(crate) fn folder_of_files(series: &str) -> String {
    format!("files/{series}")
}

/// What the paths of the files of one build begin with.
pub(crate) fn files_of(series: &str, build: &str) -> String {
    format!("files/{series}/{build}/")
}

/// Names a build by the generation that was the newest when it began, or by 0 if there was none.
pub(crate) fn build_name(start: u64, random: u64) -> String {
    format!("{start:016}-{}", hex(random))
}

/// The generation that was the newest when a build began.
pub(crate) fn start_of(build: &str) -> Option<u64> {
    let (start, _random) = build.split_once('-')?;
    generation_named(start)
}

pub(crate) fn generation_named(name: &str) -> Option<u64> {
    let is_number = name.len() == 16 && name.bytes().all(|byte| byte.is_ascii_digit());
    name.parse().ok().filter(|_| is_number)
}

/// The build that wrote a file.
pub(crate) struct Provenance<'a> {
    pub series: &'a str,
    pub build: &'a str,
    /// The generation that was the newest when the build began.
    pub start: u64,
}

/// Which build wrote the file at `path`, if any did.
pub(crate) fn provenance(path: &str) -> Option<Provenance<'_>> {
    let (folder, _file) = path.strip_prefix("files/")?.rsplit_once('/')?;
    let (series, build) = folder.rsplit_once('/')?;
    Some(Provenance { series, build, start: start_of(build)? })
}
