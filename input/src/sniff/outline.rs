//! Parses as much of a file's first JSON value as lies in the file's start.

use serde_json::Value;

/// The first value in `start`. If that is cut off, it is closed after its last whole part.
pub(super) fn first_value(start: &[u8]) -> Option<Value> {
    // The marks that close what is open. Those beyond `depth` are of what has just been closed.
    let mut closing = Vec::new();
    let mut depth = 0;
    // The position of the last comma, and the depth there.
    let mut cut = None;
    let mut in_string = false;
    let mut is_escaped = false;
    for (position, &byte) in start.iter().enumerate() {
        match byte {
            b'"' if !is_escaped => in_string = !in_string,
            _ if in_string => {}
            b',' => cut = Some((position, depth)),
            b'[' | b'{' => {
                closing.truncate(depth);
                closing.push(if byte == b'[' { b']' } else { b'}' });
                depth += 1;
            }
            b']' | b'}' if depth <= 1 => return serde_json::from_slice(&start[..=position]).ok(),
            b']' | b'}' => depth -= 1,
            _ => {}
        }
        is_escaped = in_string && !is_escaped && byte == b'\\';
    }
    let (position, depth) = cut?;
    let mut closed = start[..position].to_vec();
    closed.extend(closing.iter().take(depth).rev());
    serde_json::from_slice(&closed).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_can_be_cut_off_anywhere_after_its_first_comma() {
        let json = br#"{"a": 1, "b": {"c": [{"d": "x,\"]"}, [2, 3]], "e": {}}, "f": null}"#;
        for length in 8..=json.len() {
            assert_eq!(first_value(&json[..length]).unwrap()["a"], 1, "{length}");
        }
    }
}
