//! Files as people save them give the same collection, or the same log, as a clean one.

use std::io::Write;

use serde_json::{Value, json};

use crate::harness::Site;

const CLEAN: &str = "id,title,price,sales,added\n\
                     007,Café table,19.5,1234,2024-01-31\n\
                     18446744073709551615,\"Lamp, \"\"tall\"\"\nwith shade\",1234.5,7,2024-02-01\n\
                     é/ü #3,Rug,,0,\n";
const INDEX: [&str; 9] = [
    "index",
    "--collection",
    "shop",
    "--search",
    "title",
    "--weight",
    "sales",
    "--filter",
    "price,added",
];

fn records() -> Vec<Value> {
    vec![
        json!({"id": "007", "title": "Café table", "price": 19.5, "sales": 1234, "added": "2024-01-31"}),
        json!({"id": "18446744073709551615", "title": "Lamp, \"tall\"\nwith shade", "price": 1234.5, "sales": 7, "added": "2024-02-01"}),
        json!({"id": "é/ü #3", "title": "Rug", "sales": 0}),
    ]
}

/// Some text under every encoding, line ending and packing.
fn saved(text: &str) -> Vec<Vec<u8>> {
    let utf16 = |mark: &str, order: fn(u16) -> [u8; 2]| {
        format!("{mark}{text}").encode_utf16().flat_map(order).collect()
    };
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    gzip.write_all(text.as_bytes()).unwrap();
    vec![
        text.into(),
        format!("\u{feff}{text}").into(),
        text.replace('\n', "\r\n").into(),
        text.replace('\n', "\r").into(),
        utf16("\u{feff}", u16::to_le_bytes),
        utf16("\u{feff}", u16::to_be_bytes),
        utf16("", u16::to_le_bytes),
        encoding_rs::WINDOWS_1252.encode(text).0.into(),
        gzip.finish().unwrap(),
        zstd::encode_all(text.as_bytes(), 1).unwrap(),
    ]
}

#[test]
fn every_form_of_a_file_gives_the_records_of_the_clean_one() {
    let semicolons = CLEAN.replace(',', ";").replace("Lamp;", "Lamp,");
    let lines: Vec<_> = records().iter().map(Value::to_string).collect();
    let mut texts = vec![
        CLEAN.replace(',', "\t").replace("Lamp\t", "Lamp,"),
        format!("sep=;\n{semicolons}"),
        format!("Our products, as of today,,,\n\n{CLEAN}"),
        format!("\n{},,,,\n\n", CLEAN.replace("31\n", "31\n\n , ,\n")),
        CLEAN.replace("id,title,price", " ID , Title,PRICE ").replace("19.5,", " 19.5 , "),
        CLEAN.replace("1234.5", "\"1,234.5\"").replace("1234,", "\"1,234\","),
        semicolons
            .replace("19.5", "19,5")
            .replace("1234.5", "1.234,5")
            .replace(";1234;", ";1.234;"),
        semicolons.replace("19.5", "19,5").replace("1234.5", "1\u{a0}234,5"),
        CLEAN.replace("19.5", "$19.5").replace("1234.5", "１２３４.５ €"),
        lines.join("\n"),
        format!("[{}]", lines.join(",")),
        format!("{:#}", json!(records())),
        format!("{:#}", json!({"total": 3, "tags": ["a"], "products": records(), "next": null})),
        records().iter().map(|record| format!("{record:#}\n")).collect(),
    ];
    for [first, second] in [
        ["31/01/2024", "01/02/2024"],
        ["1/31/24", "2/1/24"],
        ["31.01.2024", "01.02.2024"],
        ["31-Jan-24", "\"Feb 1, 2024\""],
    ] {
        texts.push(CLEAN.replace("2024-01-31", first).replace("2024-02-01", second));
    }
    let site = Site::new();
    for contents in saved(CLEAN)
        .into_iter()
        .chain(saved(&lines.join("\n")))
        .chain(texts.into_iter().map(Vec::from))
    {
        site.write("saved", &contents);
        site.succeed(&[&INDEX[..], &["saved"]].concat());
        assert_eq!(site.exported(), records(), "{}", String::from_utf8_lossy(&contents));
    }
}

#[test]
fn several_files_and_standard_input_are_read_in_turn() {
    let site = Site::new();
    let (first, second) = CLEAN.split_at(CLEAN.find("é/").unwrap());
    site.write("first.csv", first);
    site.write("piped", format!("ID,TITLE,PRICE,SALES,ADDED\n{second}"));
    let mut command = site.command(&[&INDEX[..], &["first.csv", "-"]].concat());
    assert!(
        command
            .stdin(std::fs::File::open(site.path().join("piped")).unwrap())
            .output()
            .unwrap()
            .status
            .success()
    );
    assert_eq!(site.exported(), records());
}

#[test]
fn every_form_of_a_log_and_of_synonyms_gives_the_same_answer() {
    let site = Site::new();
    site.write("shop.csv", CLEAN);
    let answers = |command: &[&str], text, clean: &str, others: &[&str]| {
        let forms = saved(clean).into_iter().chain(others.iter().map(|&other| other.into()));
        let answer = |contents: Vec<u8>| {
            site.write("saved", contents);
            site.succeed(command);
            site.succeed(&["query", text, "--json"])
        };
        let answers: Vec<_> = forms.map(answer).collect();
        assert!(answers.iter().all(|answer| *answer == answers[0]), "{answers:#?}");
        answers[0].parse::<Value>().unwrap()
    };
    let synonyms = [
        "rug;tapis;;\nlamp;lumière;;",
        "sep=;\n\"rug\";\"tapis\"\n\nlamp;lumière",
        "rug\ttapis\nlamp\tlumière",
        "# Floors\nrug, tapis # soft\nlamp, lumière",
        r#"{"rug": "tapis", "lamp": ["lumière"]}"#,
        r#"[["rug", "tapis"], "lamp, lumière"]"#,
    ];
    let found = answers(
        &["index", "shop.csv", "--synonyms", "saved"],
        "lumière",
        "rug, tapis\nlamp, lumière\n",
        &synonyms,
    );
    assert_eq!(found["hits"][0]["id"], "18446744073709551615");

    let logs = [
        "Searches\n\n Query ;COUNT;Date\ncafé table;1.234;31.01.2024\n;;\ncafé chair;20;1 Feb 2024",
        "query\tcount\tdate\ncafé table\t1,234\t1/31/2024\ncafé chair\t20.0\t2/1/2024 9:30",
        r#"[{"Query": "café table", "count": 1234, "date": 1706659200}, {"query": "café chair", "count": "20", "date": 45323}]"#,
    ];
    let clean = "query,count,date\ncafé table,1234,2024-01-31\ncafé chair,20,2024-02-01\n";
    let found = answers(&["log", "saved", "--half-life", "1000d"], "cafe", clean, &logs);
    assert_eq!(found["completions"][1]["text"], "café chair");
}

#[test]
fn what_is_ambiguous_names_the_flag_that_settles_it() {
    let site = Site::new();
    let russian = encoding_rs::WINDOWS_1251.encode("id,title\n1,Москва и Новосибирск").0;
    for (contents, flag, value, expected) in [
        (
            &b"id;title;sales\n1;a;1.234"[..],
            "--decimal",
            "comma",
            json!({"id": "1", "title": "a", "sales": 1234}),
        ),
        (
            b"id,title,added\n1,a,01/02/2024",
            "--dates",
            "day-first",
            json!({"id": "1", "title": "a", "added": "2024-02-01"}),
        ),
        (b"1,a\n2,b", "--columns", "id,title", json!({"id": "1", "title": "a"})),
        (
            &russian,
            "--encoding",
            "windows-1251",
            json!({"id": "1", "title": "Москва и Новосибирск"}),
        ),
    ] {
        site.write("shop.csv", contents);
        let index = [&INDEX[..], &["shop.csv"]].concat();
        let error = site.fail(&index);
        assert!(error.contains("shop.csv") && error.contains(flag), "{error}");
        site.succeed(&[&index[..], &[flag, value]].concat());
        assert_eq!(site.exported()[0], expected);
    }
}

#[test]
fn a_bad_row_stops_the_build_or_is_counted() {
    let site = Site::new();
    site.write(
        "shop.csv",
        "id,title,sales\n1,a,1\n2,b,many\n3,\"c,1\n4,d,1,extra\n,e,1\nTotal\n5,f,1\n",
    );
    let index = [&INDEX[..], &["shop.csv"]].concat();
    assert!(
        site.fail(&index).contains(r#"shop.csv, line 3: the field "sales" must hold a number"#)
    );
    let printed = site.end(0, &[&index[..], &["--skip-bad", "--json"]].concat());
    let report = printed.stdout;
    let notes = printed.stderr;
    let report: Value = report.parse().unwrap();
    assert_eq!([&report["records"], &report["skipped"]], [2, 5]);
    assert!((3..=7).all(|line| notes.contains(&format!("shop.csv, line {line}: "))), "{notes}");

    for (contents, cause) in [
        (&b"PK\x03\x04"[..], "save it as CSV"),
        (&saved(CLEAN)[8][..60], "cannot read shop.csv"),
        (b"[{\"id\": 1},", "ends before"),
    ] {
        site.write("shop.csv", contents);
        assert!(site.fail(&[&index[..], &["--skip-bad"]].concat()).contains(cause));
    }
}

#[test]
fn with_no_flags_the_fields_are_inferred_and_the_next_command_works() {
    let site = Site::new();
    site.write("My products (1).csv", "Image,Product ID,Colour,Product Name,Price,Units Sold,SKU\nhttp://a.example/1,7,red,Walnut desk,9.5,30,A-1\nhttp://a.example/2,7,blue,Oak desk,20,50,A-2");
    let notes = site.end(0, &["index", "My products (1).csv"]).stderr;
    assert!(
        notes.contains(
            "--id       SKU\n  --search   Product Name,Colour,SKU\n  --weight   Units Sold\n"
        ),
        "{notes}"
    );
    let next = notes.lines().find_map(|line| line.strip_prefix("  foretype ")).unwrap();
    assert!(site.run(next).contains("[Walnut] desk"));

    site.write(
        "books.json",
        r#"[{"_id": 9007199254740993, "by": [{"name": "Ann Leckie"}], "stats": {"views": 3}}]"#,
    );
    assert_eq!(site.json("index books.json")["settings"]["search"][0]["name"], "by.name");
    assert_eq!(site.json("query leckei --collection books")["hits"][0]["id"], "9007199254740993");
    for (flag, given, nearest) in [
        ("--search", "by.nmae", "by.name"),
        ("--id", "_ID", "_id"),
        ("--weight", "views", "stats.views"),
    ] {
        assert!(site.fail(&["index", "books.json", flag, given]).contains(nearest), "{given}");
    }

    site.write("gaps.json", r#"[{"id": 1, "by": [null, {"name": "Annabel"}]}]"#);
    site.run("index gaps.json --collection writes-in-folder --search by.name");
    site.run("delete nothing --collection books");
    assert!(site.run("query anna --collection writes-in-folder").contains("[Anna]bel"));

    site.write("cities.txt", "Paris, France\n\nLyon, France\n");
    site.run("index cities.txt");
    site.run("index cities.txt --keep-settings");
    assert_eq!(site.run("get 2 --collection cities"), "{\"id\":2,\"text\":\"Lyon, France\"}\n");
}

#[test]
fn kept_settings_number_rows_only_for_a_collection_that_was_numbered() {
    let site = Site::new();
    site.write("with.csv", "id,title\nd7,Oak desk\n");
    site.write("without.csv", "title,room\nBrass lamp,hall\n");
    let index =
        |file, more: &[&'static str]| [&["index", file, "--collection", "c"], more].concat();
    let found = |text| site.json(&format!("query {text}"))["hits"][0]["id"].clone();
    let keep = ["--keep-settings"];

    site.end(0, &index("without.csv", &[]));
    site.end(0, &index("without.csv", &keep));
    assert_eq!(found("lamp"), "1");

    site.end(0, &index("with.csv", &keep));
    let refusal = site.fail(&index("without.csv", &keep));
    assert!(refusal.contains("\"id\""), "{refusal}");
    assert_eq!(found("desk"), "d7");
}

#[test]
fn an_odd_cell_or_a_sum_is_pointed_out_and_the_other_cells_are_still_numbers() {
    let site = Site::new();
    site.write("shop.csv", "id,title,price\n1,a,5\n2,b,call us\n3,c,20\nTotal,,25\n");
    let notes = site.end(0, &[&INDEX[..], &["shop.csv"]].concat()).stderr;
    assert!(
        notes.contains("\"call us\" stays text") && notes.contains("line 5 looks like a sum"),
        "{notes}"
    );
    assert_eq!(
        site.run("export --filter price<10"),
        "{\"id\":\"1\",\"title\":\"a\",\"price\":5}\n"
    );
}

#[test]
fn no_row_is_taken_for_a_header_or_a_wrapper() {
    let site = Site::new();
    for (name, contents, flags, first) in [
        (
            "a.csv",
            "Product,Brand\nDesk,Acme,\nLamp,Acme,",
            "",
            json!({"id": 1, "Product": "Desk", "Brand": "Acme"}),
        ),
        (
            "a.csv",
            "word,pos,n\nthe,det,x\nname,noun,y",
            "",
            json!({"id": 1, "word": "the", "pos": "det", "n": "x"}),
        ),
        ("a", "Produkt;Marke\nDesk;Acme", "", json!({"id": 1, "Produkt": "Desk", "Marke": "Acme"})),
        (
            "a.txt",
            "Portland, Oregon, USA\nAustin, Texas, USA",
            "",
            json!({"id": 1, "text": "Portland, Oregon, USA"}),
        ),
        (
            "a",
            r#"{"tags": [{"sku": "x"}], "sku": "a"}"#,
            "",
            json!({"tags": [{"sku": "x"}], "sku": "a"}),
        ),
        (
            "a",
            r#"{"links": [{}], "data": {"all": [{"id": "a"}], "more": [{}]}}"#,
            " --records data.all",
            json!({"id": "a"}),
        ),
        (
            "a.csv",
            "id,zip,ref,name\na,10001,10.11.12,x",
            " --text zip",
            json!({"id": "a", "zip": "10001", "ref": "10.11.12", "name": "x"}),
        ),
    ] {
        site.write(name, contents);
        site.run(&format!("index {name}{flags}"));
        assert_eq!(site.exported()[0], first);
    }
    site.write("a.csv", "name\nSmith, John\nDoe, Jane\nCher");
    assert!(site.fail(&["index", "a.csv"]).contains("line 2: the row has more cells"));
    site.write("a", "term,count\nsofa,10");
    assert!(site.fail(&["log", "a"]).contains("`query` column"));
    site.write("a", "tv = television");
    assert!(site.fail(&["configure", "--synonyms", "a"]).contains("line 1: a rule needs"));
}
