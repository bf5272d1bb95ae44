//! Lets the processes that append to one stream take turns.
//!
//! An append names the version that it must follow, so of two at once only one succeeds. Left at
//! that, a process with large writes would lose every time to one with small ones. So a process that
//! has lost publishes a *claim*, outside the stream, and all append in the order of their claims.
//! This is only about fairness: a claim that is lost or ignored costs another attempt, and no more.

use std::collections::HashMap;
use std::sync::{Arc, Weak};
use std::time::{Duration, SystemTime};

use async_nats::{Client, Subscriber};
use futures_util::StreamExt;
use parking_lot::Mutex;
use serde::{Deserialize, Serialize};
use tokio::sync::{OnceCell, watch};
use tokio::time::{Instant, timeout_at};

use crate::write_log::contract::LogId;

const SUBJECT: &str = "foretype.turns";
/// A claim that is neither renewed nor ended within this time is of a process that has died.
const CLAIM_TIME: Duration = Duration::from_secs(2);
const RENEW_EVERY: Duration = Duration::from_millis(500);

/// The earliest claim goes first. The clocks of different machines need not agree, since a process
/// ends its claim after one append.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
struct Claim {
    since: SystemTime,
    process: u64,
}

#[derive(Serialize, Deserialize)]
struct Notice {
    log: LogId,
    claim: Claim,
    /// Present if the claim has ended: the newest version that its process knows of.
    last: Option<u64>,
}

/// The claims on one log.
#[derive(Default)]
struct Queue {
    own: Option<Claim>,
    /// By process, each with the time at which it lapses.
    others: HashMap<u64, (Claim, Instant)>,
    /// The newest version that another process has told of since this one's last turn.
    announced: Option<u64>,
}

pub(super) struct Turns {
    client: Client,
    process: u64,
    /// Only for the logs that this process has appended to.
    queues: Mutex<HashMap<LogId, Queue>>,
    changed: watch::Sender<()>,
    listening: OnceCell<()>,
}

impl Queue {
    /// When the first of the claims that come before this process's own lapses, if there are any.
    fn blocked_until(&mut self) -> Option<Instant> {
        self.others.retain(|_, &mut (_, lapses)| Instant::now() < lapses);
        let is_ahead = |other: &Claim| self.own.is_none_or(|own| *other < own);
        self.others.values().filter(|(claim, _)| is_ahead(claim)).map(|&(_, lapses)| lapses).min()
    }
}

impl Turns {
    pub fn new(client: Client) -> Arc<Self> {
        Arc::new(Self {
            client,
            process: rand::random(),
            queues: Mutex::default(),
            changed: watch::Sender::new(()),
            listening: OnceCell::new(),
        })
    }

    /// See [`WriteLog::await_turn`](crate::write_log::WriteLog::await_turn).
    pub async fn wait(self: &Arc<Self>, log: LogId, has_lost: bool) -> Option<u64> {
        self.listening.get_or_init(|| self.start_listening()).await;
        let mut changed = self.changed.subscribe();
        let mut renew_at = Instant::now();
        loop {
            let (claim, blocked_until) = {
                let mut queues = self.queues.lock();
                let queue = queues.entry(log).or_default();
                if queue.own.is_none() && (has_lost || queue.blocked_until().is_some()) {
                    queue.own = Some(Claim { since: SystemTime::now(), process: self.process });
                }
                (queue.own, queue.blocked_until())
            };
            if let Some(claim) = claim
                && renew_at <= Instant::now()
            {
                self.publish(&Notice { log, claim, last: None }).await;
                renew_at = Instant::now() + RENEW_EVERY;
            }
            match blocked_until {
                Some(until) => drop(timeout_at(until.min(renew_at), changed.changed()).await),
                None => return self.queues.lock().get_mut(&log)?.announced.take(),
            }
        }
    }

    pub async fn end(&self, log: LogId, last: u64) {
        let claim = self.queues.lock().get_mut(&log).and_then(|queue| queue.own.take());
        if let Some(claim) = claim {
            self.publish(&Notice { log, claim, last: Some(last) }).await;
        }
    }

    async fn publish(&self, notice: &Notice) {
        if let Ok(json) = serde_json::to_vec(notice) {
            // While there is no connection, the client's queue may be full.
            let publish = self.client.publish(SUBJECT, json.into());
            let _ = tokio::time::timeout(RENEW_EVERY, publish).await;
        }
    }

    async fn start_listening(self: &Arc<Self>) {
        match self.client.subscribe(SUBJECT).await {
            Ok(notices) => drop(tokio::spawn(listen(Arc::downgrade(self), notices))),
            Err(error) => tracing::warn!("cannot subscribe to {SUBJECT}: {error}"),
        }
    }

    fn note(&self, Notice { log, claim, last }: Notice) {
        let mut queues = self.queues.lock();
        let Some(queue) = queues.get_mut(&log).filter(|_| claim.process != self.process) else {
            return;
        };
        if last.is_some() {
            queue.others.remove(&claim.process);
            queue.announced = queue.announced.max(last);
            self.changed.send_replace(());
        } else {
            queue.others.insert(claim.process, (claim, Instant::now() + CLAIM_TIME));
        }
    }
}

async fn listen(turns: Weak<Turns>, mut notices: Subscriber) {
    while let Some(message) = notices.next().await
        && let Some(turns) = turns.upgrade()
    {
        if let Ok(notice) = serde_json::from_slice(&message.payload) {
            turns.note(notice);
        }
    }
}
