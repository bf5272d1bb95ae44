//! A write log in a folder. One process appends, and any number read.
//!
//! ```text
//! lock                 held by the process that appends
//! changes              tells other processes which logs have grown
//! LOG/VERSION.log      entries, from the one with this version on
//! LOG/end              the newest version that has been synced
//! LOG/sealed           present if the log takes no more entries
//! ```

mod changes;
mod file;
mod markers;
mod reader;
mod tail;
mod writer;

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use async_trait::async_trait;
use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt, stream};
use tokio::sync::{Semaphore, watch};
use tokio::task::spawn_blocking;

use self::changes::{Announcer, Changes};
use self::reader::Reader;
use self::tail::Tail;
use self::writer::Writer;
use super::contract::{Appended, Entries, Extent, LogId, WriteLog};
use crate::disk::ignoring_absence;
use crate::error::{StoreError, at};

/// How many followers may read at once. Each takes a thread meanwhile.
const READS_AT_ONCE: usize = 4;

/// The write log that needs no set-up.
pub struct EmbeddedLog {
    root: PathBuf,
    writer: Option<Writer>,
    changes: Arc<Changes>,
    reads: Arc<Semaphore>,
}

impl EmbeddedLog {
    /// The logs in `root`, for everything but appending.
    pub fn reader(root: PathBuf) -> Self {
        Self::new(Changes::new(&root, false), root, None)
    }

    /// The logs in `root`, unless another process is appending to them.
    pub fn writer(root: PathBuf) -> Result<Self, StoreError> {
        let lock = writer::lock(&root)?;
        let changes = Changes::new(&root, true);
        let writer = Writer::start(&root, lock, Announcer::new(changes.clone()))?;
        Ok(Self::new(changes, root, Some(writer)))
    }

    fn new(changes: Arc<Changes>, root: PathBuf, writer: Option<Writer>) -> Self {
        Self { root, writer, changes, reads: Arc::new(Semaphore::new(READS_AT_ONCE)) }
    }

    fn folder(&self, id: LogId) -> PathBuf {
        self.root.join(id.to_string())
    }

    fn appender(&self) -> Result<&Writer, StoreError> {
        let read_only = || format!("{} is open only for reading", self.root.display());
        self.writer.as_ref().ok_or_else(|| StoreError::Config(read_only()))
    }

    /// Has `work` use the folder of a log, off the runtime's threads.
    async fn in_folder<T: Send + 'static>(
        &self,
        id: LogId,
        work: impl FnOnce(&Path) -> Result<T, StoreError> + Send + 'static,
    ) -> Result<T, StoreError> {
        let folder = self.folder(id);
        spawn_blocking(move || work(&folder)).await?
    }
}

struct Follower {
    reader: Reader,
    changed: watch::Receiver<()>,
    reads: Arc<Semaphore>,
    /// Keeps `changed` open, even once the log itself is dropped.
    _changes: Arc<Changes>,
}

impl Follower {
    /// Waits for some entries.
    async fn next(mut self) -> Result<(Vec<(u64, Bytes)>, Self), StoreError> {
        loop {
            self.changed.mark_unchanged();
            let permit = self.reads.clone().acquire_owned().await;
            // The thread holds the permit, since the caller may stop polling at any moment.
            let read = move || {
                let _permit = permit;
                (self.reader.follow(), self)
            };
            let (entries, follower) = spawn_blocking(read).await?;
            self = follower;
            match entries? {
                entries if entries.is_empty() => drop(self.changed.changed().await),
                entries => return Ok((entries, self)),
            }
        }
    }
}

#[async_trait]
impl WriteLog for EmbeddedLog {
    fn is_remote(&self) -> bool {
        false
    }

    async fn create(&self, id: LogId, after: u64) -> Result<(), StoreError> {
        self.in_folder(id, move |folder| {
            if file::list(folder)?.is_empty() { file::create(folder, after + 1) } else { Ok(()) }
        })
        .await
    }

    async fn append(&self, id: LogId, entry: Bytes) -> Result<Appended, StoreError> {
        self.appender()?.append(id, None, entry).await
    }

    async fn append_after(
        &self,
        id: LogId,
        last: u64,
        entry: Bytes,
    ) -> Result<Appended, StoreError> {
        self.appender()?.append(id, Some(last), entry).await
    }

    async fn fill(&self, id: LogId, last: u64, entries: Vec<Bytes>) -> Result<(), StoreError> {
        self.in_folder(id, move |folder| {
            let tail = match Tail::recover(folder)? {
                Some(full) if full.is_full() => full.roll()?,
                tail => tail,
            };
            let Some(mut tail) = tail.filter(|tail| tail.last() == last) else {
                return Err(file::damaged(folder, last));
            };
            for entry in entries {
                tail.write(&entry)?;
            }
            tail.sync()
        })
        .await
    }

    async fn extent(&self, id: LogId) -> Result<Option<Extent>, StoreError> {
        self.in_folder(id, |folder| {
            let known_end = markers::read_end(folder);
            let files = file::list(folder)?;
            let (Some(&first), Some(&newest)) = (files.first(), files.last()) else {
                return Ok(None);
            };
            let entries = Reader::new(folder.into(), newest - 1).read()?;
            let last = entries.last().map_or(newest - 1, |&(version, _)| version);
            if last < known_end {
                return Err(file::damaged(&file::path(folder, newest), last + 1));
            }
            Ok(Some(Extent { first, last, identity: None, is_sealed: markers::is_sealed(folder) }))
        })
        .await
    }

    fn follow(&self, id: LogId, after: u64) -> Entries {
        let follower = Follower {
            reader: Reader::new(self.folder(id), after),
            changed: self.changes.subscribe(id),
            reads: self.reads.clone(),
            _changes: self.changes.clone(),
        };
        let batches =
            stream::try_unfold(follower, async |follower| follower.next().await.map(Some));
        batches.map_ok(|entries| stream::iter(entries).map(Ok)).try_flatten().boxed()
    }

    fn intact(&self, id: LogId, after: u64) -> Entries {
        let folder = self.folder(id);
        let files = match file::list(&folder) {
            Ok(files) => files,
            Err(error) => return stream::once(async { Err(error) }).boxed(),
        };
        let read = move |first| {
            let path = file::path(&folder, first);
            async move {
                let read = spawn_blocking(move || fs::read(&path).map_err(at(&path)));
                let bytes = Bytes::from(read.await??);
                let entries = file::intact_entries(&bytes).into_iter();
                let later = entries.filter(move |&(version, _)| version > after);
                let entries = later.map(move |(version, entry)| Ok((version, bytes.slice(entry))));
                Ok::<_, StoreError>(stream::iter(entries))
            }
        };
        stream::iter(files).then(read).try_flatten().boxed()
    }

    async fn known_end(&self, id: LogId) -> Result<u64, StoreError> {
        self.in_folder(id, |folder| Ok(markers::read_end(folder))).await
    }

    async fn seal(&self, id: LogId) -> Result<(), StoreError> {
        self.in_folder(id, |folder| markers::seal(folder).map_err(at(folder))).await
    }

    async fn trim(&self, id: LogId, through: u64) -> Result<(), StoreError> {
        // Only a file that another follows is removed, so this needs no word with the writer.
        self.in_folder(id, move |folder| {
            for &[first, next] in file::list(folder)?.array_windows() {
                if next <= through + 1 {
                    let removed = fs::remove_file(file::path(folder, first));
                    ignoring_absence(removed).map_err(at(folder))?;
                }
            }
            Ok(())
        })
        .await
    }

    async fn remove(&self, id: LogId) -> Result<(), StoreError> {
        let remove =
            |folder: &Path| ignoring_absence(fs::remove_dir_all(folder)).map_err(at(folder));
        self.in_folder(id, remove).await?;
        // The writer finds that the log is gone, and closes its last file, whose room then comes free.
        if let Some(writer) = &self.writer {
            writer.append(id, Some(u64::MAX), Bytes::new()).await?;
        }
        Ok(())
    }
}
