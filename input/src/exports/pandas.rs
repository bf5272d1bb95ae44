//! The JSON that pandas writes by default, which goes column by column: `{"name": {"0": "Desk", "1": …}, …}`.

use std::collections::HashMap;
use std::io::Read;

use serde_json::{Map, Value};

use crate::error::InputError;
use crate::json::Values;
use crate::lines::Line;
use crate::options::Expected;

/// No row is whole until the last column has been read, so the rows are held in memory up to this size.
const FRAME_BYTES: usize = 512 << 20;
/// About what a row takes in memory besides its text.
const ROW_BYTES: usize = 128;

/// Whether the `members` are columns. The rows must be numbered, or the columns have the expected names.
pub(crate) fn has_columns(members: &Map<String, Value>, expected: &Expected) -> bool {
    let Some(Value::Object(first)) = members.values().next() else { return false };
    let are_numbered = first.keys().all(|label| label.parse::<u64>().is_ok());
    let has_same_rows = |column: &Value| {
        column.as_object().is_some_and(|cells| cells.keys().all(|label| first.contains_key(label)))
    };
    let are_named = members.len() > 1
        && members.keys().any(|name| expected.knows(name))
        && !first.keys().any(|label| expected.knows(label))
        && !first.keys().all(|label| is_language(label));
    !first.is_empty()
        && !first.values().any(Value::is_object)
        && members.values().all(has_same_rows)
        && (are_numbered || are_named)
}

/// Whether a `label` is like `de` or `pt-BR`, as the keys are in one record that has translations.
fn is_language(label: &str) -> bool {
    let language = label.split(['-', '_']).next().unwrap_or_default();
    language.len() == 2
        && language.bytes().all(|byte| byte.is_ascii_lowercase())
        && label.len() <= "zh-Hans".len()
}

struct Row {
    /// The JSON of the row's label in the frame's index.
    label: String,
    /// The row's members, each with a comma before it.
    members: String,
}

/// Reads all the rows. Their labels are kept, unless those only count the rows from 0.
pub(crate) fn rows(mut values: Values<impl Read>) -> Result<Vec<Line>, InputError> {
    let mut rows: Vec<Row> = Vec::new();
    let mut positions = HashMap::new();
    let mut bytes = 0;
    let mut has_id = false;
    values.open_object()?;
    while let Some(column) = values.next_key()? {
        has_id |= column.eq_ignore_ascii_case("\"id\"");
        values.open_object()?;
        while let Some(label) = values.next_key()? {
            let Line { number, text } = values.value()?;
            let cell = text.map_err(|problem| InputError::Layout(number, problem))?;
            let position = *positions.entry(label.clone()).or_insert(rows.len());
            if position == rows.len() {
                // The label is held twice: in its row, and as a key of `positions`.
                bytes += ROW_BYTES + 2 * label.len();
                rows.push(Row { label, members: String::new() });
            }
            bytes += column.len() + cell.len();
            if bytes > FRAME_BYTES {
                let problem = format!(
                    "JSON by columns has a limit of {} MiB; write it with orient=\"records\"",
                    FRAME_BYTES >> 20
                );
                return Err(InputError::Layout(number, problem));
            }
            rows[position].members += &format!(",{column}:{cell}");
        }
    }
    values.expect_end()?;
    let are_counted =
        rows.iter().enumerate().all(|(position, row)| row.label == format!("\"{position}\""));
    let label_key = if has_id { "index" } else { "id" };
    let json = |Row { label, members }| {
        if are_counted {
            format!("{{{}}}", &members[1..])
        } else {
            format!("{{\"{label_key}\":{label}{members}}}")
        }
    };
    Ok(rows.into_iter().map(|row| Line { number: 1, text: Ok(json(row)) }).collect())
}
