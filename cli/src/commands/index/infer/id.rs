//! Infers the field that identifies the records.

use super::name_match::{NameMatch, match_name};
use crate::input::fields::Field;

const IDS: [&str; 9] = ["id", "idoid", "objectid", "uuid", "guid", "sku", "key", "slug", "code"];

/// The field that identifies the records, if one is named as if it did. The `fields` come from this
/// many `records`.
pub fn infer(fields: &[Field], records: usize) -> Option<String> {
    let mut candidates = Vec::new();
    for (position, field) in fields.iter().enumerate() {
        let Some(name_match) = match_name(&field.path, &IDS) else { continue };
        let is_unique = field.values.len() == records && field.distinct_values() == records;
        let is_id = match name_match {
            // A field that is called `id` is trusted even if its values repeat.
            NameMatch::Whole(0) => true,
            NameMatch::Whole(_) => is_unique,
            // Unless it comes first, a field such as `author_id` is likely to be another table's id.
            NameMatch::LastWord(_) => is_unique && position == 0,
        };
        if is_id {
            candidates.push((name_match, &field.path));
        }
    }
    // Among equal matches, `id` itself beats spellings such as `_id`. The alphabet decides the rest.
    let (_, path) = candidates
        .into_iter()
        .min_by_key(|&(name_match, path)| (name_match, path != "id", path))?;
    Some(path.clone())
}
