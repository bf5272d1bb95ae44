//! Completions and overviews, from `foretype log` to the API.

use foretype_proto::v1::typeahead_response::Outcome;
use foretype_proto::v1::{
    DeleteQueryRequest, GetOverviewRequest, RecordQueryRequest, Results, SearchOptions,
};
use serde_json::{Value, json};
use tonic::Code;

use crate::harness::{Site, patient};

const LOG: &str = "query,count,overview,date
new york hotels,50,<b>hotels</b>,2026-01-01
New York,10,,
hotels new york,40,reordered,
\"new york, weather\",30,\"sun, then rain\",1767225600
";

fn completing() -> SearchOptions {
    SearchOptions { completions: 10, ..patient() }
}

fn texts(results: &Results) -> Vec<&str> {
    results.completions.iter().map(|completion| completion.text.as_str()).collect()
}

fn query(site: &Site, text: &str) -> Value {
    serde_json::from_str::<Value>(&site.succeed(&["query", text, "--json"])).unwrap()["completions"]
        .take()
}

#[tokio::test]
async fn completions_come_beside_hits_despite_typos_and_word_order() {
    let site = Site::with_cities(2);
    site.write("log.csv", LOG);
    site.succeed(&["log", "log.csv", "--shards", "3"]);
    let (broker, _shards) = site.start_cluster(3, &["--overview-cache", "0"]);
    let client = broker.connect().await;
    client.eventually("", &completing(), |results| !results.partial).await;
    let mut search_box = client.open_box().await;
    for (typed, expected) in [
        ("new y", &["New York", "new york hotels", "new york, weather", "hotels new york"][..]),
        ("hotels new", &["hotels new york", "new york hotels"]),
        // Two slips at first letters cost nearly as much as a missing word.
        ("ewather oyrk", &["new york, weather", "New York", "hotels new york"]),
        ("weather xqzv", &["new york, weather"]),
    ] {
        assert_eq!(
            texts(&search_box.press(typed, Some(&completing())).await.unwrap()),
            expected,
            "{typed}"
        );
    }

    let results = search_box.press("new york h", None).await.unwrap();
    let overviews: Vec<_> =
        results.completions.iter().map(|one| (&one.overview[..], one.has_overview)).collect();
    assert_eq!(overviews, [(&b"<b>hotels</b>"[..], true), (&[], true)]);
    assert!(!results.hits.is_empty());
    assert_eq!(
        search_box.overview("hotels new york").await,
        Outcome::Overview(b"reordered".into())
    );
    let of = |query: &str| GetOverviewRequest { collection: String::new(), query: query.into() };
    assert_eq!(
        client
            .query_log()
            .get_overview(of("NEW YORK weather"))
            .await
            .unwrap()
            .into_inner()
            .overview,
        b"sun, then rain"
    );
    assert_eq!(
        client.query_log().get_overview(of("boston")).await.unwrap_err().code(),
        Code::NotFound
    );
    let inner = client
        .try_search("new", &SearchOptions { collection: "cities/queries".into(), ..patient() })
        .await;
    assert_eq!(inner.unwrap_err().code(), Code::NotFound);
}

#[tokio::test]
async fn a_submitted_query_appears_after_a_merge_and_a_deleted_one_goes_at_once() {
    let site = Site::with_cities(2);
    let (broker, _shards) = site.start_cluster(2, &[]);
    let client = broker.ready().await;
    for query in ["lisbon trams", "lisbon trams", "lisbon trams", "lisbon secret"] {
        client
            .query_log()
            .record_query(RecordQueryRequest { collection: "cities".into(), query: query.into() })
            .await
            .unwrap();
    }
    assert_eq!(
        client.query_log().record_query(RecordQueryRequest::default()).await.unwrap_err().code(),
        Code::InvalidArgument
    );
    site.succeed(&["log", "--merge"]);
    let results = client
        .eventually("lisb", &completing(), |results| {
            !results.partial && !results.completions.is_empty()
        })
        .await;
    assert_eq!(texts(&results), ["lisbon trams"]);

    let mut search_box = client.open_box().await;
    search_box.press("lisb", Some(&completing())).await.unwrap();
    client
        .query_log()
        .delete_query(DeleteQueryRequest {
            collection: String::new(),
            query: "Lisbon  Trams".into(),
        })
        .await
        .unwrap();
    assert!(search_box.press("lisbo", None).await.unwrap().completions.is_empty());
    assert_eq!(query(&site, "lisbon"), json!([]));
    site.write("more.txt", "lisbon trams\nlisbon tiles\n");
    site.succeed(&["log", "more.txt"]);
    assert_eq!(query(&site, "lisbon t").as_array().unwrap().len(), 1);
}

#[test]
fn every_form_of_file_gives_the_same_log() {
    let forms = [
        ("raw.txt", "oak desk\r\n\r\noak door\r\n???\r\noak desk"),
        ("log.tsv", "Count\tQuery\n2\toak desk\n1\toak door\n"),
        ("log.csv", "\u{feff}query;count;other\n\"oak desk\";2;x\noak door;;\n;;\n"),
        (
            "log.jsonl",
            "{\"query\": \"oak desk\", \"count\": 2}\n{\"query\": \"oak door\", \"overview\": null}",
        ),
    ];
    let answers = forms.map(|(name, contents)| {
        let site = Site::new();
        site.write(name, contents);
        site.succeed(&["log", name, "--collection", "shop"]);
        query(&site, "oak d")
    });
    assert!(
        answers.iter().all(|answer| *answer == answers[0]) && answers[0][1]["text"] == "oak door",
        "{answers:?}"
    );
}

#[test]
fn a_failed_or_repeated_merge_says_why_and_leaves_the_log_as_it_was() {
    let site = Site::new();
    site.write("log.csv", LOG);
    site.succeed(&["log", "log.csv", "--collection", "shop"]);
    let before = query(&site, "new");
    assert!(site.fail(&["log", "log.csv", "--merge"]).contains("log.csv is in the log already"));
    site.write("log.csv", format!("{LOG}newer,1,,"));
    assert!(
        site.fail(&["log", "log.csv", "--merge"])
            .contains(&format!("already, up to byte {}", LOG.len()))
    );
    assert!(
        site.fail(&["log", "log.csv", "--merge", "--collection", "shpo"])
            .contains("no collection \"shpo\"")
    );
    let large = json!({"query": "newer", "overview": "x".repeat((1 << 20) + 1)}).to_string();
    for (contents, cause) in [
        (
            "query,count\nnewt,1\nnews,many",
            "line 3: the count must be a whole number, not \"many\"",
        ),
        ("query,date\nnewt,2026-02-30", "line 2: the date must be"),
        ("query,count\nnewt, the animal,3", "line 2: the row has more cells than the header"),
        ("{\"query\": \"newt\"}\n{\"count\": 1}", "line 2: missing field `query`"),
        (&large, "line 1: the overview has 1048577 bytes; the limit is 1048576"),
        (&"new ".repeat(65), "line 1: the query is too long"),
        ("query,overview\nnewt,\"<b>\nnews,x\n", "line 2: a quote is never closed"),
        ("query,date\nnewt,2962-01-01", "line 2: the date is in the future"),
        ("", "there are no queries"),
    ] {
        site.write("bad", contents);
        let error = site.fail(&["log", "bad", "--merge"]);
        assert!(error.contains(cause), "{error}");
    }
    assert_eq!(query(&site, "new"), before);

    site.write("bad", "query,count\nnewt,1\nnews,many");
    site.succeed(&["log", "bad", "--merge", "--skip-bad"]);
    assert_eq!(query(&site, "newt")[0]["text"], "newt");
    assert_eq!(query(&site, "newt")[0]["highlights"][0]["end"], 4);

    // A file with only a header is not the start of every later one.
    for (name, rows) in [("first", "oak,1\n"), ("empty", ""), ("later", "elm,2\n")] {
        site.write(name, format!("query,count\n{rows}"));
    }
    site.succeed(&["log", "first", "empty", "--merge"]);
    site.succeed(&["log", "later", "--merge"]);
}

#[test]
fn the_build_can_compute_overviews_from_the_records() {
    let site = Site::with_cities(2);
    site.write(
        "log.jsonl",
        "{\"query\": \"london\"}\n{\"query\": \"paris\", \"overview\": {\"given\": true}}",
    );
    site.succeed(&["log", "log.jsonl", "--overviews", "--facets", "country"]);
    let overview = |text| {
        serde_json::from_str::<Value>(query(&site, text)[0]["overview"].as_str().unwrap()).unwrap()
    };
    let london = overview("lond");
    assert_eq!(
        (&london["hits"][0]["record"]["name"], &london["facets"][0]["field"]),
        (&json!("London"), &json!("country"))
    );
    assert_eq!(overview("pari"), json!({"given": true}));
    let filtered = site.succeed(&["query", "lond", "--json", "--filter", "country = 'Canada'"]);
    assert!(
        filtered.contains("\"text\":\"london\"") && !filtered.contains("United Kingdom"),
        "{filtered}"
    );
}
