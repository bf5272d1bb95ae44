//! Checks a batch of conditional writes against the end of the log, and appends those that hold.

use std::collections::HashSet;
use std::sync::Arc;

use super::INLINE_BYTES;
use crate::Store;
use crate::error::StoreError;
use crate::state::appenders::Appender;
use crate::state::condition::{Condition, receipt_of};
use crate::state::log_tail::LogTail;
use crate::state::queue::{Batch, Fate, Outcome, Stored, Waiting};
use crate::write_log::{Appended, Entry};

/// What becomes of one write of a batch. It holds only if the log ends where the check assumed.
pub(super) enum Verdict {
    /// The write takes the batch's version, and is about so many records.
    Joins(u64),
    /// An earlier copy of the write is stored already.
    Repeats(Stored),
    Outdated,
    Refused(StoreError),
}

impl Verdict {
    pub fn outcome(self, version: u64) -> Outcome {
        match self {
            Self::Joins(changes) => Ok(Fate::Stored(Stored { version, changes })),
            Self::Repeats(stored) => Ok(Fate::Stored(stored)),
            Self::Outdated => Ok(Fate::Outdated),
            Self::Refused(error) => Err(error),
        }
    }
}

/// All that is needed to decide one write, without the tail.
enum Case {
    Decided(Verdict),
    Open { entry: Arc<Entry>, condition: Arc<Condition>, later: Vec<(u64, Arc<Entry>)> },
}

impl Case {
    fn of(Waiting { entry, condition, .. }: &Waiting, tail: &LogTail) -> Self {
        let receipt = receipt_of(&entry.action);
        if let Some(version) = receipt.and_then(|receipt| tail.version_of(&receipt)) {
            return Self::Decided(Verdict::Repeats(Stored { version, changes: entry.changes() }));
        }
        let Some(condition) = condition.clone() else { return Self::Decided(Verdict::Outdated) };
        let (oldest, newest) = condition.versions().unwrap_or((tail.last(), tail.last()));
        if oldest < tail.start() || newest > tail.last() {
            return Self::Decided(Verdict::Outdated);
        }
        Self::Open { entry: entry.clone(), condition, later: tail.after(oldest) }
    }
}

/// The verdict on each of some `cases`, and the one entry that holds all that is to be stored.
fn decide(cases: Vec<Case>) -> (Vec<Verdict>, Option<Entry>) {
    let mut joined: Option<Arc<Entry>> = None;
    let mut receipts = HashSet::new();
    let mut decide_one = |case| {
        let (entry, condition, mut later) = match case {
            Case::Decided(verdict) => return verdict,
            Case::Open { entry, condition, later } => (entry, condition, later),
        };
        let receipt = receipt_of(&entry.action);
        if receipt.is_some_and(|receipt| receipts.contains(&receipt)) {
            return Verdict::Joins(entry.changes());
        }
        // The write comes after those of its own batch too.
        later.extend(joined.clone().map(|joined| (u64::MAX, joined)));
        let decided = condition.decide(&entry.action, &later);
        drop(later);
        let decided = match decided {
            Ok(action) => Entry { time: entry.time, action },
            Err(error) => return Verdict::Refused(error),
        };
        receipts.extend(receipt);
        let changes = decided.changes();
        match &mut joined {
            Some(joined) => _ = Arc::make_mut(joined).action.absorb(&decided.action),
            None if changes > 0 => joined = Some(Arc::new(decided)),
            None => {}
        }
        Verdict::Joins(changes)
    };
    let verdicts = cases.into_iter().map(&mut decide_one).collect();
    (verdicts, joined.map(Arc::unwrap_or_clone))
}

impl Appender {
    /// Appends what holds of a `batch` if the log ends at the version `last`, and fills in `verdicts`.
    /// If nothing of it is to be stored, the batch counts as stored at the log's end.
    pub(super) async fn append_checked(
        &self,
        store: &Store,
        last: u64,
        batch: &Batch,
        verdicts: &mut Vec<Verdict>,
    ) -> Result<Appended, StoreError> {
        let log = store.writer()?;
        let conditions = || batch.writes.iter().filter_map(|write| write.condition.as_deref());
        // A replica may have seen another process's write, which this process has not heard of.
        let is_ahead = |(_, newest)| newest > last;
        let mut last = last;
        if conditions().filter_map(Condition::versions).any(is_ahead) {
            last = self.read_end(store, log).await?;
        }
        let cases: Vec<_> = {
            let mut tail = self.tail.lock().await;
            tail.catch_up(log, self.manifest.log, last, store.shared.host.unix_millis()).await?;
            if tail.last() > last {
                return Ok(Appended::Conflict);
            }
            batch.writes.iter().map(|write| Case::of(write, &tail)).collect()
        };
        let bytes = batch.encoded.len() + conditions().map(Condition::bytes).sum::<usize>();
        let joined;
        (*verdicts, joined) = if bytes > INLINE_BYTES {
            tokio::task::spawn_blocking(|| decide(cases)).await?
        } else {
            decide(cases)
        };
        // A write may follow only a version that the log had while its caller was still waiting.
        if batch.writes.iter().any(Waiting::is_abandoned) {
            return Ok(Appended::Conflict);
        }
        match joined {
            Some(entry) => self.append_batch(log, last, &entry.encode()?, batch.deadline()).await,
            None if self.read_end(store, log).await? == last => Ok(Appended::Stored(last)),
            None => Ok(Appended::Conflict),
        }
    }
}
