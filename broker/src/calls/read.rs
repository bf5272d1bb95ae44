//! Reads from one shard without searching it.

use std::sync::Arc;
use std::time::{Duration, Instant};

use foretype_proto::shard::v1::{Found, Read};

use super::hedge::Outcome;
use super::hedge_policy::CallLength;
use crate::cluster::layout::Layout;
use crate::cluster::replica::Replica;
use crate::{Broker, BrokerError};

/// A read has no time budget of its own, so this bounds the wait for a shard that does not answer.
const READ_TIMEOUT: Duration = Duration::from_secs(10);

impl Broker {
    /// Sends `read` to the `replicas` of a `shard`, in their order, until one of them answers. The
    /// series, generation and shard of `read` are filled in here.
    pub(crate) async fn read(
        &self,
        layout: &Layout,
        shard: u32,
        replicas: &[&Arc<Replica>],
        read: Read,
    ) -> Result<Found, BrokerError> {
        if replicas.is_empty() {
            return Err(BrokerError::of_shard(&layout.shards[shard as usize].failure()));
        }
        let read =
            &Read { series: layout.series.clone(), generation: layout.generation, shard, ..read };
        let give_up = Instant::now() + READ_TIMEOUT;
        let asked = self.ask(replicas, give_up, CallLength::Long, |replica| {
            replica.transport.read(read.clone())
        });
        match asked.await {
            Outcome::Answered(found, _) => Ok(found),
            Outcome::Late => Err(BrokerError::Unavailable(format!("shard {shard} did not answer"))),
            Outcome::Failed(status) => Err(BrokerError::of_shard(&status)),
        }
    }
}
