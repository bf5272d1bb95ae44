//! Random writes, compactions, restarts and changes of shards, routing and settings, held against a map in memory.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use foretype_proto::v1::value::Kind;
use foretype_proto::v1::{RollbackCollectionRequest, SearchOptions, UpdateCollectionRequest};
use rand::prelude::*;
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

use crate::harness::{Client, SearchBox, Server, Site, ids, patient};

const MOST_SHARDS: u32 = 3;
/// So many records match no text. They make the writes a small change, so that compactions keep the model
/// and leave tiers of segments.
const BALLAST: u32 = 200;

#[derive(Default)]
struct Model {
    records: BTreeMap<String, Value>,
    version: u64,
}

struct Running {
    client: Client,
    search_box: SearchBox,
    _servers: Vec<Server>,
}

impl Running {
    async fn start(site: &Site, is_cluster: bool) -> Self {
        let (front, mut servers) = match is_cluster {
            true => site.start_cluster(MOST_SHARDS, &[]),
            false => (site.start(&["serve"]), Vec::new()),
        };
        let client = front.ready().await;
        servers.push(front);
        Self { search_box: client.open_box().await, client, _servers: servers }
    }
}

fn letters(rng: &mut ChaCha8Rng, count: usize) -> String {
    (0..count).map(|_| *['a', 'b', 'c'].choose(rng).unwrap()).collect()
}

fn id(rng: &mut ChaCha8Rng) -> String {
    format!("r{}", rng.random_range(0..60))
}

/// A title is one word of four letters and a text has fewer, so that every match has the same
/// costs and no typo, and the order is that of the weights and then the ids.
fn record(rng: &mut ChaCha8Rng) -> Value {
    json!({"id": id(rng), "title": letters(rng, 4), "kind": letters(rng, 1), "weight": rng.random_range(0..5)})
}

impl Model {
    async fn upsert(&mut self, client: &Client, records: Vec<Value>) {
        self.version = client.upsert(&records).await.unwrap();
        let keyed = |record: Value| (record["id"].as_str().unwrap().to_owned(), record);
        self.records.extend(records.into_iter().map(keyed));
    }

    /// Checks the answer to a `text`, among the records of one `kind` or of all.
    async fn check(&self, running: &mut Running, text: &str, kind: Option<&str>) {
        let field = |record: &Value, name: &str| record[name].as_str().unwrap().to_owned();
        let mut matches: Vec<_> = self
            .records
            .values()
            .filter(|record| field(record, "title").starts_with(text))
            .filter(|record| kind.is_none_or(|kind| record["kind"] == kind))
            .collect();
        matches.sort_by_key(|record| Reverse(record["weight"].as_u64()));
        let options = SearchOptions {
            suggestions: 100,
            facets: vec!["kind".into()],
            filter: kind.map(|kind| format!("kind = {kind:?}")).unwrap_or_default(),
            keep_spaces: true,
            // A stated budget is not widened when nothing matches.
            typos: Some(foretype_proto::v1::TypoOptions { max: Some(2), ..Default::default() }),
            min_version: self.version,
            ..patient()
        };
        let results = running.search_box.press(text, Some(&options)).await.unwrap();
        assert!(!results.partial, "{:?}", results.coverage);
        let best: Vec<_> = matches.iter().take(10).map(|record| field(record, "id")).collect();
        assert_eq!(ids(&results), best);
        assert_eq!(results.total.unwrap().count, matches.len() as u64);

        let suggested: BTreeSet<_> =
            results.suggestions.into_iter().map(|found| found.text).collect();
        assert_eq!(suggested, matches.iter().map(|record| field(record, "title")).collect());
        let mut counted = 0;
        for facet in &results.facets[0].values {
            let Some(Kind::Text(kind)) = &facet.value.as_ref().unwrap().kind else { panic!() };
            let holders = matches.iter().filter(|record| record["kind"] == *kind);
            assert_eq!(facet.count, holders.count() as u64);
            counted += facet.count;
        }
        assert_eq!(counted, matches.len() as u64);
        assert_eq!(running.client.export(self.version).await.unwrap(), self.records);
    }
}

/// Takes so many random `steps` on a site whose `shop` is empty.
pub async fn matches_brute_force(site: &Site, seed: u64, steps: usize) {
    let rng = &mut ChaCha8Rng::seed_from_u64(seed);
    let mut model = Model::default();
    let mut running = Running::start(site, seed % 2 == 1).await;
    let ballast = (0..BALLAST).map(|number| json!({"id": format!("z{number}"), "title": "zzzz"}));
    model.upsert(&running.client, ballast.collect()).await;
    site.run("compact");
    let mut has_changed = false;
    let mut most_segments = 0;
    for step in 0..steps {
        let client = &running.client;
        let choice = rng.random_range(0..26);
        eprintln!("seed {seed}, step {step}: {choice}");
        match choice {
            0..9 => {
                let records: Vec<_> = (0..rng.random_range(1..12)).map(|_| record(rng)).collect();
                model.upsert(client, records).await;
            }
            9..14 => {
                let gone: Vec<_> = (0..rng.random_range(1..8)).map(|_| id(rng)).collect();
                model.records.retain(|id, _| !gone.contains(id));
                let gone: Vec<_> = gone.iter().map(String::as_str).collect();
                model.version = client.delete(&gone).await.unwrap();
            }
            14..16 | 20 | 21 => {
                site.run("compact");
                let inspected = site.json("inspect");
                let shards = inspected["shards"].as_array().unwrap().iter();
                let segments = shards.map(|shard| shard["segments"].as_array().unwrap().len());
                most_segments = segments.fold(most_segments, usize::max);
            }
            22 | 23 => {
                let id = id(rng);
                if let Some(record) = model.records.get_mut(&id) {
                    record["kind"] = letters(rng, 1).into();
                    model.version =
                        client.merge(&id, json!({"kind": record["kind"]})).await.unwrap();
                }
            }
            24 => {
                let settings_patch_json = json!({"synonyms": [format!("x{step}, y")]}).to_string();
                let request = UpdateCollectionRequest {
                    collection: "shop".into(),
                    settings_patch_json,
                    shards: None,
                };
                client.index().update_collection(request).await.unwrap();
                has_changed = true;
            }
            16 => {
                drop(running);
                running = Running::start(site, rng.random()).await;
            }
            17 if has_changed => {
                let request =
                    RollbackCollectionRequest { collection: "shop".into(), generation: None };
                client.index().rollback_collection(request).await.unwrap();
            }
            _ => {
                let shards = Some(rng.random_range(1..=MOST_SHARDS));
                let request = UpdateCollectionRequest {
                    collection: "shop".into(),
                    settings_patch_json: json!({"route": rng.random_bool(0.7).then_some("kind")})
                        .to_string(),
                    shards,
                };
                client.index().update_collection(request).await.unwrap();
                has_changed = true;
            }
        }
        let text = letters(rng, 3);
        let kind = rng.random_bool(0.5).then(|| letters(rng, 1));
        for length in 1..=text.len() {
            model.check(&mut running, &text[..length], kind.as_deref()).await;
        }
    }
    assert!(most_segments > 1, "no compaction has left tiers of segments");
    site.run("verify");
}
