//! `index` chooses the fields that a person would, and none of its own choices fails a build.

use serde_json::{Value, json};

use crate::harness::Site;

fn settings(site: &Site) -> Value {
    site.json("describe")["settings"].clone()
}

fn searched(site: &Site) -> Vec<String> {
    let name = |field: &Value| field["name"].as_str().unwrap().to_owned();
    settings(site)["search"].as_array().unwrap().iter().map(name).collect()
}

/// A table with a `header`, and a `row` in which `#` is the row's number, from 1 to `count`.
fn table(header: &str, row: &str, count: u32) -> String {
    let rows = (1..=count).map(|number| row.replace('#', &number.to_string()) + "\n");
    format!("{header}\n{}", String::from_iter(rows))
}

#[test]
fn the_name_comes_first_and_codes_are_searched_and_constants_are_not() {
    let site = Site::new();
    for (header, row, expected) in [
        ("Marke,Bezeichnung,Status", "Brand#,Tisch #,aktiv", &["Bezeichnung", "Marke"][..]),
        ("Tipo,Nome do produto", "tipo#,Mesa #", &["Nome do produto", "Tipo"]),
        (
            "ISBN,title,Phone number,pages",
            "978000000000#,Book #,555 010 12#,10#",
            &["title", "ISBN", "Phone number"],
        ),
    ] {
        site.index_file("a.csv", table(header, row, 5), &[]);
        assert_eq!(searched(&site), expected);
    }
    assert_eq!(site.found(&["9780000000003"]), ["3"]);
    assert_eq!(site.found(&["555 010 124", "--hits", "1"]), ["4"]);
}

#[test]
fn a_column_that_is_constant_only_at_first_is_searched() {
    let site = Site::new();
    site.index_file(
        "a.csv",
        table("name,country,kind", "Town #,Albania,town", 5100) + "Lusaka,Zambia,town\n",
        &[],
    );
    assert_eq!(searched(&site), ["name", "country"]);
}

#[test]
fn prices_and_dates_are_filters_and_a_doubtful_one_is_no_error() {
    let site = Site::new();
    let notes = site.index_file(
        "a.csv",
        table("name,Unit price,since,until", "Lamp #,#.50 USD,2026-01-0#,0#/02/2026", 3),
        &[],
    );
    assert_eq!(settings(&site)["types"], json!({"Unit price": "number", "since": "time"}));
    assert!(notes.contains("--dates"), "{notes}");
}

#[test]
fn json_is_not_rewritten_for_a_filter_that_nobody_has_asked_for() {
    let site = Site::new();
    let record = r#"{"id": 1, "name": "Lamp", "price": "$89.50", "added": "25.03.2026", "sale_price": 70, "due": "2026-04-01"}"#;
    site.index_file("a.jsonl", record, &[]);
    assert_eq!(site.run("export").trim(), record);
    assert_eq!(settings(&site)["filter"], json!(["sale_price", "due"]));
}

#[test]
fn the_usual_ways_to_give_a_location_are_found() {
    let site = Site::new();
    let point = |[lat, lon]: [f64; 2]| json!({"type": "Point", "coordinates": [lon, lat]});
    let shapes: [&dyn Fn([f64; 2]) -> Value; 4] = [
        &|[lat, lon]| json!({"name": "Cafe", "Latitude": lat, "Longitude": lon}),
        &|[lat, lng]| json!({"name": "Cafe", "_geoloc": {"lat": lat, "lng": lng}}),
        &|[lat, lng]| json!({"name": "Cafe", "_geo": {"lat": lat.to_string(), "lng": lng.to_string()}}),
        &|at| json!({"type": "Feature", "properties": {"name": "Cafe"}, "geometry": point(at)}),
    ];
    for shape in shapes {
        let records = [[10.0, 50.0], [50.0, 10.0], [500.0, 0.0]].map(shape);
        let notes = site.index_file(
            "a.json",
            json!({"type": "FeatureCollection", "name": "x", "features": records}).to_string(),
            &[],
        );
        assert!(notes.contains("from 1 record, such as id \"3\""), "{notes}");
        assert_eq!(site.found(&["cafe", "--near", "50,10", "--hits", "1"]), ["2"]);
    }
}

#[test]
fn only_the_text_of_html_is_searched() {
    let site = Site::new();
    site.index_file(
        "a.csv",
        "name,body\nLamp,\"<p><a href=\"\"http://a.example\"\">Bright</a></p>\"\nRug,Soft\n",
        &[],
    );
    assert_eq!(site.found(&["bright"]), ["1"]);
    assert!(site.found(&["href"]).is_empty());
}

#[test]
fn a_weight_is_a_popularity() {
    let site = Site::new();
    for (column, is_weight) in [
        ("review_count", true),
        ("viewsCount", true),
        ("Stock count", false),
        ("page_count", false),
        ("Enable reviews", false),
        ("_score", false),
    ] {
        site.index_file("a.csv", table(&format!("name,{column}"), "Lamp,#", 2), &[]);
        assert_eq!(settings(&site)["weight"] == column, is_weight, "{column}");
    }
}

#[test]
fn only_a_weight_that_was_asked_for_fails_a_record() {
    let site = Site::new();
    let votes = table("name,votes", "Post,#", 5001) + "Post,-4\nPost,many\n";
    let notes = site.index_file("a.csv", votes, &[]);
    assert!(notes.contains("from 2 records, such as id \"5002\""), "{notes}");
    assert_eq!(site.found(&["post", "--hits", "1"]), ["5001"]);
    assert!(site.fail(&["index", "a.csv", "--weight", "votes"]).contains("line 5003"));
    assert!(site.fail(&["configure", "--weight", "votes"]).contains("not negative"));
}

#[test]
fn a_dry_run_changes_nothing_and_prints_settings_that_give_the_same_collection() {
    let site = Site::new();
    site.write("a.csv", table("name,price,sales,lat,lon", "Lamp #,$#,#,1.5,2.5", 3));
    site.write("settings.toml", site.run("index a.csv --dry-run"));
    assert!(!site.path().join("data").exists());
    site.run("index a.csv");
    let inferred = (settings(&site), site.exported());
    site.run("index a.csv --settings settings.toml");
    assert_eq!((settings(&site), site.exported()), inferred);
}
