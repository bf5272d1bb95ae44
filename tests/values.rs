//! A value stays as it was written, unless its reading is certain or its type was asked for.

use serde_json::json;

use crate::harness::Site;

#[test]
fn what_need_not_be_a_number_stays_text_and_changes_no_other_column() {
    let site = Site::new();
    for (header, row, expected) in [
        ("fits,mass", r#""36,44",2.750"#, json!({"fits": "36,44", "mass": "2.750"})),
        ("fits,cost", r#""36,44",9.5"#, json!({"fits": "36,44", "cost": 9.5})),
        ("see,n", r#""201,305,410",7"#, json!({"see": "201,305,410", "n": 7})),
        ("contact,fax", "47 123 456,1.234", json!({"contact": "47 123 456", "fax": "1.234"})),
        ("tag_ids,n", r#""4,100,200",7"#, json!({"tag_ids": "4,100,200", "n": 7})),
    ] {
        site.index_file("a.csv", format!("id,name,{header}\na,b,{row}\n"), &[]);
        let mut record = site.exported().remove(0);
        record.as_object_mut().unwrap().retain(|key, _| key != "id" && key != "name");
        assert_eq!(record, expected);
    }
}

#[test]
fn a_doubtful_column_decides_no_other() {
    let site = Site::new();
    site.index_file("a.csv", "id;name;fits;mass\na;b;36,44;2.750\n", &[]);
    assert_eq!(site.exported()[0]["mass"], "2.750");
}

#[test]
fn a_compared_value_in_json_is_not_guessed_at() {
    let site = Site::new();
    let record = json!({"id": "a", "name": "x", "day_price": 25000, "build": "10.11.12", "updated_rows": 45000});
    site.index_file("a.json", record.to_string(), &["--filter", "day_price,build,updated_rows"]);
    assert_eq!(site.exported(), [record]);
    site.write("a.json", r#"{"id": "a", "name": "x", "cost": "1.299 €"}"#);
    assert!(site.fail(&["index", "a.json", "--filter", "cost"]).contains("--decimal"));
}

#[test]
fn every_rewritten_column_is_named_with_an_example() {
    let site = Site::new();
    let table =
        "id;name;mass;seen;people;plain\na;b;2;NA;5;1\nc;d;1.234,5;31.01.2026;1.200.000;2\n";
    let notes = site.index_file("a.csv", table, &[]);
    for expected in [
        r#""mass" is rewritten: on line 3, "1.234,5" is stored as 1234.5"#,
        r#""seen" is rewritten: on line 2, "NA" is left out"#,
        r#""people" is rewritten: on line 3, "1.200.000" is stored as 1200000"#,
    ] {
        assert!(notes.contains(expected), "{notes}");
    }
    assert!(!notes.contains("\"plain\""), "{notes}");
    site.index_file("a.csv", table, &["--text", "mass"]);
    assert_eq!(site.exported()[1]["mass"], "1.234,5");
}

#[test]
fn a_filter_compares_amounts_and_dates_however_they_are_written() {
    let site = Site::new();
    for (name, contents) in [
        ("a.csv", "id,name,cost,added\na,x,99.50 EUR,45000\nb,x,1000 EUR,46100.5\n"),
        (
            "a.json",
            r#"[{"id":"a","name":"x","cost":"99.50","added":"15/03/2023"},{"id":"b","name":"x","cost":"1000","added":"01/02/2026"}]"#,
        ),
        (
            "a.json",
            r#"[{"id":"a","name":"x","cost":"$99.50","added":45000},{"id":"b","name":"x","cost":"$1,000","added":46100}]"#,
        ),
    ] {
        site.index_file(name, contents, &["--filter", "cost,added"]);
        assert_eq!(site.found(&["", "--filter", "cost < 200"]), ["a"], "{contents}");
        assert_eq!(site.found(&["", "--filter", "added = '2023-03-15'"]), ["a"], "{contents}");
        assert_eq!(site.found(&["", "--filter", "added > '2026-01-15'"]), ["b"], "{contents}");
    }
}

#[test]
fn json_is_stored_as_written_wherever_a_type_can_do_the_work() {
    let site = Site::new();
    let record =
        r#"{"id": "a", "name": "x", "cost": "99.50", "note": "$5", "offer": {"cost": "$7.00"}}"#;
    site.index_file("a.jsonl", record, &["--filter", "cost,offer.cost"]);
    assert_eq!(site.run("export").trim(), record.replace("\"$7.00\"", "7.00"));
}

#[test]
fn an_upsert_follows_the_types_of_the_collection() {
    let site = Site::new();
    site.index_file(
        "a.csv",
        "id,name,area,cost,due\na,x,01234,5,2026-01-31\n",
        &["--filter", "area,cost,due"],
    );
    site.write("b.csv", "id,name,area,cost,due\nb,x,10001,-$7,46100\n");
    site.run("upsert b.csv");
    assert_eq!(
        site.exported()[1],
        json!({"id": "b", "name": "x", "area": "10001", "cost": -7, "due": "2026-03-19"})
    );
}

#[test]
fn a_cell_can_be_split_into_a_list() {
    let site = Site::new();
    let table = "id,name,fits,tags\na,x,\"36, 44\",red|tall\nb,x,44,\n";
    site.index_file("a.csv", table, &["--split", "fits", "--split", "tags=|", "--filter", "fits"]);
    assert_eq!(
        site.exported()[0],
        json!({"id": "a", "name": "x", "fits": ["36", "44"], "tags": ["red", "tall"]})
    );
    assert_eq!(site.found(&["", "--filter", "fits = '36'"]), ["a"]);
}
