//! Small cases of what people expect from a search box, each of a kind that search engines get wrong.

use foretype_engine::{Request, Settings, Synonym};
use serde::Deserialize;
use serde_json::Value;

use crate::fixture::{Collection, settings};

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Case {
    kind: String,
    records: Vec<Value>,
    synonyms: String,
    query: String,
    first: Option<String>,
    contains: Vec<String>,
    absent: Vec<String>,
    highlight: Option<(usize, usize)>,
}

#[test]
fn every_case_holds() {
    for line in include_str!("cases.jsonl").lines() {
        let case: Case = serde_json::from_str(line).unwrap();
        let synonyms = case.synonyms.lines().map(|rule| rule.parse::<Synonym>().unwrap()).collect();
        let collection = Collection::with(&Settings { synonyms, ..settings() }, case.records);
        let mut request = Request::new(&case.query, 10);
        request.matching.allow_missing_words = collection.ranked(&request).is_empty();

        let ids = collection.ids_for(&request);
        let context = format!("{}, {:?}: {ids:?}", case.kind, case.query);
        assert!(case.first.is_none_or(|first| ids[0] == first), "{context}");
        assert!(case.contains.iter().all(|id| ids.contains(&id.as_str())), "{context}");
        assert!(!case.absent.iter().any(|id| ids.contains(&id.as_str())), "{context}");
        let highlights = collection.hits_for(&request, None).remove(0).highlights;
        let ranges: Vec<_> = highlights.iter().map(|mark| (mark.start, mark.end)).collect();
        assert!(case.highlight.is_none_or(|range| ranges == [range]), "{context}: {ranges:?}");
    }
}
