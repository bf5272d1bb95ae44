//! Wakes the followers of a log when it has grown, at a cost that does not depend on how many idle
//! logs there are.
//!
//! The writer wakes a log's followers in its own process. It also puts a new number in that log's slot of
//! the file `changes`. Any other process has one thread that reads this file again and again, and wakes
//! the followers of the slots that have changed. The thread also wakes each log's followers in turn, so
//! that they notice what no writer announces, such as the loss of their log.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, Seek, SeekFrom, Write};
use std::ops::Bound;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Once, Weak};
use std::thread;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use tokio::sync::watch;

use crate::write_log::contract::LogId;

const FILE: &str = "changes";
/// The file that every writer locks.
pub(super) const LOCK: &str = "lock";
const SLOTS: usize = 256;
const SLOT_BYTES: usize = 8;
const POLL_EVERY: Duration = Duration::from_millis(25);
/// One log is woken unasked this often, however many there are.
const SWEEP_EVERY: Duration = Duration::from_millis(500);

/// A log with its slot, so that the logs of one slot sort together.
type Key = (usize, LogId);

fn key_of(id: LogId) -> Key {
    ((id.0 % SLOTS as u64) as usize, id)
}

pub(super) struct Changes {
    root: PathBuf,
    followed: Mutex<BTreeMap<Key, watch::Sender<()>>>,
    /// The writer is in this process, and so wakes the followers itself.
    has_writer: bool,
    polling: Once,
}

impl Changes {
    pub fn new(root: &Path, has_writer: bool) -> Arc<Self> {
        let root = root.into();
        Arc::new(Self { root, followed: Mutex::default(), has_writer, polling: Once::new() })
    }

    /// Changes whenever the log may have.
    pub fn subscribe(self: &Arc<Self>, id: LogId) -> watch::Receiver<()> {
        self.polling.call_once(|| {
            let changes = Arc::downgrade(self);
            let spawned = thread::Builder::new().name("log-changes".into()).spawn(|| poll(changes));
            if let Err(error) = spawned {
                tracing::error!("cannot start the thread that looks for writes: {error}");
            }
        });
        self.followed.lock().entry(key_of(id)).or_default().subscribe()
    }

    fn wake(&self, first: Key, last: Key) {
        for (_, followers) in self.followed.lock().range(first..=last) {
            followers.send_replace(());
        }
    }

    fn wake_slots(&self, first: usize, last: usize) {
        self.wake((first, LogId(0)), (last, LogId(u64::MAX)));
    }

    /// Wakes the log that comes after the one that was woken `last`, and returns it. The logs that
    /// have lost their followers are forgotten on the way.
    fn wake_next(&self, last: Option<Key>) -> Option<Key> {
        let mut followed = self.followed.lock();
        loop {
            let after = (last.map_or(Bound::Unbounded, Bound::Excluded), Bound::Unbounded);
            let (&key, followers) = followed.range(after).next().or(followed.first_key_value())?;
            if followers.send(()).is_ok() {
                return Some(key);
            }
            followed.remove(&key);
        }
    }
}

fn poll(changes: Weak<Changes>) {
    let mut known = Vec::new();
    let mut swept = None;
    let mut next_sweep = Instant::now();
    while let Some(changes) = changes.upgrade() {
        if !changes.has_writer {
            let now = fs::read(changes.root.join(FILE)).unwrap_or_default();
            for (slot, number) in now.chunks(SLOT_BYTES).take(SLOTS).enumerate() {
                if known.chunks(SLOT_BYTES).nth(slot) != Some(number) {
                    changes.wake_slots(slot, slot);
                }
            }
            known = now;
        }
        if Instant::now() >= next_sweep {
            next_sweep = Instant::now() + SWEEP_EVERY;
            swept = changes.wake_next(swept);
            // The first release's writer takes the lock, and announces nothing.
            if !changes.has_writer && known.is_empty() && changes.root.join(LOCK).exists() {
                changes.wake_slots(0, SLOTS);
            }
        }
        let pause = if changes.has_writer { SWEEP_EVERY } else { POLL_EVERY };
        drop(changes);
        thread::sleep(pause);
    }
}

/// The writer's end of the [`Changes`].
pub(super) struct Announcer {
    changes: Arc<Changes>,
    /// Absent if the disk had no room for it. Other processes then see writes later.
    file: Option<File>,
    number: u64,
}

impl Announcer {
    pub fn new(changes: Arc<Changes>) -> Self {
        let open = || -> io::Result<File> {
            let path = changes.root.join(FILE);
            let mut file = File::options().create(true).write(true).truncate(false).open(path)?;
            file.write_all(&[0; SLOTS * SLOT_BYTES])?;
            Ok(file)
        };
        Self { file: open().ok(), changes, number: rand::random() }
    }

    pub fn announce(&mut self, id: LogId) {
        let key @ (slot, _) = key_of(id);
        self.changes.wake(key, key);
        self.number = self.number.wrapping_add(1);
        if let Some(file) = &mut self.file
            && file.seek(SeekFrom::Start((slot * SLOT_BYTES) as u64)).is_ok()
        {
            let _ = file.write_all(&self.number.to_le_bytes());
        }
    }
}
