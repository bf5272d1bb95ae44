//! `IndexService`, and the commands that call it.

use foretype_proto::v1::{
    CreateCollectionRequest, DescribeCollectionRequest, DropCollectionRequest, GetRequest,
    ImportRequest, ListCollectionsRequest, Replacement, Results, SearchOptions,
    UpdateCollectionRequest,
};
use serde_json::json;
use tonic::Code;

use crate::harness::{Site, ids, patient, until};
use crate::scenarios::typists::Typists;

fn at(min_version: u64) -> SearchOptions {
    SearchOptions { min_version, suggestions: 5, facets: vec!["kind".into()], ..patient() }
}

fn suggested(results: &Results) -> Vec<&str> {
    results.suggestions.iter().map(|suggestion| suggestion.text.as_str()).collect()
}

#[tokio::test]
async fn a_backend_goes_from_an_empty_server_to_a_searchable_collection() {
    let site = Site::new();
    let server = site.start(&["serve"]);
    let client = server.connect().await;
    let collection = String::from("shop");
    let create = CreateCollectionRequest {
        collection: collection.clone(),
        settings_json: json!({"search": ["title"], "filter": ["kind"]}).to_string(),
        shards: Some(2),
    };
    client.index().create_collection(create.clone()).await.unwrap();
    assert_eq!(
        client.index().create_collection(create).await.unwrap_err().code(),
        Code::AlreadyExists
    );
    let records = [
        json!({"id": "007", "title": "Walnut sofa", "kind": "seat"}),
        json!({"id": 8, "title": "Oak desk"}),
    ];
    let min_version = client.upsert(&records).await.unwrap();
    assert_eq!(ids(&client.search("walnt", &at(min_version)).await), ["007"]);

    let wanted = ["8", "none", "007"].map(String::from).into();
    let got = client
        .index()
        .get(GetRequest { collection: collection.clone(), ids: wanted, min_version })
        .await;
    let got: Vec<_> =
        got.unwrap().into_inner().records.into_iter().map(|record| record.record_json).collect();
    assert_eq!(got, [records[1].to_string(), records[0].to_string()]);

    let settings_patch_json = json!({"synonyms": ["couch, sofa"]}).to_string();
    let update = UpdateCollectionRequest {
        collection: collection.clone(),
        settings_patch_json,
        shards: Some(3),
    };
    client.index().update_collection(update).await.unwrap();
    assert_eq!(ids(&client.search("couch", &patient()).await), ["007"]);
    let described = client
        .index()
        .describe_collection(DescribeCollectionRequest::default())
        .await
        .unwrap()
        .into_inner();
    assert_eq!((described.records, described.shards, described.version), (2, 3, min_version));

    client.index().drop_collection(DropCollectionRequest { collection }).await.unwrap();
    let listed = client.index().list_collections(ListCollectionsRequest {}).await.unwrap();
    assert_eq!(listed.into_inner().collections, []);
    assert_eq!(client.upsert(&records).await.unwrap_err().code(), Code::NotFound);
    assert_eq!(site.files("data", ".segment").len() + site.files("data", ".log").len(), 0);
}

#[tokio::test]
async fn an_open_session_sees_a_write_in_hits_suggestions_and_facets() {
    let site = Site::new().with_shop(2);
    let (broker, _shards) = site.start_cluster(2, &[]);
    let client = broker.ready().await;
    let mut search_box = client.open_box().await;
    assert!(search_box.press("eta", Some(&at(0))).await.unwrap().hits.is_empty());

    client.upsert(&[json!({"id": "a", "title": "Étagère", "kind": "shelf"})]).await.unwrap();
    let found = async || {
        search_box.press("eta", None).await.ok().filter(|results| !results.hits.is_empty())
    };
    let results = until("the write shows unasked", found).await;
    assert_eq!((suggested(&results), results.facets[0].values.len()), (vec!["Étagère"], 1));

    let version = client.upsert(&[json!({"id": "a", "title": "Etching"})]).await.unwrap();
    let results = search_box.press("et", Some(&at(version))).await.unwrap();
    assert_eq!((suggested(&results), results.facets[0].values.len()), (vec!["Etching"], 0));

    let version = client.delete(&["a"]).await.unwrap();
    let results = search_box.press("etc", Some(&at(version))).await.unwrap();
    assert_eq!((ids(&results), suggested(&results)), (vec![], vec![]));
    assert_eq!(
        search_box.press("etc", Some(&at(version + 1))).await.unwrap_err().code(),
        Code::Unavailable
    );
}

#[tokio::test]
async fn no_write_comes_between_the_two_rounds_of_a_keystroke() {
    let site = Site::new().with_shop(1);
    let (broker, _shards) = site.start_cluster(1, &[]);
    let client = broker.ready().await;
    let mut search_box = client.open_box().await;
    for _ in 0..20 {
        let version = client.delete(&["a"]).await.unwrap();
        assert!(search_box.press("eta", Some(&at(version))).await.unwrap().hits.is_empty());
        client.upsert(&[json!({"id": "a", "title": "Étagère"})]).await.unwrap();
        // Each keystroke that finds nothing has a second round, which gives hits but no suggestions.
        let results = loop {
            let results = search_box.press("eta", None).await.unwrap();
            if !results.hits.is_empty() {
                break results;
            }
        };
        assert_eq!(suggested(&results), ["Étagère"]);
    }
}

#[tokio::test]
async fn a_batch_with_a_bad_record_is_refused_whole() {
    let site = Site::new().with_shop(1);
    let server = site.start(&["serve"]);
    let client = server.ready().await;
    let batch = [json!({"id": "good", "title": "lamp"}), json!({"id": "bad", "weight": "heavy"})];
    let refusal = client.upsert(&batch).await.unwrap_err();
    assert_eq!(refusal.code(), Code::InvalidArgument);
    assert_eq!(
        refusal.message(),
        r#"records_json[1] (id "bad"): the field "weight" must hold a number that is not negative, not "heavy""#
    );
    let version = client.delete(&["other"]).await.unwrap();
    assert!(client.export(version).await.unwrap().is_empty());
}

#[tokio::test]
async fn an_import_adds_or_replaces_and_an_unfinished_replacement_changes_nothing() {
    let site = Site::new().with_shop(2);
    let server = site.start(&["serve"]);
    let client = server.ready().await;
    let import = async |names: [&str; 2], replaces: bool, finishes: bool| {
        let batches = [0, 1].map(|place| ImportRequest {
            collection: "shop".into(),
            records_json: vec![json!({"id": names[place], "title": "lamp"}).to_string()],
            replace: replaces.then(Replacement::default),
            last: finishes && place == 1,
            ..ImportRequest::default()
        });
        let version = client
            .index()
            .import(tokio_stream::iter(batches))
            .await
            .map(|done| done.into_inner().version);
        let all = client.export(version.clone().unwrap_or(0)).await.unwrap();
        (version.is_ok(), all.into_keys().collect::<String>())
    };
    assert_eq!(import(["a", "b"], false, false).await, (true, "ab".into()));
    assert_eq!(import(["c", "d"], true, false).await, (false, "ab".into()));
    assert_eq!(import(["e", "f"], true, true).await, (true, "ef".into()));
}

#[tokio::test]
async fn the_commands_do_the_same_through_a_server() {
    let here = Site::new();
    let there = Site::new();
    let server = there.start(&["serve"]);
    let run = |line: &str| here.run(&format!("{line} --server {}", server.address));
    here.write("shop.jsonl", r#"{"id": "a", "title": "sofa"}"#);
    here.write(
        "more.jsonl",
        "{\"id\": \"b\", \"title\": \"sofa bed\"}\n{\"id\": \"c\", \"title\": \"desk\"}",
    );
    here.write("synonyms.txt", "couch, sofa");
    run("index shop.jsonl --shards 2");
    run("upsert more.jsonl");
    run("delete c");
    assert_eq!(run("export --min-version 2").lines().count(), 2);
    assert!(run("get b").contains("sofa bed"));
    run("configure --synonyms synonyms.txt");
    assert!(run("query couch").contains("[sofa] bed"));
    run("rollback");
    assert!(!run("query couch").contains("sofa") && run("describe").contains("rollback"));
    assert!(run("status").contains("shard 1"));
    run("drop --collection shop");
    run("create --collection empty --search title");
    assert_eq!(run("collections"), "empty\n");
    assert!(!here.path().join("data").exists());
}

#[tokio::test(flavor = "multi_thread")]
async fn no_keystroke_fails_while_generations_change() {
    let site = Site::with_cities(2);
    let (broker, _shards) = site.start_cluster(3, &[]);
    let client = broker.ready().await;
    let mut typists = Typists::start(&client).await;
    for change in
        ["configure --shards 3", "index cities.jsonl --keep-settings --shards 1", "rollback"]
    {
        site.run(change);
        let newest = site.json("describe")["generation"].as_u64();
        let has_it = async || {
            let described =
                client.index().describe_collection(DescribeCollectionRequest::default()).await;
            (Some(described.ok()?.into_inner().generation) == newest).then_some(())
        };
        until(change, has_it).await;
        typists.go_on().await;
    }
    typists.finish().await;
}

#[tokio::test]
async fn a_server_compacts_by_itself() {
    let site = Site::new().with_shop(2);
    let server = site.start(&["serve", "--compact-within", "10ms"]);
    let client = server.ready().await;
    let version = client.upsert(&[json!({"id": "a", "title": "lamp"})]).await.unwrap();
    server.logs("compacted");
    let newest = site.json("describe")["generations"].as_array().unwrap().last().cloned().unwrap();
    assert_eq!((&newest["version"], &newest["records"]), (&json!(version), &json!(1)));
}
