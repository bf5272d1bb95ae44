//! Whether a row passes a filter.

use foretype_engine::{Area, Filter, Literal, Relation};

use crate::generate::Row;
use crate::options::{Variant, number};

/// The values of a `row` in a filter field, the weight field or the id field.
pub fn values(row: &Row, field: &str) -> Vec<Literal> {
    match field.split_once('.') {
        Some((_, field)) => row.variants.iter().flat_map(|it| variant_values(it, field)).collect(),
        None if field == "id" => vec![Literal::Text(row.id.clone())],
        None if field == "weight" => vec![number(row.weight)],
        None if field == "kind" => row.kind.map(number).into_iter().collect(),
        None => row.tags.clone(),
    }
}

fn variant_values(variant: &Variant, field: &str) -> Vec<Literal> {
    let value = if field == "color" { variant.color } else { variant.size };
    value.map(number).into_iter().collect()
}

/// How far a `row` is from a `longitude`. The generator's rows and points all lie on the equator.
pub fn km_from(row: &Row, longitude: f64) -> Option<f64> {
    Some((f64::from(row.longitude?) - longitude).abs().to_radians() * 6371.0)
}

pub fn passes(filter: &Filter, row: &Row) -> bool {
    holds(filter, row, &|field| values(row, field))
}

/// Whether `filter` holds for a `row`, or for the object in it whose values `values_of` gives.
fn holds(filter: &Filter, row: &Row, values_of: &dyn Fn(&str) -> Vec<Literal>) -> bool {
    match filter {
        Filter::All(parts) => parts.iter().all(|part| holds(part, row, values_of)),
        Filter::Any(parts) => parts.iter().any(|part| holds(part, row, values_of)),
        Filter::Not(inner) => !holds(inner, row, values_of),
        Filter::OfKey(inner) => holds(inner, row, values_of),
        Filter::Test { field, relation, values } => {
            let held = values_of(field);
            held.iter().any(|held| values.iter().any(|given| relates(held, *relation, given)))
        }
        Filter::Exists(field) => !values_of(field).is_empty(),
        Filter::Has { filter, .. } => {
            row.variants.iter().any(|it| holds(filter, row, &|field| variant_values(it, field)))
        }
        Filter::Within(Area::Circle { center, radius_km }) => {
            km_from(row, center.longitude).is_some_and(|km| km <= *radius_km)
        }
        Filter::Within(Area::Box { south_west, north_east }) => {
            let east_of_the_west =
                |longitude: f64| (longitude - south_west.longitude).rem_euclid(360.0);
            let width = east_of_the_west(north_east.longitude);
            row.longitude.is_some_and(|longitude| east_of_the_west(longitude.into()) <= width)
        }
    }
}

pub fn relates(held: &Literal, relation: Relation, given: &Literal) -> bool {
    let order = match (held, given) {
        (Literal::Bool(a), Literal::Bool(b)) => a.cmp(b),
        (Literal::Number(a), Literal::Number(b)) => a.as_f64().total_cmp(&b.as_f64()),
        (Literal::Text(a), Literal::Text(b)) => a.cmp(b),
        _ => return false,
    };
    match relation {
        Relation::Equal => order.is_eq(),
        Relation::Less => order.is_lt(),
        Relation::AtMost => order.is_le(),
        Relation::Greater => order.is_gt(),
        Relation::AtLeast => order.is_ge(),
    }
}
