//! Changes some bytes of a segment, and searches it without checking its checksums, as a server
//! would if its disk failed after the check.

#![no_main]

use std::sync::{Arc, LazyLock};

use foretype_engine::{Corpus, Model, RecordId, Request, Segment, Session, write_segment};
use foretype_fuzz::{records, search, settings};
use tempfile::NamedTempFile;

static SOUND: LazyLock<(Vec<u8>, Arc<Model>)> = LazyLock::new(|| {
    let corpus = Corpus::new(records());
    let mut bytes = Vec::new();
    let model = Model::build(&corpus, &settings()).unwrap();
    write_segment(&corpus, &model, &mut bytes).unwrap();
    (bytes, model.into())
});

libfuzzer_sys::fuzz_target!(|changes: Vec<(u16, u8)>| {
    let (mut bytes, model) = SOUND.clone();
    let file = NamedTempFile::new().unwrap();
    let length = bytes.len();
    for (at, byte) in changes {
        bytes[usize::from(at) % length] = byte;
    }
    std::fs::write(&file, bytes).unwrap();
    let Ok(segment) = Segment::open(file.path(), model) else { return };
    let _ = segment.find("7");
    let _ = segment.record(RecordId(0));
    let mut session = Session::new(Arc::new(segment));
    for (number, text) in
        ["", "w", "wlanut de", "walnutshelf ", "usa zür", "東京 c++", "a b zzz"].iter().enumerate()
    {
        let mut request = Request::new(*text, 3);
        request.matching.allow_missing_words = number == 6;
        request.matching.filter = (number % 3 == 1).then(|| "a > 3 OR b = true".parse().unwrap());
        search(&mut session, request);
    }
});
