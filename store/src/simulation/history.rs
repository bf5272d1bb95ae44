//! What the callers asked for and were told, and whether what was read agrees with that.
//!
//! Each record is a register. Every write gives it a value that no other does, or deletes it. A read
//! may return a value unless a change that began after the value's own was over, whatever the outcome
//! of that was, had been acknowledged before the read began.
//!
//! One more record is a counter. No increment of it may be stored twice, or be missing from a later read.

use std::collections::BTreeMap;
use std::time::Duration;

use foretype_engine::Patch;
use serde_json::Value;
use tokio::time::Instant;

use crate::write_log::{Action, Edit, LogId};
use crate::writes::LISTING_AGE;

pub const IDS: [&str; 3] = ["a", "b", "c"];
pub const COUNTER: &str = "counter";
/// For how long a caller is promised that a retry changes nothing.
const RETRY_PROMISE: Duration = Duration::from_secs(600);

/// The value of each record that exists.
pub type Records = BTreeMap<String, u64>;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Write,
    /// A write that has no effect if a rollback takes its record away.
    Patch,
    Replacement,
    Drop,
}

/// One change to one record.
#[derive(Debug)]
pub struct Change {
    pub kind: Kind,
    pub id: &'static str,
    pub value: Option<u64>,
    pub began: Instant,
    /// A write that begins after this is later. For a replacement, that is once it has taken its
    /// position in the log.
    pub placed: Instant,
    pub ended: Instant,
    pub is_acknowledged: bool,
}

/// An acknowledged increment of the counter.
pub struct Increment {
    pub began: Instant,
    pub ended: Instant,
    pub is_retried: bool,
}

struct Read {
    records: Records,
    began: Instant,
    ended: Instant,
}

/// How much happened.
#[derive(Debug, Default, PartialEq)]
pub struct Summary {
    pub acknowledged_writes: usize,
    pub unknown_outcomes: usize,
    pub patches: usize,
    pub retried_increments: usize,
    pub reads: usize,
    pub generations: usize,
    pub drops: usize,
    pub salvages: usize,
    /// Generations that are routed, that have several segments in a shard, and that have a segment which
    /// a compactor built for another process.
    pub routed: usize,
    pub tiered: usize,
    pub shared: usize,
}

impl Summary {
    pub fn plus(self, other: Self) -> Self {
        Self {
            acknowledged_writes: self.acknowledged_writes + other.acknowledged_writes,
            unknown_outcomes: self.unknown_outcomes + other.unknown_outcomes,
            patches: self.patches + other.patches,
            retried_increments: self.retried_increments + other.retried_increments,
            reads: self.reads + other.reads,
            generations: self.generations + other.generations,
            drops: self.drops + other.drops,
            salvages: self.salvages + other.salvages,
            routed: self.routed + other.routed,
            tiered: self.tiered + other.tiered,
            shared: self.shared + other.shared,
        }
    }
}

#[derive(Default)]
pub struct History {
    pub changes: Vec<Change>,
    pub increments: Vec<Increment>,
    /// When each increment was last stored in each log, by the tag that it sets.
    stored_increments: BTreeMap<(LogId, String), Instant>,
    reads: Vec<Read>,
    /// When the first rollback was asked for. From then on a replacement may be undone.
    pub first_rollback: Option<Instant>,
    /// What replicas have held, by log, by the latest change that was no compaction, and by version.
    states: BTreeMap<(LogId, u64, u64), Records>,
    fault: Option<String>,
}

impl History {
    pub fn fail(&mut self, fault: String) {
        self.fault.get_or_insert(fault);
    }

    /// A tombstone deletes every record, whether or not its caller hears of it. A writer may go on
    /// without seeing it for a moment.
    pub fn note_tombstone(&mut self) {
        let now = Instant::now();
        self.changes.extend(IDS.map(|id| Change {
            kind: Kind::Drop,
            id,
            value: None,
            began: now,
            placed: now + LISTING_AGE,
            ended: now,
            is_acknowledged: true,
        }));
    }

    pub fn note_stored(&mut self, log: LogId, version: u64, action: &Action) {
        let Action::Patch { edits, .. } = action else { return };
        for patch in edits {
            let (Edit::Patch(Patch { id, merge: json, .. }) | Edit::Whole { id, json }) = patch;
            if id != COUNTER {
                continue;
            }
            let tag = json.parse::<Value>().unwrap()["tag"].to_string();
            let earlier = self.stored_increments.insert((log, tag), Instant::now());
            if earlier.is_some_and(|earlier| earlier.elapsed() < RETRY_PROMISE) {
                self.fail(format!("{patch:?} was added twice, the second time at {version}"));
            }
        }
    }

    /// A `read` must count each increment that was acknowledged before it, and that began after every
    /// replacement and drop that the read may show.
    fn check_counter(&self, read: &Read) -> Result<(), String> {
        let is_reset = |change: &&Change| matches!(change.kind, Kind::Replacement | Kind::Drop);
        let resets = self.changes.iter().filter(is_reset).filter(|it| it.began <= read.ended);
        let last_reset = resets.map(|reset| reset.placed).max();
        let counts = |it: &&Increment| Some(it.began) > last_reset && it.ended < read.began;
        let least = self.increments.iter().filter(counts).count() as u64;
        let counted = read.records.get(COUNTER).copied().unwrap_or(0);
        if counted < least { Err(format!("{least} increments came to {counted}")) } else { Ok(()) }
    }

    pub fn note_read(&mut self, began: Instant, records: Records) {
        self.reads.push(Read { records, began, ended: Instant::now() });
    }

    pub fn note_state(&mut self, key: (LogId, u64, u64), records: &Records) {
        let known = self.states.entry(key).or_insert_with(|| records.clone());
        if known != records {
            let fault = format!("replicas at {key:?} have {known:?} and {records:?}");
            self.fail(fault);
        }
    }

    /// The acknowledged change to a record that had come after `earlier` by the time of a `read`.
    /// With no earlier change, it is any that had come by then.
    fn successor(&self, id: &str, earlier: Option<&Change>, read: &Read) -> Option<&Change> {
        let may_be_rolled_back = self.first_rollback.is_some_and(|rollback| rollback <= read.ended);
        let is_later = |later: &Change| match (earlier, later.kind) {
            (_, Kind::Replacement | Kind::Patch) if may_be_rolled_back => false,
            (None, _) => true,
            (Some(earlier), Kind::Write | Kind::Patch) => earlier.placed < later.began,
            (Some(earlier), _) => earlier.ended < later.began,
        };
        let mut acknowledged = self.changes.iter().filter(|change| change.is_acknowledged);
        acknowledged.find(|later| later.id == id && later.ended < read.began && is_later(later))
    }

    fn check_read(&self, id: &str, read: &Read) -> Result<(), String> {
        let value = read.records.get(id).copied();
        let is_source = |change: &&Change| change.id == id && change.value == value;
        let mut sources = self.changes.iter().filter(is_source).filter(|it| it.began <= read.ended);
        let is_untouched = value.is_none() && self.successor(id, None, read).is_none();
        if is_untouched || sources.clone().any(|it| self.successor(id, Some(it), read).is_none()) {
            return Ok(());
        }
        let source = sources.next_back();
        let culprit = match source {
            Some(source) if !source.is_acknowledged && source.kind == Kind::Write => {
                "a write whose caller had given up"
            }
            _ => "something older",
        };
        Err(format!("{:?} was undone by {culprit}: {source:?}", self.successor(id, source, read)))
    }

    pub fn check(&self) -> Result<Summary, String> {
        if let Some(fault) = &self.fault {
            return Err(fault.clone());
        }
        for read in &self.reads {
            IDS.iter().try_for_each(|id| self.check_read(id, read))?;
            self.check_counter(read)?;
        }
        let of_kind = |kind| self.changes.iter().filter(move |change| change.kind == kind);
        Ok(Summary {
            acknowledged_writes: of_kind(Kind::Write).filter(|write| write.is_acknowledged).count(),
            unknown_outcomes: of_kind(Kind::Write).filter(|write| !write.is_acknowledged).count(),
            patches: of_kind(Kind::Patch).filter(|patch| patch.is_acknowledged).count()
                + self.increments.len(),
            retried_increments: self.increments.iter().filter(|it| it.is_retried).count(),
            reads: self.reads.len(),
            drops: of_kind(Kind::Drop).count() / IDS.len(),
            ..Summary::default()
        })
    }
}
