//! The flags that change the order of the hits.

use clap::Args;
use foretype_proto::v1::{Boost, Distinct, Near, Point, SearchOptions, Sort};

#[derive(Args)]
#[command(next_help_heading = "Order")]
pub struct OrderFlags {
    /// Rank records near this point higher
    #[arg(long, value_name = "LAT,LON", value_parser = point, allow_hyphen_values = true)]
    near: Option<Point>,
    /// Add points to the records that pass a filter, as in '2:stock > 0'. This flag may be repeated
    #[arg(long, value_name = "POINTS:FILTER", value_parser = boost, allow_hyphen_values = true)]
    boost: Vec<Boost>,
    /// Sort by these filter fields, each with `:desc` for the greatest first
    #[arg(long, value_name = "F[:desc],…", value_delimiter = ',')]
    sort: Vec<String>,
    /// Sort by the distance from this point, after any --sort
    #[arg(long, value_name = "LAT,LON", value_parser = point, allow_hyphen_values = true)]
    sort_distance: Option<Point>,
    /// Show only the best record for each value of this filter field
    #[arg(long, value_name = "F")]
    distinct: Option<String>,
    /// Show this many records for each value of --distinct [default: 1]
    #[arg(long, value_name = "N", requires = "distinct")]
    per_group: Option<u32>,
}

fn point(given: &str) -> Result<Point, &'static str> {
    let parse = |(north, east): (&str, &str)| {
        Some(Point { latitude: north.trim().parse().ok()?, longitude: east.trim().parse().ok()? })
    };
    given.split_once(',').and_then(parse).ok_or("give two numbers, as in 48.85,2.35")
}

fn boost(given: &str) -> Result<Boost, &'static str> {
    let parse = |(points, filter): (&str, &str)| {
        let points = points.trim().parse().ok()?;
        (!filter.trim().is_empty()).then(|| Boost {
            points,
            filter: filter.into(),
            ..Boost::default()
        })
    };
    given.split_once(':').and_then(parse).ok_or("give points and a filter, as in '2:stock > 0'")
}

fn sort(given: &str) -> Sort {
    let descending = given.strip_suffix(":desc");
    let field = descending.or(given.strip_suffix(":asc")).unwrap_or(given);
    Sort { field: field.trim().into(), descending: descending.is_some(), distance_from: None }
}

impl OrderFlags {
    pub fn apply_to(self, options: &mut SearchOptions) {
        let near = |Point { latitude, longitude }| Near { latitude, longitude, ..Near::default() };
        let by_distance = |point| Sort { distance_from: Some(point), ..Sort::default() };
        let by_fields = self.sort.iter().map(|given| sort(given));
        let distinct = |field| Distinct { field, per_group: self.per_group, ..Distinct::default() };
        options.near = self.near.map(near);
        options.boosts = self.boost;
        options.sort = by_fields.chain(self.sort_distance.map(by_distance)).collect();
        options.distinct = self.distinct.map(distinct);
    }
}
