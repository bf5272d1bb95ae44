//! Small collections, written out in the tests that use them.

use std::sync::Arc;

use foretype_engine::{
    Hit, Presentation, Ranked, Reason, Record, Request, Segment, Session, Settings,
};
use serde_json::{Value, json};

pub fn settings() -> Settings {
    Settings { weight: Some("weight".into()), ..Settings::searching(["title", "aliases", "text"]) }
}

/// A record without an id takes its title for one.
pub fn records(settings: &Settings, rows: impl IntoIterator<Item = Value>) -> Vec<Record> {
    let parse = |mut row: Value| {
        if row["id"].is_null() {
            row["id"] = row["title"].clone();
        }
        Record::parse(&row.to_string(), settings).unwrap()
    };
    rows.into_iter().map(parse).collect()
}

pub struct Collection(pub Arc<Segment>);

impl Collection {
    pub fn with(settings: &Settings, rows: impl IntoIterator<Item = Value>) -> Self {
        Self(Arc::new(Segment::build(records(settings, rows), settings).unwrap()))
    }

    pub fn of(rows: impl IntoIterator<Item = Value>) -> Self {
        Self::with(&settings(), rows)
    }

    /// Records of equal weight.
    pub fn titled(titles: &[&str]) -> Self {
        Self::of(titles.iter().map(|title| json!({"title": title})))
    }

    pub fn weighted(titles: &[(&str, u64)]) -> Self {
        Self::of(titles.iter().map(|(title, weight)| json!({"title": title, "weight": weight})))
    }

    pub fn ranked(&self, request: &Request) -> Vec<Ranked> {
        Session::new(self.0.clone()).search(request, &mut || false).unwrap().ranked
    }

    pub fn ids_for(&self, request: &Request) -> Vec<&str> {
        self.ranked(request).iter().map(|ranked| self.0.id(ranked.record)).collect()
    }

    pub fn ids(&self, text: &str) -> Vec<&str> {
        self.ids_for(&Request::new(text, 10))
    }

    pub fn hits_for(&self, request: &Request, fields: Option<Vec<String>>) -> Vec<Hit> {
        let records: Vec<_> = self.ranked(request).iter().map(|ranked| ranked.record).collect();
        let presentation = Presentation { fields, explain: true };
        Session::new(self.0.clone()).hits(request, &presentation, &records).unwrap()
    }

    pub fn first_hit(&self, text: &str) -> Hit {
        self.hits_for(&Request::new(text, 1), None).remove(0)
    }

    /// Why the best hit for `text` scores less than its gain.
    pub fn charges(&self, text: &str) -> Vec<Reason> {
        self.first_hit(text).explanation.iter().skip(1).map(|part| part.reason).collect()
    }
}
