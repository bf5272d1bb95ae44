//! A collection's settings as JSON, in forms that earlier and later releases can exchange, and as text.

use foretype_engine::Settings;
use foretype_engine::{Features, Location, Rule};
use serde_json::Value;

/// Whether a collection has any of the ways of matching that came after the first release.
pub fn has_new_defaults(settings: &Settings) -> bool {
    settings.features != Features::NONE
}

/// Reads a server's settings, without any that a later release has added.
pub fn parse_known(json: &str) -> serde_json::Result<Settings> {
    // The template has every optional part filled in, so that its JSON shows every known key.
    let template = Settings {
        numbered: true,
        route: Some(String::new()),
        lenient: vec![String::new()],
        location: Some(Location { latitude: String::new(), longitude: String::new() }),
        rules: vec![Rule { prefix_from: Some(1), typos: true, ..Rule::default() }],
        ..Settings::searching([""])
    };
    let mut template = serde_json::to_value(template)?;
    // The keys of this object are the names of fields, so all of them are known.
    template["types"] = Value::Null;
    let mut settings = serde_json::from_str(json)?;
    remove_unknown(&mut settings, &template);
    Settings::deserialize_stored(settings)
}

/// Reads a server's settings, and fails if a later release has added any.
pub fn parse_all(json: &str) -> serde_json::Result<Settings> {
    Settings::deserialize_stored(&mut serde_json::Deserializer::from_str(json))
}

/// Removes from `value`, at any depth, the members that `template` lacks. The first item of an array
/// in the template stands for all items.
fn remove_unknown(value: &mut Value, template: &Value) {
    match value {
        Value::Object(members) => {
            let Value::Object(known) = template else { return };
            members.retain(|key, _| known.contains_key(key));
            for (key, member) in members {
                remove_unknown(member, &known[key]);
            }
        }
        Value::Array(items) => {
            for item in items {
                remove_unknown(item, &template[0]);
            }
        }
        _ => {}
    }
}

/// The JSON of those `settings` that are not the defaults, so that an earlier release can read it.
pub fn to_sparse_json(settings: &Settings) -> serde_json::Result<String> {
    let default = serde_json::to_value(Settings::default())?;
    let given = serde_json::to_value(settings)?;
    Ok(merge_patch(&default, &given).to_string())
}

/// The same for settings that replace a collection's. These always name `features`, because a server
/// otherwise keeps the features that the collection has.
pub fn to_replacing_json(settings: &Settings) -> serde_json::Result<String> {
    let mut sparse: Value = to_sparse_json(settings)?.parse()?;
    sparse["features"] = serde_json::to_value(settings.features)?;
    Ok(sparse.to_string())
}

/// The JSON merge patch that turns the object `old` into `new`.
pub fn merge_patch(old: &Value, new: &Value) -> Value {
    let Value::Object(old) = old else { return new.clone() };
    let Value::Object(new) = new else { return new.clone() };
    let mut patch = serde_json::Map::new();
    for (key, value) in new {
        let before = old.get(key);
        if before != Some(value) {
            patch.insert(key.clone(), merge_patch(before.unwrap_or(&Value::Null), value));
        }
    }
    for key in old.keys() {
        if !new.contains_key(key) {
            patch.insert(key.clone(), Value::Null);
        }
    }
    Value::Object(patch)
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
        settings.typos.max = 1;
        settings.synonyms = vec!["couch, sofa".parse().unwrap()];
        settings.types.insert("price".into(), foretype_engine::FieldType::Number);
        settings.rules = vec![Rule { typos: true, prefix_from: Some(3), ..Rule::default() }];
        let mut later = json!(settings);
        later["stemming"] = json!(true);
        later["costs"]["stem"] = json!(1);
        later["search"][0]["language"] = json!("en");
        assert_eq!(parse_known(&later.to_string()).unwrap(), settings);

        let sent = to_sparse_json(&settings).unwrap();
        assert!(!sent.contains("costs"), "{sent}");
        assert_eq!(serde_json::from_str::<Settings>(&sent).unwrap(), settings);
    }
}
