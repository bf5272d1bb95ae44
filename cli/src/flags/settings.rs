//! A collection's settings, from a file and from flags. A flag overrides the file.

use std::path::{Path, PathBuf};

use anyhow::{Context, anyhow, bail, ensure};
use clap::Args;
use foretype_engine::Settings;
use foretype_engine::{Features, FieldType, Language, Location, SearchField, Synonym};
use foretype_input::Encoding;
use foretype_input::{file, names};
use foretype_store::Changes;

use crate::word_lists::{read_list, read_rules};

#[derive(Args)]
#[command(next_help_heading = "Settings")]
pub struct SettingsFlags {
    /// The field that identifies a record [default: for `index`, one that is named like an id]
    #[arg(long, value_name = "F")]
    pub id: Option<String>,
    /// The fields to search, from most to least important [default: for `index`, those that hold text]
    #[arg(long, value_name = "F,…", value_delimiter = ',')]
    search: Vec<String>,
    /// The field that says how popular a record is, or '' for none [default: for `index`, one that is named like that]
    #[arg(long, value_name = "F")]
    pub weight: Option<String>,
    /// The fields that filters and facets may name
    #[arg(long, value_name = "F,…", value_delimiter = ',')]
    filter: Vec<String>,
    /// The types of filter fields: text, number, boolean, time, or any for none [default: for `index`, what all their values are]
    #[arg(long = "type", value_name = "F=TYPE,…", value_delimiter = ',', value_parser = typed_field)]
    pub types: Vec<(String, Option<FieldType>)>,
    /// Lists of objects on one of which a filter can test several fields, or '' for none [default: for `index`, those that hold several filter fields]
    #[arg(long, value_name = "F,…", value_delimiter = ',')]
    pub nested: Vec<String>,
    /// Fields that no search may show, match or name, or '' for none
    #[arg(long, value_name = "F,…", value_delimiter = ',')]
    hidden_fields: Vec<String>,
    /// A filter field, such as a tenant, whose value chooses each record's shard, or '' for none
    #[arg(long, value_name = "F")]
    route: Option<String>,
    /// The fields that hold a record's latitude and longitude, or one GeoJSON point, or '' for none [default: for `index`, those that are named like that]
    #[arg(long, value_name = "F,F")]
    pub location: Option<String>,
    /// The records' languages as ISO 639-1 codes, or '' for none [default: for `index` without --search, the one that the records are clearly in]
    #[arg(long, value_name = "CODE,…", value_delimiter = ',')]
    language: Vec<String>,
    /// The searched fields whose words also match from inside, or '' for none
    #[arg(long, value_name = "F,…", value_delimiter = ',')]
    infix: Vec<String>,
    /// The searched fields that hold HTML, of which only the text is searched, or '' for none
    #[arg(long, value_name = "F,…", value_delimiter = ',')]
    html: Vec<String>,
    /// Switch on every way of matching that a new collection has. This changes a collection's answers
    #[arg(long)]
    pub new_defaults: bool,
    /// Synonyms in Solr's format: `a, b` or `a => b`, one rule a line
    #[arg(long, value_name = "FILE")]
    synonyms: Option<PathBuf>,
    /// Phrases that should be found whole, one a line
    #[arg(long, value_name = "FILE")]
    phrases: Option<PathBuf>,
    /// Words that are never suggested, one a line
    #[arg(long, value_name = "FILE")]
    blocked: Option<PathBuf>,
    /// How many clusters of words to find for suggestions [default: by the number of words]
    #[arg(long, value_name = "N")]
    clusters: Option<u32>,
    /// A TOML file of settings, as `foretype describe` shows them: also costs, typo rules and pinned records
    #[arg(long, value_name = "FILE")]
    settings: Option<PathBuf>,
}

/// The location that the value of `--location` names.
fn location(fields: &str) -> anyhow::Result<Option<Location>> {
    if let Some((latitude, longitude)) = fields.split_once(',') {
        return Ok(Some(Location { latitude: latitude.into(), longitude: longitude.into() }));
    }
    if fields.is_empty() {
        return Ok(None);
    }
    ensure!(
        !names::has_word(fields, &["lat", "latitude"]),
        "--location: name two fields, as in lat,lon"
    );
    Ok(Some(point_in(fields.trim_end_matches(".coordinates"))))
}

/// The location in a GeoJSON `point`, which has the longitude first.
pub fn point_in(point: &str) -> Location {
    Location {
        latitude: format!("{point}.coordinates.1"),
        longitude: format!("{point}.coordinates.0"),
    }
}

fn typed_field(given: &str) -> Result<(String, Option<FieldType>), &'static str> {
    const HOW: &str =
        "give a field and one of text, number, boolean, time or any, as in price=number";
    let (field, name) = given.rsplit_once('=').ok_or(HOW)?;
    let field_type = match name.trim() {
        "any" => None,
        name => Some(serde_json::from_value(name.into()).map_err(|_| HOW)?),
    };
    Ok((field.trim().into(), field_type))
}

impl SettingsFlags {
    pub fn has_file(&self) -> bool {
        self.settings.is_some()
    }

    pub fn has_filters(&self) -> bool {
        items(&self.filter).next().is_some()
    }

    pub fn has_html(&self) -> bool {
        !self.html.is_empty()
    }

    pub fn has_languages(&self) -> bool {
        !self.language.is_empty()
    }

    /// Changes `settings` as the file and the flags say. The searched fields may still be empty.
    /// Lists of words that are not in UTF-8 are in this `encoding`.
    pub fn resolve(
        &self,
        mut settings: Settings,
        encoding: Option<&'static Encoding>,
    ) -> anyhow::Result<Settings> {
        if let Some(path) = &self.settings {
            let text = file::read(path)?;
            let name = || path.display().to_string();
            // The file is first parsed as settings, so that a mistake is reported with its line.
            toml::from_str::<Settings>(&text).with_context(name)?;
            settings = Changes { settings: Some(toml::from_str(&text)?), shards: None }
                .applied_to(&settings)
                .with_context(name)?;
        }
        settings.id = self.id.clone().unwrap_or(settings.id);
        // A field that is asked for by name is held to its role.
        if self.weight.is_some() {
            settings.lenient.retain(|field| Some(field) != settings.weight.as_ref());
        }
        if let Some(fields) = &self.location {
            settings.lenient.retain(|field| Some(field) == settings.weight.as_ref());
            settings.location = location(fields)?;
        }
        settings.weight =
            self.weight.clone().or(settings.weight).filter(|weight| !weight.is_empty());
        if !self.filter.is_empty() {
            let earlier = settings.clone();
            settings.filter = items(&self.filter).map(String::from).collect();
            settings.forget_removed_filter_fields(&earlier);
        }
        if let Some(field) = &self.route {
            settings.route = Some(field.trim().to_owned()).filter(|field| !field.is_empty());
            settings
                .filter
                .extend(settings.route.clone().filter(|it| !settings.filter.contains(it)));
        }
        for (field, field_type) in &self.types {
            match field_type {
                Some(field_type) => settings.types.insert(field.clone(), *field_type),
                None => settings.types.remove(field),
            };
        }
        if !self.nested.is_empty() {
            settings.nested = items(&self.nested).map(String::from).collect();
        }
        if !self.hidden_fields.is_empty() {
            settings.hidden_fields = items(&self.hidden_fields).map(String::from).collect();
        }
        if !self.search.is_empty() {
            let in_file =
                |name: &str| settings.search.iter().find(|field| field.name == name).cloned();
            settings.search = self
                .search
                .iter()
                .map(|name| name.trim())
                .map(|name| in_file(name).unwrap_or_else(|| SearchField::named(name)))
                .collect();
        }
        if self.has_languages() {
            let languages = items(&self.language).map(str::parse::<Language>);
            settings.languages = languages.collect::<Result<_, _>>().context("--language")?;
        }
        if self.new_defaults {
            settings.features = Features::default();
        }
        if let Some(path) = &self.synonyms {
            settings.synonyms = read_synonyms(path, encoding)?;
        }
        if let Some(path) = &self.phrases {
            settings.phrases = read_list(path, encoding)?;
        }
        if let Some(path) = &self.blocked {
            settings.suggestions.blocked = read_list(path, encoding)?;
        }
        settings.suggestions.clusters = self.clusters.or(settings.suggestions.clusters);
        if !settings.search.is_empty() {
            self.mark_fields(&mut settings)?;
            settings.check()?;
        }
        Ok(settings)
    }

    /// Gives the searched fields the options that `--infix` and `--html` name them for.
    pub fn mark_fields(&self, settings: &mut Settings) -> anyhow::Result<()> {
        let searched: Vec<_> = settings.search.iter().map(|field| field.name.clone()).collect();
        for (flag, names) in [("--infix", &self.infix), ("--html", &self.html)] {
            if let Some(name) = items(names).find(|&name| searched.iter().all(|it| it != name)) {
                bail!("{flag} names {name:?}, but the searched fields are {searched:?}");
            }
        }
        for field in &mut settings.search {
            if !self.infix.is_empty() {
                field.infix = items(&self.infix).any(|name| name == field.name);
            }
            if !self.html.is_empty() {
                field.html = items(&self.html).any(|name| name == field.name);
            }
        }
        Ok(())
    }
}

/// The items of a flag's list. An empty text is a list of none.
fn items(list: &[String]) -> impl Iterator<Item = &str> {
    list.iter().map(|item| item.trim()).filter(|item| !item.is_empty())
}

fn read_synonyms(path: &Path, encoding: Option<&'static Encoding>) -> anyhow::Result<Vec<Synonym>> {
    let name = file::name(path);
    let mut synonyms = Vec::new();
    for (line, rule) in read_rules(path, encoding)? {
        ensure!(
            rule.contains(',') || rule.contains("=>"),
            "{name}, line {line}: a rule needs a comma or `=>`, as in `couch, sofa`"
        );
        synonyms.push(rule.parse().map_err(|error| anyhow!("{name}, line {line}: {error}"))?);
    }
    Ok(synonyms)
}
