//! Infers the fields that say where a record is.

use foretype_engine::Location;
use foretype_input::names::words;
use serde_json::Value;

use crate::flags::settings::point_in;
use crate::input::fields::Field;

const LATITUDES: [&str; 2] = ["latitude", "lat"];
const LONGITUDES: [&str; 4] = ["longitude", "lon", "lng", "long"];

/// The words of a field's path before the last, if that is one of `names` and most of its values are
/// degrees up to `limit`.
fn owner(field: &Field, names: &[&str], limit: f64) -> Option<Vec<String>> {
    let degrees = |value: &Value| {
        value.as_f64().or_else(|| value.as_str()?.trim().replace(',', ".").parse().ok())
    };
    let fitting = field
        .values
        .iter()
        .filter(|value| degrees(value).is_some_and(|degrees| degrees.abs() <= limit));
    let mut words = words(&field.path);
    words.pop_if(|last| names.contains(&last.as_str()))?;
    (2 * fitting.count() > field.values.len()).then_some(words)
}

/// The first GeoJSON point, or else the first latitude that has a longitude beside it, as in `_geo.lat` and
/// `_geo.lng`.
pub fn infer(fields: &[Field]) -> Option<Location> {
    let is_point = |field: &&Field| {
        let has_coordinates = || {
            fields
                .iter()
                .any(|other| other.key() == "coordinates" && other.parent() == field.parent())
        };
        field.key() == "type" && field.texts().any(|kind| kind == "Point") && has_coordinates()
    };
    if let Some(point) =
        fields.iter().find(is_point).and_then(|field| field.parent().strip_suffix('.'))
    {
        return Some(point_in(point));
    }
    let longitudes: Vec<_> = fields
        .iter()
        .filter_map(|field| Some((owner(field, &LONGITUDES, 180.0)?, field)))
        .collect();
    fields.iter().find_map(|latitude| {
        let wanted = owner(latitude, &LATITUDES, 90.0)?;
        let (_, longitude) = longitudes.iter().find(|(owner, _)| *owner == wanted)?;
        Some(Location { latitude: latitude.path.clone(), longitude: longitude.path.clone() })
    })
}
