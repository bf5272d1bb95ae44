//! Reads a file of synonyms, builds a collection with them, and searches for their words.

#![no_main]

use std::sync::Arc;

use foretype_engine::{Request, Segment, Session, Settings};
use foretype_fuzz::{records, search, settings};

libfuzzer_sys::fuzz_target!(|file: &str| {
    let rules = foretype_input::rules(file).unwrap_or_default();
    let synonyms: Vec<_> = rules.iter().filter_map(|(_, rule)| rule.parse().ok()).collect();
    if !synonyms.is_empty() {
        let segment =
            Segment::build(records()[..6].into(), &Settings { synonyms, ..settings() }).unwrap();
        let mut session = Session::new(Arc::new(segment));
        for text in file.split([',', '\n', '=']).take(4) {
            search(&mut session, Request::new(text, 3));
        }
    }
});
