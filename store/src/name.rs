//! The names of collections, and of their series of generations.

const QUERY_LOG: &str = "/queries";

/// The series of the query log of `collection`. That of its records has the collection's own name.
pub fn query_log_of(collection: &str) -> String {
    format!("{collection}{QUERY_LOG}")
}

/// The collection that a series belongs to.
pub fn collection_of(series: &str) -> &str {
    series.strip_suffix(QUERY_LOG).unwrap_or(series)
}

/// Whether a series is a query log's, and not that of a collection's records.
pub fn is_query_log(series: &str) -> bool {
    series.ends_with(QUERY_LOG)
}

/// As many of some `names` as an error should list.
pub fn listed(names: &[String]) -> String {
    const MOST: usize = 20;
    match names.split_at_checked(MOST) {
        Some((first, rest)) if !rest.is_empty() => format!("{first:?} and {} more", rest.len()),
        _ => format!("{names:?}"),
    }
}
