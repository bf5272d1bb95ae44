//! Evaluates a filter against one record that is in no segment, as a write does before it is stored.

use std::cmp::Ordering;

use super::expression::{Filter, Relation};
use super::fields::{Field, FilterField, check_id_comparison, nested_list, nothing_but_tests};
use crate::record::{Literal, Object, Record};
use crate::request_error::RequestError;
use crate::settings::Settings;

/// What a filter's fields are read from: a record, or one object of a nested list in it.
#[derive(Clone, Copy)]
struct Subject<'a> {
    record: &'a Record,
    settings: &'a Settings,
    object: &'a Object<'a>,
    /// The list that `object` is in, unless it is the record itself.
    list: Option<&'a str>,
    /// A test holds only if all of the field's values pass it, where usually one is enough.
    needs_all: bool,
}

impl Filter {
    /// Whether a `record` of a collection with these `settings` passes, as it would in a search.
    pub fn admits(&self, record: &Record, settings: &Settings) -> Result<bool, RequestError> {
        let object = Object::parse(record.json()).unwrap_or_default();
        Subject { record, settings, object: &object, list: None, needs_all: false }.passes(self)
    }

    /// Whether a `record` passes with every value of its lists, and not only with one. A record of the
    /// tenants `["a", "b"]` passes `tenant = "a"`, but that filter does not own it.
    pub fn owns(&self, record: &Record, settings: &Settings) -> Result<bool, RequestError> {
        let object = Object::parse(record.json()).unwrap_or_default();
        Subject { record, settings, object: &object, list: None, needs_all: true }.passes(self)
    }
}

impl<'a> Subject<'a> {
    fn passes(self, filter: &Filter) -> Result<bool, RequestError> {
        // Every part is evaluated, so that a wrong one is reported whatever the record holds.
        let each = |parts: &[Filter]| -> Result<Vec<_>, _> {
            parts.iter().map(|part| self.passes(part)).collect()
        };
        match filter {
            Filter::All(parts) => Ok(!each(parts)?.contains(&false)),
            Filter::Any(parts) => Ok(each(parts)?.contains(&true)),
            // No value may pass what is ruled out, just as in a search.
            Filter::Not(inner) => Ok(!Subject { needs_all: false, ..self }.passes(inner)?),
            Filter::OfKey(inner) => self.passes(inner),
            Filter::Test { field, relation, values } => self.compare(field, *relation, values),
            Filter::Exists(field) if self.list.is_none() && *field == self.settings.id => Ok(true),
            Filter::Exists(path) => Ok(!self.values(path, self.filter_field(path)?).is_empty()),
            Filter::Within(_) | Filter::Has { .. } if self.list.is_some() => {
                Err(nothing_but_tests())
            }
            Filter::Within(_) if self.settings.location.is_none() => {
                Err(RequestError::no_location("filter"))
            }
            Filter::Within(area) => {
                Ok(self.record.location.is_some_and(|location| area.contains(location)))
            }
            Filter::Has { list, filter } => {
                nested_list(list, self.settings)?;
                let objects = self.object.objects(list);
                let passes = |object| Subject { object, list: Some(list), ..self }.passes(filter);
                Ok(self.is_enough(objects.iter().map(passes).collect::<Result<_, _>>()?))
            }
        }
    }

    /// Whether a list passes, given whether each of its items does.
    fn is_enough(self, passing: Vec<bool>) -> bool {
        passing.contains(&true) && !(self.needs_all && passing.contains(&false))
    }

    fn filter_field(self, path: &str) -> Result<FilterField<'a>, RequestError> {
        match self.list {
            Some(list) => FilterField::named(&format!("{list}.{path}"), self.settings),
            None => FilterField::named(path, self.settings),
        }
    }

    fn values(self, path: &str, field: FilterField) -> Vec<Literal> {
        let values = self.object.values(path);
        values.iter().filter_map(|(_, value)| Literal::of(value, field.declared)).collect()
    }

    fn compare(
        self,
        path: &str,
        relation: Relation,
        given: &[Literal],
    ) -> Result<bool, RequestError> {
        let field = match self.list {
            Some(_) => Field::Filter(self.filter_field(path)?),
            None => Field::named(path, self.settings)?,
        };
        let mut orderings = Vec::new();
        match field {
            Field::Filter(field) => {
                let given = field.comparables(relation, given)?;
                let passes = |own: &Literal| {
                    let mut orderings = given.iter().filter_map(|value| ordering(own, value));
                    orderings.any(|ordering| relation.allows(ordering))
                };
                return Ok(self.is_enough(self.values(path, field).iter().map(passes).collect()));
            }
            Field::Weight => {
                for number in given.iter().filter_map(Literal::as_number) {
                    orderings.push(self.record.weight.total_cmp(&number.as_f64()));
                }
            }
            Field::Id => {
                for value in given {
                    check_id_comparison(self.settings, relation, value)?;
                    orderings.push(self.record.id().cmp(&value.to_string()));
                }
            }
        }
        Ok(orderings.into_iter().any(|ordering| relation.allows(ordering)))
    }
}

/// Values of different types have no order.
fn ordering(own: &Literal, given: &Literal) -> Option<Ordering> {
    match (own, given) {
        (Literal::Bool(own), Literal::Bool(given)) => Some(own.cmp(given)),
        (Literal::Number(own), Literal::Number(given)) => own.partial_cmp(given),
        (Literal::Text(own), Literal::Text(given)) => Some(own.cmp(given)),
        _ => None,
    }
}

impl Relation {
    fn allows(self, ordering: Ordering) -> bool {
        match self {
            Self::Less => ordering.is_lt(),
            Self::AtMost => ordering.is_le(),
            Self::Equal => ordering.is_eq(),
            Self::AtLeast => ordering.is_ge(),
            Self::Greater => ordering.is_gt(),
        }
    }
}
