//! A small collection, and a search that uses every part of it.

use foretype_engine::{Presentation, Record, Request, Session, Settings};
use serde_json::json;

/// A search is stopped once it has asked this often whether to stop, so that no input takes
/// the fuzzer long.
const MAX_POLLS: u32 = 2000;

pub fn settings() -> Settings {
    let filter = vec!["a".into(), "b".into()];
    Settings { weight: Some("w".into()), filter, ..Settings::searching(["t", "u"]) }
}

pub fn records() -> Vec<Record> {
    let titles = ["Walnut desk", "walnut shelf", "Zürich U.S.A.", "c++ 東京 27", "a b a b", "oak"];
    let record = |(id, title): (u32, &&str)| {
        let json = json!({"id": id, "t": title, "u": ["x y", title], "w": id % 4, "a": [id, "x"], "b": id > 2});
        Record::parse(&json.to_string(), &settings()).unwrap()
    };
    (0..).zip(titles.iter().cycle().take(40)).map(record).collect()
}

/// Suggests, searches and explains. Any answer and any error will do, but a panic is a failure.
pub fn search(session: &mut Session, mut request: Request) {
    request.suggestions = 3;
    request.facets = vec!["a".into()];
    let mut polls = 0;
    let mut stop = || {
        polls += 1;
        polls > MAX_POLLS
    };
    let _ = session.suggest(&request, &mut stop);
    if let Ok(ranking) = session.search(&request, &mut stop) {
        let records: Vec<_> = ranking.ranked.iter().map(|ranked| ranked.record).collect();
        let presentation = Presentation { explain: true, ..Presentation::default() };
        let _ = session.hits(&request, &presentation, &records);
    }
}
