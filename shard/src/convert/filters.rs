//! Filters that a caller gives as an expression, as data or as both.

use foretype_engine::{Area, Filter, Relation, RequestError, limits};
use foretype_proto::v1::{self, Operator, filter::Condition};

use super::values::{literal, point};

fn invalid(problem: &str) -> RequestError {
    RequestError::Option { option: "structured_filter", problem: problem.into() }
}

/// The filter of an `expression`, unless that is blank.
pub(crate) fn parsed(expression: &str) -> Result<Option<Filter>, RequestError> {
    if expression.trim().is_empty() { Ok(None) } else { expression.parse().map(Some) }
}

/// The filter that holds where all the present `parts` do. Each part has been parsed alone, so none can
/// close a bracket of another.
pub(crate) fn joined(parts: [Option<Filter>; 2]) -> Option<Filter> {
    let mut parts: Vec<_> = parts.into_iter().flatten().collect();
    if parts.len() > 1 { Some(Filter::All(parts)) } else { parts.pop() }
}

/// The filter that holds where both an `expression` and a `structured` filter do.
pub(crate) fn of_both(
    expression: &str,
    structured: Option<&v1::Filter>,
) -> Result<Option<Filter>, RequestError> {
    Ok(joined([parsed(expression)?, structured.map(|given| filter(given, 0)).transpose()?]))
}

/// The limit on depth also keeps a filter within what protobuf decodes, so that one which a broker
/// has accepted cannot break the stream that it shares with other sessions.
fn filter(given: &v1::Filter, depth: usize) -> Result<Filter, RequestError> {
    RequestError::limit("levels of nesting in the filter", depth, limits::FILTER_DEPTH)?;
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
        Condition::WithinRadius(v1::Circle { center, radius_km }) => {
            let center = point(center.ok_or_else(|| invalid("a circle has no center"))?);
            Ok(Filter::Within(Area::Circle { center, radius_km: *radius_km }))
        }
        Condition::WithinBox(v1::GeoBox { south_west, north_east }) => {
            let corner =
                |given: Option<_>| given.map(point).ok_or_else(|| invalid("a box lacks a corner"));
            let south_west = corner(*south_west)?;
            let north_east = corner(*north_east)?;
            Ok(Filter::Within(Area::Box { south_west, north_east }))
        }
        Condition::Has(has) => {
            let inner = has.filter.as_ref().ok_or_else(|| invalid("`has` has no filter"))?;
            Ok(Filter::Has { list: has.list.clone(), filter: Box::new(filter(inner, depth + 1)?) })
        }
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
        Operator::Exists if given.values.is_empty() => {
            return Ok(Filter::Exists(given.field.clone()));
        }
        Operator::Exists => return Err(invalid("EXISTS takes no value")),
        _ => return Err(invalid("a comparison has no operator")),
    };
    if given.operator() != Operator::In && given.values.len() != 1 {
        return Err(invalid("every operator but IN and EXISTS takes exactly one value"));
    }
    let values = given.values.iter().map(literal).collect::<Option<_>>();
    let values = values.ok_or_else(|| invalid("a value is not set, or is not a finite number"))?;
    let test = Filter::Test { field: given.field.clone(), relation, values };
    Ok(if given.operator() == Operator::NotEqual { Filter::Not(Box::new(test)) } else { test })
}
