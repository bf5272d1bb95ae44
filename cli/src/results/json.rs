//! Results as JSON, with the API's field names and each record as an object.

use foretype_proto::v1::value::Kind;
use foretype_proto::v1::{
    Completion, Coverage, Facet, Highlight, Hit, Results, ScorePart, Suggestion,
};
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
}

/// The results as one line of JSON that is safe to print.
pub fn line(results: &Results) -> serde_json::Result<String> {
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
    let json = serde_json::to_string(&JsonResults {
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
    })?;
    Ok(printable::json(&json))
}

fn highlight(Highlight { field, value_index, start, end }: &Highlight) -> Value {
    json!({"field": field, "value_index": value_index, "start": start, "end": end})
}

fn hit(hit: &Hit) -> serde_json::Result<JsonHit<'_>> {
    let parts = hit
        .explanation
        .iter()
        .map(|part| json!({"reason": reason(part), "points": part.points, "words": part.words}));
    Ok(JsonHit {
        id: &hit.id,
        score: hit.score,
        typos: hit.typos,
        record: serde_json::from_str(&hit.record_json)?,
        highlights: hit.highlights.iter().map(highlight).collect(),
        missing_words: &hit.missing_words,
        explanation: parts.collect(),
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
    let values = facet.values.iter().map(|counted| {
        let value =
            counted.value.as_ref().and_then(|value| value.kind.as_ref()).map(|kind| match kind {
                Kind::Text(text) => json!(text),
                Kind::Number(number) => json!(number),
                Kind::Integer(integer) => json!(integer),
                Kind::LargeInteger(integer) => json!(integer),
                Kind::Boolean(truth) => json!(truth),
                _ => Value::Null,
            });
        json!({"value": value, "count": counted.count})
    });
    json!({"field": facet.field, "values": values.collect::<Vec<_>>(), "lower_bound": facet.lower_bound})
}
