//! Chooses the settings that were not given, from the first records.

mod filters;
mod id;
mod language;
mod location;
mod name_match;
mod price;
mod searched;
mod types;
mod weight;

use foretype_engine::{Settings, limits};
use serde_json::Value;

use crate::flags::settings::SettingsFlags;
use crate::input::fields::{Field, fields_of};
use crate::input::files::Files;
use crate::input::presence::check_spelling;
use crate::input::records::Records;
use crate::settings::has_new_defaults;

/// What the command has been told.
pub struct Inference<'a> {
    pub flags: &'a SettingsFlags,
    pub files: &'a Files,
    /// The settings are those that the collection has now, as far as no flag changes them.
    pub keeps_settings: bool,
}

impl Inference<'_> {
    /// Fills in the `settings` that were not given. Returns the fields of the first records.
    pub fn complete(
        &self,
        settings: &mut Settings,
        reader: &mut Records,
    ) -> anyhow::Result<Vec<String>> {
        let flags = self.flags;
        let is_open = !self.keeps_settings && !flags.has_file();
        // A collection of the first release must keep its answers, and that release inferred no types.
        reader.are_types_open = is_open && has_new_defaults(settings);
        let sample = reader.sample(settings)?;
        let fields = fields_of(&sample);
        let seen: Vec<_> = fields.iter().map(|field| field.path.clone()).collect();
        self.choose_id(&fields, sample.len(), settings);
        if settings.numbered {
            reader.number_rows();
        } else if !seen.contains(&settings.id) {
            check_spelling(&settings.id, seen.iter())?;
        }
        if is_open && flags.weight.is_none() {
            settings.weight = weight::infer(&fields, sample.len(), settings);
            settings.lenient.extend(settings.weight.clone());
        }
        if settings.search.is_empty() {
            settings.search = searched::infer(&fields, sample.len(), settings, reader);
            if !settings.search.is_empty() {
                flags.mark_fields(settings)?;
            }
            if is_open {
                self.choose_with_search(&fields, sample.len(), settings, reader);
            }
        }
        if reader.are_types_open {
            // The roles that the fields have now may have their values read otherwise.
            self.choose_types(&reader.sample(settings)?, settings, reader);
        }
        Ok(seen)
    }

    fn choose_id(&self, fields: &[Field], records: usize, settings: &mut Settings) {
        if self.flags.id.is_some() || fields.iter().any(|field| field.path == settings.id) {
            settings.numbered = false;
        } else if !self.keeps_settings && settings.id == Settings::default().id {
            let id = id::infer(fields, records);
            settings.numbered = id.is_none();
            if let Some(id) = id {
                settings.id = id;
            }
        }
    }

    /// Chooses what is inferred only if the searched fields are inferred too.
    fn choose_with_search(
        &self,
        fields: &[Field],
        records: usize,
        settings: &mut Settings,
        reader: &mut Records,
    ) {
        if has_new_defaults(settings) {
            if !self.flags.has_html() {
                searched::mark_html(fields, &mut settings.search);
            }
            if !self.flags.has_languages() {
                settings.languages.extend(language::infer(fields, settings));
            }
            if self.flags.location.is_none()
                && let Some(location) = location::infer(fields)
            {
                settings.lenient.extend([location.latitude.clone(), location.longitude.clone()]);
                settings.location = Some(location);
            }
        }
        if !self.flags.has_filters() {
            let named: Vec<_> = settings.types.keys().chain(&settings.route).cloned().collect();
            let inferred: Vec<_> = reader
                .product_column()
                .into_iter()
                .chain(filters::infer(fields, records, settings, reader))
                .collect();
            settings.filter.clear();
            for field in inferred
                .into_iter()
                .take(limits::FILTER_FIELDS.saturating_sub(named.len()))
                .chain(named.clone())
            {
                if !settings.filter.contains(&field) {
                    settings.filter.push(field);
                }
            }
            reader.inferred_filters =
                settings.filter.iter().filter(|field| !named.contains(field)).cloned().collect();
        }
    }

    fn choose_types(&self, sample: &[Value], settings: &mut Settings, reader: &Records) {
        let mut fields = fields_of(sample);
        fields.retain(|field| {
            settings.filter.contains(&field.path)
                && self.flags.types.iter().all(|(named, _)| *named != field.path)
        });
        let inferred = types::infer(&fields, settings, &self.files.text, reader);
        settings.types.extend(inferred);
        if self.flags.nested.is_empty() {
            settings.nested = types::nested_lists(sample, settings);
        }
    }
}
