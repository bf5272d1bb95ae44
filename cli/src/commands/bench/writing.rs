//! The writes that go on beside a benchmark's typing.

use std::time::Duration;

use foretype_proto::v1::{DescribeCollectionRequest, UpsertRequest};
use tokio::runtime::Runtime;
use tokio::task::JoinSet;

use crate::commands::bench::outcomes::Outcomes;
use crate::commands::bench::pacing::pace;
use crate::connection::Connection;

/// One write in this many is followed until every shard shows it.
const FOLLOWED: usize = 20;

/// The outcomes of the writes, at two stages.
pub struct Written {
    /// Each write, until the server acknowledged it.
    pub durable: Outcomes,
    /// Each followed write, until every shard showed it.
    pub visible: Outcomes,
}

/// Upserts `records` one by one, at `rate` a second, until `length` has passed.
pub fn run(
    connection: &Connection,
    collection: &str,
    records: &[String],
    rate: u32,
    length: Duration,
    runtime: &Runtime,
) -> Written {
    let durable = Outcomes::default();
    let visible = Outcomes::default();
    let mut calls = JoinSet::new();
    let mut records = records.iter().cycle().enumerate();
    pace(rate, length, |due| {
        let Some((number, record)) = records.next() else { return false };
        let request =
            UpsertRequest { collection: collection.into(), records_json: vec![record.clone()] };
        let mut client = connection.index();
        let collection = collection.into();
        let durable = durable.clone();
        let visible = visible.clone();
        let write = async move {
            let version =
                client.upsert(request).await.map(|response| response.into_inner().version);
            durable.add(&[due], version.clone().map(|_| None));
            if let Ok(min_version) = version
                && number % FOLLOWED == 0
            {
                let described = client
                    .describe_collection(DescribeCollectionRequest { collection, min_version })
                    .await;
                visible.add(&[due], described.map(|_| None));
            }
        };
        calls.spawn_on(write, runtime.handle());
        // Finished calls are taken out of the set, so that it does not grow for the whole run.
        while calls.try_join_next().is_some() {}
        true
    });
    runtime.block_on(calls.join_all());
    Written { durable, visible }
}
