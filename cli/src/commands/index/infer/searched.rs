//! Infers the fields to search, and their order.

use foretype_engine::{Record, SearchField, Settings, limits};
use foretype_input::{may_be_date, names};
use rayon::prelude::*;

use super::name_match::{NameMatch, match_name};
use super::price::is_price;
use crate::input::fields::Field;
use crate::input::records::{Records, SAMPLE_ROWS};
use crate::settings::has_new_defaults;

pub const TITLES: [&str; 28] = [
    "title",
    "name",
    "label",
    "headline",
    "titel",
    "titre",
    "titulo",
    "título",
    "titolo",
    "tytuł",
    "nom",
    "nome",
    "nombre",
    "naam",
    "namn",
    "navn",
    "nimi",
    "nazwa",
    "název",
    "bezeichnung",
    "produktname",
    "artikelname",
    "название",
    "наименование",
    "名称",
    "名前",
    "商品名",
    "이름",
];
/// After a title's name, these words begin what it is of, as in `Nome do produto`.
const OF: [&str; 7] = ["of", "do", "da", "de", "del", "du", "della"];
/// A field whose texts are longer than this on average holds descriptions, and not names.
const LONG_TEXT_BYTES: usize = 80;
/// With fewer records than this, one value in all of them may be chance.
const FEW_RECORDS: usize = 4;

/// What a searched field holds. The fields are searched in this order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Role {
    Title(NameMatch),
    /// Short text that tells the records apart, where no field is named as a title.
    UnnamedTitle,
    Short,
    Code,
    Long,
}

/// Whether most of a field's texts are something that a person would type, and not URLs or dates.
pub fn holds_words(field: &Field) -> bool {
    let is_url = |text: &str| {
        text.split_whitespace()
            .next()
            .is_some_and(|first| first.contains("://") && !first.starts_with('<'))
    };
    let is_words =
        |text: &&str| text.contains(char::is_alphabetic) && !is_url(text) && !may_be_date(text);
    2 * field.texts().filter(is_words).count()
        > field.texts().filter(|text| !text.is_empty()).count()
}

fn title_match(field: &Field) -> Option<NameMatch> {
    let name = field.own_path();
    let of_first_word = || match &names::words(name)[..] {
        [first, of, ..] if OF.contains(&of.as_str()) => {
            TITLES.iter().position(|title| title == first).map(NameMatch::LastWord)
        }
        _ => None,
    };
    // Such a field as `Option1 Name` holds the name of another field.
    let is_own = !name.contains('.')
        && !names::words(name).iter().any(|word| word.starts_with("option") || word == "attribute");
    match_name(name, &TITLES).or_else(of_first_word).filter(|_| is_own)
}

/// Whether a field only says what kind of GeoJSON object its record is or has.
fn is_of_geojson(field: &Field) -> bool {
    field.path == "geometry.type"
        || (field.path == "type" && field.texts().all(|kind| kind == "Feature"))
}

fn role_of(field: &Field, has_new_defaults: bool) -> Option<Role> {
    if let Some(title) = title_match(field) {
        Some(Role::Title(title))
    } else if has_new_defaults
        && names::is_code(field.key())
        && !field.values.iter().any(|value| value.is_boolean())
    {
        Some(Role::Code)
    } else if !holds_words(field) || (has_new_defaults && (is_of_geojson(field) || is_price(field)))
    {
        None
    } else if field.mean_bytes() > LONG_TEXT_BYTES {
        Some(Role::Long)
    } else {
        Some(Role::Short)
    }
}

/// The fields to search, of those that come from the first so many `records` of a `reader`.
pub fn infer(
    fields: &[Field],
    records: usize,
    settings: &Settings,
    reader: &Records,
) -> Vec<SearchField> {
    let has_new_defaults = has_new_defaults(settings);
    let product = reader.product_column();
    let visible = fields
        .iter()
        .filter(|field| !settings.hides(&field.path) && Some(&field.path) != product.as_ref());
    let mut searched: Vec<_> =
        visible.filter_map(|field| Some((field, role_of(field, has_new_defaults)?))).collect();
    let mut left_out = Vec::new();
    if has_new_defaults {
        let untitled =
            searched.iter().filter(|(_, role)| !matches!(role, Role::Title(NameMatch::Whole(_))));
        left_out = constant(untitled.map(|&(field, _)| field), records, settings, reader);
    }
    if searched
        .iter()
        .any(|&(field, role)| field.path == settings.id && matches!(role, Role::Short | Role::Long))
    {
        left_out.push(&settings.id);
    }
    // No field is left out if that would leave nothing to search.
    if searched.iter().any(|(field, _)| !left_out.contains(&&field.path)) {
        searched.retain(|(field, _)| !left_out.contains(&&field.path));
    }
    let tells_records_apart = |field: &Field| 2 * field.distinct_values() > records;
    if has_new_defaults
        && !searched.iter().any(|(_, role)| matches!(role, Role::Title(_)))
        && let Some((_, role)) = searched
            .iter_mut()
            .find(|(field, role)| *role == Role::Short && tells_records_apart(field))
    {
        *role = Role::UnnamedTitle;
    }
    searched.sort_by_key(|&(_, role)| role);
    let field_for = |(field, role): (&Field, Role)| SearchField {
        suggest: role != Role::Code,
        ..SearchField::named(&field.path)
    };
    searched.into_iter().take(limits::SEARCHED_FIELDS).map(field_for).collect()
}

/// The paths of those of some `fields` that have one value in all records, and so would match any search for it.
fn constant<'a>(
    fields: impl Iterator<Item = &'a Field<'a>>,
    records: usize,
    settings: &Settings,
    reader: &Records,
) -> Vec<&'a String> {
    let is_constant = |field: &&Field| {
        records >= FEW_RECORDS && field.values.len() == records && field.distinct_values() == 1
    };
    let mut constant: Vec<_> = fields.filter(is_constant).collect();
    // A sorted file may begin with thousands of records from one country, so the rest is read too.
    if let Some(mut rest) = reader.preview() {
        while !constant.is_empty()
            && let Ok(Some(batch)) = rest.next_batch(settings)
        {
            constant.retain(|field| {
                let first = field.values[0];
                let value = [first.as_str().map_or_else(|| first.to_string(), String::from)];
                batch.par_iter().all(|record: &Record| record.texts(&field.path) == value)
            });
        }
    } else if records >= SAMPLE_ROWS {
        constant.clear();
    }
    constant.into_iter().map(|field| &field.path).collect()
}

/// Marks those of the `searched` fields in which a tenth or more of the texts have markup.
pub fn mark_html(fields: &[Field], searched: &mut [SearchField]) {
    const MARKUP: [&str; 14] = [
        "</p>",
        "</div>",
        "</span>",
        "</li>",
        "</a>",
        "</b>",
        "</i>",
        "</em>",
        "</strong>",
        "</td>",
        "</h",
        "<br",
        "&nbsp;",
        "&amp;",
    ];
    let has_markup = |text: &&str| {
        text.contains(['<', '&'])
            && MARKUP.iter().any(|markup| text.to_ascii_lowercase().contains(markup))
    };
    for field in fields {
        if let Some(searched) = searched.iter_mut().find(|searched| searched.name == field.path) {
            let marked = field.texts().filter(has_markup).count();
            searched.html = marked > 0 && 10 * marked >= field.values.len();
        }
    }
}
