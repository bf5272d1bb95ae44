//! The values that filters compare and facets count.

use std::fmt;

use super::json::Value;
use super::time::instant;
use crate::settings::FieldType;

/// A value of a filter field. Values of different types are never equal or ordered.
#[derive(Clone, Debug, PartialEq)]
pub enum Literal {
    /// `true` or `false`.
    Bool(bool),
    /// A number.
    Number(Number),
    /// Text, compared byte by byte with no folding.
    Text(String),
    /// Text that a filter reads as its field's type. No record has such a value.
    Untyped(String),
}

/// A number that holds every 64-bit integer exactly, so that two long ids never compare equal.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub struct Number {
    nearest: f64,
    /// What rounding an integer to `nearest` lost.
    rest: i16,
}

impl Number {
    /// The number, unless it is infinite or not a number.
    pub fn new(value: f64) -> Option<Self> {
        // Adding zero turns -0 into 0.
        value.is_finite().then_some(Self { nearest: value + 0.0, rest: 0 })
    }

    /// Reads a decimal number.
    pub fn parse(digits: &str) -> Option<Self> {
        match digits.parse::<i128>() {
            Ok(integer) if integer.unsigned_abs() <= u64::MAX.into() => {
                Some(Self::integer(integer))
            }
            _ => Self::new(digits.parse().ok()?),
        }
    }

    fn integer(integer: i128) -> Self {
        let nearest = integer as f64;
        Self { nearest, rest: (integer - nearest as i128) as i16 }
    }

    /// The number as an integer, if it is one of at most 64 bits.
    pub fn as_integer(self) -> Option<i128> {
        let integer = (self.nearest as i128).saturating_add(self.rest.into());
        (self.nearest.fract() == 0.0 && integer.unsigned_abs() <= u64::MAX.into())
            .then_some(integer)
    }

    /// The nearest `f64`.
    pub fn as_f64(self) -> f64 {
        self.nearest
    }
}

impl From<i64> for Number {
    fn from(integer: i64) -> Self {
        Self::integer(integer.into())
    }
}

impl From<u64> for Number {
    fn from(integer: u64) -> Self {
        Self::integer(integer.into())
    }
}

/// The sign bit of an `f64`.
const SIGN: u64 = 1 << 63;

impl Literal {
    /// A record's `value` in a field of the `declared` type, unless it is not of that type.
    pub(crate) fn of(value: &Value, declared: Option<FieldType>) -> Option<Self> {
        let field_type = match (value, declared) {
            (Value::Unusable(_), _) => return None,
            (_, Some(declared)) => declared,
            (Value::Bool(_), None) => FieldType::Boolean,
            (Value::Number(_), None) => FieldType::Number,
            (Value::Text(_), None) => FieldType::Text,
        };
        Self::read(value.text(), field_type)
    }

    /// The value of this type that `text` stands for, if it stands for one. A time is kept as text
    /// that sorts as the instants do.
    pub fn read(text: &str, field_type: FieldType) -> Option<Self> {
        match field_type {
            FieldType::Text => Some(Self::Text(text.into())),
            FieldType::Number => Number::parse(text.trim()).map(Self::Number),
            FieldType::Boolean => text.trim().to_ascii_lowercase().parse().ok().map(Self::Bool),
            FieldType::Time => instant(text).map(Self::Text),
        }
    }

    /// The number or the boolean that `text` spells, or else the text itself.
    pub(crate) fn spelled_by(text: &str) -> Self {
        let number = Self::read(text, FieldType::Number);
        number.or_else(|| Self::read(text, FieldType::Boolean)).unwrap_or(Self::Text(text.into()))
    }

    /// The number that the value is, or that it spells if it is untyped.
    pub(crate) fn as_number(&self) -> Option<Number> {
        match self {
            Self::Number(number) => Some(*number),
            Self::Untyped(text) => Number::parse(text.trim()),
            Self::Bool(_) | Self::Text(_) => None,
        }
    }

    /// About how much memory the value holds.
    pub(crate) fn bytes(&self) -> usize {
        match self {
            Self::Text(text) | Self::Untyped(text) => size_of::<Self>() + text.len(),
            Self::Bool(_) | Self::Number(_) => size_of::<Self>(),
        }
    }

    pub(crate) fn has_type_of(&self, other: &Self) -> bool {
        std::mem::discriminant(self) == std::mem::discriminant(other)
    }

    /// The bytes that [`write_sortable`](Self::write_sortable) writes.
    pub fn sortable(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        self.write_sortable(&mut bytes);
        bytes
    }

    /// Appends a byte for the type, and then bytes that sort as values of that type do.
    pub fn write_sortable(&self, out: &mut Vec<u8>) {
        match self {
            Self::Bool(truth) => out.extend([b'b', u8::from(*truth)]),
            Self::Number(Number { nearest, rest }) => {
                // Flipping the sign bit of a positive float, and every bit of a negative one, makes
                // the bytes sort as the numbers do.
                let bits = nearest.to_bits();
                out.push(b'n');
                out.extend((if bits & SIGN == 0 { bits | SIGN } else { !bits }).to_be_bytes());
                out.extend((rest ^ i16::MIN).to_be_bytes());
            }
            Self::Text(text) | Self::Untyped(text) => {
                out.push(b't');
                out.extend(text.as_bytes());
            }
        }
    }

    /// Reads what [`write_sortable`](Self::write_sortable) wrote.
    pub fn from_sortable(bytes: &[u8]) -> Option<Self> {
        match bytes {
            [b'b', truth] => Some(Self::Bool(*truth != 0)),
            [b'n', nearest @ .., high, low] => {
                let bits = u64::from_be_bytes(nearest.try_into().ok()?);
                let nearest = f64::from_bits(if bits & SIGN == 0 { !bits } else { bits ^ SIGN });
                Some(Self::Number(Number {
                    nearest,
                    rest: i16::from_be_bytes([*high, *low]) ^ i16::MIN,
                }))
            }
            [b't', text @ ..] => Some(Self::Text(std::str::from_utf8(text).ok()?.into())),
            _ => None,
        }
    }
}

impl fmt::Display for Literal {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Bool(truth) => truth.fmt(formatter),
            Self::Number(number) => match number.as_integer() {
                Some(integer) => integer.fmt(formatter),
                None => number.nearest.fmt(formatter),
            },
            Self::Text(text) | Self::Untyped(text) => text.fmt(formatter),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_sort_as_bytes_and_come_back_whole() {
        let rising = [
            "-9223372036854775808",
            "-9223372036854775807",
            "-2.5",
            "0",
            "0.5",
            "3",
            "9007199254740992",
            "9007199254740993",
            "18446744073709551614",
            "18446744073709551615",
        ];
        let keys = rising.map(|digits| {
            let mut key = Vec::new();
            Literal::Number(Number::parse(digits).unwrap()).write_sortable(&mut key);
            assert_eq!(Literal::from_sortable(&key).unwrap().to_string(), digits);
            key
        });
        assert!(keys.is_sorted_by(|a, b| a < b));
    }

    #[test]
    fn a_number_equals_its_other_spellings() {
        assert_eq!(Number::parse("1e3"), Number::parse("1000"));
        assert_eq!(Number::parse("-0.0"), Number::parse("0"));
        assert_eq!(Number::parse("inf"), None);
    }
}
