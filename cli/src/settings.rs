//! A collection's settings, from a file and from flags. A flag overrides the file.

use std::path::PathBuf;

use anyhow::{Context, anyhow, ensure};
use clap::Args;
use foretype_engine::{Location, Rule, SearchField, Settings, Synonym};
use foretype_input::Encoding;
use foretype_store::Changes;
use serde_json::Value;

use crate::input::{name, read, read_list, read_rules};

#[derive(Args)]
#[command(next_help_heading = "Settings")]
pub struct Flags {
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
    /// The fields that hold a record's latitude and longitude
    #[arg(long, value_name = "F,F", value_parser = location)]
    location: Option<Location>,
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

fn location(fields: &str) -> Result<Location, &'static str> {
    let (latitude, longitude) = fields.split_once(',').ok_or("name two fields, as in lat,lon")?;
    Ok(Location { latitude: latitude.into(), longitude: longitude.into() })
}

impl Flags {
    pub fn has_file(&self) -> bool {
        self.settings.is_some()
    }

    /// Changes `settings` as the file and the flags say. The searched fields may still be empty.
    /// Lists of words that are not in UTF-8 are in this `encoding`.
    pub fn resolve(
        &self,
        mut settings: Settings,
        encoding: Option<&'static Encoding>,
    ) -> anyhow::Result<Settings> {
        if let Some(path) = &self.settings {
            let (text, name) = (read(path)?, || path.display().to_string());
            // Read on its own first, so that a mistake is reported with its line.
            toml::from_str::<Settings>(&text).with_context(name)?;
            settings = Changes { settings: Some(toml::from_str(&text)?), shards: None }
                .applied_to(&settings)
                .with_context(name)?;
        }
        settings.id = self.id.clone().unwrap_or(settings.id);
        settings.weight =
            self.weight.clone().or(settings.weight).filter(|weight| !weight.is_empty());
        settings.location = self.location.clone().or(settings.location);
        if !self.filter.is_empty() {
            settings.filter = self
                .filter
                .iter()
                .map(|name| name.trim().into())
                .filter(|name: &String| !name.is_empty())
                .collect();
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
        if let Some(path) = &self.synonyms {
            let parse = |(line, rule): (usize, String)| {
                ensure!(
                    rule.contains(',') || rule.contains("=>"),
                    "{}, line {line}: a rule needs a comma or `=>`, as in `couch, sofa`",
                    name(path)
                );
                rule.parse::<Synonym>()
                    .map_err(|error| anyhow!("{}, line {line}: {error}", name(path)))
            };
            settings.synonyms =
                read_rules(path, encoding)?.into_iter().map(parse).collect::<Result<_, _>>()?;
        }
        if let Some(path) = &self.phrases {
            settings.phrases = read_list(path, encoding)?;
        }
        if let Some(path) = &self.blocked {
            settings.suggestions.blocked = read_list(path, encoding)?;
        }
        settings.suggestions.clusters = self.clusters.or(settings.suggestions.clusters);
        if !settings.search.is_empty() {
            settings.check()?;
        }
        Ok(settings)
    }
}

/// Reads a server's settings, without any that a later release has added.
pub fn known(json: &str) -> serde_json::Result<Settings> {
    fn prune(value: &mut Value, model: &Value) {
        match (value, model) {
            (Value::Object(members), Value::Object(model)) => members.retain(|key, member| {
                model.get(key).inspect(|model| prune(member, model)).is_some()
            }),
            (Value::Array(items), model) => {
                items.iter_mut().for_each(|item| prune(item, &model[0]))
            }
            _ => {}
        }
    }

    let model = Settings {
        numbered: true,
        location: Some(Location { latitude: String::new(), longitude: String::new() }),
        rules: vec![Rule::default()],
        ..Settings::searching([""])
    };
    let mut settings = serde_json::from_str(json)?;
    prune(&mut settings, &serde_json::to_value(model)?);
    serde_json::from_value(settings)
}

/// The JSON of those `settings` that are not the defaults, so that an earlier release can read it.
pub fn chosen(settings: &Settings) -> serde_json::Result<String> {
    let [default, given] = [&Settings::default(), settings].map(serde_json::to_value);
    Ok(difference(&default?, &given?).to_string())
}

/// The JSON merge patch that turns the object `old` into `new`.
pub fn difference(old: &Value, new: &Value) -> Value {
    let (Value::Object(old), Value::Object(new)) = (old, new) else { return new.clone() };
    let gone =
        old.keys().filter(|&key| !new.contains_key(key)).map(|key| (key.clone(), Value::Null));
    let changed = new.iter().filter(|&(key, value)| old.get(key) != Some(value));
    changed
        .map(|(key, value)| (key.clone(), difference(old.get(key).unwrap_or(&Value::Null), value)))
        .chain(gone)
        .collect()
}

/// A section of a report, which shows `settings` as their file would.
pub fn describe(settings: &Settings) -> anyhow::Result<Vec<String>> {
    let file = toml::to_string(settings)?;
    let lines = file.lines().map(|line| format!("  {line}").trim_end().to_owned());
    Ok(["", "Settings"].map(String::from).into_iter().chain(lines).collect())
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn settings_pass_between_releases_that_know_different_ones() {
        let mut settings = Settings::searching(["title"]);
        (settings.typos.max, settings.synonyms) = (1, vec!["couch, sofa".parse().unwrap()]);
        let mut later = json!(settings);
        later["stemming"] = json!(true);
        later["costs"]["stem"] = json!(1);
        later["search"][0]["language"] = json!("en");
        assert_eq!(known(&later.to_string()).unwrap(), settings);

        let sent = chosen(&settings).unwrap();
        assert!(!sent.contains("costs"), "{sent}");
        assert_eq!(serde_json::from_str::<Settings>(&sent).unwrap(), settings);
    }
}
