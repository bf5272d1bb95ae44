//! What a caller asks of a session.

mod facet;
mod order;

pub use facet::{Facet, ValueRange};
pub use order::{Boost, Distinct, Order, Sort, SortBy};

use crate::filter::Filter;
use crate::geo::{Coordinates, FARTHEST_KM, Point};
use crate::limits;
use crate::request_error::RequestError;
use crate::score::{Cost, Score};
use crate::settings::{Settings, Typos};
use crate::text::Analyzer;
use crate::visibility::Visibility;

/// One keystroke's search.
///
/// ```
/// use foretype_engine::Request;
///
/// let mut request = Request::new("walnut boo", 10);
/// request.suggestions = 5;
/// request.matching.filter = Some("price < 200".parse()?);
/// request.check()?;
///
/// assert!(Request::new("word ".repeat(100), 10).check().is_err());
/// # Ok::<(), foretype_engine::RequestError>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Request {
    /// The whole text of the search box.
    pub text: String,
    /// How many of the best records to rank.
    pub limit: usize,
    /// How many queries to suggest.
    pub suggestions: usize,
    /// Words that tilt the suggestions towards their own topics.
    pub context: String,
    /// Which records match.
    pub matching: Matching,
    /// Ranks records near this point higher.
    pub near: Option<Near>,
    /// Boosts, sorting and distinct.
    pub order: Order,
    /// Count all the matches.
    pub count: bool,
    /// Filter fields whose values to count among all the matches.
    pub facets: Vec<Facet>,
    /// In a [second round](crate::SecondRound), a near miss that scores less is of no use.
    pub near_miss_floor: Option<Score>,
}

/// Everything besides the text that decides whether a record matches.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Matching {
    /// Do not split or join the typed words.
    pub keep_spaces: bool,
    /// Only the word that is still being typed may match a prefix.
    pub prefix_last_only: bool,
    /// A match must have every typed word, even a small one.
    pub require_all_words: bool,
    /// This is a [second round](crate::SecondRound), in which records may lack typed words.
    pub allow_missing_words: bool,
    /// This is a second round after a first that found nothing, so words match more loosely.
    pub found_nothing: bool,
    /// Changes to the collection's typo budget.
    pub typos: TypoChanges,
    /// Only the matches with the fewest typos are results.
    pub fewest_typos: bool,
    /// The searched fields to look in; all of them if empty.
    pub fields: Vec<String>,
    /// Only records that pass this can match.
    pub filter: Option<Filter>,
    /// The fields that the caller's key hides. These are not searched either.
    pub visibility: Visibility,
}

/// Replaces some members of a collection's [`Typos`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[allow(missing_docs)]
pub struct TypoChanges {
    pub max: Option<u32>,
    pub one_from: Option<u32>,
    pub two_from: Option<u32>,
    pub three_from: Option<u32>,
}

impl TypoChanges {
    pub(crate) fn apply(self, typos: Typos) -> Result<Typos, RequestError> {
        let typos = Typos {
            max: self.max.unwrap_or(typos.max),
            one_from: self.one_from.unwrap_or(typos.one_from),
            two_from: self.two_from.unwrap_or(typos.two_from),
            three_from: self.three_from.unwrap_or(typos.three_from),
        };
        match typos.check() {
            Ok(()) => Ok(typos),
            Err(problem) => Err(RequestError::Option { option: "typos", problem }),
        }
    }
}

/// A geographic bias: a record costs `strength · ln(1 + distance / radius)` points.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Near {
    /// Degrees north.
    pub latitude: f64,
    /// Degrees east.
    pub longitude: f64,
    /// The distance within which records count as about equally near.
    pub radius_km: f64,
    /// Points for each factor of e in distance.
    pub strength: f64,
}

impl Request {
    /// A request for the best `limit` records, with default options.
    pub fn new(text: impl Into<String>, limit: usize) -> Self {
        Self { text: text.into(), limit, ..Self::default() }
    }

    /// Whether the request asks for a count or for facets.
    pub fn is_counting(&self) -> bool {
        (self.count || !self.facets.is_empty()) && self.order.only_groups().is_none()
    }

    /// Whether the request is about the set of all matches, and not only about the best few. Whether
    /// a record is a result then never depends on its score.
    pub fn is_about_all_matches(&self) -> bool {
        self.count
            || !self.facets.is_empty()
            || !self.order.sort.is_empty()
            || self.matching.fewest_typos
    }

    /// The request for the best `per_group` records of each of some `groups`, which this request has
    /// found by its distinct field.
    pub fn for_members(&self, groups: Vec<Vec<u8>>, per_group: usize) -> Self {
        let mut request = Self { limit: groups.len() * per_group, suggestions: 0, ..self.clone() };
        if let Some(distinct) = &mut request.order.distinct {
            distinct.per_group = per_group;
            distinct.only = Some(groups);
        }
        request
    }

    /// The point from which each hit's distance is given, if the request names one.
    pub(crate) fn origin(&self) -> Option<Point> {
        let in_filter = || self.matching.filter.as_ref()?.center();
        self.order.sort_points().next().or(self.near.map(|near| near.point())).or_else(in_filter)
    }

    /// Checks what can be checked without a collection.
    pub fn check(&self) -> Result<(), RequestError> {
        RequestError::limit("bytes of text", self.text.len(), limits::TEXT_BYTES)?;
        // A word takes a byte at least, so a short text need not be tokenized.
        if self.text.len() > limits::WORDS {
            let words = Analyzer::BASIC.tokenize(&self.text).count();
            RequestError::limit("words", words, limits::WORDS)?;
        }
        RequestError::limit("records to rank", self.limit, limits::OFFSET + limits::HITS)?;
        RequestError::limit("suggestions", self.suggestions, limits::SUGGESTIONS)?;
        RequestError::limit("bytes of context", self.context.len(), limits::TEXT_BYTES)?;
        RequestError::limit("facets", self.facets.len(), limits::FILTER_FIELDS)?;
        for facet in &self.facets {
            facet.check()?;
        }
        self.order.check()?;
        RequestError::limit(
            "fields to search",
            self.matching.fields.len(),
            limits::SEARCHED_FIELDS,
        )?;
        if let Some(filter) = &self.matching.filter {
            filter.check()?;
        }
        if let Some(near) = &self.near {
            near.check()?;
        }
        Ok(())
    }

    /// Checks that a collection with these `settings` has a location if the request needs one, and
    /// that the request names no hidden field.
    pub(crate) fn check_against(&self, settings: &Settings) -> Result<(), RequestError> {
        let sorts_by_distance = self.order.sort_points().next().is_some();
        if settings.location.is_none() && (self.near.is_some() || sorts_by_distance) {
            return Err(RequestError::no_location(if sorts_by_distance { "sort" } else { "near" }));
        }
        let visible = self.matching.visibility.within(settings);
        if visible.are_all() {
            return Ok(());
        }
        let of_boosts = self.order.boosts.iter().filter_map(|boost| boost.filter.as_ref());
        for filter in self.matching.filter.iter().chain(of_boosts) {
            self.matching.visibility.check_filter(filter, settings)?;
        }
        let mut named =
            Vec::from_iter(self.matching.fields.iter().chain(self.order.fields()).cloned());
        named.extend(self.facets.iter().map(|facet| facet.field.clone()));
        if let Some(location) = &settings.location
            && (sorts_by_distance || self.near.is_some())
        {
            named.extend([location.latitude.clone(), location.longitude.clone()]);
        }
        named.iter().try_for_each(|field| visible.check(field))
    }
}

impl Near {
    pub(crate) fn point(&self) -> Point {
        Point { latitude: self.latitude, longitude: self.longitude }
    }

    fn check(&self) -> Result<(), RequestError> {
        let ranges = [
            ("near.latitude", self.latitude, -90.0, 90.0),
            ("near.longitude", self.longitude, -180.0, 180.0),
            ("near.radius_km", self.radius_km, 0.001, 20_000.0),
            ("near.strength", self.strength, 0.0, 100.0),
        ];
        for (option, value, min, max) in ranges {
            if !(min..=max).contains(&value) {
                let problem = format!("must be from {min} to {max}, not {value}");
                return Err(RequestError::Option { option, problem });
            }
        }
        Ok(())
    }

    /// The cost of a record at `location`. A record with no location counts as being on the far side
    /// of the earth.
    pub(crate) fn cost(&self, location: Option<Coordinates>) -> Cost {
        self.cost_at(location.map_or(FARTHEST_KM, |location| self.point().km_to(location)))
    }

    /// The cost of a record that is so many `km` away.
    pub(crate) fn cost_at(&self, km: f64) -> Cost {
        Cost::nearest(self.strength * (km / self.radius_km).ln_1p())
    }
}
