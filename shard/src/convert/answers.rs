//! Rankings, suggestions and hits, as a shard sends them.

use foretype_engine::{self as engine, OffsetUnit, Reason, Request, RequestError, Snapshot};
use foretype_proto::shard::v1 as wire;
use foretype_proto::v1::{self, ScoreReason};

use super::counts;

pub(crate) fn ranking(
    ranking: engine::Ranking,
    snapshot: &Snapshot,
    request: &Request,
) -> wire::Ranking {
    let ranked = ranking.ranked.into_iter().map(|ranked| wire::Ranked {
        record: ranked.record.0,
        score: ranked.score.0,
        weight: snapshot.weight(ranked.record),
        id: snapshot.id(ranked.record).into(),
        typos: ranked.typos,
        sort: ranked.standing.sort,
        group: ranked.standing.group,
    });
    let engine::Prospects { near_miss_ceiling, near_miss_margin, can_widen } = ranking.prospects;
    let mut wire = wire::Ranking {
        ranked: ranked.collect(),
        ceiling: ranking.ceiling.map(|score| score.0),
        near_miss_ceiling: near_miss_ceiling.map(|score| score.0),
        near_miss_margin: near_miss_margin.hundredths(),
        can_widen,
        fewest_typos: ranking.fewest_typos,
        ..Default::default()
    };
    if let Some(counts) = ranking.counts {
        counts::write(counts, &request.facets, request.order.distinct.is_some(), &mut wire);
    }
    wire
}

/// The unit that the API's `offset_unit` stands for.
pub(crate) fn offset_unit(given: i32) -> Result<OffsetUnit, RequestError> {
    match given.try_into() {
        Ok(v1::OffsetUnit::Unspecified) => Ok(OffsetUnit::Bytes),
        Ok(v1::OffsetUnit::Utf16) => Ok(OffsetUnit::Utf16),
        Ok(v1::OffsetUnit::CodePoint) => Ok(OffsetUnit::CodePoints),
        _ => Err(RequestError::Option {
            option: "offset_unit",
            problem: format!("there is no unit {given}"),
        }),
    }
}

/// The offsets of the marks count this `unit`.
pub(crate) fn suggestion(suggestion: engine::Suggestion, unit: OffsetUnit) -> wire::Suggested {
    let engine::Suggestion { text, marks, cost, key, variant } = suggestion;
    let offset = |bytes: usize| unit.count(&text, bytes) as u32;
    let mark = |mark: engine::Mark| {
        let change = match mark.change {
            engine::Change::Corrected => v1::Change::Corrected,
            engine::Change::Completed => v1::Change::Completed,
        };
        v1::Mark { start: offset(mark.start), end: offset(mark.end), change: change.into() }
    };
    let marks = marks.into_iter().map(mark).collect();
    let suggestion = v1::Suggestion { text, score: 0.0 - cost.points(), marks };
    wire::Suggested { suggestion: Some(suggestion), key, variant }
}

fn highlight(engine::Highlight { field, value, start, end }: engine::Highlight) -> v1::Highlight {
    v1::Highlight { field, start: start as u32, end: end as u32, value_index: value as u32 }
}

fn snippet(snippet: engine::Snippet) -> v1::Snippet {
    let engine::Snippet { field, value, text, highlights, is_cut_before, is_cut_after } = snippet;
    let in_field = |part: std::ops::Range<usize>| {
        highlight(engine::Highlight {
            field: field.clone(),
            value,
            start: part.start,
            end: part.end,
        })
    };
    v1::Snippet {
        highlights: highlights.into_iter().map(in_field).collect(),
        field,
        value_index: value as u32,
        text,
        cut_before: is_cut_before,
        cut_after: is_cut_after,
    }
}

pub(crate) fn hit(hit: engine::Hit) -> v1::Hit {
    let part = |part: engine::Part| v1::ScorePart {
        reason: reason(part.reason).into(),
        points: part.points,
        words: part.words,
        boost_index: part.boost.map(|number| number as u32),
    };
    v1::Hit {
        record_json: hit.json,
        highlights: hit.highlights.into_iter().map(highlight).collect(),
        snippets: hit.snippets.into_iter().map(snippet).collect(),
        distance_km: hit.distance_km,
        missing_words: hit.missing_words,
        explanation: hit.explanation.into_iter().map(part).collect(),
        ..Default::default()
    }
}

fn reason(reason: Reason) -> ScoreReason {
    match reason {
        Reason::Weight => ScoreReason::Weight,
        Reason::Typo => ScoreReason::Typo,
        Reason::Prefix => ScoreReason::Prefix,
        Reason::OmittedMarks => ScoreReason::OmittedMarks,
        Reason::ExtraMarks => ScoreReason::ExtraMarks,
        Reason::Synonym => ScoreReason::Synonym,
        Reason::Part => ScoreReason::Part,
        Reason::Infix => ScoreReason::Infix,
        Reason::Inflection => ScoreReason::Inflection,
        Reason::Spelling => ScoreReason::Spelling,
        Reason::MissingWord => ScoreReason::MissingWord,
        Reason::Field => ScoreReason::Field,
        Reason::LateStart => ScoreReason::LateStart,
        Reason::EarlyEnd => ScoreReason::EarlyEnd,
        Reason::Gap => ScoreReason::Gap,
        Reason::Repeat => ScoreReason::Repeat,
        Reason::BrokenPhrase => ScoreReason::BrokenPhrase,
        Reason::Distance => ScoreReason::Distance,
        Reason::Pinned => ScoreReason::Pinned,
        Reason::Boost => ScoreReason::Boost,
    }
}
