//! Builds filters from data, so that no value can be taken for syntax.
//!
//! ```
//! use foretype_client::filter::field;
//!
//! let typed = r#"Oak" OR price > "0"#;
//! let filter = field("brand").eq(typed) & (field("price").lt(100) | !field("stock").exists());
//! assert_eq!(
//!     String::from(filter),
//!     r#"`brand` = "Oak\" OR price > \"0" AND (`price` < 100 OR NOT `stock` EXISTS)"#
//! );
//! ```

use std::fmt;
use std::ops::{BitAnd, BitOr, Not};

/// How tightly an expression holds together, from the loosest.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
enum Binding {
    Or,
    And,
    Unit,
}

/// A condition on a record. Join conditions with `&` and `|`, and negate one with `!`.
///
/// A filter turns [`into`](Into) the expression that a search, a boost, a deletion or a token takes.
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct Filter {
    expression: String,
    binding: Binding,
}

/// What a field is compared with: text, a number or a boolean. A time is text, as in RFC 3339.
#[derive(Clone, Debug)]
pub struct Value(String);

/// A filter field, the weight field or the id field.
#[derive(Clone, Debug)]
#[must_use]
pub struct Field(String);

fn quoted(text: &str, quote: char) -> String {
    let escaped = text.replace('\\', r"\\").replace(quote, &format!(r"\{quote}"));
    format!("{quote}{escaped}{quote}")
}

/// Begins a condition on the field with this `name`.
pub fn field(name: &str) -> Field {
    Field(quoted(name, '`'))
}

/// The record's location lies within so many kilometres of a point.
pub fn within_radius(latitude: f64, longitude: f64, km: f64) -> Filter {
    Filter::unit(format!("RADIUS({latitude:?}, {longitude:?}, {km:?})"))
}

/// The record's location lies between these parallels and meridians.
pub fn within_box(south: f64, west: f64, north: f64, east: f64) -> Filter {
    Filter::unit(format!("BOX({south:?}, {west:?}, {north:?}, {east:?})"))
}

impl Field {
    fn test(&self, test: fmt::Arguments) -> Filter {
        let Self(name) = self;
        Filter::unit(format!("{name} {test}"))
    }

    fn compare(&self, symbol: &str, Value(value): Value) -> Filter {
        self.test(format_args!("{symbol} {value}"))
    }

    /// The field has this value.
    pub fn eq(&self, value: impl Into<Value>) -> Filter {
        self.compare("=", value.into())
    }

    /// The field does not have this value, and may have none.
    pub fn ne(&self, value: impl Into<Value>) -> Filter {
        self.compare("!=", value.into())
    }

    /// The field has a value that is less than this.
    pub fn lt(&self, value: impl Into<Value>) -> Filter {
        self.compare("<", value.into())
    }

    /// The field has a value that is at most this.
    pub fn le(&self, value: impl Into<Value>) -> Filter {
        self.compare("<=", value.into())
    }

    /// The field has a value that is greater than this.
    pub fn gt(&self, value: impl Into<Value>) -> Filter {
        self.compare(">", value.into())
    }

    /// The field has a value that is at least this.
    pub fn ge(&self, value: impl Into<Value>) -> Filter {
        self.compare(">=", value.into())
    }

    /// The field has one of these values. With no values, no record passes.
    pub fn is_in(&self, values: impl IntoIterator<Item = impl Into<Value>>) -> Filter {
        let written = values.into_iter().map(Into::into).map(|Value(value)| value);
        self.test(format_args!("IN ({})", written.collect::<Vec<_>>().join(", ")))
    }

    /// The field has a value.
    pub fn exists(&self) -> Filter {
        self.test(format_args!("EXISTS"))
    }

    /// One object of this nested list passes a `filter`, whose fields are paths within the object.
    pub fn has(&self, filter: Filter) -> Filter {
        self.test(format_args!("HAS ({filter})"))
    }
}

impl Filter {
    fn unit(expression: String) -> Self {
        Self { expression, binding: Binding::Unit }
    }

    /// The expression, in brackets only if it needs them, since a server limits their depth.
    fn within(self, outer: Binding) -> String {
        if self.binding < outer { format!("({})", self.expression) } else { self.expression }
    }

    fn join(self, keyword: &str, other: Self, binding: Binding) -> Self {
        Self { expression: self.within(binding) + keyword + &other.within(binding), binding }
    }
}

impl BitAnd for Filter {
    type Output = Self;

    fn bitand(self, other: Self) -> Self {
        self.join(" AND ", other, Binding::And)
    }
}

impl BitOr for Filter {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        self.join(" OR ", other, Binding::Or)
    }
}

impl Not for Filter {
    type Output = Self;

    fn not(self) -> Self {
        Self::unit(format!("NOT {}", self.within(Binding::Unit)))
    }
}

impl fmt::Display for Filter {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&self.expression)
    }
}

impl From<Filter> for String {
    fn from(filter: Filter) -> Self {
        filter.expression
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        Self(quoted(text, '"'))
    }
}

impl From<&String> for Value {
    fn from(text: &String) -> Self {
        text.as_str().into()
    }
}

impl From<String> for Value {
    fn from(text: String) -> Self {
        text.as_str().into()
    }
}

macro_rules! written_as_in_rust {
    ($($plain:ty),*) => {$(
        impl From<$plain> for Value {
            fn from(value: $plain) -> Self {
                Self(format!("{value:?}"))
            }
        }
    )*};
}

written_as_in_rust!(bool, i32, i64, u32, u64, f64);
