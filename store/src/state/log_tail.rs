//! The latest entries of a write-ahead log, which conditional writes are checked against.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use futures_util::TryStreamExt;
use tokio::time::{Instant, timeout};

use crate::error::StoreError;
use crate::limits::RECEIPT_LIFE;
use crate::write_log::{Entries, Entry, Extent, LogId, Receipt, WriteLog};

/// The entries that are held are at most this large together, and this many. A conditional write may
/// read its records from a replica that is as far behind as they reach.
const HELD_BYTES: usize = 16 << 20;
const HELD_ENTRIES: usize = 4096;
/// A search by time ends once it is this near. Reading on is cheaper than opening the log again.
const NEAR_ENOUGH: u64 = 64;
/// An entry that the log is known to have comes sooner than this, unless the log is down.
const READ_PATIENCE: Duration = Duration::from_secs(5);
/// A subscription that has not been read for this long may have lapsed, and is opened again.
const SUBSCRIPTION_REST: Duration = Duration::from_secs(5);

struct Held {
    version: u64,
    entry: Arc<Entry>,
    bytes: usize,
}

/// One receipt, with the version and the time of its entry.
struct Issued {
    receipt: Receipt,
    version: u64,
    time: u64,
}

/// What has been read of one log. Every method may be cancelled at any point.
#[derive(Default)]
pub(crate) struct LogTail {
    /// The version of the latest entry that has been read.
    last: u64,
    /// When the tail last caught up with the log.
    caught_up: Option<Instant>,
    subscription: Option<Entries>,
    held: VecDeque<Held>,
    held_bytes: usize,
    /// The version of the write that each receipt is in.
    receipts: HashMap<Receipt, u64>,
    /// The same receipts in the log's order.
    issued: VecDeque<Issued>,
}

/// The Unix milliseconds before which an entry's receipts have expired by `now`.
fn expired_before(now: u64) -> u64 {
    now.saturating_sub(RECEIPT_LIFE.as_millis() as u64)
}

async fn next_entry(entries: &mut Entries) -> Result<Held, StoreError> {
    let next = timeout(READ_PATIENCE, entries.try_next()).await.unwrap_or(Ok(None))?;
    let (version, bytes) = next.ok_or_else(|| StoreError::log_unavailable("no answer came"))?;
    Ok(Held { version, entry: Arc::new(Entry::decode(&bytes, version)?), bytes: bytes.len() })
}

/// A version after which the entries of a log may have receipts that are alive at the Unix
/// milliseconds `now`. Writers' clocks differ little, so the entries are about in order of time.
async fn last_expired(
    log: &dyn WriteLog,
    id: LogId,
    extent: Extent,
    now: u64,
) -> Result<u64, StoreError> {
    let mut expired = extent.first - 1;
    let mut alive = extent.last + 1;
    while alive - expired > NEAR_ENOUGH {
        let middle = expired.midpoint(alive);
        match next_entry(&mut log.follow(id, middle - 1)).await {
            Ok(held) if held.entry.time >= expired_before(now) => alive = middle,
            // An entry that has been trimmed meanwhile had no receipt that was alive.
            Ok(_) | Err(StoreError::Gap(_)) => expired = middle,
            Err(error) => return Err(error),
        }
    }
    Ok(expired)
}

/// How far a log may be trimmed, up to the version `wanted`, without losing a receipt that is alive
/// at the Unix milliseconds `now`.
pub(crate) async fn trimmable(
    log: &dyn WriteLog,
    id: LogId,
    wanted: u64,
    now: u64,
) -> Result<u64, StoreError> {
    let search = async {
        let Some(extent) = log.extent(id).await? else { return Ok(wanted) };
        let last = wanted.clamp(extent.first - 1, extent.last.max(extent.first - 1));
        let mut version = last_expired(log, id, Extent { last, ..extent }, now).await?;
        let mut entries = log.follow(id, version);
        while version < last {
            let Held { version: next, entry, .. } = next_entry(&mut entries).await?;
            if entry.time >= expired_before(now) && !entry.action.receipts().is_empty() {
                return Ok(version);
            }
            version = next;
        }
        Ok::<_, StoreError>(wanted)
    };
    match search.await {
        // Another process is trimming the log.
        Err(StoreError::Gap(version)) => Ok(version.min(wanted)),
        // Trimming is how a log gets rid of a damaged entry that no generation needs.
        Err(error) if error.is_damage() => Ok(wanted),
        found => found,
    }
}

impl LogTail {
    /// Reads the log up to the version `wanted`, which it is known to have reached. `now` is in Unix
    /// milliseconds.
    pub async fn catch_up(
        &mut self,
        log: &dyn WriteLog,
        id: LogId,
        wanted: u64,
        now: u64,
    ) -> Result<(), StoreError> {
        let rest = self.caught_up.map(|then| then.elapsed());
        if rest.is_none_or(|rest| rest > RECEIPT_LIFE) {
            let extent = log.extent(id).await?.ok_or(StoreError::Gap(self.last))?;
            self.skip_to(last_expired(log, id, extent, now).await?);
        }
        let mut entries = match self.subscription.take() {
            Some(entries) if rest.is_some_and(|rest| rest < SUBSCRIPTION_REST) => entries,
            _ => log.follow(id, self.last),
        };
        while self.last < wanted {
            match next_entry(&mut entries).await {
                Ok(held) => self.take_in(held),
                Err(StoreError::Gap(version)) => {
                    let first = log.extent(id).await?.map_or(0, |extent| extent.first);
                    if first <= self.last + 1 {
                        return Err(StoreError::Gap(version));
                    }
                    self.skip_to(first - 1);
                    entries = log.follow(id, self.last);
                }
                Err(error) => return Err(error),
            }
        }
        let is_expired = |issued: &mut Issued| issued.time < expired_before(now);
        while let Some(expired) = self.issued.pop_front_if(is_expired) {
            // A request id may have been used again since.
            if self.version_of(&expired.receipt) == Some(expired.version) {
                self.receipts.remove(&expired.receipt);
            }
        }
        self.subscription = Some(entries);
        self.caught_up = Some(Instant::now());
        Ok(())
    }

    /// Passes over the entries up to a `version`, which have no receipt that is alive.
    fn skip_to(&mut self, version: u64) {
        if version > self.last {
            self.last = version;
            self.subscription = None;
            self.held.clear();
            self.held_bytes = 0;
        }
    }

    fn take_in(&mut self, held: Held) {
        for &receipt in held.entry.action.receipts() {
            self.receipts.insert(receipt, held.version);
            self.issued.push_back(Issued { receipt, version: held.version, time: held.entry.time });
        }
        self.last = held.version;
        self.held_bytes += held.bytes;
        self.held.push_back(held);
        while (self.held_bytes > HELD_BYTES || self.held.len() > HELD_ENTRIES)
            && let Some(oldest) = self.held.pop_front()
        {
            self.held_bytes -= oldest.bytes;
        }
    }

    /// The version of the latest entry that has been read.
    pub fn last(&self) -> u64 {
        self.last
    }

    /// Every entry after this version is held.
    pub fn start(&self) -> u64 {
        self.held.front().map_or(self.last, |oldest| oldest.version - 1)
    }

    /// The entries that are held after a `version`, each with its own.
    pub fn after(&self, version: u64) -> Vec<(u64, Arc<Entry>)> {
        let first = self.held.partition_point(|held| held.version <= version);
        self.held.range(first..).map(|held| (held.version, held.entry.clone())).collect()
    }

    /// The version of the write that has this `receipt`, if one has.
    pub fn version_of(&self, receipt: &Receipt) -> Option<u64> {
        self.receipts.get(receipt).copied()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::write_log::{Action, EmbeddedLog};

    const RECEIPT: Receipt = Receipt([7; 16]);
    const MINUTE: u64 = 60_000;

    #[tokio::test]
    async fn a_receipt_lasts_from_its_latest_entry_and_holds_back_trimming() {
        let folder = tempfile::tempdir().unwrap();
        let log = EmbeddedLog::writer(folder.path().into()).unwrap();
        let id = LogId::random();
        log.create(id, 0).await.unwrap();
        for minute in [0, 16] {
            let action = Action::Patch { edits: Vec::new(), receipts: vec![RECEIPT] };
            let entry = Entry { time: minute * MINUTE, action };
            log.append(id, entry.encode().unwrap()).await.unwrap();
        }
        let mut tail = LogTail::default();
        for (minute, version, trimmed) in [(17, Some(2), 1), (32, None, 2)] {
            tail.catch_up(&log, id, 2, minute * MINUTE).await.unwrap();
            assert_eq!(tail.version_of(&RECEIPT), version);
            assert_eq!(trimmable(&log, id, 2, minute * MINUTE).await.unwrap(), trimmed);
        }
    }
}
