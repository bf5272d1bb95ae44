//! Writes results in the shape of Typesense's answer to a search.

use std::collections::BTreeMap;
use std::time::Duration;

use foretype_proto::v1::{self, Facet, FacetOptions, Results};
use serde::Serialize;
use serde_json::value::{RawValue, to_raw_value};
use serde_json::{Value, json};

use super::highlights::{Highlights, Style};
use super::parameters::Search;
use crate::web::scalar::scalar_json;

/// `text_match` is a whole number that is never negative, so it counts hundredths of a point from here.
const LEAST_SCORE: f64 = -100_000.0;

#[derive(Serialize)]
struct Answer {
    facet_counts: Vec<Value>,
    found: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    found_docs: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    hits: Option<Vec<Hit>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    grouped_hits: Option<Vec<Group>>,
    out_of: u64,
    page: u32,
    request_params: Value,
    search_cutoff: bool,
    search_time_ms: u128,
}

#[derive(Serialize)]
struct Group {
    group_key: Vec<Value>,
    hits: Vec<Hit>,
}

#[derive(Serialize)]
struct Hit {
    /// Each member is as it was indexed, so that no number loses a digit.
    document: BTreeMap<String, Box<RawValue>>,
    highlight: Value,
    highlights: Vec<Value>,
    text_match: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    geo_distance_meters: Option<Value>,
}

/// The answer to a `search` of a collection that has `out_of` records.
pub fn write(
    search: &Search,
    results: &Results,
    out_of: u64,
    time: Duration,
) -> serde_json::Result<String> {
    let options = &search.options;
    let facets = results.facets.iter().zip(&options.facet_options);
    let mut answer = Answer {
        facet_counts: facets
            .map(|(facet, asked)| facet_counts(facet, asked, &search.style))
            .collect(),
        found: results.total.map_or(0, |total| total.count),
        found_docs: results.matching_records,
        hits: None,
        grouped_hits: None,
        out_of,
        page: search.page,
        request_params: json!({"collection_name": options.collection, "per_page": options.hits, "q": search.q}),
        search_cutoff: results.partial,
        search_time_ms: time.as_millis(),
    };
    if options.distinct.is_some() {
        // A record with no value is a group of its own.
        let groups = results.hits.chunk_by(|a, b| a.group.is_some() && a.group == b.group);
        let group = |members: &[v1::Hit]| {
            let group_key = members[0].group.iter().map(scalar_json).collect();
            Ok(Group { group_key, hits: hits(search, members)? })
        };
        answer.grouped_hits = Some(groups.map(group).collect::<serde_json::Result<_>>()?);
    } else {
        answer.hits = Some(hits(search, &results.hits)?);
    }
    serde_json::to_string(&answer)
}

fn hits(search: &Search, hits: &[v1::Hit]) -> serde_json::Result<Vec<Hit>> {
    hits.iter().map(|found| hit(search, found)).collect()
}

fn hit(search: &Search, hit: &v1::Hit) -> serde_json::Result<Hit> {
    let mut document: BTreeMap<String, Box<RawValue>> = serde_json::from_str(&hit.record_json)?;
    // Every document has its id as text, under this name.
    document.insert("id".into(), to_raw_value(&hit.id)?);
    document.retain(|name, _| {
        let is_included =
            search.included_fields.is_empty() || search.included_fields.contains(name);
        is_included && !search.excluded_fields.contains(name)
    });
    let highlights = Highlights::of(&to_raw_value(&document)?, &hit.highlights, &search.style);
    let distance = search.location_field.as_ref().zip(hit.distance_km);
    Ok(Hit {
        document,
        highlight: highlights.tree,
        highlights: highlights.list,
        text_match: ((hit.score - LEAST_SCORE) * 100.0).round() as u64,
        geo_distance_meters: distance
            .map(|(field, km)| json!({field: (km * 1000.0).round() as u64})),
    })
}

fn facet_counts(facet: &Facet, asked: &FacetOptions, style: &Style) -> Value {
    let count = |counted: &v1::FacetValue| {
        let value = match counted.value.as_ref().map(scalar_json).unwrap_or_default() {
            Value::String(text) => text,
            other => other.to_string(),
        };
        let highlighted = style.facet_value(&value, &asked.text);
        json!({"count": counted.count, "highlighted": highlighted, "value": value})
    };
    let number =
        |value: &Option<v1::Value>| value.as_ref().map(scalar_json).filter(Value::is_number);
    let stats = match number(&facet.least).zip(number(&facet.greatest)) {
        Some((least, greatest)) => json!({"min": least, "max": greatest}),
        None => json!({}),
    };
    let counts: Vec<_> = facet.values.iter().map(count).collect();
    json!({"counts": counts, "field_name": facet.field, "stats": stats})
}
