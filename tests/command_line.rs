//! The commands that print.

use serde_json::{Value, json};

use crate::harness::Site;

#[test]
fn without_a_terminal_the_demo_types_an_example_and_ends() {
    let output = Site::new().succeed(&["demo"]);
    let (_, last) = output.split_once("> san frnacisco\n").unwrap();
    assert!(
        last.contains("→  San [Francisco]\n") && last.contains("[San] [Francisco] · United States"),
        "{output}"
    );
    assert!(output.contains("GeoNames") && last.contains("weather"), "{output}");
}

#[test]
fn query_gives_the_same_from_a_folder_and_from_a_server() {
    let site = Site::with_cities(2);
    let server = site.start(&["serve"]);
    let direct =
        site.succeed(&["query", "zurch", "--json", "--collection", "cities", "--data", "data"]);
    assert_eq!(site.succeed(&["query", "zurch", "--json", "--server", &server.address]), direct);
    let hit = &serde_json::from_str::<Value>(&direct).unwrap()["hits"][0];
    assert_eq!((&hit["record"]["name"], &hit["typos"]), (&json!("Zürich"), &json!(1)));
    assert_eq!(
        hit["highlights"],
        json!([{"field": "name", "value_index": 0, "start": 0, "end": 7}])
    );
}

#[test]
fn a_records_control_characters_never_reach_the_terminal() {
    let site = Site::new();
    let title = "lamp \u{1b}[2J\u{9b}31m\u{202e}\nshade";
    site.write("shop.jsonl", json!({"id": "a\u{7}", "title": title}).to_string());
    site.succeed(&["index", "shop.jsonl"]);
    let text = site.succeed(&["query", "lamp"]);
    let json = site.succeed(&["query", "lamp", "--json"]);
    for (output, lines) in [(&text, 2), (&json, 1)] {
        assert_eq!(output.lines().count(), lines);
        assert!(
            !output.contains(|c: char| (c.is_control() && c != '\n') || c == '\u{202e}'),
            "{output:?}"
        );
    }
    assert_eq!(serde_json::from_str::<Value>(&json).unwrap()["hits"][0]["record"]["title"], title);
}

#[test]
fn index_takes_a_settings_file_and_flags_override_it() {
    let site = Site::new();
    let rows =
        ["sofa", "couch", "rug"].map(|title| json!({"sku": title, "title": title}).to_string());
    site.write("shop.jsonl", format!("\u{feff}{}\r\n", rows.join("\r\n")));
    site.write("shop.toml", "id = 'title'\nsynonyms = ['couch, rug']\n[costs]\nsynonym = 9\n[[rules]]\ntext = 'couch'\npinned = ['rug']");
    site.write("synonyms.txt", "couch, sofa");
    site.succeed(&[
        "index",
        "shop.jsonl",
        "--settings",
        "shop.toml",
        "--id",
        "sku",
        "--synonyms",
        "synonyms.txt",
    ]);
    let results: Value =
        serde_json::from_str(&site.succeed(&["query", "couch", "--json"])).unwrap();
    let hits: Vec<_> = results["hits"]
        .as_array()
        .unwrap()
        .iter()
        .map(|hit| json!([hit["id"], hit["score"]]))
        .collect();
    assert_eq!(json!(hits), json!([["rug", 10000.0], ["couch", 0.0], ["sofa", -9.0]]));
}

#[test]
fn inspect_shows_sizes_settings_and_clusters() {
    let site = Site::with_cities(2);
    let report: Value = serde_json::from_str(&site.succeed(&["inspect", "--json"])).unwrap();
    assert_eq!(
        (&report["records"], &report["settings"]["weight"]),
        (&json!(4028), &json!("population"))
    );
    let clusters = report["clusters"].as_array().unwrap();
    assert_eq!(
        clusters.iter().map(|cluster| cluster["words"].as_u64().unwrap()).sum::<u64>(),
        report["model"]["words"]
    );
    let together = |cluster: &Value| {
        ["United", "States"]
            .iter()
            .all(|&word| cluster["top"].as_array().unwrap().contains(&json!(word)))
    };
    assert!(clusters.len() > 1 && clusters.iter().any(together), "{clusters:?}");
    assert!(
        site.succeed(&["inspect", "--collection", "cities"]).contains("4,028 records in 2 shards")
    );
}

#[test]
fn a_closed_pipe_ends_a_command_quietly() {
    let site = Site::with_cities(1);
    for command in [&["export"][..], &["query", "san"], &["describe"], &["completions", "bash"]] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let output = site.command(command).stdout(writer).output().unwrap();
        assert!(output.status.success() && output.stderr.is_empty(), "{output:?}");
    }
}

#[test]
fn bench_accounts_for_every_keystroke_and_write() {
    let site = Site::with_cities(2);
    site.write("one.jsonl", r#"{"id": "new", "name": "Newtown"}"#);
    let server = site.start(&["serve"]);
    let line = "bench --duration 1s --rate 100 --streams 5 --time-budget 60s --writes one.jsonl --write-rate 20";
    let report = site.json(&format!("{line} --server {}", server.address));
    let total: u64 =
        ["answered", "overtaken", "shed"].map(|name| report[name].as_u64().unwrap()).iter().sum();
    assert!(
        (70..130).contains(&total)
            && report["failed"] == 0
            && report["p99_ms"].as_f64() > Some(0.0),
        "{report}"
    );
    assert_eq!(site.json("describe")["version"], report["writes"]["answered"]);
}
