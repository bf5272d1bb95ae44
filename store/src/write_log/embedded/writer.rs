//! The one thread that appends. Entries that arrive during a sync share the next one.

use std::collections::{HashMap, VecDeque};
use std::fs::{self, File, TryLockError};
use std::num::NonZero;
use std::path::{Path, PathBuf};
use std::thread::{self, JoinHandle};

use bytes::Bytes;
use lru::LruCache;
use tokio::sync::{mpsc, oneshot};

use super::changes::{Announcer, LOCK};
use super::markers;
use super::tail::Tail;
use crate::error::{StoreError, at};
use crate::write_log::contract::{Appended, LogId};

const WAITING: usize = 256;
/// How many logs are kept open. Each holds two file handles.
const OPEN_LOGS: NonZero<usize> = NonZero::new(32).unwrap();

type Reply = oneshot::Sender<Result<Appended, StoreError>>;

struct Request {
    log: LogId,
    /// If present, the entry is refused unless this is the log's newest version.
    expected_last: Option<u64>,
    entry: Bytes,
    reply: Reply,
}

pub(super) struct Writer {
    requests: Option<mpsc::Sender<Request>>,
    thread: Option<JoinHandle<()>>,
}

/// Takes the lock that lets a process append to the logs in `root`.
pub(super) fn lock(root: &Path) -> Result<File, StoreError> {
    fs::create_dir_all(root).map_err(at(root))?;
    let lock = File::create(root.join(LOCK)).map_err(at(root))?;
    match lock.try_lock() {
        Ok(()) => Ok(lock),
        Err(TryLockError::WouldBlock) => {
            Err(StoreError::SecondWriter(root.parent().unwrap_or(root).into()))
        }
        Err(TryLockError::Error(cause)) => Err(at(root)(cause)),
    }
}

impl Writer {
    pub fn start(root: &Path, lock: File, mut announcer: Announcer) -> Result<Self, StoreError> {
        let (requests, mut waiting) = mpsc::channel::<Request>(WAITING);
        let mut tails = Tails { root: root.into(), open: LruCache::new(OPEN_LOGS) };
        let write = move || {
            let _lock = lock;
            let mut batch = Vec::new();
            while waiting.blocking_recv_many(&mut batch, WAITING) > 0 {
                let mut by_log: HashMap<LogId, VecDeque<Request>> = HashMap::new();
                for request in batch.drain(..) {
                    by_log.entry(request.log).or_default().push_back(request);
                }
                for (log, mut requests) in by_log {
                    while !requests.is_empty() {
                        tails.commit_some(log, &mut requests);
                    }
                    announcer.announce(log);
                }
            }
        };
        let thread =
            thread::Builder::new().name("write-log".into()).spawn(write).map_err(at(root))?;
        Ok(Self { requests: Some(requests), thread: Some(thread) })
    }

    pub async fn append(
        &self,
        log: LogId,
        expected_last: Option<u64>,
        entry: Bytes,
    ) -> Result<Appended, StoreError> {
        let (reply, outcome) = oneshot::channel();
        if let Some(requests) = &self.requests {
            let _ = requests.send(Request { log, expected_last, entry, reply }).await;
        }
        outcome.await.unwrap_or(Err(StoreError::Panicked))
    }
}

/// Waits for the thread, so that the lock is free afterwards.
impl Drop for Writer {
    fn drop(&mut self) {
        self.requests = None;
        if let Some(thread) = self.thread.take() {
            let _ = thread.join();
        }
    }
}

/// The open ends of the logs that were written to last.
struct Tails {
    root: PathBuf,
    open: LruCache<LogId, Tail>,
}

impl Tails {
    /// The tail of a log, with room for an entry, unless the log is absent or sealed.
    fn take(&mut self, log: LogId, folder: &Path) -> Result<Option<Tail>, StoreError> {
        let known = self.open.pop(&log).filter(Tail::is_current);
        if markers::is_sealed(folder) {
            return Ok(None);
        }
        let tail = if known.is_some() { known } else { Tail::recover(folder)? };
        match tail {
            Some(full) if full.is_full() => full.roll(),
            tail => Ok(tail),
        }
    }

    /// Answers the first of some `requests`, and as many after it as can share its sync.
    fn commit_some(&mut self, log: LogId, requests: &mut VecDeque<Request>) {
        let folder = self.root.join(log.to_string());
        let mut tail = match self.take(log, &folder) {
            Ok(Some(tail)) => tail,
            unusable => {
                if let Some(request) = requests.pop_front() {
                    let _ = request.reply.send(unusable.map(|_| Appended::Closed));
                }
                return;
            }
        };
        let mut written = Vec::new();
        let mut has_failed = false;
        while !has_failed
            && !tail.is_full()
            && let Some(request) = requests.pop_front()
        {
            if request.expected_last.is_some_and(|expected| expected != tail.last()) {
                let _ = request.reply.send(Ok(Appended::Conflict));
                continue;
            }
            match tail.write(&request.entry) {
                Ok(version) => written.push((request.reply, version)),
                Err(error) => {
                    has_failed = true;
                    let _ = request.reply.send(Err(error));
                }
            }
        }
        let synced = tail.sync();
        // Whoever has sealed the log meanwhile may have read it before these entries were in it.
        let is_sealed = markers::is_sealed(&folder);
        for (reply, version) in written {
            let _ = reply.send(match &synced {
                Err(error) => Err(error.duplicate()),
                Ok(()) if is_sealed => Err(StoreError::log_unavailable("it is being salvaged")),
                Ok(()) => Ok(Appended::Stored(version)),
            });
        }
        if synced.is_ok() && !has_failed {
            self.open.put(log, tail);
        }
    }
}
