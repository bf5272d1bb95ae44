//! Everything that has been counted, in enough detail that a merge gives what one build from all
//! the same rows would: by query, spelling and day.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use serde::{Deserialize, Serialize};

use super::day::Day;
use super::overviews::OverviewLocation;
use crate::manifest::query_log::Policy;

/// How often one spelling of a query was used on one day.
#[derive(Serialize, Deserialize)]
pub(super) struct Uses {
    pub day: Day,
    /// Whether they came from callers, and not from a file.
    pub submitted: bool,
    /// The query as it was typed, or empty if that equals the query's key.
    pub spelling: Box<str>,
    pub count: u64,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Overview {
    pub day: Day,
    /// Whether it came from a search of the records, and not from a file.
    pub computed: bool,
    pub location: OverviewLocation,
}

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Entry {
    /// Sorted by `submitted`, then by spelling, then by day.
    uses: Vec<Uses>,
    pub overview: Option<Overview>,
}

impl Entry {
    pub fn add(&mut self, new: Uses) {
        let order = |uses: &Uses| {
            (uses.submitted, &*uses.spelling, uses.day).cmp(&(
                new.submitted,
                &*new.spelling,
                new.day,
            ))
        };
        match self.uses.binary_search_by(order) {
            Ok(at) => self.uses[at].count = self.uses[at].count.saturating_add(new.count),
            Err(at) => self.uses.insert(at, new),
        }
    }

    fn is_shown(&self, policy: &Policy) -> bool {
        self.uses.iter().any(|uses| !uses.submitted) || total(&self.uses) >= policy.min_submitted
    }

    /// The commonest spelling. One from a caller counts only if it is common enough by itself, so
    /// that no single caller decides what is shown.
    fn spelling<'a>(&'a self, key: &'a str, policy: &Policy) -> &'a str {
        let mut by_spelling: BTreeMap<&str, u64> = BTreeMap::new();
        for same in
            self.uses.chunk_by(|a, b| (a.submitted, &a.spelling) == (b.submitted, &b.spelling))
        {
            if !same[0].submitted || total(same) >= policy.min_submitted {
                let count = by_spelling
                    .entry(if same[0].spelling.is_empty() { key } else { &same[0].spelling })
                    .or_default();
                *count = count.saturating_add(total(same));
            }
        }
        // Of equally common spellings the last in byte order wins, which prefers lower case.
        by_spelling
            .into_iter()
            .max_by_key(|&(_, count)| count)
            .map_or(key, |(spelling, _)| spelling)
    }

    fn weight(&self, policy: &Policy, today: Day) -> f64 {
        let worth = |day: Day| {
            policy
                .half_life
                .map_or(1.0, |days| (-f64::from(today.since(day)) / f64::from(days.max(1))).exp2())
        };
        self.uses.iter().map(|uses| uses.count as f64 * worth(uses.day)).sum()
    }
}

fn total(uses: &[Uses]) -> u64 {
    uses.iter().fold(0, |sum, uses| sum.saturating_add(uses.count))
}

/// A query that is shown.
#[derive(Serialize)]
pub(super) struct Shown<'a> {
    pub id: &'a str,
    pub query: &'a str,
    weight: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    overview: Option<OverviewLocation>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    computed: bool,
}

/// The counts of every query. Postcard stores the fields of these types in order and without their
/// names, so none may be added or moved.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct QueryCounts {
    pub by_key: BTreeMap<String, Entry>,
}

impl QueryCounts {
    /// Keeps only what callers have submitted, which no file can give again.
    pub fn into_submitted(mut self) -> Self {
        self.by_key.retain(|_, entry| {
            entry.uses.retain(|uses| uses.submitted);
            entry.overview = None;
            !entry.uses.is_empty()
        });
        self
    }

    /// Forgets what is too old, and the `deleted` queries.
    pub fn prune(&mut self, policy: &Policy, today: Day, deleted: &BTreeSet<String>) {
        let is_recent = |day: Day| policy.max_age.is_none_or(|days| today.since(day) <= days);
        self.by_key.retain(|key, entry| {
            entry.uses.retain(|uses| is_recent(uses.day));
            entry.overview = entry.overview.filter(|overview| is_recent(overview.day));
            !entry.uses.is_empty() && !deleted.contains(key)
        });
    }

    /// The queries to show, in order, with their weights. None has a word that is `blocked`.
    pub fn shown<'a>(
        &'a self,
        policy: &Policy,
        today: Day,
        blocked: &HashSet<String>,
    ) -> Vec<Shown<'a>> {
        let is_allowed = |key: &str| {
            blocked.is_empty()
                || !foretype_engine::words(key).iter().any(|word| blocked.contains(word))
        };
        let entries =
            self.by_key.iter().filter(|(key, entry)| entry.is_shown(policy) && is_allowed(key));
        let show = |(id, entry): (&'a String, &'a Entry)| Shown {
            id,
            query: entry.spelling(id, policy),
            weight: entry.weight(policy, today),
            overview: entry.overview.map(|overview| overview.location),
            computed: entry.overview.is_some_and(|overview| overview.computed),
        };
        let mut shown: Vec<_> = entries.map(show).collect();
        // DeepFreq: a query also counts the uses of every query that it is a prefix of. In reverse
        // key order those longer queries come just before it. The stack holds the queries whose
        // weights have not yet been added to a shorter query.
        let mut unclaimed: Vec<(&str, f64)> = Vec::new();
        for query in shown.iter_mut().rev().filter(|_| policy.deep) {
            while let Some((_, weight)) =
                unclaimed.pop_if(|(longer, _)| longer.starts_with(query.id))
            {
                query.weight += weight;
            }
            unclaimed.push((query.id, query.weight));
        }
        shown
    }
}
