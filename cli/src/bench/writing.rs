//! The writes that go on beside a benchmark's typing.

use std::time::Duration;

use foretype_proto::v1::{DescribeCollectionRequest, UpsertRequest};
use tokio::runtime::Runtime;
use tokio::task::JoinSet;

use super::pace;
use super::tally::Tally;
use crate::connection::Connection;

/// One write in this many is followed until every shard shows it.
const FOLLOWED: usize = 20;

/// Upserts `records` one by one. Gives the times until they were durable, and until they showed.
pub fn run(
    connection: &Connection,
    collection: &str,
    records: &[String],
    rate: u32,
    length: Duration,
    runtime: &Runtime,
) -> [(&'static str, Tally); 2] {
    let (stored, shown, mut calls) = (Tally::default(), Tally::default(), JoinSet::new());
    let mut records = records.iter().cycle().enumerate();
    pace(rate, length, |due| {
        let Some((number, record)) = records.next() else { return false };
        let request =
            UpsertRequest { collection: collection.into(), records_json: vec![record.clone()] };
        let (mut client, collection, stored, shown) =
            (connection.index(), collection.into(), stored.clone(), shown.clone());
        let write = async move {
            let version =
                client.upsert(request).await.map(|response| response.into_inner().version);
            stored.add(&[due], version.clone().map(|_| None));
            if let Ok(min_version) = version
                && number % FOLLOWED == 0
            {
                let described = client
                    .describe_collection(DescribeCollectionRequest { collection, min_version })
                    .await;
                shown.add(&[due], described.map(|_| None));
            }
        };
        calls.spawn_on(write, runtime.handle());
        while calls.try_join_next().is_some() {}
        true
    });
    runtime.block_on(calls.join_all());
    [("writes", stored), ("writes_shown", shown)]
}
