//! Small cases of what people expect from a search box, each of a kind that search engines get wrong.

use foretype_engine::{Request, Settings};
use serde::Deserialize;
use serde_json::Value;

use crate::fixture::{Collection, settings};

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Case {
    kind: String,
    records: Vec<Value>,
    synonyms: String,
    /// Flags of `foretype index`, each followed by its value.
    flags: Vec<String>,
    query: String,
    first: Option<String>,
    contains: Vec<String>,
    /// The records that may be hits only if they lack a word.
    absent: Vec<String>,
    highlight: Option<(usize, usize)>,
}

impl Case {
    fn settings(&self) -> Settings {
        let synonyms = self.synonyms.lines().map(|rule| rule.parse().unwrap()).collect();
        let mut settings = Settings { synonyms, ..settings() };
        for [flag, value] in self.flags.as_chunks().0 {
            let field = settings.search.iter_mut().find(|field| field.name == *value);
            match flag.as_str() {
                "--infix" => field.unwrap().infix = true,
                "--html" => field.unwrap().html = true,
                "--language" => {
                    settings.languages =
                        value.split(',').map(|code| code.parse().unwrap()).collect()
                }
                other => panic!("the flag {other} is not known here"),
            }
        }
        settings
    }
}

#[test]
fn every_case_holds() {
    for line in [include_str!("cases.jsonl"), include_str!("people.jsonl")].concat().lines() {
        let case: Case = serde_json::from_str(line).unwrap();
        let collection = Collection::with(&case.settings(), case.records);
        let page = collection.page(Request::new(&case.query, 10));

        let ids: Vec<_> = page.iter().map(|(id, _)| id).collect();
        let context = format!("{}, {:?}: {ids:?}", case.kind, case.query);
        assert!(case.first.as_ref().is_none_or(|first| ids.first() == Some(&first)), "{context}");
        assert!(case.contains.iter().all(|id| ids.contains(&id)), "{context}");
        let mut complete = page.iter().filter(|(_, hit)| hit.missing_words.is_empty());
        assert!(!complete.any(|(id, _)| case.absent.contains(id)), "{context}");
        let (_, first_hit) = &page[0];
        let ranges: Vec<_> =
            first_hit.highlights.iter().map(|mark| (mark.start, mark.end)).collect();
        assert!(case.highlight.is_none_or(|range| ranges == [range]), "{context}: {ranges:?}");
    }
}
