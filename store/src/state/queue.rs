//! The writes of one process that wait for their turn at a log, and how they are put together in batches.

use std::collections::{HashSet, VecDeque};
use std::sync::Arc;

use bytes::Bytes;
use tokio::sync::oneshot;
use tokio::time::Instant;

use super::condition::Condition;
use crate::error::StoreError;
use crate::write_log::{Action, Entry};

/// Writes are joined up to this size, which any NATS server takes.
const BATCH_BYTES: usize = 512 << 10;

/// A write that is durable.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Stored {
    /// Its place in the log.
    pub version: u64,
    /// How many records it is about.
    pub changes: u64,
}

/// What has become of a write that has not failed.
#[derive(Clone, Copy)]
pub(crate) enum Fate {
    Stored(Stored),
    /// The log is closed, and has stored nothing.
    Closed,
    /// The records that a conditional write has read cannot be brought up to the log's end.
    Outdated,
}

pub(crate) type Outcome = Result<Fate, StoreError>;

pub(crate) struct Waiting {
    pub entry: Arc<Entry>,
    pub encoded: Bytes,
    pub condition: Option<Arc<Condition>>,
    /// No attempt to append it begins after this.
    pub deadline: Instant,
    pub reply: oneshot::Sender<Outcome>,
}

/// Some writes that are appended as one entry, and so get one version.
pub(crate) struct Batch {
    pub writes: Vec<Waiting>,
    pub encoded: Bytes,
}

#[derive(Default)]
pub(crate) struct Queue {
    pub waiting: VecDeque<Waiting>,
    /// A task is working through it.
    pub is_served: bool,
}

impl Queue {
    /// Takes the first write, and those right after it that are of its kind. Only patches may be
    /// about one record, so of two other writes to a record the later has the greater version.
    pub fn next_batch(&mut self) -> Option<Batch> {
        self.drop_abandoned();
        let first = self.waiting.pop_front()?;
        let mut bytes = first.most_bytes();
        let mut joined: Option<Entry> = None;
        let mut ids: HashSet<&str> = HashSet::new();
        let mut count = 0;
        for next in &self.waiting {
            bytes += next.most_bytes();
            if bytes > BATCH_BYTES || next.condition.is_some() != first.condition.is_some() {
                break;
            }
            if count == 0 {
                ids.extend(first.entry.action.ids());
            }
            let next_ids = next.entry.action.ids();
            let action = &mut joined.get_or_insert_with(|| Entry::clone(&first.entry)).action;
            let is_patch = matches!(action, Action::Patch { .. });
            let overlaps = !is_patch && next_ids.iter().any(|id| ids.contains(id));
            if overlaps || !action.absorb(&next.entry.action) {
                break;
            }
            ids.extend(next_ids);
            count += 1;
        }
        let Some(encoded) = joined.filter(|_| count > 0).and_then(|entry| entry.encode().ok())
        else {
            return Some(Batch { encoded: first.encoded.clone(), writes: vec![first] });
        };
        let writes = std::iter::once(first).chain(self.waiting.drain(..count)).collect();
        Some(Batch { writes, encoded })
    }

    /// Forgets the writes whose callers have given up, or would have by now. Such a caller may have
    /// gone on to newer writes elsewhere, which this one must not follow.
    fn drop_abandoned(&mut self) {
        let now = Instant::now();
        while let Some(late) = self.waiting.pop_front_if(|write| write.deadline <= now) {
            let _ = late.reply.send(Err(StoreError::log_unavailable("no turn came in time")));
        }
        self.waiting.retain(|write| !write.reply.is_closed());
    }

    /// Lets a batch that was refused be the first to try again.
    pub fn put_back(&mut self, batch: Batch) {
        for write in batch.writes.into_iter().rev() {
            self.waiting.push_front(write);
        }
    }
}

impl Waiting {
    /// About the most that it adds to an entry. A patch may be stored as the whole of its record.
    fn most_bytes(&self) -> usize {
        let routed = self.condition.iter().filter(|it| it.manifest.placement().is_routed());
        self.encoded.len() + routed.map(|condition| condition.bytes()).sum::<usize>()
    }

    /// Whether its caller has given up, or would have by now.
    pub fn is_abandoned(&self) -> bool {
        self.reply.is_closed() || self.deadline <= Instant::now()
    }
}

impl Batch {
    pub fn deadline(&self) -> Instant {
        self.writes.iter().map(|write| write.deadline).min().unwrap_or_else(Instant::now)
    }

    pub fn is_conditional(&self) -> bool {
        self.writes.iter().any(|write| write.condition.is_some())
    }

    /// Tells each write its outcome, which `outcome_of` gives when it is asked in their order.
    pub fn answer(self, mut outcome_of: impl FnMut(&Entry) -> Outcome) {
        for write in self.writes {
            let _ = write.reply.send(outcome_of(&write.entry));
        }
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[test]
    fn only_neighbours_of_one_kind_and_of_other_records_are_joined() {
        let upsert = |id: &str| Action::Upsert(vec![(id.into(), "{}".into())]);
        let delete = |id: &str| Action::Delete(vec![id.into()]);
        let mut queue = Queue::default();
        let mut callers = Vec::new();
        for action in [upsert("a"), upsert("x"), upsert("b"), upsert("a"), delete("c"), delete("d")]
        {
            let entry = Arc::new(Entry { time: 0, action });
            let (reply, caller) = oneshot::channel();
            let encoded = entry.encode().unwrap();
            let deadline = Instant::now() + Duration::from_secs(3600);
            queue.waiting.push_back(Waiting { entry, encoded, condition: None, deadline, reply });
            callers.push(caller);
        }
        // The caller of the second write gives up.
        callers.remove(1);
        let ids = |batch: Batch| Entry::decode(&batch.encoded, 0).unwrap().action.ids().concat();
        let batches: Vec<_> = std::iter::from_fn(|| queue.next_batch()).map(ids).collect();
        assert_eq!(batches, ["ab", "a", "cd"]);
    }
}
