//! Keeps account of the open calls and of the memory that they hold, and ends those that must go:
//! the calls of a revoked key or an expired token, and those whose callers have stopped reading or
//! sending.
//!
//! A call is first told to end, which it does with a status if it can still send one. If its caller
//! is not reading, its task is dropped, which resets the stream. That cannot free what the socket
//! itself is holding up, or a small answer whose task had ended. If those matter, the connection is closed.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, OnceLock, Weak};
use std::time::Duration;

use futures_util::task::AtomicWaker;
use parking_lot::Mutex;
use prometheus::Gauge;
use tonic::Status;

use crate::BrokerError;
use crate::access::grant::Grant;
use crate::access::quota::{Quota, Resource};
use crate::metrics::{METRICS, count_turned_away};
use crate::task::Task;

/// Time is counted in ticks, which do not pass while the process is paused.
const TICK: Duration = Duration::from_millis(500);
/// Stands for "not waiting" and "never". The first tick is 1.
const NO_TICK: u64 = 0;
/// A key that has lately been refused for want of room has only this long for a stalled call.
const TICKS_UNDER_PRESSURE: u64 = 10;
/// How long each way of ending a call has, before the next is tried.
const TICKS_TO_END: u64 = 2;
/// Answers up to this size have a quarter of the memory to themselves.
pub(super) const SMALL_MESSAGE: usize = 64 << 10;
/// The only answer of a call is never refused if it is this small. It may acknowledge a change that has
/// been made.
const ACKNOWLEDGEMENT: usize = 256;
/// Every call has a buffer of this size anyway, so a smaller request is not counted.
const UNCOUNTED_REQUEST: usize = 8 << 10;

/// How much a server takes on at once.
#[derive(Clone, Copy)]
pub struct CallLimits {
    /// Search boxes' streams, each of which is a session.
    pub streams: usize,
    /// All other calls.
    pub calls: usize,
    /// The memory for answers that have not been sent, and as much again for large requests.
    pub buffer_bytes: usize,
    /// How long a caller may take in nothing of an answer, or send nothing more of a request.
    pub stall_time: Duration,
}

pub(super) struct Calls {
    streams: Slots,
    others: Slots,
    small_answers: Quota,
    large_answers: Quota,
    requests: Quota,
    stall_ticks: u64,
    tick: AtomicU64,
    next_id: AtomicU64,
    open: Mutex<HashMap<u64, Weak<OpenCall>>>,
}

struct Slots {
    what: &'static str,
    quota: Quota,
    gauge: Gauge,
}

/// One call, for as long as it runs or any of its answer is unsent.
pub struct OpenCall {
    calls: Arc<Calls>,
    id: u64,
    grant: Arc<Grant>,
    pub(super) is_stream: bool,
    has_slot: AtomicBool,
    task: Option<Task>,
    /// The size of the largest request, since the buffer that held that is kept.
    request_bytes: AtomicUsize,
    unsent_bytes: AtomicUsize,
    /// The tick at which the caller last took in some of the answer, or at which it had taken all.
    last_read: AtomicU64,
    /// The tick since which the rest of a request has been awaited.
    awaited_since: AtomicU64,
    /// Why the call must end, and the tick at which that was decided.
    ending: OnceLock<(Status, u64)>,
    /// Woken whenever an answer has been sent whole.
    pub(super) sent: AtomicWaker,
}

impl Calls {
    /// Starts to supervise, on the current tokio runtime.
    pub fn start(limits: CallLimits) -> Arc<Self> {
        let slots = |what, resource, limit| Slots {
            what,
            quota: Quota::new(resource, limit),
            gauge: METRICS.open_calls.with_label_values(&[what]),
        };
        let stall_ticks = limits.stall_time.as_millis().div_ceil(TICK.as_millis());
        let calls = Arc::new(Self {
            streams: slots("streams", Resource::Streams, limits.streams),
            others: slots("calls", Resource::Calls, limits.calls),
            small_answers: Quota::new(Resource::SmallAnswers, limits.buffer_bytes / 4),
            large_answers: Quota::new(Resource::LargeAnswers, limits.buffer_bytes / 4 * 3),
            requests: Quota::new(Resource::Requests, limits.buffer_bytes),
            stall_ticks: stall_ticks.try_into().unwrap_or(u64::MAX),
            tick: AtomicU64::new(1),
            next_id: AtomicU64::new(0),
            open: Mutex::default(),
        });
        tokio::spawn(supervise(Arc::downgrade(&calls)));
        calls
    }

    fn slots(&self, is_stream: bool) -> &Slots {
        if is_stream { &self.streams } else { &self.others }
    }

    fn answers(&self, bytes: usize) -> &Quota {
        if bytes > SMALL_MESSAGE { &self.large_answers } else { &self.small_answers }
    }

    fn now(&self) -> u64 {
        self.tick.load(Relaxed)
    }

    /// Opens a call in the task that is running, unless its key has its share of them open.
    pub fn open(
        self: &Arc<Self>,
        grant: Arc<Grant>,
        is_stream: bool,
    ) -> Result<Arc<OpenCall>, BrokerError> {
        let Slots { what, quota, gauge } = self.slots(is_stream);
        if !quota.try_charge_one(grant.share()) {
            count_turned_away("concurrency");
            grant.share().last_refused.store(self.now(), Relaxed);
            let limit = quota.limit;
            return Err(BrokerError::Overloaded(if quota.used() < limit {
                format!("this key has its share of the {limit} {what} that may be open")
            } else {
                format!("too many {what} are open; the limit is {limit}")
            }));
        }
        gauge.inc();
        let call = Arc::new(OpenCall {
            calls: self.clone(),
            id: self.next_id.fetch_add(1, Relaxed),
            grant,
            is_stream,
            has_slot: AtomicBool::new(true),
            task: Task::current(),
            request_bytes: AtomicUsize::new(0),
            unsent_bytes: AtomicUsize::new(0),
            last_read: AtomicU64::new(NO_TICK),
            awaited_since: AtomicU64::new(NO_TICK),
            ending: OnceLock::new(),
            sent: AtomicWaker::new(),
        });
        self.open.lock().insert(call.id, Arc::downgrade(&call));
        Ok(call)
    }
}

async fn supervise(calls: Weak<Calls>) {
    loop {
        tokio::time::sleep(TICK).await;
        let Some(calls) = calls.upgrade() else { return };
        let now = calls.tick.fetch_add(1, Relaxed) + 1;
        // A call takes the lock when it is dropped, so none may be dropped under the lock.
        let open: Vec<_> = calls.open.lock().values().filter_map(Weak::upgrade).collect();
        let mut buffered = calls.requests.used();
        for call in open {
            buffered += call.unsent_bytes();
            call.inspect(now);
        }
        METRICS.buffered_bytes.with_label_values::<&str>(&[]).set(buffered as f64);
    }
}

/// How many ticks have passed since a `tick`, if it is one.
fn ticks_since(tick: &AtomicU64, now: u64) -> Option<u64> {
    match tick.load(Relaxed) {
        NO_TICK => None,
        tick => Some(now.saturating_sub(tick)),
    }
}

impl OpenCall {
    /// The status that the call must end with now, if any.
    pub(super) fn ending(&self) -> Option<Status> {
        if let Err(error) = self.grant.check_valid() {
            return Some(error.into());
        }
        self.ending.get().map(|(status, _)| status.clone())
    }

    fn inspect(&self, now: u64) {
        let Some(task) = &self.task else { return };
        if let Some((_, since)) = self.ending.get() {
            match (now - since) / TICKS_TO_END {
                0 => {}
                1 => task.abort(),
                _ if self.unsent_bytes() > SMALL_MESSAGE => task.abort_parent(),
                _ if self.grant.check_valid().is_err() => self.release_slot(),
                _ if self.unsent_bytes() > 0 && self.is_under_pressure(now) => task.abort_parent(),
                _ => {}
            }
        } else if let Some((cause, status)) = self.reason_to_end(now) {
            METRICS.calls_cut_off.with_label_values(&[cause]).inc();
            let _ = self.ending.set((status, now));
            task.wake();
        }
    }

    /// Whether the call's key has lately been refused for want of room.
    fn is_under_pressure(&self, now: u64) -> bool {
        ticks_since(&self.grant.share().last_refused, now)
            .is_some_and(|ticks| ticks <= TICKS_UNDER_PRESSURE)
    }

    fn release_slot(&self) {
        if self.has_slot.swap(false, Relaxed) {
            let slots = self.calls.slots(self.is_stream);
            slots.quota.release(self.grant.share(), 1);
            slots.gauge.dec();
        }
    }

    /// Why the call must end, as a metric's label and as a status, if it must.
    fn reason_to_end(&self, now: u64) -> Option<(&'static str, Status)> {
        if let Err(error) = self.grant.check_valid() {
            return Some(("revoked", error.into()));
        }
        let mut allowed = self.calls.stall_ticks;
        if self.is_under_pressure(now) {
            allowed = allowed.min(TICKS_UNDER_PRESSURE);
        }
        if self.unsent_bytes() > 0 && ticks_since(&self.last_read, now) > Some(allowed) {
            Some(("stalled", Status::resource_exhausted("the answers were not read in time")))
        } else if ticks_since(&self.awaited_since, now) > Some(allowed) {
            Some(("stalled", Status::deadline_exceeded("the rest of the request did not come")))
        } else {
            None
        }
    }

    /// Fails unless the key may hold so many `bytes` more of a `quota`.
    fn check_room(&self, quota: &Quota, bytes: usize, what: &str) -> Result<(), BrokerError> {
        if quota.has_room(self.grant.share(), quota.weight_of(bytes)) {
            return Ok(());
        }
        count_turned_away("memory");
        self.grant.share().last_refused.store(self.calls.now(), Relaxed);
        Err(BrokerError::Overloaded(format!(
            "there is no room now for {bytes} more bytes of {what}"
        )))
    }

    /// Fails unless there is room for an answer of so many `bytes`.
    pub(crate) fn check_answer(&self, bytes: usize) -> Result<(), BrokerError> {
        if bytes <= ACKNOWLEDGEMENT && self.unsent_bytes() == 0 {
            return Ok(());
        }
        self.check_room(self.calls.answers(bytes), bytes, "answers that are not read yet")
    }

    /// Sets room aside for a request of so many `bytes`, for as long as the call lasts.
    pub fn admit_request(&self, bytes: usize) -> Result<(), BrokerError> {
        let quota = &self.calls.requests;
        let more = quota.weight_of(bytes).saturating_sub(self.request_bytes.load(Relaxed));
        if bytes > UNCOUNTED_REQUEST && more > 0 {
            self.check_room(quota, more, "requests")?;
            quota.charge(self.grant.share(), more);
            self.request_bytes.fetch_add(more, Relaxed);
        }
        Ok(())
    }

    /// Notes whether the call is waiting for more of a request that has begun.
    pub(super) fn set_awaiting_request(&self, is_awaiting: bool) {
        if !is_awaiting {
            self.awaited_since.store(NO_TICK, Relaxed);
        } else if self.awaited_since.load(Relaxed) == NO_TICK {
            self.awaited_since.store(self.calls.now(), Relaxed);
        }
    }

    pub(super) fn unsent_bytes(&self) -> usize {
        self.unsent_bytes.load(Relaxed)
    }

    /// Notes that so many `bytes` of answers wait to be sent.
    pub(super) fn begin_sending(&self, bytes: usize) {
        if self.unsent_bytes() == 0 {
            self.note_reading();
        }
        self.unsent_bytes.fetch_add(bytes, Relaxed);
        let quota = self.calls.answers(bytes);
        quota.charge(self.grant.share(), quota.weight_of(bytes));
    }

    /// Notes that the caller has taken in some of an answer.
    pub(super) fn note_reading(&self) {
        self.last_read.store(self.calls.now(), Relaxed);
    }

    pub(super) fn end_sending(&self, bytes: usize) {
        self.note_reading();
        self.unsent_bytes.fetch_sub(bytes, Relaxed);
        let quota = self.calls.answers(bytes);
        quota.release(self.grant.share(), quota.weight_of(bytes));
        self.sent.wake();
    }
}

impl Drop for OpenCall {
    fn drop(&mut self) {
        self.release_slot();
        self.calls.requests.release(self.grant.share(), *self.request_bytes.get_mut());
        self.calls.open.lock().remove(&self.id);
    }
}
