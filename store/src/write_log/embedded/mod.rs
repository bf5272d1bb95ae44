//! A write log in a folder. One process appends, and any number read.
//!
//! ```text
//! lock                 held by the process that appends
//! LOG/VERSION.log      entries, from the one with this version on
//! ```

mod file;
mod reader;
mod writer;

use std::path::PathBuf;
use std::time::Duration;
use std::{fs, io};

use async_trait::async_trait;
use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt, stream};
use tokio::task::spawn_blocking;

use self::reader::Reader;
use self::writer::Writer;
use super::{Entries, Extent, LogId, WriteLog};
use crate::StoreError;
use crate::error::at;

/// How often a reader looks for what another process has appended.
const POLL_EVERY: Duration = Duration::from_millis(25);

/// The write log that needs no set-up.
pub struct EmbeddedLog {
    root: PathBuf,
    writer: Option<Writer>,
}

impl EmbeddedLog {
    /// The logs in `root`, for everything but appending.
    pub fn reader(root: PathBuf) -> Self {
        Self { root, writer: None }
    }

    /// The logs in `root`, unless another process is appending to them.
    pub fn writer(root: PathBuf) -> Result<Self, StoreError> {
        Ok(Self { writer: Some(Writer::start(&root)?), root })
    }

    fn folder(&self, id: LogId) -> PathBuf {
        self.root.join(id.to_string())
    }
}

#[async_trait]
impl WriteLog for EmbeddedLog {
    async fn create(&self, id: LogId, after: u64) -> Result<(), StoreError> {
        let folder = self.folder(id);
        spawn_blocking(move || {
            if file::list(&folder)?.is_empty() { file::create(&folder, after + 1) } else { Ok(()) }
        })
        .await?
    }

    async fn append(&self, id: LogId, entry: Bytes) -> Result<Option<u64>, StoreError> {
        let read_only =
            || StoreError::Config(format!("{} is open only for reading", self.root.display()));
        self.writer.as_ref().ok_or_else(read_only)?.append(self.folder(id), entry).await
    }

    async fn extent(&self, id: LogId) -> Result<Option<Extent>, StoreError> {
        let folder = self.folder(id);
        spawn_blocking(move || {
            let files = file::list(&folder)?;
            let (Some(&first), Some(&newest)) = (files.first(), files.last()) else {
                return Ok(None);
            };
            let read = Reader::new(folder, newest - 1).read()?;
            Ok(Some(Extent { first, last: newest - 1 + read.len() as u64 }))
        })
        .await?
    }

    fn follow(&self, id: LogId, after: u64) -> Entries {
        let start = (
            Reader::new(self.folder(id), after),
            self.writer.as_ref().map(|writer| writer.appended(self.folder(id))),
        );
        let batches = stream::try_unfold(start, |(mut reader, mut appended)| async move {
            loop {
                appended.iter_mut().for_each(|appended| appended.mark_unchanged());
                let read;
                (read, reader) = spawn_blocking(move || (reader.read(), reader)).await?;
                let read = read?;
                if !read.is_empty() {
                    return Ok::<_, StoreError>(Some((
                        stream::iter(read).map(Ok),
                        (reader, appended),
                    )));
                }
                match &mut appended {
                    Some(changes) if changes.has_changed().is_ok() => drop(changes.changed().await),
                    _ => tokio::time::sleep(POLL_EVERY).await,
                }
            }
        });
        batches.try_flatten().boxed()
    }

    async fn trim(&self, id: LogId, through: u64) -> Result<(), StoreError> {
        let folder = self.folder(id);
        // Only a file that another follows is removed, so this needs no word with the writer.
        spawn_blocking(move || {
            let files = file::list(&folder)?;
            let mut old = files.array_windows().filter(|&&[_, next]| next <= through + 1);
            old.try_for_each(|&[first, _]| {
                ignoring_absence(fs::remove_file(file::path(&folder, first))).map_err(at(&folder))
            })
        })
        .await?
    }

    async fn remove(&self, id: LogId) -> Result<(), StoreError> {
        let folder = self.folder(id);
        spawn_blocking(move || ignoring_absence(fs::remove_dir_all(&folder)).map_err(at(&folder)))
            .await?
    }
}

fn ignoring_absence(removed: io::Result<()>) -> io::Result<()> {
    removed
        .or_else(|error| if error.kind() == io::ErrorKind::NotFound { Ok(()) } else { Err(error) })
}
