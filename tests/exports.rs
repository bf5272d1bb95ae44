//! The files that other programs write give the records, queries and synonyms that are in them.

use serde_json::{Value, json};

use crate::harness::Site;

fn lamp_and_rug(id_key: &str) -> Vec<Value> {
    vec![
        json!({id_key: "a", "name": "Lamp", "stock": 3}),
        json!({id_key: "b", "name": "Rug", "stock": 4}),
    ]
}

const LAMP: &str = r#"{"name":"Lamp","stock":3}"#;
const RUG: &str = r#"{"name":"Rug","stock":4}"#;

#[test]
fn the_wrappings_of_json_are_taken_off() {
    let site = Site::new();
    let hit =
        |id, source| format!(r#"{{"_index":"i","_id":"{id}","_score":1.5,"_source":{source}}}"#);
    let hits = [hit("a", LAMP), hit("b", RUG)];
    let rows = r#"["a","Lamp",3],["b","Rug",4]"#;
    for (id_key, contents) in [
        ("_id", format!("{{\"index\":{{\"_id\":\"a\"}}}}\n{LAMP}\n{{\"create\":{{\"_index\":\"i\",\"_id\":\"b\"}}}}\n{RUG}\n")),
        ("_id", format!(r#"{{"_shards":{{"failures":[{{}}]}},"hits":{{"hits":[{}]}},"took":2}}"#, hits.join(","))),
        ("_id", hits.join("\n")),
        ("_id", r#"[{"_id":{"$oid":"a"},"name":"Lamp","stock":{"$numberLong":"3"}},{"_id":{"$oid":"b"},"name":"Rug","stock":4}]"#.into()),
        ("id", format!(r#"{{"a":{LAMP},"b":{RUG}}}"#)),
        ("id", format!(r#"{{"shop":{{"a":{LAMP},"b":{RUG}}}}}"#)),
        ("id", json!({"meta": {"page": 1}, "data": {"items": lamp_and_rug("id")}}).to_string()),
        ("id", r#"{"id":{"0":"a","1":"b"},"name":{"0":"Lamp","1":"Rug"},"stock":{"0":3,"1":4}}"#.into()),
        ("id", r#"{"name":{"a":"Lamp","b":"Rug"},"stock":{"a":3,"b":4}}"#.into()),
        ("id", format!(r#"{{"columns":["id","name","stock"],"index":[0,1],"data":[{rows}]}}"#)),
        ("id", format!(r#"{{"fields":[{{"name":"id"}},{{"name":"name"}},{{"name":"stock"}}],"rows":[{rows}]}}"#)),
        ("id", format!(r#"[["id","name","stock"],{rows}]"#)),
    ] {
        site.index_file("a.json", &contents, &[]);
        assert_eq!(site.exported(), lamp_and_rug(id_key), "{contents}");
    }
    site.index_file("a.json", format!("[{rows}]"), &["--columns", "id,name,stock"]);
    assert_eq!(site.exported(), lamp_and_rug("id"));
}

#[test]
fn one_record_is_not_taken_for_a_wrapping_nor_a_key_for_a_field() {
    let site = Site::new();
    for mut record in [
        json!({"headline": "Lamp", "sizes": [[1, 2], [3, 4]]}),
        json!({"title": {"en": "Lamp", "de": "Lampe"}, "body": {"en": "Tall", "de": "Hoch"}}),
    ] {
        site.index_file("a.json", record.to_string(), &[]);
        record["id"] = 1.into();
        assert_eq!(site.exported(), [record]);
    }
    site.index_file("a.json", format!(r#"{{"id":{LAMP},"gone":null,"name":{RUG}}}"#), &[]);
    assert_eq!(site.found(&[""]), ["id", "name"]);
}

#[test]
fn a_wrapping_stays_if_that_is_asked_for_or_a_flag_reaches_into_it() {
    let site = Site::new();
    let wrapped =
        json!({"_id": {"$oid": "a"}, "name": "Lamp", "at": {"$date": {"$numberLong": "86400000"}}});
    for flags in [&["--as-written"][..], &["--id", "_id.$oid"]] {
        site.index_file("a.json", wrapped.to_string(), flags);
        assert_eq!(site.exported(), std::slice::from_ref(&wrapped));
    }
    site.run("upsert a.json");
    assert_eq!(site.exported(), std::slice::from_ref(&wrapped));
    site.index_file("a.json", wrapped.to_string(), &[]);
    assert_eq!(site.exported()[0]["at"], "1970-01-02T00:00:00Z");
}

#[test]
fn a_bulk_files_deletions_and_updates_are_bad_rows() {
    let site = Site::new();
    let bulk = format!(
        "{{\"delete\":{{\"_id\":1}}}}\n{{\"update\":{{\"_id\":2}}}}\n{{\"doc\":{RUG}}}\n{{\"index\":{{}}}}\n{LAMP}\n"
    );
    let notes = site.index_file("a.ndjson", bulk, &["--skip-bad"]);
    assert!(
        notes.contains("line 1: a `delete`") && notes.contains("line 3: an `update`"),
        "{notes}"
    );
    assert_eq!(site.exported().len(), 1);
}

#[test]
fn a_products_variants_are_found_by_its_words_and_give_one_hit() {
    let site = Site::new();
    let shopify = "Handle,Title,Vendor,Option1 Name,Option1 Value,Variant Price,Image Src\n\
                   cap,Felt Cap,Hatters,Color,Green,10.00,http://a.example/1\n\
                   cap,,,,Purple,12.00,\ncap,,,,,,http://a.example/2\n\
                   sock,Wool Sock,Knitters,Color,Purple,4.00,\n";
    let woocommerce = "ID,Type,SKU,Name,Description,Regular price,Parent,Attribute 1 value(s)\n\
                       5,variable,CAP,Felt Cap,By Hatters,,,\n7,simple,SOCK,Wool Sock,By Knitters,4,,Purple\n\
                       8,variation,,Felt Cap,,10,CAP,Green\n9,variation,,Felt Cap,,12,id:5,Purple\n";
    for (table, product, records, purple_cap) in
        [(shopify, "Handle", 3, "2"), (woocommerce, "Product key", 4, "9")]
    {
        let notes = site.index_file("a.csv", table, &[]);
        assert!(notes.contains(&format!("--distinct '{product}'")), "{notes}");
        assert_eq!(site.exported().len(), records);
        assert_eq!(site.found(&["hatters purple", "--hits", "1"]), [purple_cap]);
        assert_eq!(site.found(&["", "--distinct", product]).len(), 2);
    }
}

#[test]
fn a_format_that_is_not_read_is_refused_by_name() {
    let site = Site::new();
    for (name, contents, format) in [
        ("a.txt", "<?xml version=\"1.0\"?>\n<a><b>Lamp</b></a>", "XML"),
        ("a", "<shop>\n <item>Lamp</item>\n</shop>", "XML"),
        ("a.csv", "\n<!doctype html><html><body>Log in</body></html>", "web page"),
        ("a.txt", "items:\n  - name: Lamp\n    stock: 3\n", "YAML"),
        ("a.yml", "- Lamp\n- Rug\n", "YAML"),
        ("a.txt", "INSERT INTO shop VALUES (1, 'Lamp');\n", "SQL"),
    ] {
        site.write(name, contents);
        assert!(site.fail(&["index", name]).contains(format), "{contents}");
        site.index_file(name, contents, &["--format", "list"]);
    }
    site.index_file("a.txt", "<b>Oak</b> desk\nAlien: Covenant\nDune: Part Two\n", &[]);
    assert_eq!(site.exported().len(), 3);
    site.index_file("a.txt", "<unk>\n<s>\n</s>\nthe\n", &[]);
    site.index_file("a.sql.csv", "name,code\nMake,\"\nCREATE TABLE a (b int);\"\n", &[]);
}

#[test]
fn a_logs_columns_are_found_by_their_names_or_their_numbers() {
    let site = Site::new();
    for (contents, flags) in [
        ("Top queries,Clicks,Impressions,CTR\nlamp oil,0,3,0%\nlamp shade,0,90,0%\n", ""),
        (
            "# A shop\n# 2026\n\nSearch term,Event count,Total users\n,193,9,Grand total\n(not set),100,5\nlamp oil,3,2\nlamp shade,90,2\n",
            "",
        ),
        ("      3 lamp oil\n     90 lamp shade\n", ""),
        ("query,user_id,n\nlamp oil,99,3\nlamp shade,1,90\n", ""),
        (r#"[{"keyword": "lamp oil", "n": 3}, {"keyword": "lamp shade", "n": 90}]"#, ""),
        ("query,branch\nlamp oil,99\nlamp shade,1\nlamp shade,1\n", ""),
        ("typed,a,b\nlamp oil,99,3\nlamp shade,1,90\n", " --query-column typed --count-column b"),
    ] {
        site.write("queries", contents);
        assert_eq!(
            site.json(&format!("log queries --collection c{flags}"))["queries"],
            2,
            "{contents}"
        );
        assert_eq!(site.json("query lam")["completions"][0]["text"], "lamp shade", "{contents}");
    }
    assert!(site.fail(&["log", "queries"]).contains("--query-column"));
}

#[test]
fn exported_synonyms_keep_their_direction() {
    let site = Site::new();
    for (synonyms, is_two_way) in [
        (r#"[{"objectID": "1", "type": "synonym", "synonyms": ["carpet", "rug"]}]"#, true),
        (
            r#"[{"objectID": "1", "type": "oneWaySynonym", "input": "carpet", "synonyms": ["rug"]}]"#,
            false,
        ),
        (
            r#"{"hits": [{"objectID": "1", "type": "altCorrection1", "word": "carpet", "corrections": ["rug"]}]}"#,
            false,
        ),
        (r#"{"carpet": ["rug", "1,5 m"], "mat": []}"#, false),
        (r#"{"stopWords": [], "synonyms": {"carpet": ["rug"], "rug": ["carpet"]}}"#, true),
        (r#"{"synonyms": [{"id": "1", "root": "", "synonyms": ["carpet", "rug"]}]}"#, true),
    ] {
        site.write("synonyms.json", synonyms);
        site.index_file("a.txt", "carpet\nrug\n", &["--synonyms", "synonyms.json"]);
        assert_eq!(site.found(&["carpet"]), ["1", "2"], "{synonyms}");
        assert_eq!(site.found(&["rug"]).len() == 2, is_two_way, "{synonyms}");
    }
}

/// The files are written by tests/samples/write.py.
#[cfg(all(feature = "excel", feature = "parquet"))]
mod binary {
    use super::*;

    const WORKBOOK: &[u8] = include_bytes!("samples/shop.xlsx");
    const PARQUET: &[u8] = include_bytes!("samples/shop.parquet");

    #[test]
    fn a_workbook_gives_the_values_of_one_sheet() {
        let site = Site::new();
        let notes = site.index_file("a.xlsx", WORKBOOK, &[]);
        assert!(
            notes.contains("only the sheet \"Stock\" is read")
                && notes.contains("line 1 is no row"),
            "{notes}"
        );
        let lamp = json!({"id": "007", "name": "Lamp, \"tall\"\nwith shade", "mass": 1.125, "fits": "36,44", "added": "2026-01-31", "new": true});
        assert_eq!(
            site.exported(),
            [lamp, json!({"id": "8", "name": "Rug", "mass": 0.3, "added": "2026-02-01 09:30:00"})]
        );
        site.index_file("a.xlsx", WORKBOOK, &["--sheet", "staff"]);
        assert_eq!(site.exported(), [json!({"id": 1, "name": "Ann"})]);
        assert!(site.fail(&["index", "a.xlsx", "--sheet", "other"]).contains("\"Staff\""));
    }

    #[test]
    fn parquet_gives_its_values_with_their_types() {
        let site = Site::new();
        site.index_file("a.parquet", PARQUET, &[]);
        let lamp = r#"{"id":9007199254740993,"name":"Lamp","price":19.90,"mass":0.1,"added":"2026-01-31","seen":"2026-02-01T09:30:00Z","tags":["tall","red"],"maker":{"city":"Oslo"}}"#;
        assert_eq!(
            site.run("export"),
            format!("{{\"id\":1,\"name\":\"Rug\",\"tags\":[]}}\n{lamp}\n")
        );
    }

    #[test]
    fn damage_anywhere_is_an_error_and_no_panic() {
        for sound in [WORKBOOK, PARQUET] {
            let mut errors = 0;
            for position in (8..sound.len()).step_by(7) {
                let mut damaged = sound.to_vec();
                damaged[position] ^= 0x15;
                let read = foretype_input::contents(&damaged[..], None, None);
                errors +=
                    usize::from(read.and_then(|read| std::io::read_to_string(read.text)).is_err());
            }
            assert!(errors > 20);
        }
    }
}
