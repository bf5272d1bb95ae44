//! Evaluates a filter against one segment, as a bitmap of the records that pass.

use std::ops::Range;
use std::sync::Arc;

use roaring::{MultiOps, RoaringBitmap};

use super::comparison::{compare_column, compare_id, compare_weight, set_of};
use super::expression::Filter;
use super::fields::{Field, FilterField, nested_list, nothing_but_tests};
use crate::ids::RecordId;
use crate::request_error::RequestError;
use crate::segment::{Columns, Index, RecordSet};

/// The records that pass a filter. The work can be stopped between two tests, so a filter that
/// takes longer than one keystroke is finished by the next.
#[derive(Default)]
pub(crate) struct Passing {
    /// The records that pass each of the tests that have been run so far.
    tested: Vec<RoaringBitmap>,
    /// The records that pass the whole filter, once every test has been run.
    records: Option<Arc<RecordSet>>,
}

impl Passing {
    /// Works on `filter`, which must be the same each time, until it is done or `stop` ends that.
    pub fn advance(
        &mut self,
        filter: &Filter,
        index: &Index,
        stop: &mut dyn FnMut() -> bool,
    ) -> Result<(), RequestError> {
        if self.records.is_none() {
            self.records = index.shared_filters.get(filter);
        }
        if self.records.is_some() {
            self.tested.clear();
            return Ok(());
        }
        for test in filter.tests().into_iter().skip(self.tested.len()) {
            if stop() {
                return Ok(());
            }
            self.tested.push(test_records(index, test)?);
        }
        let count = index.records.len();
        let members = filter.combine(&(0..count), &mut self.tested.drain(..));
        let records = Arc::new(RecordSet::shared(members, count));
        index.shared_filters.insert(filter, &records, count);
        self.records = Some(records);
        Ok(())
    }

    pub fn records(&self) -> Option<&RecordSet> {
        self.records.as_deref()
    }

    pub fn bytes(&self) -> usize {
        let of_tests: usize = self.tested.iter().map(RoaringBitmap::serialized_size).sum();
        // Each of the holders of a shared set counts its part.
        let of_records = |records: &Arc<RecordSet>| records.bytes() / Arc::strong_count(records);
        of_tests + self.records.as_ref().map_or(0, of_records)
    }
}

fn all_of(rows: &Range<u32>) -> RoaringBitmap {
    let mut all = RoaringBitmap::new();
    all.insert_range(rows.clone());
    all
}

fn with_any_value(columns: &Columns, rows: u32, field: FilterField) -> RoaringBitmap {
    set_of(columns.records_with(columns.of_field(field.number)).iter().copied(), rows)
}

/// The records that pass one of a filter's [tests](Filter::tests).
fn test_records(index: &Index, test: &Filter) -> Result<RoaringBitmap, RequestError> {
    let settings = &index.settings;
    let count = index.records.len();
    match test {
        Filter::Test { field, relation, values } => match Field::named(field, settings)? {
            Field::Filter(field) => compare_column(&index.columns, count, field, *relation, values),
            Field::Weight => Ok(compare_weight(index, *relation, values)),
            Field::Id => compare_id(index, *relation, values),
        },
        Filter::Exists(field) if *field == settings.id => Ok(all_of(&(0..count))),
        Filter::Exists(field) => {
            Ok(with_any_value(&index.columns, count, FilterField::named(field, settings)?))
        }
        Filter::Within(_) if settings.location.is_none() => {
            Err(RequestError::no_location("filter"))
        }
        Filter::Within(area) => {
            let is_inside = |record: &RecordId| {
                index.records.location(*record).is_some_and(|location| area.contains(location))
            };
            Ok(set_of((0..count).map(RecordId).filter(is_inside), count))
        }
        Filter::Has { list, filter } => with_passing_object(index, list, filter),
        Filter::All(_) | Filter::Any(_) | Filter::Not(_) | Filter::OfKey(_) => {
            unreachable!("a filter that combines others is no test")
        }
    }
}

/// The records whose `list` has an object that passes `filter`.
fn with_passing_object(
    index: &Index,
    list: &str,
    filter: &Filter,
) -> Result<RoaringBitmap, RequestError> {
    let settings = &index.settings;
    let number = nested_list(list, settings)?;
    let Some(nested) = &index.nested else { return Ok(RoaringBitmap::new()) };
    let objects = nested.objects_of(number);
    let named = |field: &str| FilterField::named(&format!("{list}.{field}"), settings);
    let test_objects = |test: &Filter| match test {
        Filter::Test { field, relation, values } => {
            compare_column(&nested.columns, objects.end, named(field)?, *relation, values)
        }
        Filter::Exists(field) => Ok(with_any_value(&nested.columns, objects.end, named(field)?)),
        _ => Err(nothing_but_tests()),
    };
    let results = filter.tests().into_iter().map(test_objects).collect::<Result<Vec<_>, _>>()?;
    // A field may lie in two nested lists, of which one is inside the other.
    let passing = filter.combine(&objects, &mut results.into_iter()) & all_of(&objects);
    Ok(set_of(passing.iter().filter_map(|object| nested.owner(object)), index.records.len()))
}

impl Filter {
    /// The parts that are not mere combinations of others, in the order in which
    /// [`combine`](Self::combine) takes their results.
    fn tests(&self) -> Vec<&Self> {
        match self {
            Self::All(parts) | Self::Any(parts) => parts.iter().flat_map(Self::tests).collect(),
            Self::Not(inner) | Self::OfKey(inner) => inner.tests(),
            Self::Test { .. } | Self::Exists(_) | Self::Within(_) | Self::Has { .. } => vec![self],
        }
    }

    /// Combines the `results` of the tests on some `rows`, as the filter says.
    fn combine(
        &self,
        rows: &Range<u32>,
        results: &mut dyn Iterator<Item = RoaringBitmap>,
    ) -> RoaringBitmap {
        let mut each = |parts: &[Self]| {
            parts.iter().map(|part| part.combine(rows, results)).collect::<Vec<_>>()
        };
        match self {
            Self::All(parts) if parts.is_empty() => all_of(rows),
            Self::All(parts) => each(parts).intersection(),
            Self::Any(parts) => each(parts).union(),
            Self::Not(inner) => all_of(rows) - inner.combine(rows, results),
            Self::OfKey(inner) => inner.combine(rows, results),
            Self::Test { .. } | Self::Exists(_) | Self::Within(_) | Self::Has { .. } => {
                results.next().unwrap_or_default()
            }
        }
    }
}
