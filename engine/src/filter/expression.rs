//! The syntax tree of a filter, and the limits on its size.

use crate::limits;
use crate::record::Literal;
use crate::request_error::RequestError;

/// A condition on a record. A field that holds a list passes a test if any of its values does.
///
/// ```
/// use foretype_engine::{Filter, Literal, Relation};
///
/// let filter: Filter = "wood = 'oak'".parse()?;
/// let values = vec![Literal::Text("oak".into())];
/// assert_eq!(filter, Filter::Test { field: "wood".into(), relation: Relation::Equal, values });
///
/// assert!("price < 200 AND NOT wood IN ('pine', 'fir')".parse::<Filter>().is_ok());
/// # Ok::<(), foretype_engine::RequestError>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub enum Filter {
    /// Every one of these holds.
    All(Vec<Filter>),
    /// At least one of these holds.
    Any(Vec<Filter>),
    /// This does not hold.
    Not(Box<Filter>),
    /// The field has a value that stands in the relation to one of these values.
    Test {
        /// A filter field, or the weight field.
        field: String,
        /// How the record's value must compare with a given one.
        relation: Relation,
        /// The given values.
        values: Vec<Literal>,
    },
}

/// How a record's value compares with a given one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Relation {
    /// `=` and `IN`
    Equal,
    /// `<`
    Less,
    /// `<=`
    AtMost,
    /// `>`
    Greater,
    /// `>=`
    AtLeast,
}

impl Filter {
    /// Checks the limits on a filter's size.
    pub(crate) fn check(&self) -> Result<(), RequestError> {
        // Each level of brackets in an expression can hold an OR of ANDs of negated tests.
        const DEPTH: usize = 3 * (limits::FILTER_DEPTH + 1);
        let mut pending = vec![(self, 0)];
        let mut tests = 0;
        let mut listed = 0;
        while let Some((filter, depth)) = pending.pop() {
            RequestError::limit("levels of nesting in the filter", depth, DEPTH)?;
            match filter {
                Self::All(parts) | Self::Any(parts) if parts.is_empty() => tests += 1,
                Self::All(parts) | Self::Any(parts) => {
                    pending.extend(parts.iter().map(|part| (part, depth + 1)))
                }
                Self::Not(inner) => pending.push((inner, depth + 1)),
                Self::Test { relation: Relation::Equal, values, .. } => {
                    tests += 1;
                    listed += values.len();
                }
                Self::Test { values, .. } => tests += values.len().max(1),
            }
        }
        RequestError::limit("values in the filter", listed, limits::FILTER_VALUES)?;
        RequestError::limit("comparisons in the filter", tests, limits::FILTER_COMPARISONS)
    }

    /// About how much memory the filter holds.
    pub fn bytes(&self) -> usize {
        let value = |value: &Literal| {
            size_of::<Literal>() + if let Literal::Text(text) = value { text.len() } else { 0 }
        };
        size_of::<Self>()
            + match self {
                Self::All(parts) | Self::Any(parts) => parts.iter().map(Self::bytes).sum(),
                Self::Not(inner) => inner.bytes(),
                Self::Test { field, values, .. } => {
                    field.len() + values.iter().map(value).sum::<usize>()
                }
            }
    }
}
