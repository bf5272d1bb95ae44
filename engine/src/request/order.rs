//! The options that change the order of the results for one request: boosts, sorting and distinct.

use std::sync::Arc;

use crate::filter::Filter;
use crate::geo::Point;
use crate::limits;
use crate::request_error::RequestError;

/// How a request orders its results. The default is by score alone.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Order {
    /// Points for some records. Every keystroke of a stream shares them.
    pub boosts: Arc<[Boost]>,
    /// The results go by these in turn, and only then by score.
    pub sort: Vec<Sort>,
    /// Keeps only the first results for each value of a field.
    pub distinct: Option<Distinct>,
}

/// Points for each record that passes a filter or has one of some ids.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Boost {
    /// The records that pass this get the points.
    pub filter: Option<Filter>,
    /// So do the records with these ids.
    pub ids: Arc<Vec<String>>,
    /// What is added to the score, which may be negative.
    pub points: f64,
}

/// One criterion of a sorted list. Records that have no value come last in either direction.
#[derive(Clone, Debug, PartialEq)]
pub struct Sort {
    /// What is compared.
    pub by: SortBy,
    /// Whether the greatest comes first.
    pub descending: bool,
}

/// What a list is sorted by.
#[derive(Clone, Debug, PartialEq)]
pub enum SortBy {
    /// A filter field, or the weight field. Of several values, the one that comes first counts.
    Field(String),
    /// The distance from a point, in whole metres.
    Distance(Point),
}

/// Limits the results of each *group*, which is the records that have the same least value in a field.
/// A record with no value is a group of its own.
#[derive(Clone, Debug, PartialEq)]
pub struct Distinct {
    /// A filter field.
    pub field: String,
    /// How many results one group may have.
    pub per_group: usize,
    /// Whether facets count records. Otherwise they count groups, as the total does.
    pub facets_count_records: bool,
    /// If this is present, only the records of these [groups](crate::Standing::group) are results,
    /// and nothing is counted.
    pub only: Option<Vec<Vec<u8>>>,
}

impl Distinct {
    /// The best record for each value of `field`.
    pub fn by(field: impl Into<String>) -> Self {
        Self { field: field.into(), per_group: 1, facets_count_records: false, only: None }
    }
}

impl Order {
    pub(super) fn check(&self) -> Result<(), RequestError> {
        let wrong = |option, problem| Err(RequestError::Option { option, problem });
        RequestError::limit("boosts", self.boosts.len(), limits::BOOSTS)?;
        let ids = self.boosts.iter().map(|boost| boost.ids.len()).sum();
        RequestError::limit("ids in the boosts", ids, limits::BOOSTED_IDS)?;
        let points: f64 = self.boosts.iter().map(|boost| boost.points.abs()).sum();
        if !(..=limits::BOOST_POINTS).contains(&points) {
            let limit = limits::BOOST_POINTS;
            let problem =
                format!("the points add up to {points} without signs; the limit is {limit}");
            return wrong("boosts", problem);
        }
        for filter in self.boosts.iter().filter_map(|boost| boost.filter.as_ref()) {
            filter.check()?;
        }
        RequestError::limit("fields to sort by", self.sort.len(), limits::SORTS)?;
        if let Some(problem) = self.sort_points().find_map(|point| point.check().err()) {
            return wrong("sort", problem);
        }
        match self.distinct {
            Some(Distinct { per_group: 0, .. }) => {
                wrong("distinct.per_group", "must be 1 or more".into())
            }
            Some(Distinct { per_group, .. }) => {
                RequestError::limit("hits for each group", per_group, limits::PER_GROUP)
            }
            None => Ok(()),
        }
    }

    /// The points from which distances are sorted.
    pub(super) fn sort_points(&self) -> impl Iterator<Item = Point> {
        self.sort.iter().filter_map(|sort| match sort.by {
            SortBy::Distance(point) => Some(point),
            SortBy::Field(_) => None,
        })
    }

    /// The fields that the results are sorted or grouped by.
    pub(crate) fn fields(&self) -> impl Iterator<Item = &String> {
        let sorted = self.sort.iter().filter_map(|sort| match &sort.by {
            SortBy::Field(field) => Some(field),
            SortBy::Distance(_) => None,
        });
        sorted.chain(self.distinct.iter().map(|distinct| &distinct.field))
    }

    /// The only groups that are wanted, if the request names any.
    pub fn only_groups(&self) -> Option<&[Vec<u8>]> {
        self.distinct.as_ref()?.only.as_deref()
    }

    /// About how much memory the order holds.
    pub fn bytes(&self) -> usize {
        let of_boost = |boost: &Boost| {
            let ids = boost.ids.iter().map(|id| size_of::<String>() + id.len());
            ids.sum::<usize>() + boost.filter.as_ref().map_or(0, Filter::bytes)
        };
        self.boosts.iter().map(of_boost).sum()
    }
}
