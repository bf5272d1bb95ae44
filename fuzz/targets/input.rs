//! Reads any bytes as a file of records or of queries. A table's rows must become sound JSON, and sound JSON
//! must stay so.

#![no_main]

use std::io::Read;

use foretype_input::{Columns, Content, Expected, Options, Roles, Rows, text, whole_number};
use serde_json::value::RawValue;

/// The beginnings of other programs' exports, which random bytes would seldom hit on.
const STARTS: [&str; 12] = [
    "",
    "",
    "{\"index\":{\"_id\":1}}\n",
    "{\"hits\":{\"hits\":[{\"_id\":1,\"_source\":{}},",
    "{\"a\":{\"$oid\":\"1\"}}\n",
    "{\"a\":{\"0\":1},",
    "{\"x\":{\"a\":1},\"y\":{\"a\":1},",
    "{\"columns\":[\"a\"],\"data\":[[1],",
    "Handle,Title,Variant SKU,a\n",
    "ID,Type,Parent,Name,Regular price\n",
    "      1 a\n",
    "id,a,b,c,d,e\n",
];

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    // The first two bytes choose the file's name and start, and whether it is read as a file of queries.
    let Some((&[choice, start], rest)) = bytes.split_first_chunk() else { return };
    let name = ["a", "a.csv", "a.json"][usize::from(choice % 3)];
    let file = STARTS[usize::from(start) % STARTS.len()].as_bytes().chain(rest);
    let names = ["id".to_owned()];
    let expected =
        Expected { item: "q", needs_item: choice & 4 != 0, names: &names, row_bytes: 200 };
    let Ok(text) = text(file, None) else { return };
    let Ok(mut rows) = Rows::new(text.take(1 << 16), name, &Options::default(), expected) else {
        return;
    };
    let batch = rows.next_batch().unwrap_or_default();
    let roles = Roles {
        compared: vec!["a".into(), "a.b".into(), "date".into()],
        numeric: vec!["b".into()],
        times: vec!["c".into()],
        lists: vec![("d".into(), ",".into())],
        are_types_open: true,
        ..Roles::default()
    };
    let columns = Columns::new(&rows, &batch, &roles, &mut Vec::new());
    let is_sound = |json: &str| serde_json::from_str::<&RawValue>(json).is_ok();
    for content in batch.into_iter().flat_map(|row| row.content) {
        let must_be_sound = match &content {
            Content::Json(json) => is_sound(json),
            Content::Cells(cells) => {
                for cell in cells {
                    let _ = whole_number(cell);
                }
                true
            }
        };
        if let Ok(json) = columns.json(1, content) {
            assert!(is_sound(&json) || !must_be_sound, "{json}");
        }
    }
});
