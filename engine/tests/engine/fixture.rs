//! Small collections, written out in the tests that use them.

use std::sync::Arc;

use foretype_engine::{
    Features, Hit, Presentation, Ranked, Reason, Record, Request, Segment, Session, Settings,
};
use serde_json::{Value, json};

use crate::exactness::rank_in_rounds;

pub fn settings() -> Settings {
    Settings { weight: Some("weight".into()), ..Settings::searching(["title", "aliases", "text"]) }
}

/// The usual settings, with the languages of these `codes`.
pub fn in_languages(codes: &str) -> Settings {
    Settings {
        languages: codes.split(',').map(|code| code.parse().unwrap()).collect(),
        ..settings()
    }
}

/// The usual settings as the first release would have stored them.
pub fn first_release() -> Settings {
    Settings { features: Features::NONE, ..settings() }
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

/// A request for `text` among the records that pass a `filter`.
pub fn filtered(text: &str, filter: &str) -> Request {
    let mut request = Request::new(text, 10);
    request.matching.filter = Some(filter.parse().unwrap());
    request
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
        Self::titled_with(&settings(), titles)
    }

    pub fn titled_with(settings: &Settings, titles: &[&str]) -> Self {
        Self::with(settings, titles.iter().map(|title| json!({"title": title})))
    }

    pub fn weighted(titles: &[(&str, u64)]) -> Self {
        Self::of(titles.iter().map(|(title, weight)| json!({"title": title, "weight": weight})))
    }

    pub fn ranked(&self, request: &Request) -> Vec<Ranked> {
        Session::new(self.0.clone()).search(request, &mut || false).unwrap().ranked
    }

    /// The message of the error that `request` gets.
    pub fn refusal(&self, request: &Request) -> String {
        Session::new(self.0.clone()).search(request, &mut || false).unwrap_err().to_string()
    }

    pub fn ids_for(&self, request: &Request) -> Vec<&str> {
        self.ranked(request).iter().map(|ranked| self.0.id(ranked.record)).collect()
    }

    pub fn ids(&self, text: &str) -> Vec<&str> {
        self.ids_for(&Request::new(text, 10))
    }

    pub fn hits_for(&self, request: &Request, fields: Option<Vec<String>>) -> Vec<Hit> {
        self.presented(request, &Presentation { fields, explain: true, ..Presentation::default() })
    }

    pub fn presented(&self, request: &Request, presentation: &Presentation) -> Vec<Hit> {
        let records: Vec<_> = self.ranked(request).iter().map(|ranked| ranked.record).collect();
        Session::new(self.0.clone()).hits(request, presentation, &records).unwrap()
    }

    /// The ids and hits that a caller would get, after a second round if one is due.
    pub fn page(&self, mut request: Request) -> Vec<(String, Hit)> {
        let mut sessions = [Session::new(self.0.clone())];
        let ranked = rank_in_rounds(&mut sessions, &mut request).remove(0).ranked;
        let records: Vec<_> =
            ranked.iter().take(request.limit).map(|ranked| ranked.record).collect();
        let presentation = Presentation { explain: true, ..Presentation::default() };
        let hits = sessions[0].hits(&request, &presentation, &records).unwrap();
        records.iter().map(|&record| self.0.id(record).to_owned()).zip(hits).collect()
    }

    /// The ids on the [page](Self::page) for `text`.
    pub fn found(&self, text: &str) -> Vec<String> {
        self.page(Request::new(text, 10)).into_iter().map(|(id, _)| id).collect()
    }

    pub fn first_hit(&self, text: &str) -> Hit {
        self.hits_for(&Request::new(text, 1), None).remove(0)
    }

    /// The `value` in which the best hit for `typed` matches, with brackets around its highlights.
    pub fn marked(&self, value: &str, typed: &str) -> String {
        let mut text = value.to_owned();
        for highlight in self.first_hit(typed).highlights.iter().rev() {
            text.insert(highlight.end, ']');
            text.insert(highlight.start, '[');
        }
        text
    }

    /// Why the best hit for `text` scores less than its gain.
    pub fn charges(&self, text: &str) -> Vec<Reason> {
        self.first_hit(text).explanation.iter().skip(1).map(|part| part.reason).collect()
    }
}
