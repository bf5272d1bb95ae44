//! Finds compactors and hands them tasks through NATS.
//!
//! A compactor that is free is in a queue group, so NATS gives each task to one of them. While it works
//! it replies every second, and its silence shows that it has died. None of this needs a stream: a task
//! and its output lie in the store, and whoever waits for the output sends the task again if need be.

use std::time::Duration;

use async_nats::{Client, Message, StatusCode, Subscriber};
use async_trait::async_trait;
use bytes::Bytes;
use futures_util::StreamExt;
use tokio::sync::Mutex;
use tokio::time::{Instant, interval, sleep, timeout};

use super::contract::{Crew, Handover, Worker};
use crate::envelope::hex;

const WORKING: &[u8] = b"working";
const FINISHED: &[u8] = b"finished";
const HEARTBEAT: Duration = Duration::from_secs(1);
/// A compactor that is silent for this long is taken for dead. If it is not, a task is done twice.
const SILENCE: Duration = Duration::from_secs(8);
/// How long a roll call waits for its first answer, and then for each further one.
const FIRST_ANSWER: Duration = Duration::from_secs(1);
const NEXT_ANSWER: Duration = Duration::from_millis(100);
/// For how long the outcome of a roll call is used.
const ROLL_AGE: Duration = Duration::from_secs(1);
/// How often a task is offered while every compactor is busy.
const OFFER_EVERY: Duration = Duration::from_millis(200);
/// A task waits this long for some compactor to be back, as after a restart of NATS.
const ABSENCE: Duration = Duration::from_secs(15);

pub(crate) struct NatsCrew {
    client: Client,
    latest_roll: Mutex<Option<(Instant, Vec<u64>)>>,
}

fn roll_subject(identity: u64) -> String {
    format!("foretype.compactors.{}", hex(identity))
}

fn task_subject(identity: u64) -> String {
    format!("foretype.tasks.{}", hex(identity))
}

/// The next of some `replies`, unless none comes `within` a time or nobody was there to ask.
async fn next_reply(replies: &mut Subscriber, within: Duration) -> Option<Bytes> {
    let reply = timeout(within, replies.next()).await.ok()??;
    (reply.status != Some(StatusCode::NO_RESPONDERS)).then_some(reply.payload)
}

impl NatsCrew {
    pub fn new(client: Client) -> Self {
        Self { client, latest_roll: Mutex::default() }
    }

    /// Sends a request that may have many replies.
    async fn ask(&self, subject: String, request: String) -> Option<Subscriber> {
        let send = async {
            let inbox = self.client.new_inbox();
            let replies = self.client.subscribe(inbox.clone()).await.ok()?;
            self.client.publish_with_reply(subject, inbox, request.into()).await.ok()?;
            Some(replies)
        };
        // While there is no connection, the client's queue may be full.
        timeout(SILENCE, send).await.ok()?
    }

    async fn reply(&self, request: &Message, reply: impl Into<Bytes>) {
        if let Some(inbox) = request.reply.clone() {
            let _ = timeout(HEARTBEAT, self.client.publish(inbox, reply.into())).await;
        }
    }

    /// Offers a task once. Nothing comes of that if no compactor takes it.
    async fn offer(&self, identity: u64, path: &str) -> Option<Handover> {
        let mut replies = self.ask(task_subject(identity), path.into()).await?;
        let mut reply = next_reply(&mut replies, SILENCE).await?;
        while reply == WORKING {
            let Some(next) = next_reply(&mut replies, SILENCE).await else {
                return Some(Handover::Lost);
            };
            reply = next;
        }
        if reply == FINISHED {
            return Some(Handover::Finished);
        }
        Some(Handover::Failed(String::from_utf8_lossy(&reply).into()))
    }

    async fn answer_roll_calls(&self, identity: u64, number: u64) -> Option<()> {
        let mut calls = self.client.subscribe(roll_subject(identity)).await.ok()?;
        self.client.flush().await.ok()?;
        tracing::info!("taking tasks of other processes' builds");
        loop {
            self.reply(&calls.next().await?, number.to_string()).await;
        }
    }

    /// Waits for one task, and carries it out.
    async fn take_task(&self, identity: u64, worker: &Worker) -> Option<()> {
        let group = "compactors".to_owned();
        let mut tasks = self.client.queue_subscribe(task_subject(identity), group).await.ok()?;
        tasks.unsubscribe_after(1).await.ok()?;
        let task = tasks.next().await?;
        drop(tasks);
        let mut work = worker(String::from_utf8_lossy(&task.payload).into());
        let mut heartbeats = interval(HEARTBEAT);
        let outcome = loop {
            tokio::select! {
                outcome = &mut work => break outcome,
                _ = heartbeats.tick() => self.reply(&task, WORKING).await,
            }
        };
        match outcome {
            Ok(()) => self.reply(&task, FINISHED).await,
            Err(error) => self.reply(&task, error.to_string()).await,
        }
        Some(())
    }
}

#[async_trait]
impl Crew for NatsCrew {
    async fn roll_call(&self, identity: u64) -> Vec<u64> {
        let mut latest = self.latest_roll.lock().await;
        if let Some((_, roll)) = latest.as_ref().filter(|(then, _)| then.elapsed() < ROLL_AGE) {
            return roll.clone();
        }
        let mut roll = Vec::new();
        if let Some(mut replies) = self.ask(roll_subject(identity), String::new()).await {
            let mut patience = FIRST_ANSWER;
            while let Some(reply) = next_reply(&mut replies, patience).await {
                roll.extend(String::from_utf8_lossy(&reply).parse::<u64>());
                patience = NEXT_ANSWER;
            }
        }
        *latest = Some((Instant::now(), roll.clone()));
        roll
    }

    async fn hand_over(&self, identity: u64, path: &str) -> Handover {
        let mut last_heard = Instant::now();
        while last_heard.elapsed() < ABSENCE {
            if let Some(handover) = self.offer(identity, path).await {
                return handover;
            }
            if !self.roll_call(identity).await.is_empty() {
                last_heard = Instant::now();
            }
            sleep(OFFER_EVERY).await;
        }
        Handover::NoCrew
    }

    async fn join(&self, identity: u64, number: u64, worker: Worker) {
        let take_tasks = async {
            loop {
                if self.take_task(identity, &worker).await.is_none() {
                    sleep(HEARTBEAT).await;
                }
            }
        };
        tokio::select! {
            _ = self.answer_roll_calls(identity, number) => {}
            () = take_tasks => {}
        }
    }
}
