//! The one thread that appends. Entries that arrive during a sync share the next one.

use std::collections::HashMap;
use std::fs::{self, File, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::thread::{self, JoinHandle};

use bytes::Bytes;
use parking_lot::Mutex;
use tokio::sync::{mpsc, oneshot, watch};

use super::file;
use crate::StoreError;
use crate::error::at;

/// A file is followed by another once it has this many bytes. Only whole files are trimmed.
const FILE_BYTES: u64 = 4 << 20;
const WAITING: usize = 256;

type Reply = oneshot::Sender<Result<Option<u64>, StoreError>>;

/// For each log that is followed in this process, what wakes its followers.
type Followers = Arc<Mutex<HashMap<PathBuf, watch::Sender<()>>>>;

pub(super) struct Writer {
    requests: Option<mpsc::Sender<(PathBuf, Bytes, Reply)>>,
    followers: Followers,
    thread: Option<JoinHandle<()>>,
}

impl Writer {
    pub fn start(root: &Path) -> Result<Self, StoreError> {
        let lock = fs::create_dir_all(root)
            .and_then(|()| File::create(root.join("lock")))
            .map_err(at(root))?;
        lock.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => {
                StoreError::SecondWriter(root.parent().unwrap_or(root).into())
            }
            TryLockError::Error(cause) => at(root)(cause),
        })?;
        let ((requests, mut waiting), followers) = (mpsc::channel(WAITING), Followers::default());
        let to_wake = followers.clone();
        let write = move || {
            let (_lock, mut tails, mut batch) = (lock, Tails::default(), Vec::new());
            while waiting.blocking_recv_many(&mut batch, WAITING) > 0 {
                tails.append(batch.drain(..), &to_wake);
            }
        };
        let thread =
            thread::Builder::new().name("write-log".into()).spawn(write).map_err(at(root))?;
        Ok(Self { requests: Some(requests), followers, thread: Some(thread) })
    }

    /// Changes after each sync of the log in `folder`.
    pub fn appended(&self, folder: PathBuf) -> watch::Receiver<()> {
        let mut followers = self.followers.lock();
        followers.retain(|_, wake| !wake.is_closed());
        followers.entry(folder).or_default().subscribe()
    }

    pub async fn append(&self, folder: PathBuf, entry: Bytes) -> Result<Option<u64>, StoreError> {
        let (reply, version) = oneshot::channel();
        if let Some(requests) = &self.requests {
            let _ = requests.send((folder, entry, reply)).await;
        }
        version.await.unwrap_or(Err(StoreError::Panicked))
    }
}

/// Waits for the thread, so that the lock is free afterwards.
impl Drop for Writer {
    fn drop(&mut self) {
        self.requests = None;
        let _ = self.thread.take().map(JoinHandle::join);
    }
}

/// The open end of each log, by its folder.
#[derive(Default)]
struct Tails(HashMap<PathBuf, Tail>);

struct Tail {
    path: PathBuf,
    file: File,
    /// The file's length and the last version in it, as written and as synced.
    written: (u64, u64),
    durable: (u64, u64),
    waiting: Vec<(Reply, u64)>,
}

impl Tails {
    fn append(
        &mut self,
        batch: impl Iterator<Item = (PathBuf, Bytes, Reply)>,
        followers: &Followers,
    ) {
        let mut by_log: HashMap<_, Vec<_>> = HashMap::new();
        batch.for_each(|(folder, entry, reply)| {
            by_log.entry(folder).or_default().push((entry, reply))
        });
        for (folder, entries) in by_log {
            // The log may have been removed since its last write.
            let mut tail = self.0.remove(&folder).filter(|tail| tail.path.exists());
            for (entry, reply) in entries {
                match write(&mut tail, &folder, &entry) {
                    Ok(Some(tail)) => tail.waiting.push((reply, tail.written.1)),
                    unwritten => drop(reply.send(unwritten.map(|_| None))),
                }
            }
            self.0.extend(tail.and_then(Tail::synced).map(|tail| (folder.clone(), tail)));
            followers.lock().get(&folder).inspect(|wake| wake.send_replace(()));
        }
    }
}

/// Writes an entry at the end of the log in `folder`, if there is one. After a failure there is no
/// tail, and the next write recovers as if from a crash.
fn write<'a>(
    tail: &'a mut Option<Tail>,
    folder: &Path,
    entry: &[u8],
) -> Result<Option<&'a mut Tail>, StoreError> {
    if let Some(full) = tail.take_if(|tail| tail.written.0 >= FILE_BYTES).and_then(Tail::synced) {
        file::create(folder, full.written.1 + 1)?;
    }
    let Some(mut open) =
        tail.take().map_or_else(|| Tail::recover(folder), |open| Ok(Some(open)))?
    else {
        return Ok(None);
    };
    let frame = file::frame(open.written.1 + 1, open.durable.1, entry);
    if let Err(cause) = open.file.write_all(&frame) {
        let _ = open.file.set_len(open.written.0);
        let error = at(&open.path)(cause);
        open.synced();
        return Err(error);
    }
    open.written = (open.written.0 + frame.len() as u64, open.written.1 + 1);
    Ok(Some(tail.insert(open)))
}

impl Tail {
    /// Opens the last file, and cuts off a frame that is not whole.
    fn recover(folder: &Path) -> Result<Option<Self>, StoreError> {
        let Some(&first) = file::list(folder)?.last() else { return Ok(None) };
        let path = file::path(folder, first);
        let bytes = fs::read(&path).map_err(at(&path))?;
        file::check_start(&bytes, &path)?;
        let entries = file::entries(&bytes[file::START_BYTES..], first, &path)?;
        let length = file::START_BYTES + entries.last().map_or(0, |last| last.end);
        if length < bytes.len() {
            tracing::warn!(
                "{} ends in a write that was never acknowledged; removing that",
                path.display()
            );
        }
        let end = (length as u64, first - 1 + entries.len() as u64);
        let file = File::options().append(true).open(&path);
        let file = file
            .and_then(|file| file.set_len(end.0).and_then(|()| file.sync_data()).map(|()| file));
        Ok(Some(Self {
            file: file.map_err(at(&path))?,
            path,
            written: end,
            durable: end,
            waiting: Vec::new(),
        }))
    }

    /// Syncs, and answers those who wait for that. Returns the tail unless it failed.
    fn synced(mut self) -> Option<Self> {
        let Err(error) = self.file.sync_data() else {
            self.durable = self.written;
            self.waiting.drain(..).for_each(|(reply, version)| drop(reply.send(Ok(Some(version)))));
            return Some(self);
        };
        // The system may now take those pages for clean, so nothing may be built on them.
        let _ = self.file.set_len(self.durable.0);
        for (reply, _) in self.waiting {
            let _ =
                reply.send(Err(at(&self.path)(io::Error::new(error.kind(), error.to_string()))));
        }
        None
    }
}
