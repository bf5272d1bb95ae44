//! Translates between the engine's types and the API's messages.

use foretype_engine::{
    self as engine, Filter, Literal, Number, Reason, Relation, RequestError, Snapshot,
};
use foretype_proto::shard::v1 as wire;
use foretype_proto::v1::{self, Operator, ScoreReason, filter::Condition, value::Kind};

fn invalid(problem: &str) -> RequestError {
    RequestError::Option { option: "structured_filter", problem: problem.into() }
}

/// The limit on depth also keeps a filter within what protobuf decodes, so that one which a broker
/// has accepted cannot break the stream that it shares with other sessions.
pub(crate) fn filter(given: &v1::Filter, depth: usize) -> Result<Filter, RequestError> {
    RequestError::limit("levels of nesting in the filter", depth, engine::limits::FILTER_DEPTH)?;
    let each = |list: &v1::FilterList| {
        list.filters.iter().map(|part| filter(part, depth + 1)).collect::<Result<_, _>>()
    };
    match given.condition.as_ref().ok_or_else(|| invalid("a filter has no condition"))? {
        Condition::AllOf(list) => each(list).map(Filter::All),
        Condition::AnyOf(list) => each(list).map(Filter::Any),
        Condition::NoneOf(list) => {
            each(list).map(|parts| Filter::Not(Box::new(Filter::Any(parts))))
        }
        Condition::Comparison(given) => comparison(given),
        _ => Err(invalid("a filter has an unknown condition")),
    }
}

fn comparison(given: &v1::Comparison) -> Result<Filter, RequestError> {
    let relation = match given.operator() {
        Operator::Equal | Operator::NotEqual | Operator::In => Relation::Equal,
        Operator::Less => Relation::Less,
        Operator::LessOrEqual => Relation::AtMost,
        Operator::Greater => Relation::Greater,
        Operator::GreaterOrEqual => Relation::AtLeast,
        _ => return Err(invalid("a comparison has no operator")),
    };
    if given.operator() != Operator::In && given.values.len() != 1 {
        return Err(invalid("every operator but IN takes exactly one value"));
    }
    let values = given.values.iter().map(literal).collect::<Option<_>>();
    let values = values.ok_or_else(|| invalid("a value is not set, or is not a finite number"))?;
    let test = Filter::Test { field: given.field.clone(), relation, values };
    Ok(if given.operator() == Operator::NotEqual { Filter::Not(Box::new(test)) } else { test })
}

/// The engine's form of a value, unless it is not set or not finite.
pub fn literal(value: &v1::Value) -> Option<Literal> {
    Some(match value.kind.as_ref()? {
        Kind::Text(text) => Literal::Text(text.clone()),
        Kind::Number(number) => Literal::Number(Number::new(*number)?),
        Kind::Integer(integer) => Literal::Number((*integer).into()),
        Kind::LargeInteger(integer) => Literal::Number((*integer).into()),
        Kind::Boolean(truth) => Literal::Bool(*truth),
        _ => return None,
    })
}

fn value(literal: Literal) -> v1::Value {
    let kind = match literal {
        Literal::Text(text) => Kind::Text(text),
        Literal::Bool(truth) => Kind::Boolean(truth),
        Literal::Number(number) => {
            match number.as_integer().map(|integer| (integer.try_into(), integer.try_into())) {
                Some((Ok(integer), _)) => Kind::Integer(integer),
                Some((_, Ok(integer))) => Kind::LargeInteger(integer),
                _ => Kind::Number(number.as_f64()),
            }
        }
    };
    v1::Value { kind: Some(kind) }
}

pub(crate) fn ranking(
    ranking: engine::Ranking,
    snapshot: &Snapshot,
    facets: &[String],
) -> wire::Ranking {
    let ranked = ranking.ranked.iter().map(|ranked| wire::Ranked {
        record: ranked.record.0,
        score: ranked.score.0,
        weight: snapshot.weight(ranked.record),
        id: snapshot.id(ranked.record).into(),
        typos: ranked.typos,
    });
    let engine::Prospects { near_miss_ceiling, near_miss_margin, can_widen } = ranking.prospects;
    let mut wire = wire::Ranking {
        ranked: ranked.collect(),
        ceiling: ranking.ceiling.map(|score| score.0),
        near_miss_ceiling: near_miss_ceiling.map(|score| score.0),
        near_miss_margin: near_miss_margin.hundredths(),
        can_widen,
        ..Default::default()
    };
    if let Some(counts) = ranking.counts {
        wire.total = Some(v1::Total { count: counts.total, lower_bound: counts.stopped });
        for ((field, values), truncated) in facets.iter().zip(counts.facets).zip(counts.truncated) {
            let values = values
                .into_iter()
                .map(|(literal, count)| v1::FacetValue { value: Some(value(literal)), count });
            wire.facets.push(v1::Facet {
                field: field.clone(),
                values: values.collect(),
                lower_bound: truncated || counts.stopped,
            });
        }
    }
    wire
}

pub(crate) fn suggestion(
    engine::Suggestion { text, marks, cost, key, variant }: engine::Suggestion,
) -> wire::Suggested {
    let mark = |mark: engine::Mark| {
        let change = match mark.change {
            engine::Change::Corrected => v1::Change::Corrected,
            engine::Change::Completed => v1::Change::Completed,
        };
        v1::Mark { start: mark.start as u32, end: mark.end as u32, change: change.into() }
    };
    let suggestion = v1::Suggestion {
        text,
        score: 0.0 - cost.points(),
        marks: marks.into_iter().map(mark).collect(),
    };
    wire::Suggested { suggestion: Some(suggestion), key, variant }
}

pub(crate) fn hit(hit: engine::Hit) -> v1::Hit {
    let highlight = |engine::Highlight { field, value, start, end }| v1::Highlight {
        field,
        start: start as u32,
        end: end as u32,
        value_index: value as u32,
    };
    let part = |part: engine::Part| v1::ScorePart {
        reason: reason(part.reason).into(),
        points: part.points,
        words: part.words,
    };
    v1::Hit {
        record_json: hit.json,
        highlights: hit.highlights.into_iter().map(highlight).collect(),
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
    }
}
