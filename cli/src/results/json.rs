//! Results as JSON, with the API's field names and each record as an object.

use foretype_proto::v1::{
    self, Completion, Coverage, Facet, Highlight, Hit, Results, ScorePart, Snippet, Suggestion,
};
use foretype_server::scalar_json;
use serde::Serialize;
use serde_json::value::RawValue;
use serde_json::{Value, json};

use crate::output::enum_name;
use crate::printable;

#[derive(Serialize)]
struct JsonResults<'a> {
    hits: Vec<JsonHit<'a>>,
    suggestions: Vec<Value>,
    completions: Vec<Value>,
    partial: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    coverage: Option<Value>,
    #[serde(skip_serializing_if = "Option::is_none")]
    completion_coverage: Option<Value>,
    #[serde(skip_serializing_if = "Option::is_none")]
    total: Option<Value>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    facets: Vec<Value>,
    #[serde(skip_serializing_if = "Option::is_none")]
    matching_records: Option<u64>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    lists: Vec<Self>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    timings: Vec<Value>,
}

#[derive(Serialize)]
struct JsonHit<'a> {
    id: &'a str,
    score: f64,
    typos: u32,
    /// The record's text as it was indexed, so that no number loses a digit.
    record: &'a RawValue,
    highlights: Vec<Value>,
    #[serde(skip_serializing_if = "<[String]>::is_empty")]
    missing_words: &'a [String],
    #[serde(skip_serializing_if = "Vec::is_empty")]
    explanation: Vec<Value>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    snippets: Vec<Value>,
    #[serde(skip_serializing_if = "Option::is_none")]
    distance_km: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    group: Option<Value>,
    #[serde(skip_serializing_if = "Option::is_none")]
    list_index: Option<u32>,
}

/// The results as one line of JSON that is safe to print.
pub fn line(results: &Results) -> serde_json::Result<String> {
    Ok(printable::json(&serde_json::to_string(&as_json(results)?)?))
}

fn as_json(results: &Results) -> serde_json::Result<JsonResults<'_>> {
    let coverage = |coverage: &Coverage| {
        let failed: Vec<_> = coverage
            .failed
            .iter()
            .map(|failure| json!({"shard": failure.shard, "reason": failure.reason}))
            .collect();
        json!({
            "certain_hits": coverage.certain_hits,
            "shards": coverage.shards,
            "answered": coverage.answered,
            "timed_out": coverage.timed_out,
            "failed": failed,
        })
    };
    Ok(JsonResults {
        hits: results.hits.iter().map(hit).collect::<Result<_, _>>()?,
        suggestions: results.suggestions.iter().map(suggestion).collect(),
        partial: results.partial,
        coverage: results.coverage.as_ref().map(coverage),
        completion_coverage: results.completion_coverage.as_ref().map(coverage),
        completions: results.completions.iter().map(completion).collect(),
        total: results
            .total
            .map(|total| json!({"count": total.count, "lower_bound": total.lower_bound})),
        facets: results.facets.iter().map(facet).collect(),
        matching_records: results.matching_records,
        lists: results.lists.iter().map(as_json).collect::<Result<_, _>>()?,
        timings: results
            .timings
            .iter()
            .map(|timing| json!({"shard": timing.shard, "microseconds": timing.microseconds}))
            .collect(),
    })
}

fn highlight(Highlight { field, value_index, start, end }: &Highlight) -> Value {
    json!({"field": field, "value_index": value_index, "start": start, "end": end})
}

fn hit(hit: &Hit) -> serde_json::Result<JsonHit<'_>> {
    Ok(JsonHit {
        id: &hit.id,
        score: hit.score,
        typos: hit.typos,
        record: serde_json::from_str(&hit.record_json)?,
        highlights: hit.highlights.iter().map(highlight).collect(),
        missing_words: &hit.missing_words,
        explanation: hit.explanation.iter().map(part).collect(),
        snippets: hit.snippets.iter().map(snippet).collect(),
        distance_km: hit.distance_km,
        group: hit.group.as_ref().map(scalar_json),
        list_index: hit.list_index,
    })
}

fn part(part: &ScorePart) -> Value {
    let mut json = json!({"reason": reason(part), "points": part.points, "words": part.words});
    if let Some(boost) = part.boost_index {
        json["boost_index"] = boost.into();
    }
    json
}

fn snippet(
    Snippet { field, value_index, text, highlights, cut_before, cut_after }: &Snippet,
) -> Value {
    json!({
        "field": field,
        "value_index": value_index,
        "text": text,
        "highlights": highlights.iter().map(highlight).collect::<Vec<_>>(),
        "cut_before": cut_before,
        "cut_after": cut_after,
    })
}

fn suggestion(suggestion: &Suggestion) -> Value {
    let marks = suggestion.marks.iter().map(|mark| {
        let change = enum_name(mark.change().as_str_name(), "CHANGE_");
        json!({"start": mark.start, "end": mark.end, "change": change})
    });
    json!({"text": suggestion.text, "score": suggestion.score, "marks": marks.collect::<Vec<_>>()})
}

/// An overview that is not UTF-8 is shown with replacement characters.
fn completion(
    Completion { text, score, overview, has_overview, highlights, missing_words }: &Completion,
) -> Value {
    let overview = String::from_utf8_lossy(overview);
    json!({
        "text": text,
        "score": score,
        "has_overview": has_overview,
        "overview": overview,
        "highlights": highlights.iter().map(highlight).collect::<Vec<_>>(),
        "missing_words": missing_words,
    })
}

/// The name of the reason for one part of a score, in lower case.
pub fn reason(part: &ScorePart) -> String {
    enum_name(part.reason().as_str_name(), "SCORE_REASON_")
}

fn facet(facet: &Facet) -> Value {
    let Facet { field, values, lower_bound, least, greatest, range_counts } = facet;
    let counted = |counted: &v1::FacetValue| {
        let mut json =
            json!({"value": counted.value.as_ref().map(scalar_json), "count": counted.count});
        if counted.typos > 0 {
            json["typos"] = counted.typos.into();
        }
        json
    };
    let values: Vec<_> = values.iter().map(counted).collect();
    let mut json = json!({"field": field, "values": values, "lower_bound": lower_bound});
    if let Some((least, greatest)) = least.as_ref().zip(greatest.as_ref()) {
        json["least"] = scalar_json(least);
        json["greatest"] = scalar_json(greatest);
    }
    if !range_counts.is_empty() {
        json["range_counts"] = json!(range_counts);
    }
    json
}
