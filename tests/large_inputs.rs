//! A large input is read whole, or is refused by a limit that the error names.

use crate::harness::Site;

#[test]
fn a_synonym_rule_may_have_thousands_of_words() {
    let site = Site::new();
    let words = String::from_iter((0..10_000).map(|number| format!("w{number}x, ")));
    site.write("synonyms.txt", format!("carpet, {words}rug\n"));
    site.index_file("a.txt", "lamp\nrug\n", &["--synonyms", "synonyms.txt"]);
    for text in ["carpet", "w99", "rug"] {
        assert_eq!(site.found(&[text, "--time-budget", "60s"]), ["2"]);
    }
}

#[test]
fn a_list_of_words_has_a_limit_after_unpacking() {
    let site = Site::new();
    site.write("a.txt", "lamp\n");
    site.write("synonyms.zst", zstd::encode_all(&[b'a'; 1 << 20][..], 1).unwrap().repeat(1000));
    assert!(
        site.fail(&["index", "a.txt", "--synonyms", "synonyms.zst"])
            .contains("the limit is 64 MiB")
    );
}

#[test]
fn a_table_may_have_tens_of_thousands_of_columns() {
    let site = Site::new();
    let header = String::from_iter((0..30_000).map(|number| format!(",c{number}")));
    site.index_file("a.csv", format!("id,name{header}\na,Lamp{}\n", ",x".repeat(30_000)), &[]);
    assert_eq!(site.exported()[0].as_object().unwrap().len(), 30_002);
}

#[test]
fn wrapped_records_are_found_in_a_file_that_is_larger_than_its_sniffed_start() {
    let site = Site::new();
    let all = |each: &dyn Fn(u32) -> String| Vec::from_iter((0..3000).map(each)).join(",");
    let name = "Lamp ".repeat(30);
    for contents in [
        format!(
            r#"{{"name":"all","data":{{"items":[{}]}}}}"#,
            all(&|id| format!(r#"{{"id":{id},"name":"{name}"}}"#))
        ),
        format!("{{{}}}", all(&|id| format!(r#""k{id}":{{"name":"{name}"}}"#))),
        format!(
            r#"{{"name":{{{}}},"n":{{{}}}}}"#,
            all(&|row| format!(r#""{row}":"{name}""#)),
            all(&|row| format!(r#""{row}":1"#))
        ),
    ] {
        site.index_file("a.json", &contents, &[]);
        assert_eq!(site.json("inspect")["records"], 3000, "{}", &contents[..40]);
    }
    let notes = site.index_file(
        "a.json",
        format!(r#"{{"names":[{}]}}"#, all(&|_| format!("{name:?}"))),
        &[],
    );
    assert!(notes.contains("only one record"), "{notes}");
}
