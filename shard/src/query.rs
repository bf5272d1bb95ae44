//! One round of one keystroke, as a broker asks it of every shard.

use std::sync::Arc;
use std::sync::atomic::{AtomicI32, Ordering};
use std::time::Instant;

use foretype_engine::{Order, Request, RequestError, Score, SecondRound};
use foretype_proto::shard::v1 as wire;
use foretype_proto::v1::OffsetUnit;

use crate::options::Options;
use crate::restrictions::{Restrictions, visibility};

/// The revision of the broker-to-shard protocol that this release knows.
pub const REVISION: u32 = 1;
/// A query's `kth_score` until some shard has found as many records as are wanted.
pub(crate) const NO_KTH_SCORE: i32 = i32::MIN;

/// One round of one keystroke, the same for every shard.
#[derive(Debug)]
pub struct ShardQuery {
    /// The name of the collection, or of its query log.
    pub series: String,
    /// The generation that every shard answers from.
    pub generation: u64,
    /// The caller's options.
    pub options: Arc<Options>,
    /// What each shard's engine is asked.
    pub request: Request,
    /// If there are any, the query only asks which of these texts have a hit.
    pub probes: Vec<String>,
    /// The shards answer as if no later write than this had moved a record between them.
    pub(crate) as_of_version: Option<u64>,
    /// When this process took the query on.
    pub(crate) began: Instant,
    /// The highest k-th score that any shard in this process has found, where k is the number of
    /// records wanted. No shard need look at a record that scores less.
    pub(crate) kth_score: AtomicI32,
}

impl ShardQuery {
    /// Checks `text`, and joins it to the options. The query is of a first round.
    pub fn new(
        series: String,
        generation: u64,
        options: Arc<Options>,
        text: String,
    ) -> Result<Self, RequestError> {
        let request = Request { text, ..options.request.clone() };
        request.check()?;
        Ok(Self {
            series,
            generation,
            options,
            request,
            probes: Vec::new(),
            as_of_version: None,
            began: Instant::now(),
            kth_score: AtomicI32::new(NO_KTH_SCORE),
        })
    }

    /// A query of the same generation for another `request`, whose results reach `kth_score`.
    fn asking(&self, request: Request, kth_score: i32) -> Self {
        Self {
            series: self.series.clone(),
            generation: self.generation,
            options: self.options.clone(),
            request,
            probes: Vec::new(),
            as_of_version: self.as_of_version,
            began: Instant::now(),
            kth_score: kth_score.into(),
        }
    }

    /// The same first round again, as of a `version` that all the shards have reached.
    pub fn as_of(&self, version: u64) -> Self {
        let again = self.asking(self.request.clone(), NO_KTH_SCORE).probing(self.probes.clone());
        Self { as_of_version: Some(version), ..again }
    }

    /// The query of the second `round` that follows this first one.
    pub fn followed_by(&self, round: SecondRound) -> Self {
        let mut request = self.request.clone();
        round.apply_to(&mut request);
        // The records that reached this score in the first round are results of the second too.
        self.asking(request, self.kth_score.load(Ordering::Relaxed))
    }

    /// The query for the best few records of some `groups` that this first round has found.
    pub fn for_members(&self, groups: Vec<Vec<u8>>) -> Self {
        self.asking(self.request.for_members(groups, self.options.per_group), NO_KTH_SCORE)
    }

    /// The query that asks which of some `texts` have a hit under the same options.
    pub fn probing(self, texts: Vec<String>) -> Self {
        Self { probes: texts, ..self }
    }

    /// The same query for no more than so many `records`, if that is fewer than it wants.
    pub(crate) fn limited_to(&self, records: usize) -> Option<Self> {
        let request = Request { limit: records, ..self.request.clone() };
        (1..self.request.limit).contains(&records).then(|| self.asking(request, NO_KTH_SCORE))
    }

    /// Whether the records that this query ranks may be shown.
    pub fn ranks_hits(&self) -> bool {
        let is_for_groups =
            self.options.per_group > 1 && self.request.order.only_groups().is_none();
        self.options.hits > 0 && self.probes.is_empty() && !is_for_groups
    }

    /// Whether a shard server of the first release would overlook some of the query, and so answer wrongly.
    pub fn needs_revision(&self) -> bool {
        let given = &self.options.given;
        self.request.order != Order::default()
            || !self.request.matching.visibility.is_full()
            || !self.probes.is_empty()
            || given.fewest_typos
            || given.offset_unit != OffsetUnit::Unspecified as i32
            || !given.facet_options.is_empty()
            || !given.snippet_fields.is_empty()
    }

    /// The message that asks this of `shard`, without the options.
    pub fn to_wire(&self, shard: u32) -> wire::Query {
        let Options { restrictions, unfiltered_field, .. } = &*self.options;
        wire::Query {
            series: self.series.clone(),
            generation: self.generation,
            shard,
            text: self.request.text.clone(),
            options: None,
            options_number: 0,
            allow_missing_words: self.request.matching.allow_missing_words,
            found_nothing: self.request.matching.found_nothing,
            near_miss_floor: self.request.near_miss_floor.map(|floor| floor.0),
            key_filter: restrictions.filter.clone(),
            field_limits: (!restrictions.visibility.is_full()).then(|| restrictions.field_limits()),
            unfiltered_field: unfiltered_field.clone(),
            groups: self.request.order.only_groups().unwrap_or_default().to_vec(),
            probes: self.probes.clone(),
            as_of_version: self.as_of_version,
        }
    }

    /// Takes the options out of a `query`, and checks them.
    pub(crate) fn take_options(query: &mut wire::Query) -> Result<Options, RequestError> {
        let restrictions = Restrictions {
            filter: std::mem::take(&mut query.key_filter),
            visibility: visibility(query.field_limits.take().unwrap_or_default()),
        };
        let given = query.options.take().unwrap_or_default();
        Options::unfiltered_by(query.unfiltered_field.take(), given, restrictions)
    }

    pub(crate) fn from_wire(
        wire: wire::Query,
        options: Arc<Options>,
    ) -> Result<Self, RequestError> {
        let allow_missing_words = wire.allow_missing_words;
        let second_round = match wire.near_miss_floor {
            Some(floor) => Some(SecondRound::NearMisses { floor: Score(floor) }),
            // A broker of the first release says only that words may be missing.
            None if wire.found_nothing || allow_missing_words => {
                Some(SecondRound::AfterNothing { allow_missing_words })
            }
            None => None,
        };
        let mut query = Self::new(wire.series, wire.generation, options, wire.text)?;
        query.as_of_version = wire.as_of_version;
        if !wire.groups.is_empty() {
            query = query.for_members(wire.groups);
        }
        if let Some(round) = second_round {
            query = query.followed_by(round);
        }
        Ok(query.probing(wire.probes))
    }
}
