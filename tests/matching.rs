//! The ways of matching that have settings, from the flags through the broker to the shards.

use foretype_proto::v1::SearchOptions;
use serde_json::{Value, json};

use crate::harness::{Site, ids, patient};

fn lines(rows: impl IntoIterator<Item = Value>) -> String {
    rows.into_iter().map(|row| format!("{row}\n")).collect()
}

/// The ids that `foretype query` gives for `text`.
fn found(site: &Site, text: &str) -> Vec<String> {
    let answer: Value = site.succeed(&["query", "--json", text]).parse().unwrap();
    let hits = answer["hits"].as_array().unwrap();
    hits.iter().map(|hit| hit["id"].as_str().unwrap().to_owned()).collect()
}

#[tokio::test]
async fn near_misses_and_the_wider_budget_work_across_shard_servers() {
    let site = Site::new();
    let rows = [
        json!({"id": "us", "title": "Philadelphia", "weight": 1_500_000}),
        json!({"id": "py", "title": "Filadelfia", "alias": "Philadelphia", "country": "Paraguay", "weight": 9000}),
        json!({"id": "fr", "title": "Paris", "country": "France"}),
        json!({"id": "hill", "title": "Paris Hill"}),
    ];
    site.write("towns.jsonl", lines(rows));
    site.run("index towns.jsonl --shards 3 --search title,alias,country --weight weight");
    let (broker, _shards) = site.start_cluster(3, &[]);
    let client = broker.ready().await;
    for (text, expected) in [
        ("philadelphia, pa", &["us", "py"][..]),
        ("paris hill", &["hill"]),
        ("hlil", &["hill"]),
        ("hul", &["hill"]),
    ] {
        assert_eq!(ids(&client.search(text, &patient()).await), expected);
    }
    let second_page = SearchOptions { hits: Some(1), offset: 1, ..patient() };
    assert_eq!(ids(&client.search("philadelphia, pa", &second_page).await), ["py"]);
}

#[test]
fn flags_name_the_languages_and_the_infix_and_html_fields_and_can_be_taken_back() {
    let site = Site::new();
    let row = json!({"id": "a", "title": "Fahrradhelm", "text": "<p>Für Kinder &amp; Häuser</p>"});
    site.write("shop.jsonl", lines([row]));
    site.run("index shop.jsonl --language de,en-GB --infix title --html text");
    assert_eq!(site.json("describe")["settings"]["languages"], json!(["de", "en"]));
    let answers = || ["helm", "haeuser", "amp"].map(|text| found(&site, text).len());
    assert_eq!(answers(), [1, 1, 0]);

    site.succeed(&["configure", "--infix", "", "--html", ""]);
    assert_eq!(answers(), [0, 1, 1]);
    let unknown = site.fail(&["configure", "--language", "german"]);
    assert!(
        unknown.contains(r#"unknown language "german""#) && unknown.contains("de, el"),
        "{unknown}"
    );
    let unsearched = site.fail(&["configure", "--infix", "sku"]);
    assert!(unsearched.contains(r#"--infix names "sku""#), "{unsearched}");
}

#[test]
fn index_infers_a_clear_language_only_where_it_also_infers_the_fields() {
    let site = Site::new();
    let texts = [
        "Der Tisch ist aus massiver Eiche gefertigt und passt in jede Küche.",
        "Diese Lampe gibt ein warmes Licht und lässt sich leicht an der Wand befestigen.",
        "Mit dem Regal haben Sie genügend Platz für alle Ihre Bücher und Zeitschriften.",
        "Das Kissen ist weich, waschbar und in verschiedenen Farben erhältlich.",
    ];
    site.write("shop.jsonl", lines(texts.map(|text| json!({"text": text}))));
    for (flags, language) in
        [(&[][..], "de"), (&["--search=text"], "none"), (&["--language="], "none")]
    {
        let notes = site.end(0, &[&["index", "shop.jsonl"], flags].concat()).stderr;
        assert!(notes.contains(&format!("--language {language}\n")), "{notes}");
    }
    assert_eq!(Site::with_cities(1).json("describe")["settings"]["languages"], json!([]));
}
