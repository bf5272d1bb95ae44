//! Finds the columns of a query log's file, whatever the program that wrote it calls them.

use std::collections::HashSet;

use anyhow::{Context, ensure};
use clap::Args;
use foretype_input::names::has_word;
use foretype_input::{Expected, whole_number};
use foretype_store::query_log::OVERVIEW_BYTES;

use crate::printable::note;

// In each list, an earlier name is likelier to be the one that is meant.
const QUERIES: [&str; 10] = [
    "query",
    "queries",
    "top queries",
    "search query",
    "search_query",
    "search term",
    "search_term",
    "searchterm",
    "search terms",
    "keyword",
];
const COUNTS: [&str; 8] = [
    "count",
    "searches",
    "total searches",
    "total unique searches",
    "event count",
    "eventcount",
    "frequency",
    "impressions",
];
/// A column with one of these words in its name holds other numbers than counts.
const NO_COUNTS: [&str; 18] = [
    "ms",
    "latency",
    "duration",
    "status",
    "id",
    "user",
    "session",
    "time",
    "timestamp",
    "ts",
    "year",
    "month",
    "week",
    "position",
    "rank",
    "results",
    "hits",
    "page",
];

/// In a wider table than this, a column's numbers do not show it to hold the counts.
const FEW_COLUMNS: usize = 20;

/// The columns that the user has named.
#[derive(Args)]
#[command(next_help_heading = "Reading files")]
pub struct ColumnFlags {
    /// The column that holds the queries [default: `query`, or one that is named like that]
    #[arg(long, value_name = "NAME")]
    query_column: Option<String>,
    /// The column that says how often each was used, or '' for none [default: `count`, or one that is named like that]
    #[arg(long, value_name = "NAME")]
    pub count_column: Option<String>,
}

/// The names that one file has for the columns that are read.
pub struct LogColumns {
    pub query: String,
    pub count: Option<String>,
    pub overview: Option<String>,
    pub date: Option<String>,
}

/// The one of `columns` that has the first possible of some `names`, in any case.
fn find<'a>(columns: &'a [String], names: &[&str]) -> Option<&'a String> {
    names.iter().find_map(|name| {
        columns.iter().find(|column| column.trim().to_lowercase() == name.to_lowercase())
    })
}

impl ColumnFlags {
    /// The other names that a header may have for the queries.
    pub fn query_names(&self) -> Vec<String> {
        if self.query_column.is_some() { Vec::new() } else { QUERIES.map(String::from).into() }
    }

    /// The name that the column of queries is expected to have.
    fn query_name(&self) -> &str {
        self.query_column.as_deref().unwrap_or(QUERIES[0])
    }

    pub fn expected<'a>(&'a self, query_names: &'a [String]) -> Expected<'a> {
        let item = self.query_name();
        // JSON can take six bytes for each byte of an overview. The seventh leaves room for the other cells.
        Expected { item, needs_item: true, names: query_names, row_bytes: 7 * OVERVIEW_BYTES }
    }

    /// Chooses among the `columns` of the `file` with this name, and says what it has chosen and ignored.
    /// `first_cells` gives a column's cells in the first rows.
    pub fn choose(
        &self,
        file: &str,
        columns: &[String],
        first_cells: impl Fn(&str) -> Vec<String>,
    ) -> anyhow::Result<LogColumns> {
        let query = match &self.query_column {
            Some(named) => find(columns, &[named]),
            None => find(columns, &QUERIES),
        };
        let wanted = self.query_name();
        let query = query.with_context(|| {
            format!("{file} has no `{wanted}` column, but {columns:?}; name it with --query-column")
        })?;
        let overview = find(columns, &["overview"]);
        let date = find(columns, &["date"]);
        let mut others: Vec<_> = columns
            .iter()
            .filter(|&column| ![Some(query), overview, date].contains(&Some(column)))
            .cloned()
            .collect();
        let count = self
            .count_among(&others, &first_cells(query), first_cells)
            .with_context(|| format!("{file} has the columns {columns:?}"))?;
        others.retain(|other| Some(other) != count.as_ref());
        if let Some(count) = count
            .as_ref()
            .filter(|count| self.count_column.is_none() && !count.eq_ignore_ascii_case(COUNTS[0]))
        {
            note(&format!(
                "note: {file}: the column {count:?} is taken for the counts; --count-column chooses another, or '' none"
            ));
        }
        if !others.is_empty() {
            note(&format!(
                "warning: {file}: only the query, its count, `overview` and `date` are read, so these columns are ignored: {others:?}"
            ));
        }
        Ok(LogColumns {
            query: query.clone(),
            count,
            overview: overview.cloned(),
            date: date.cloned(),
        })
    }

    /// The column of counts: the one that is named so, or else the only one with whole numbers. That must
    /// be in a file that has each of its `queries` once, and so is no log of single searches.
    fn count_among(
        &self,
        columns: &[String],
        queries: &[String],
        first_cells: impl Fn(&str) -> Vec<String>,
    ) -> anyhow::Result<Option<String>> {
        if let Some(named) = &self.count_column {
            let found = find(columns, &[named]).filter(|_| !named.is_empty());
            ensure!(found.is_some() || named.is_empty(), "--count-column names none of them");
            return Ok(found.cloned());
        }
        if let Some(named) = find(columns, &COUNTS) {
            return Ok(Some(named.clone()));
        }
        let is_summed_up = columns.len() <= FEW_COLUMNS
            && queries.iter().collect::<HashSet<_>>().len() == queries.len();
        if !is_summed_up {
            return Ok(None);
        }
        let has_counts = |column: &&String| {
            let cells = first_cells(column);
            !has_word(column, &NO_COUNTS)
                && !cells.is_empty()
                && cells.iter().all(|cell| whole_number(cell).is_some())
        };
        match columns.iter().filter(has_counts).take(2).collect::<Vec<_>>()[..] {
            [only] => Ok(Some(only.clone())),
            _ => Ok(None),
        }
    }
}
