//! Changes to the settings that only searches read.

use foretype_proto::v1::{RollbackCollectionRequest, SearchOptions, UpdateCollectionRequest};
use serde_json::{Value, json};

use crate::harness::{Client, Site, ids, items, patient};

async fn change(client: &Client, patch: Value) {
    let request = UpdateCollectionRequest {
        collection: "shop".into(),
        settings_patch_json: patch.to_string(),
        shards: None,
    };
    assert_eq!(client.index().update_collection(request).await.unwrap().into_inner().warning, "");
}

fn built_files(site: &Site) -> Vec<std::path::PathBuf> {
    [site.files("data/files", ".segment"), site.files("data/files", "model")].concat()
}

#[tokio::test]
async fn they_build_nothing_and_answer_as_a_rebuilt_collection_does() {
    let patch = json!({
        "synonyms": ["sofa => table"],
        "phrases": ["oak shelf"],
        "rules": [{"text": "rug", "pinned": ["r1"]}],
        "costs": {"typo": 2.0, "late_start": 0.5},
        "typos": {"one_from": 3},
        "search": [{"name": "title", "cost": 1.0}],
        "hidden_fields": ["weight"],
        "suggestions": {"typo": 3.0},
    });
    let site = Site::new();
    site.index_shop(items(200), "--shards 2");
    site.write("queries.tsv", "query\tcount\noak table\t5\n");
    site.run("log queries.tsv --collection shop");
    let (broker, _shards) = site.start_cluster(2, &[]);
    let client = broker.ready().await;
    let before = built_files(&site);
    change(&client, patch).await;
    assert_eq!(built_files(&site), before);

    let options = SearchOptions { suggestions: 3, completions: 3, explain: true, ..patient() };
    client.eventually("sofa", &options, |results| results.completions.len() == 1).await;
    let texts = ["sofa", "rug", "oek", "shelf oak", "glas lamp 1"];
    let mut retuned = Vec::new();
    for text in texts {
        retuned.push(client.search(text, &options).await);
    }
    assert_eq!(ids(&retuned[1])[0], "r1");
    let request = UpdateCollectionRequest {
        collection: "shop".into(),
        shards: Some(1),
        ..Default::default()
    };
    client.index().update_collection(request).await.unwrap();
    for (text, retuned) in texts.into_iter().zip(retuned) {
        assert_eq!(client.search(text, &options).await, retuned, "{text}");
    }
}

#[tokio::test]
async fn a_rollback_undoes_them_and_keeps_the_writes_and_the_compactions_since() {
    let site = Site::new();
    site.index_shop(items(200), "--shards 1");
    let server = site.start(&["serve"]);
    let client = server.ready().await;
    client.upsert(&[json!({"id": "early", "title": "harp"})]).await.unwrap();
    change(&client, json!({"synonyms": ["lyre => harp"]})).await;
    assert_eq!(ids(&client.search("lyre", &patient()).await), ["early"]);

    client.upsert(&[json!({"id": "late", "title": "harp"})]).await.unwrap();
    site.run("compact");
    let before = built_files(&site);
    let request = RollbackCollectionRequest { collection: "shop".into(), generation: None };
    client.index().rollback_collection(request).await.unwrap();
    assert_eq!(built_files(&site), before);
    assert!(client.search("lyre", &patient()).await.hits.is_empty());
    assert_eq!(ids(&client.search("harp", &patient()).await), ["early", "late"]);
}

#[tokio::test]
async fn synonyms_may_be_larger_than_any_other_message_and_stay_out_of_the_manifest() {
    let site = Site::new();
    site.index_shop(items(10), "--shards 1");
    let server = site.start(&["serve", "--max-message", "1"]);
    let client = server.ready().await;
    let rule = |number| format!("{}{number} => rug", "word".repeat(5));
    change(&client, json!({"synonyms": Vec::from_iter((0..35_000).map(rule))})).await;
    let typed = rule(34_999).replace(" => rug", "");
    assert_eq!(client.search(&typed, &patient()).await.hits.len(), 2);
    for manifest in site.files("data/manifests", ".json") {
        assert!(manifest.metadata().unwrap().len() < 10_000);
    }
}
