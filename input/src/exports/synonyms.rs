//! The synonyms that Algolia, Meilisearch and Typesense export, as rules in Solr's format.

use serde_json::{Map, Value};

/// Some texts as one side of a rule.
fn side(texts: &Value) -> Option<String> {
    let escaped = |text: &Value| Some(text.as_str()?.replace(',', "\\,").replace("=>", " "));
    let all: Option<Vec<_>> = texts
        .as_array()
        .map_or(std::slice::from_ref(texts), Vec::as_slice)
        .iter()
        .map(escaped)
        .collect();
    Some(all?.join(", "))
}

/// The rule for one of Algolia's or Typesense's objects. One that names what is typed works one way.
pub(crate) fn rule_of_object(rule: &Value) -> Result<String, &'static str> {
    if !rule["placeholder"].is_null() {
        return Err("is a placeholder, which Foretype has no match for");
    }
    let typed = ["input", "word", "root"]
        .iter()
        .find_map(|key| side(&rule[key]).filter(|typed| !typed.is_empty()));
    let found =
        side(&rule["synonyms"]).or(side(&rule["corrections"])).ok_or("has no `synonyms`")?;
    Ok(typed.map_or(found.clone(), |typed| format!("{typed} => {found}")))
}

/// The rules of Meilisearch's object, if this is one. Each key finds the words in its list, and those do not
/// find the key.
pub(crate) fn rules_of_lists(lists: &Map<String, Value>) -> Option<Vec<Value>> {
    let mut rules = Vec::new();
    for (typed, found) in lists {
        if !found.as_array()?.is_empty() {
            rules.push(format!("{} => {}", side(&typed.as_str().into())?, side(found)?).into());
        }
    }
    Some(rules)
}

/// The synonyms in an `export` that holds more: Meilisearch's settings, or an answer of Algolia's or
/// Typesense's API.
pub(crate) fn unwrapped(mut export: Value) -> Value {
    for key in ["synonyms", "hits"] {
        if export[key].is_object() || export[key][0].is_object() {
            return export[key].take();
        }
    }
    export
}
