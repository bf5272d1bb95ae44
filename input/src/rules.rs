//! Lists of words, such as synonyms, whether they were typed or saved from a spreadsheet.

use serde_json::Value;

use crate::error::InputError;
use crate::exports::synonyms;
use crate::lines::Lines;
use crate::sniff::declared_delimiter;

/// Each rule of a `text` with its line number, and with commas between its entries. Blank lines and
/// `#` comments are left out.
///
/// The text may also be JSON: an array of rules or of lists of entries, an object that maps each
/// word to the other entries of its rule, or another search engine's export.
pub fn rules(text: &str) -> Result<Vec<(usize, String)>, InputError> {
    let group = |(word, others): (String, Value)| match others {
        Value::Array(others) => [word.into()].into_iter().chain(others).collect(),
        other => Value::Array(vec![word.into(), other]),
    };
    let values: Result<Vec<Value>, _> =
        serde_json::Deserializer::from_str(text).into_iter().collect();
    let mut values = values.unwrap_or_default();
    if values.len() > 1 && values.iter().all(Value::is_object) {
        return rules_of_json(values);
    }
    let only_value = if values.len() == 1 { values.pop() } else { None };
    match only_value.map(synonyms::unwrapped) {
        Some(Value::Array(rules)) => rules_of_json(rules),
        Some(Value::Object(rule)) if rule.contains_key("objectID") => {
            rules_of_json(vec![rule.into()])
        }
        Some(Value::Object(groups)) => match synonyms::rules_of_lists(&groups) {
            Some(rules) => rules_of_json(rules),
            None => rules_of_json(groups.into_iter().map(group).collect()),
        },
        _ => rules_of_lines(text),
    }
}

/// Parsed JSON has no line numbers, so every rule is said to be on line 1.
fn rules_of_json(listed: Vec<Value>) -> Result<Vec<(usize, String)>, InputError> {
    let mut rules = Vec::new();
    for (number, rule) in (1usize..).zip(listed) {
        if rule.is_object() {
            let at_fault = |problem| InputError::Layout(1, format!("rule {number} {problem}"));
            rules.push((1, synonyms::rule_of_object(&rule).map_err(at_fault)?));
            continue;
        }
        let entries = if rule.is_string() { Value::Array(vec![rule]) } else { rule };
        let Ok(entries) = serde_json::from_value::<Vec<String>>(entries) else {
            return Err(InputError::Layout(
                1,
                format!("rule {number} is neither text nor a list of texts"),
            ));
        };
        rules.push((1, entries.join(", ")));
    }
    Ok(rules)
}

fn rules_of_lines(text: &str) -> Result<Vec<(usize, String)>, InputError> {
    if text.trim_start_matches('"').starts_with("objectID") {
        return Err(InputError::Layout(
            1,
            "this is Algolia's table of synonyms; export them as JSON".into(),
        ));
    }
    let declared = declared_delimiter(text.as_bytes());
    let is_rule = |line: &str| !line.trim_start_matches([' ', '\t', '"']).starts_with('#');
    let uses = |delimiter: &char| {
        text.lines().filter(|line| is_rule(line) && line.trim().contains(*delimiter)).count()
    };
    // The delimiter is the one that most rules use. A tie goes to the last listed, which is the usual one.
    let delimiter = declared.or(['\t', ';', ','].into_iter().max_by_key(uses)).unwrap_or(',');
    let mut rules = Vec::new();
    for (number, line) in
        (1..).zip(text.lines()).skip(declared.is_some().into()).filter(|(_, line)| is_rule(line))
    {
        let line = line.split(" # ").next().unwrap_or(line);
        let Some(row) = Lines::new(line.as_bytes(), line.len()).next_row(delimiter)? else {
            continue;
        };
        let mut cells = row.cells.map_err(|problem| InputError::Layout(number, problem))?;
        cells.retain(|cell| !cell.is_empty());
        if !cells.is_empty() {
            rules.push((number, cells.join(", ")));
        }
    }
    Ok(rules)
}
