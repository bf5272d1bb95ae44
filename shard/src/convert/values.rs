//! The values of filter fields, and points.

use foretype_engine::{Literal, Number, Point};
use foretype_proto::v1::{self, value::Kind};

/// The engine's form of a value, unless it is not set or not finite.
pub fn literal(value: &v1::Value) -> Option<Literal> {
    Some(match value.kind.as_ref()? {
        Kind::Text(text) => Literal::Text(text.clone()),
        Kind::Number(number) => Literal::Number(Number::new(*number)?),
        Kind::Integer(integer) => Literal::Number((*integer).into()),
        Kind::LargeInteger(integer) => Literal::Number((*integer).into()),
        Kind::Boolean(truth) => Literal::Bool(*truth),
        Kind::Untyped(text) => Literal::Untyped(text.clone()),
        _ => return None,
    })
}

/// The API's form of a value.
pub fn value(literal: Literal) -> v1::Value {
    let kind = match literal {
        Literal::Text(text) => Kind::Text(text),
        Literal::Untyped(text) => Kind::Untyped(text),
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

pub(crate) fn point(v1::Point { latitude, longitude }: v1::Point) -> Point {
    Point { latitude, longitude }
}
