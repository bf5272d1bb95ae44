//! Writers that remember what they were promised, while processes are killed under them.

use std::collections::BTreeMap;
use std::time::Duration;

use futures_util::future::join_all;
use rand::prelude::*;
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

use crate::harness::{Client, Server, Site, until};

/// Changes three records that are its own, all in one write.
pub struct Writer {
    ids: [String; 3],
    writes: u64,
    /// What the records may be: as last acknowledged, or as in any unanswered write since. Null
    /// stands for deleted.
    possible: Vec<Value>,
    version: u64,
}

impl Writer {
    pub fn several() -> Vec<Self> {
        let writer = |number| Self {
            ids: ["a", "b", "c"].map(|name| format!("{name}{number}")),
            writes: 0,
            possible: vec![Value::Null],
            version: 0,
        };
        (0..8).map(writer).collect()
    }

    /// Returns whether the write was acknowledged.
    pub async fn write(&mut self, client: &Client) -> bool {
        self.writes += 1;
        let written = if self.writes.is_multiple_of(3) {
            self.possible.push(Value::Null);
            client.delete(&self.ids.each_ref().map(String::as_str)).await
        } else {
            self.possible.push(self.writes.into());
            let record =
                |id| json!({"id": id, "title": "lamp ".repeat(200), "weight": self.writes});
            client.upsert(&self.ids.each_ref().map(record)).await
        };
        let Ok(version) = written else { return false };
        assert!(version > self.version);
        self.possible.drain(..self.possible.len() - 1);
        self.version = version;
        true
    }

    fn check(&self, records: &BTreeMap<String, Value>) {
        let found = self
            .ids
            .each_ref()
            .map(|id| records.get(id).map_or(&Value::Null, |record| &record["weight"]));
        assert!(found.iter().all(|&weight| weight == found[0]), "half a write: {found:?}");
        assert!(self.possible.contains(found[0]), "{} is none of {:?}", found[0], self.possible);
    }
}

/// Fails if an acknowledged write is lost, or any write shows in part.
pub async fn check(writers: &[Writer], client: &Client) {
    let version = writers.iter().map(|writer| writer.version).max().unwrap();
    let records = until("an export", async || client.export(version).await.ok()).await;
    for writer in writers.iter() {
        writer.check(&records);
    }
}

/// Kills a server and a second compactor, at random moments of their writing and compacting.
pub async fn nothing_acknowledged_is_lost(site: &Site, rounds: usize) {
    let rng = &mut ChaCha8Rng::seed_from_u64(6);
    let mut writers = Writer::several();
    for _ in 0..rounds {
        let server = site.start(&["serve"]);
        let client = server.ready().await;
        check(&writers, &client).await;
        for writer in &mut writers {
            assert!(writer.write(&client).await);
        }
        let writing = writers.iter_mut().map(async |writer| while writer.write(&client).await {});
        let killing = async {
            let before = site.files(".", "/model").len() + site.files(".", ".segment").len();
            let compactors = [(); 2].map(|()| Server::spawn(&mut site.command(&["compact"])));
            let has_begun =
                || site.files(".", "/model").len() + site.files(".", ".segment").len() != before;
            until("a compaction begins", async || has_begun().then_some(())).await;
            tokio::time::sleep(Duration::from_micros(rng.random_range(0..40_000))).await;
            drop((server, compactors));
        };
        tokio::join!(join_all(writing), killing);
    }
    let server = site.start(&["serve"]);
    check(&writers, &server.ready().await).await;
    site.run("compact");
    site.run("verify");
}
