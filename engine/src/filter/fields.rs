//! Finds the field that a request names, and checks the values that it is compared with.

use std::borrow::Cow;

use super::expression::Relation;
use crate::limits::shortened;
use crate::record::Literal;
use crate::request_error::RequestError;
use crate::settings::{FieldType, Settings};

/// One of a collection's filter fields.
#[derive(Clone, Copy)]
pub(crate) struct FilterField<'a> {
    pub name: &'a str,
    /// The field's index in the settings, by which a segment knows its column.
    pub number: usize,
    pub declared: Option<FieldType>,
}

/// A field that a filter can test.
#[derive(Clone, Copy)]
pub(crate) enum Field<'a> {
    Filter(FilterField<'a>),
    Weight,
    Id,
}

impl<'a> Field<'a> {
    pub fn named(name: &str, settings: &'a Settings) -> Result<Self, RequestError> {
        if let Some(field) = FilterField::find(name, settings) {
            Ok(Self::Filter(field))
        } else if settings.weight.as_deref() == Some(name) {
            Ok(Self::Weight)
        } else if settings.id == name {
            Ok(Self::Id)
        } else {
            let known = settings.filter.iter().chain(&settings.weight);
            Err(RequestError::unknown_field("filter", name, known))
        }
    }
}

impl<'a> FilterField<'a> {
    fn find(name: &str, settings: &'a Settings) -> Option<Self> {
        let number = settings.filter.iter().position(|known| known == name)?;
        let declared = settings.types.get(name).copied();
        Some(Self { name: &settings.filter[number], number, declared })
    }

    pub fn named(name: &str, settings: &'a Settings) -> Result<Self, RequestError> {
        Self::find(name, settings)
            .ok_or_else(|| RequestError::unknown_field("filter", name, settings.filter.iter()))
    }

    /// A `given` value in the form that the field's own values have. It fails if the field declares
    /// another type.
    pub fn comparable<'v>(&self, given: &'v Literal) -> Result<Cow<'v, Literal>, RequestError> {
        let Some(declared) = self.declared else {
            return Ok(match given {
                Literal::Untyped(text) => Cow::Owned(Literal::spelled_by(text)),
                _ => Cow::Borrowed(given),
            });
        };
        let comparable = match (declared, given) {
            (FieldType::Text, Literal::Text(_))
            | (FieldType::Number, Literal::Number(_))
            | (FieldType::Boolean, Literal::Bool(_)) => Some(Cow::Borrowed(given)),
            (FieldType::Time, Literal::Text(text)) | (_, Literal::Untyped(text)) => {
                Literal::read(text, declared).map(Cow::Owned)
            }
            _ => None,
        };
        comparable.ok_or_else(|| wrong_type(self.name, declared, given))
    }

    /// The values that the field's own are compared with, for a test of some `given` values. In a field
    /// with no type, the untyped `7` equals both the number and the text.
    pub fn comparables<'v>(
        &self,
        relation: Relation,
        given: &'v [Literal],
    ) -> Result<Vec<Cow<'v, Literal>>, RequestError> {
        let mut comparables = Vec::with_capacity(given.len());
        for value in given {
            comparables.push(self.comparable(value)?);
            if let (Literal::Untyped(text), None, Relation::Equal) =
                (value, self.declared, relation)
            {
                comparables.push(Cow::Owned(Literal::Text(text.clone())));
            }
        }
        Ok(comparables)
    }
}

/// The number of one of the collection's nested lists.
pub(super) fn nested_list(list: &str, settings: &Settings) -> Result<usize, RequestError> {
    let number = settings.nested.iter().position(|name| name == list);
    number.ok_or_else(|| RequestError::unknown_field("nested", list, settings.nested.iter()))
}

/// The error for a condition that cannot apply to one object of a list.
pub(super) fn nothing_but_tests() -> RequestError {
    let problem = "HAS cannot hold an area or another HAS".into();
    RequestError::Option { option: "filter", problem }
}

/// Ids are text. A number equals the id that is written with its digits, but has no order among ids.
pub(super) fn check_id_comparison(
    settings: &Settings,
    relation: Relation,
    given: &Literal,
) -> Result<(), RequestError> {
    if relation == Relation::Equal || matches!(given, Literal::Text(_) | Literal::Untyped(_)) {
        return Ok(());
    }
    Err(wrong_type(&settings.id, FieldType::Text, given))
}

fn wrong_type(field: &str, declared: FieldType, given: &Literal) -> RequestError {
    let given = match given {
        Literal::Bool(_) => format!("the boolean {given}"),
        Literal::Number(_) => format!("the number {given}"),
        Literal::Text(text) | Literal::Untyped(text) => format!("the text {:?}", shortened(text)),
    };
    RequestError::WrongType { field: field.into(), expected: declared.description(), given }
}
