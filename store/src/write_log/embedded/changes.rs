//! Wakes the followers of a log when it has grown, at a cost that does not depend on how many idle
//! logs there are.
//!
//! The logs are spread over some slots. The writer wakes a slot's followers in its own process, and
//! puts a new number in that slot of the file `changes`. Any other process has one thread that reads
//! this file again and again. The thread also wakes every slot now and then, so that a follower
//! notices what no writer announces, such as the loss of its log.

use std::fs::{self, File};
use std::io::{self, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Once, Weak};
use std::thread;
use std::time::Duration;

use tokio::sync::watch;

use crate::write_log::contract::LogId;

const FILE: &str = "changes";
const SLOTS: usize = 256;
const SLOT_BYTES: usize = 8;
const POLL_EVERY: Duration = Duration::from_millis(25);
/// How many slots each poll wakes unasked. One makes a round take 6.4 seconds.
const SWEPT: usize = 1;
/// The first release's writer keeps no such file, so without one a round takes under a second.
const SWEPT_WITHOUT_FILE: usize = 8;

fn slot_of(id: LogId) -> usize {
    (id.0 % SLOTS as u64) as usize
}

pub(super) struct Changes {
    path: PathBuf,
    slots: Vec<watch::Sender<()>>,
    /// The writer is in this process, and so wakes the followers itself.
    has_writer: bool,
    polling: Once,
}

impl Changes {
    pub fn new(root: &Path, has_writer: bool) -> Arc<Self> {
        let slots = (0..SLOTS).map(|_| watch::Sender::new(())).collect();
        Arc::new(Self { path: root.join(FILE), slots, has_writer, polling: Once::new() })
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
        self.slots[slot_of(id)].subscribe()
    }
}

fn poll(changes: Weak<Changes>) {
    let mut known = Vec::new();
    let mut sweep = (0..SLOTS).cycle();
    while let Some(changes) = changes.upgrade() {
        let mut swept = SWEPT;
        if !changes.has_writer {
            let now = fs::read(&changes.path).unwrap_or_default();
            for (slot, number) in now.chunks(SLOT_BYTES).take(SLOTS).enumerate() {
                if known.chunks(SLOT_BYTES).nth(slot) != Some(number) {
                    changes.slots[slot].send_replace(());
                }
            }
            if now.is_empty() {
                swept = SWEPT_WITHOUT_FILE;
            }
            known = now;
        }
        for slot in sweep.by_ref().take(swept) {
            changes.slots[slot].send_replace(());
        }
        drop(changes);
        thread::sleep(POLL_EVERY);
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
            let mut file =
                File::options().create(true).write(true).truncate(false).open(&changes.path)?;
            file.write_all(&[0; SLOTS * SLOT_BYTES])?;
            Ok(file)
        };
        Self { file: open().ok(), changes, number: rand::random() }
    }

    pub fn announce(&mut self, id: LogId) {
        let slot = slot_of(id);
        self.changes.slots[slot].send_replace(());
        self.number = self.number.wrapping_add(1);
        if let Some(file) = &mut self.file
            && file.seek(SeekFrom::Start((slot * SLOT_BYTES) as u64)).is_ok()
        {
            let _ = file.write_all(&self.number.to_le_bytes());
        }
    }
}
