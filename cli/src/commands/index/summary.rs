//! The parts of the message that tells the user what was indexed, and how.

use foretype_engine::Record;
use foretype_engine::Settings;
use serde_json::json;

use crate::input::fields::fields_of;

/// The keys of the `old` settings that had been set, and that the `new` have put back to their defaults.
pub fn dropped_settings(old: &Settings, new: &Settings) -> Vec<String> {
    let old = json!(old);
    let new = json!(new);
    let default = json!(Settings::default());
    let keys = old.as_object().into_iter().flat_map(|members| members.keys());
    let is_dropped = |&key: &&String| old[key] != default[key] && new[key] == default[key];
    // The features change only where the command asks for that.
    keys.filter(is_dropped)
        .filter(|key| !["numbered", "lenient", "features"].contains(&key.as_str()))
        .cloned()
        .collect()
}

/// The settings that matter most, each under the flag that changes it.
pub fn describe_choices(settings: &Settings) -> Vec<String> {
    let searched: Vec<_> = settings.search.iter().map(|field| field.name.as_str()).collect();
    let languages: Vec<_> = settings.languages.iter().map(|language| language.code()).collect();
    let id = if settings.numbered { "none, so the rows are numbered" } else { &settings.id };
    let line = |flag: &str, value: &str| {
        format!("  --{flag:8} {}", if value.is_empty() { "none" } else { value })
    };
    let types: Vec<_> = settings.types.iter().map(|(field, it)| format!("{field}={it}")).collect();
    let mut lines = vec![
        line("id", id),
        line("search", &searched.join(",")),
        line("weight", settings.weight.as_deref().unwrap_or_default()),
        line("filter", &settings.filter.join(",")),
    ];
    let route = Vec::from_iter(settings.route.clone());
    let location = Vec::from_iter(
        settings.location.iter().map(|at| format!("{},{}", at.latitude, at.longitude)),
    );
    let html = Vec::from_iter(
        settings.search.iter().filter(|field| field.html).map(|field| field.name.clone()),
    );
    for (flag, items) in [
        ("type", &types),
        ("nested", &settings.nested),
        ("hidden-fields", &settings.hidden_fields),
        ("route", &route),
        ("location", &location),
        ("html", &html),
    ] {
        if !items.is_empty() {
            lines.push(line(flag, &items.join(",")));
        }
    }
    lines.push(line("language", &languages.join(",")));
    lines
}

/// A word that finds `record`, and that any shell leaves as it is.
pub fn example_word(record: &Record, settings: &Settings) -> Option<String> {
    let record = [record.json().parse().ok()?];
    let fields = fields_of(&record);
    let field = fields
        .iter()
        .find(|field| settings.search.first().is_some_and(|first| first.name == field.path))?;
    let word = field
        .texts()
        .flat_map(foretype_engine::words)
        .find(|word| word.chars().all(char::is_alphanumeric))?;
    Some(word.to_string())
}
