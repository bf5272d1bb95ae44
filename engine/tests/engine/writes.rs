//! Random writes for the tests against brute force, and what a snapshot does with writes.

use foretype_engine::{Filter, Merged, Record, Request, Session, Snapshot, Update, shard_of};
use rand::prelude::*;
use serde_json::json;

use crate::fixture::{Collection, records, settings};
use crate::generate::World;

impl World {
    /// Changes a few rows, or none. Some upserts are so large that their segments get merged.
    pub fn write(&mut self) -> Vec<Update> {
        if self.rng.random_bool(0.1) {
            let longer = self.vocabulary.choose(&mut self.rng).unwrap().clone() + "b";
            self.vocabulary.insert(0, longer);
        }
        let mut updates = Vec::new();
        for _ in 0..*[0, 0, 1, 2, 6].choose(&mut self.rng).unwrap() {
            let number = self.rng.random_range(0..self.rows.len() + 5);
            let flat = self.rng.random();
            let row = self.row(number, flat);
            self.rows.retain(|old| old.id != row.id);
            if self.rng.random_bool(0.3) {
                updates.push(Update::Delete(row.id.into()));
                continue;
            }
            let bulk = if self.rng.random_bool(0.1) { 8000 } else { 0 };
            let bulk: Vec<u64> = (0..bulk).map(|_| self.rng.random()).collect();
            let json = row.json().replacen('{', &format!(r#"{{"bulk": {bulk:?},"#), 1);
            updates.push(Update::Upsert(Record::parse(&json, &self.settings).unwrap()));
            self.rows.push(row);
        }
        updates
    }
}

/// A session on each shard, which follows the writes.
pub struct Shards {
    pub sessions: Vec<Session>,
    /// For each shard, a merge that has run and will be taken in after the next writes.
    merged: Vec<Option<Merged>>,
}

impl Shards {
    pub fn of(world: &World, shards: u32) -> Self {
        let sessions = world.segments(shards).into_iter().map(Session::new).collect();
        Self { sessions, merged: (0..shards).map(|_| None).collect() }
    }

    /// One shard, after so many `rounds` of writes.
    pub fn after_writes(world: &mut World, rounds: u64) -> Self {
        let mut shards = Self::of(world, 1);
        for _ in 0..rounds {
            shards.apply(&world.write());
        }
        shards
    }

    pub fn apply(&mut self, updates: &[Update]) {
        let count = self.sessions.len() as u32;
        for ((shard, session), merged) in (0..).zip(&mut self.sessions).zip(&mut self.merged) {
            let own = updates.iter().filter(|update| shard_of(update.id(), count) == shard);
            let mut snapshot = session.snapshot().apply(own.cloned().collect()).unwrap();
            if let Some(merged) = merged.take_if(|_| updates.len() > 1) {
                snapshot = snapshot.with(merged);
            }
            if merged.is_none() {
                *merged = snapshot.merges().pop().map(|merge| merge.run().unwrap());
            }
            session.move_to(&snapshot);
        }
    }
}

fn upserting(snapshot: &Snapshot, rows: impl IntoIterator<Item = serde_json::Value>) -> Snapshot {
    snapshot.apply(records(&settings(), rows).into_iter().map(Update::Upsert).collect()).unwrap()
}

fn suggested(snapshot: &Snapshot, text: &str) -> Vec<String> {
    let request = Request { suggestions: 5, ..Request::new(text, 0) };
    let list = Session::new(snapshot.clone()).suggest(&request, &mut || false).unwrap().list;
    list.into_iter().map(|suggestion| suggestion.text).collect()
}

#[test]
fn a_new_word_is_suggested_as_its_best_record_writes_it_until_that_is_deleted() {
    let base = Snapshot::from(Collection::titled(&["Walnut desk"]).0);
    let written = upserting(
        &base,
        [
            json!({"id": "a", "title": "Walnut Étagère", "weight": 9}),
            json!({"id": "b", "title": "walnut etagere"}),
        ],
    );
    assert_eq!(suggested(&written, "walnut et"), ["Walnut Étagère"]);
    let without =
        |snapshot: &Snapshot, id: &str| snapshot.apply(vec![Update::Delete(id.into())]).unwrap();
    assert_eq!(suggested(&without(&written, "a"), "walnut et"), ["Walnut etagere"]);
    assert_eq!(suggested(&without(&written, "Walnut desk"), "des"), [""; 0]);
}

#[test]
fn records_are_listed_by_id_across_segments_and_within_a_filter() {
    let base = Snapshot::from(Collection::weighted(&[("a", 1), ("c", 5), ("e", 5)]).0);
    let written =
        upserting(&base, [json!({"title": "b", "weight": 5}), json!({"title": "c", "weight": 1})]);
    let ids = |snapshot: &Snapshot, after, count| {
        snapshot
            .after(after, count)
            .into_iter()
            .map(|record| snapshot.id(record))
            .collect::<String>()
    };
    assert_eq!([ids(&written, "", 9), ids(&written, "a", 2)], ["abce", "bc"]);
    let heavy = written.passing(&"weight > 1".parse::<Filter>().unwrap()).unwrap();
    assert_eq!((ids(&heavy, "", 9), heavy.find("c")), ("be".into(), None));
}
