//! Reads `sort_by`, such as `price:asc,location(48.8, 2.3):asc,_text_match:desc`.

use foretype_proto::v1::{Point, Sort};

#[derive(Default)]
pub struct SortBy {
    pub criteria: Vec<Sort>,
    /// The name that is given to the location, if a criterion is a distance.
    pub location_field: Option<String>,
}

/// The criteria in `text`, or what is wrong with it.
pub fn parse(text: &str) -> Result<SortBy, String> {
    let mut depth = 0;
    let is_separator = |character| {
        depth += i32::from(character == '(') - i32::from(character == ')');
        character == ',' && depth == 0
    };
    let mut parts = text.split(is_separator).filter(|part| !part.trim().is_empty()).peekable();
    let mut sort_by = SortBy::default();
    while let Some(part) = parts.next() {
        let (name, direction) = part.rsplit_once(':').unwrap_or_default();
        let descending = match direction.trim().to_ascii_lowercase().as_str() {
            "asc" => false,
            "desc" => true,
            _ => return Err(format!("must end each criterion in :asc or :desc, unlike {part:?}")),
        };
        let mut sort = Sort { descending, ..Sort::default() };
        match (name.trim(), name.split_once('(')) {
            // Ties go by relevance anyway.
            ("_text_match", _) if descending && parts.peek().is_none() => break,
            ("_text_match", _) => {
                return Err("can have `_text_match:desc` only as its last criterion. Leave the \
                            parameter out to rank by relevance, which includes the records' weights"
                    .into());
            }
            (_, Some((field, arguments))) => {
                let unsupported = || format!("takes only a point in brackets, unlike {part:?}");
                sort.distance_from = Some(point(arguments).ok_or_else(unsupported)?);
                sort_by.location_field = Some(field.trim().into());
            }
            (field, None) => sort.field = field.into(),
        }
        sort_by.criteria.push(sort);
    }
    Ok(sort_by)
}

/// Reads `LATITUDE, LONGITUDE)`.
fn point(arguments: &str) -> Option<Point> {
    let (latitude, longitude) = arguments.trim().strip_suffix(')')?.split_once(',')?;
    Some(Point {
        latitude: latitude.trim().parse().ok()?,
        longitude: longitude.trim().parse().ok()?,
    })
}
