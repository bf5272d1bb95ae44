//! Reads any bytes as a file of records or of queries. A table's rows must become sound JSON.

#![no_main]

use std::io::Read;

use foretype_input::{Columns, Content, Expected, Options, Roles, Rows, text, whole_number};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    // The first byte chooses the file's name, and whether it is read as a file of queries.
    let Some((&choice, file)) = bytes.split_first() else { return };
    let name = ["a", "a.csv", "a.json"][usize::from(choice % 3)];
    let names = ["id".to_owned()];
    let expected =
        Expected { item: "q", needs_item: choice & 4 != 0, names: &names, row_bytes: 200 };
    let Ok(text) = text(file, None) else { return };
    let Ok(mut rows) = Rows::new(text.take(1 << 16), name, &Options::default(), expected) else {
        return;
    };
    let batch = rows.next_batch().unwrap_or_default();
    let roles = Roles { compared: vec!["a".into()], numeric: vec!["b".into()], ..Roles::default() };
    let columns = Columns::new(&rows.columns, &batch, &roles, &mut Vec::new());
    for content in batch.into_iter().flat_map(|row| row.content) {
        let Content::Cells(cells) = &content else { continue };
        for cell in cells {
            let _ = whole_number(cell);
        }
        if let Ok(json) = columns.json(content) {
            serde_json::from_str::<&serde_json::value::RawValue>(&json).unwrap();
        }
    }
});
