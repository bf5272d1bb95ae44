//! Reads a filter expression, and searches with it.

#![no_main]

use std::sync::{Arc, LazyLock};

use foretype_engine::{Request, Segment, Session};
use foretype_fuzz::{records, search, settings};

static SEGMENT: LazyLock<Arc<Segment>> =
    LazyLock::new(|| Segment::build(records(), &settings()).unwrap().into());

libfuzzer_sys::fuzz_target!(|expression: &str| {
    if let Ok(filter) = expression.parse() {
        let mut request = Request::new("wal", 3);
        request.matching.filter = Some(filter);
        search(&mut Session::new(SEGMENT.clone()), request);
    }
});
