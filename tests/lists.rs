//! One box over several collections, and completions that must have hits.

use foretype_proto::v1::{Results, SearchOptions};
use serde_json::{Value, json};
use tonic::Code;

use crate::harness::{JSON, Site, fetch, ids, patient};

fn site() -> Site {
    let site = Site::new();
    site.write("people.csv", "id,name,team,views\nann,Marta Ann,red,900\nbo,Mark Bo,blue,1\n");
    site.write("pages.csv", "id,name,team,views\nplan,Marketing plan,red,90\nmap,Site map,red,9\n");
    site.run("index people.csv --shards 2 --search name --filter team --weight views");
    site.run("index pages.csv --search name --filter team --weight views");
    site
}

fn list(collection: &str) -> SearchOptions {
    SearchOptions { collection: collection.into(), ..SearchOptions::default() }
}

fn merging(lists: Vec<SearchOptions>) -> SearchOptions {
    SearchOptions { lists, merge_lists: true, ..patient() }
}

#[tokio::test]
async fn each_list_of_a_box_is_what_a_search_of_its_own_gives() {
    let site = site();
    let (broker, _shards) = site.start_cluster(2, &[]);
    let client = broker.connect().await;
    let lists = vec![
        SearchOptions { filter: "team = 'blue'".into(), suggestions: 2, ..list("people") },
        SearchOptions { count: true, ..list("pages") },
        SearchOptions { hits: Some(1), ..list("people") },
    ];
    let options = SearchOptions { lists: lists.clone(), ..patient() };
    client.eventually("", &options, |results| !results.partial).await;
    let mut search_box = client.open_box().await;
    for text in ["m", "mar", "mark", "marketign"] {
        let mut expected = Results::default();
        for list in &lists {
            let alone = SearchOptions { time_budget: options.time_budget, ..list.clone() };
            expected.lists.push(client.search(text, &alone).await);
        }
        assert_eq!(search_box.press(text, Some(&options)).await.unwrap(), expected);
    }
}

#[tokio::test]
async fn merged_lists_go_by_score_and_by_their_points() {
    let site = site();
    let server = site.start(&["serve"]);
    let client = server.connect().await;
    let both = merging(vec![list("people"), list("pages")]);
    let merged = client.eventually("mar", &both, |results| results.hits.len() == 3).await;
    assert_eq!(ids(&merged), ["ann", "plan", "bo"]);
    assert_eq!(Vec::from_iter(merged.hits.iter().map(|hit| hit.list_index())), [0, 1, 0]);
    let second = SearchOptions { offset: 1, hits: Some(1), ..both };
    assert_eq!(ids(&client.search("mar", &second).await), ["plan"]);

    let counting = |collection| SearchOptions { count: true, ..list(collection) };
    let raised = SearchOptions { list_points: 20.0, explain: true, ..counting("pages") };
    let options = merging(vec![counting("people"), raised]);
    let merged = client.search("mar", &options).await;
    assert_eq!((ids(&merged), merged.total.unwrap().count), (vec!["plan", "ann", "bo"], 3));
    let explained: f64 = merged.hits[0].explanation.iter().map(|part| part.points).sum();
    assert!((explained - merged.hits[0].score).abs() < 1e-9);
    // A record that has every word comes before any that is only a fallback.
    assert_eq!(ids(&client.search("mark bo", &options).await), ["bo", "plan"]);

    let body =
        json!({"text": "mar", "options": {"mergeLists": true, "lists": [{"collection": "pages"}]}});
    let response = fetch(&server.address, "POST /v1/search", JSON, body.to_string());
    let answer: Value = serde_json::from_slice(&response.body).unwrap();
    assert_eq!(answer["results"]["hits"][0]["id"], "plan");
}

#[tokio::test]
async fn a_list_whose_shards_are_down_leaves_the_others() {
    let site = site();
    let (broker, mut shards) = site.start_cluster(2, &[]);
    let client = broker.connect().await;
    let options = merging(vec![list("people"), list("pages")]);
    client.eventually("", &options, |results| results.hits.len() == 4).await;
    shards.remove(0).stop().await;
    let results = client.eventually("", &options, |results| results.partial).await;
    assert_eq!(results.lists[1].coverage.as_ref().unwrap().failed.len(), 1);
    assert!(results.hits.iter().all(|hit| hit.list_index() == 0));
    let strict = SearchOptions { fail_if_partial: true, ..options };
    assert_eq!(client.try_search("", &strict).await.unwrap_err().code(), Code::Unavailable);
}

#[tokio::test]
async fn options_that_would_be_overlooked_are_refused() {
    let site = site();
    let server = site.start(&["serve"]);
    let client = server.connect().await;
    let pages = || vec![list("pages")];
    client.eventually("", &merging(pages()), |_| true).await;
    for (options, cause) in [
        (SearchOptions { filter: "team = 'red'".into(), ..merging(pages()) }, "its own options"),
        (SearchOptions { lists: pages(), hits: Some(1), ..patient() }, "its own options"),
        (merging(vec![SearchOptions { offset: 1, ..list("pages") }]), "a merged list cannot"),
        (merging(vec![merging(pages())]), "lists of its own"),
        (merging(vec![list("pages"); 17]), "the limit is 16"),
        (merging(Vec::new()), "need lists to merge"),
        (merging(vec![list("pages"), list("none")]), "\"none\""),
    ] {
        let status = client.try_search("m", &options).await.unwrap_err();
        assert!(status.message().contains(cause), "{status}");
    }
}

#[tokio::test]
async fn completions_can_keep_to_the_queries_that_have_hits_under_the_filter() {
    let site = site();
    let dead_ends = (0..40).map(|number| format!("mars {number},{}\n", 1000 + number));
    let log =
        format!("query,count\n{}marta,30\nmark,20\nmarta ann,10\n", dead_ends.collect::<String>());
    site.write("log.csv", log);
    site.run("log log.csv --collection people");
    let (broker, _shards) = site.start_cluster(2, &[]);
    let client = broker.connect().await;
    let completing = SearchOptions { collection: "people".into(), completions: 2, ..patient() };
    client.eventually("mar", &completing, |it| !it.partial && it.completions.len() == 2).await;
    for (filter, expected) in
        [("", &["marta", "mark"][..]), ("team = 'blue'", &["mark"]), ("team = 'none'", &[])]
    {
        let mut options = SearchOptions { filter: filter.into(), ..completing.clone() };
        options.completions_with_hits = true;
        options.typos.get_or_insert_default().max = Some(0);
        let results = client.search("mar", &options).await;
        let texts: Vec<_> = results.completions.iter().map(|completion| &completion.text).collect();
        assert_eq!(texts, expected, "{filter}");
        assert!(!results.partial);
    }
}
