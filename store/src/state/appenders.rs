//! The logs that this process appends to. `writes/appender.rs` does the appending.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64};

use parking_lot::Mutex;

use super::log_tail::LogTail;
use super::queue::Queue;
use crate::manifest::Manifest;
use crate::manifest::watermark::Watermark;

/// The appender of each series that this process has written to.
#[derive(Default)]
pub(crate) struct Appenders {
    pub by_series: Mutex<HashMap<String, Arc<Appender>>>,
    /// How many appends have ended, in any way.
    pub appends: AtomicU64,
}

pub(crate) struct Appender {
    /// Some generation that the log goes on from.
    pub manifest: Arc<Manifest>,
    pub watermark: Watermark,
    /// The newest version that the log is known to have reached.
    pub end: AtomicU64,
    pub is_raising_watermark: AtomicBool,
    pub queue: Mutex<Queue>,
    /// The appends that go around the queue share this, and a batch of the queue has it alone. So they
    /// cannot get in before a conditional write time after time.
    pub turn: tokio::sync::RwLock<()>,
    /// This stays empty until the first conditional write.
    pub tail: tokio::sync::Mutex<LogTail>,
}
