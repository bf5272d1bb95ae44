//! A collection's query log. It is stored and searched as a collection of its own, whose records
//! are the queries, with a few more files:
//!
//! ```text
//! tally          every count that the next merge starts from
//! N.overviews    the overviews that one build wrote
//! ```
//!
//! Submitted and deleted queries wait in the series' own write log until the next merge.

mod builder;
mod cache;
mod counts;
mod day;
mod overviews;
mod record;
mod refresh;
mod submissions;

pub use builder::{QueryLogBuilder, Row};
pub use cache::{CacheCounts, OverviewCache};
pub use day::Day;
pub use overviews::{OverviewLocation, Overviews};
pub use record::{Logged, query_key};

pub use crate::error::QueryError;
pub use crate::limits::OVERVIEW_BYTES;
pub use crate::manifest::query_log::{Policy, Source};
