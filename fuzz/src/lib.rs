//! A small collection, and a search that uses every part of it.

use foretype_engine::{Presentation, Record, Request, Session, Settings};
use serde_json::json;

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

/// Any answer and any error will do, but no panic.
pub fn search(session: &mut Session, mut request: Request) {
    (request.suggestions, request.facets) = (3, vec!["a".into()]);
    let mut polls = 0;
    let mut stop = || {
        polls += 1;
        polls > 2000
    };
    let _ = session.suggest(&request, &mut stop);
    if let Ok(ranking) = session.search(&request, &mut stop) {
        let records: Vec<_> = ranking.ranked.iter().map(|ranked| ranked.record).collect();
        let _ = session.hits(&request, &Presentation { fields: None, explain: true }, &records);
    }
}
