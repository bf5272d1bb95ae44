//! Bad input gets an error that names its cause, and harms nothing else.

use std::fs;

use foretype_proto::v1::filter::Condition;
use foretype_proto::v1::{Filter, FilterList, Near, SearchOptions, TypoOptions};
use tonic::Code;

use crate::harness::{Site, ids, patient};

fn nested(levels: usize) -> Filter {
    let filters = (levels > 0).then(|| nested(levels - 1)).into_iter().collect();
    Filter { condition: Some(Condition::AllOf(FilterList { filters })) }
}

#[tokio::test]
async fn a_bad_keystroke_fails_alone_and_names_its_cause() {
    let site = Site::with_cities(2);
    let (broker, _shards) = site.start_cluster(2, &[]);
    let client = broker.ready().await;
    let mut search_box = client.open_box().await;
    let with = |change: fn(&mut SearchOptions)| {
        let mut options = patient();
        change(&mut options);
        ("a".to_owned(), options)
    };
    for ((text, options), cause) in [
        (("x".repeat(100_000), patient()), "too many bytes of text: 100000; the limit is 1024"),
        (("x ".repeat(65), patient()), "too many words: 65; the limit is 64"),
        (with(|o| o.hits = Some(1001)), "too many hits: 1001; the limit is 1000"),
        (with(|o| o.suggestions = 101), "too many suggestions: 101; the limit is 100"),
        (with(|o| o.offset = u32::MAX), "(offset): 4294967295; the limit is 10000"),
        (
            with(|o| {
                o.time_budget =
                    Some(foretype_proto::Duration { seconds: i64::MIN, nanos: i32::MIN })
            }),
            "`time_budget`",
        ),
        (with(|o| o.filter = "country = ".into()), "at character 11"),
        (
            with(|o| o.filter = "nation = 1".into()),
            r#""nation" is not a filter field of this collection; those are: ["country", "#,
        ),
        (with(|o| o.structured_filter = Some(Filter::default())), "a filter has no condition"),
        (
            with(|o| o.structured_filter = Some(nested(48))),
            "levels of nesting in the filter: 33; the limit is 32",
        ),
        (with(|o| o.facets = vec!["name".into()]), r#""name" is not a filter field"#),
        (with(|o| o.search_fields = vec!["lat".into()]), r#""lat" is not a searched field"#),
        (
            with(|o| o.typos = Some(TypoOptions { max: Some(4), ..Default::default() })),
            "the limit is 3 edits",
        ),
        (
            with(|o| o.near = Some(Near { latitude: f64::NAN, ..Default::default() })),
            "`near.latitude`",
        ),
    ] {
        for status in [
            search_box.press(&text, Some(&options)).await,
            client.try_search(&text, &options).await,
        ]
        .map(Result::unwrap_err)
        {
            assert!(
                status.code() == Code::InvalidArgument && status.message().contains(cause),
                "{status:?}"
            );
        }
        assert_eq!(search_box.press("lond", Some(&patient())).await.unwrap().hits[0].id, "2643743");
    }
    let unknown = client
        .try_search("a", &SearchOptions { collection: "citys".into(), ..patient() })
        .await
        .unwrap_err();
    assert_eq!(
        (unknown.code(), unknown.message()),
        (Code::NotFound, r#"there is no collection "citys"; the collections are: ["cities"]"#)
    );
}

#[tokio::test]
async fn wrong_options_are_not_replaced_by_older_ones() {
    let site = Site::with_cities(1);
    let server = site.start(&["serve"]);
    let mut search_box = server.ready().await.open_box().await;
    search_box.press("a", Some(&patient())).await.unwrap();
    search_box
        .press("a", Some(&SearchOptions { filter: "country ==".into(), ..patient() }))
        .await
        .unwrap_err();
    assert_eq!(search_box.press("ab", None).await.unwrap_err().code(), Code::InvalidArgument);
}

#[tokio::test]
async fn any_text_within_the_limits_is_answered() {
    let site = Site::with_cities(1);
    let server = site.start(&["serve"]);
    let mut search_box = server.ready().await.open_box().await;
    let odd = [
        "\0",
        "\"\"\"",
        "\u{301}\u{301}",
        "\u{feff}a\u{202e}",
        "ﷺ",
        "+#+",
        "\u{10ffff}",
        "🇫🇷👩‍👩‍👧",
        "ǅ ẞ ŉ",
    ]
    .map(String::from);
    for text in
        odd.into_iter().chain(["a".repeat(1024), "ﷺ".repeat(300), "sa ".repeat(64), "ก".repeat(64)])
    {
        assert!(
            !search_box
                .press(&text, Some(&SearchOptions { explain: true, suggestions: 100, ..patient() }))
                .await
                .unwrap()
                .partial,
            "{text:?}"
        );
    }
}

#[tokio::test]
async fn a_failed_index_names_the_line_and_leaves_the_previous_index_serving() {
    let site = Site::new();
    site.write("shop.jsonl", r#"{"id": "a", "title": "lamp", "sold": 1}"#);
    let index = ["index", "shop.jsonl", "--search", "title", "--weight", "sold"];
    site.succeed(&index);
    let running = site.start(&["serve"]);
    let good = "{\"id\": \"b\", \"title\": \"lamp é\", \"sold\": 2}\n\n";
    let long = format!("{{\"id\": \"c\", \"title\": \"{}\"}}", "x".repeat(2 << 20));
    for (contents, cause) in [
        (format!("{good}{{\"id\": ").into_bytes(), "shop.jsonl, line 3: not a JSON object"),
        (format!("{good}[1]").into_bytes(), "line 3: not a JSON object"),
        (
            format!("{good}{{\"title\": \"x\"}}").into_bytes(),
            r#"line 3: the record has no id in the field "id""#,
        ),
        (
            format!("{good}{{\"id\": 1, \"sold\": \"many\"}}").into_bytes(),
            r#"line 3: the field "sold" must hold a number"#,
        ),
        (
            format!("{good}{long}").into_bytes(),
            "line 3: the row is too long; the limit is 1048576 bytes",
        ),
        ([good.as_bytes(), b"\xff"].concat(), "line 3: the text is not UTF-8"),
        (
            good.replace("sold", "Sold").into_bytes(),
            r#"no record has the field "sold"; did you mean "Sold"?"#,
        ),
        (Vec::new(), "shop.jsonl has no records"),
    ] {
        site.write("shop.jsonl", contents);
        let error = site.fail(&index);
        assert!(error.contains(cause), "{error}");
    }
    for server in [running, site.start(&["serve", "--read-only"])] {
        assert_eq!(ids(&server.ready().await.search("lamp", &patient()).await), ["a"]);
    }
}

#[test]
fn a_damaged_file_is_named_and_not_served() {
    let site = Site::with_cities(2);
    let only =
        |folder| fs::read_dir(site.path().join(folder)).unwrap().next().unwrap().unwrap().path();
    let files = only("data/files/cities");
    let manifest = site.files("data/manifests", ".json").remove(0);
    for path in [files.join("1.segment"), files.join("model"), manifest] {
        let good = fs::read(&path).unwrap();
        let name = path.file_name().unwrap().to_str().unwrap();
        let mut flipped = good.clone();
        flipped[if name.ends_with("json") { 0 } else { good.len() / 2 }] ^= 0x10;
        for bad in [&good[..good.len() / 2], &flipped, &[]] {
            fs::write(&path, bad).unwrap();
            assert!(site.fail(&["query", "london"]).contains(name));
        }
        fs::write(&path, good).unwrap();
    }
    assert!(site.succeed(&["query", "london"]).contains("[London]"));
}

#[test]
fn a_mistake_in_the_settings_is_named() {
    let site = Site::new();
    site.write("shop.jsonl", r#"{"id": "a", "title": "lamp"}"#);
    for (flag, contents, cause) in [
        ("--settings", "[costs]\ntypos = 3", "unknown field `typos`"),
        ("--settings", "[costs]\ntypo = -3", "a cost must be from 0 to 100 points, not -3"),
        ("--settings", "[typos]\none_from = 9", "must not fall"),
        ("--synonyms", "a, b\nc =>", "given, line 2: a side of the rule has no words"),
        ("--phrases", "lamp", "\"lamp\" has fewer than two words"),
    ] {
        site.write("given", contents);
        let error = site.fail(&["index", "shop.jsonl", flag, "given"]);
        assert!(error.contains(cause), "{error}");
    }
}
