//! The syntax tree of a filter, and the limits on its size.

use crate::geo::{Area, Point};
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
        /// A filter field, the weight field or the id field.
        field: String,
        /// How the record's value must compare with a given one.
        relation: Relation,
        /// The given values.
        values: Vec<Literal>,
    },
    /// The field has a value.
    Exists(String),
    /// The record's location lies in this area.
    Within(Area),
    /// One object of a list passes a filter.
    Has {
        /// One of the collection's nested lists.
        list: String,
        /// A filter whose fields are paths within one object.
        filter: Box<Filter>,
    },
    /// The filter of the caller's key holds. Unlike the caller's own, it may test hidden fields.
    OfKey(Box<Filter>),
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
                Self::Not(inner) | Self::Has { filter: inner, .. } => {
                    pending.push((inner, depth + 1))
                }
                Self::OfKey(inner) => pending.push((inner, depth)),
                Self::Exists(_) => tests += 1,
                Self::Within(area) => {
                    tests += 1;
                    let wrong = |problem| RequestError::Option { option: "filter", problem };
                    area.check().map_err(wrong)?;
                }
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

    /// The full path of each field that the caller's part of the filter tests.
    pub(crate) fn fields(&self) -> Vec<String> {
        match self {
            Self::All(parts) | Self::Any(parts) => parts.iter().flat_map(Self::fields).collect(),
            Self::Not(inner) => inner.fields(),
            Self::Test { field, .. } | Self::Exists(field) => vec![field.clone()],
            Self::Has { list, filter } => {
                let mut paths: Vec<_> =
                    filter.fields().iter().map(|field| format!("{list}.{field}")).collect();
                if paths.is_empty() {
                    paths.push(list.clone());
                }
                paths
            }
            Self::Within(_) | Self::OfKey(_) => Vec::new(),
        }
    }

    /// The areas that the caller's part of the filter tests.
    pub(crate) fn areas(&self) -> Vec<Area> {
        match self {
            Self::All(parts) | Self::Any(parts) => parts.iter().flat_map(Self::areas).collect(),
            Self::Not(inner) => inner.areas(),
            Self::Within(area) => vec![*area],
            Self::Test { .. } | Self::Exists(_) | Self::Has { .. } | Self::OfKey(_) => Vec::new(),
        }
    }

    /// The center of the first circle that the caller's part of the filter tests.
    pub(crate) fn center(&self) -> Option<Point> {
        self.areas().into_iter().find_map(|area| match area {
            Area::Circle { center, .. } => Some(center),
            Area::Box { .. } => None,
        })
    }

    /// The filter without the caller's conditions on `field`, if any condition is left.
    ///
    /// A condition goes if it is joined to the rest by AND, and tests no other field. Conditions on
    /// one object of a list go in the same way.
    ///
    /// ```
    /// use foretype_engine::Filter;
    ///
    /// let ticked: Filter = "(brand = 'a' OR brand = 'b') AND price < 9".parse()?;
    /// assert_eq!(ticked.without("brand"), Some("price < 9".parse()?));
    /// # Ok::<(), foretype_engine::RequestError>(())
    /// ```
    pub fn without(&self, field: &str) -> Option<Self> {
        match self {
            Self::All(parts) => {
                let mut kept: Vec<_> = parts.iter().filter_map(|it| it.without(field)).collect();
                if kept.len() > 1 { Some(Self::All(kept)) } else { kept.pop() }
            }
            Self::Has { list, filter } => {
                let in_object = field.strip_prefix(list).and_then(|rest| rest.strip_prefix('.'));
                let Some(in_object) = in_object else { return Some(self.clone()) };
                Some(Self::Has { list: list.clone(), filter: filter.without(in_object)?.into() })
            }
            _ => {
                let fields = self.fields();
                let is_own = !fields.is_empty()
                    && fields.iter().all(|tested| tested == field)
                    && self.areas().is_empty();
                (!is_own).then(|| self.clone())
            }
        }
    }

    /// About how much memory the filter holds.
    pub fn bytes(&self) -> usize {
        size_of::<Self>()
            + match self {
                Self::All(parts) | Self::Any(parts) => parts.iter().map(Self::bytes).sum(),
                Self::Not(inner) | Self::OfKey(inner) => inner.bytes(),
                Self::Has { list, filter } => list.len() + filter.bytes(),
                Self::Exists(field) => field.len(),
                Self::Within(_) => 0,
                Self::Test { field, values, .. } => {
                    field.len() + values.iter().map(Literal::bytes).sum::<usize>()
                }
            }
    }
}
