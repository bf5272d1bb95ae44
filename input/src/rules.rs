//! Lists of words, such as synonyms, whether they were typed or saved from a spreadsheet.

use serde_json::Value;

use crate::InputError;
use crate::lines::Lines;
use crate::sniff::declared_delimiter;

/// Each rule of a `text` with its line, and with commas between its entries. Blank lines and `#`
/// comments are left out. A JSON array may hold rules or lists of entries, and an object
/// an entry's others.
pub fn rules(text: &str) -> Result<Vec<(usize, String)>, InputError> {
    let group = |(word, others): (String, Value)| match others {
        Value::Array(others) => [word.into()].into_iter().chain(others).collect(),
        other => Value::Array(vec![word.into(), other]),
    };
    let listed = match text.parse() {
        Ok(Value::Array(rules)) => Some(rules),
        Ok(Value::Object(groups)) => Some(groups.into_iter().map(group).collect()),
        _ => None,
    };
    if let Some(rules) = listed {
        let rule = |(number, rule): (usize, Value)| {
            let entries = if rule.is_string() { Value::Array(vec![rule]) } else { rule };
            let wrong = |_| {
                InputError::Layout(1, format!("rule {number} is neither text nor a list of texts"))
            };
            Ok((1, serde_json::from_value::<Vec<String>>(entries).map_err(wrong)?.join(", ")))
        };
        return (1..).zip(rules).map(rule).collect();
    }
    let declared = declared_delimiter(text.as_bytes());
    let is_rule = |line: &str| !line.trim_start_matches([' ', '\t', '"']).starts_with('#');
    let uses = |delimiter: &char| {
        text.lines().filter(|line| is_rule(line) && line.trim().contains(*delimiter)).count()
    };
    let delimiter = declared.or(['\t', ';', ','].into_iter().max_by_key(uses)).unwrap_or(',');
    let mut rules = Vec::new();
    for (number, line) in
        (1..).zip(text.lines()).skip(declared.is_some().into()).filter(|(_, line)| is_rule(line))
    {
        let line = line.split(" # ").next().unwrap_or(line);
        let cells = Lines::new(line.as_bytes(), line.len())
            .next_cells(delimiter)?
            .map_or(Ok(Vec::new()), |row| row.1);
        let mut cells = cells.map_err(|problem| InputError::Layout(number, problem))?;
        cells.retain(|cell| !cell.is_empty());
        rules.extend((!cells.is_empty()).then(|| (number, cells.join(", "))));
    }
    Ok(rules)
}
