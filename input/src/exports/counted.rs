//! The output of `uniq -c`, in which each line has its count before it, aligned to the right.

use crate::object::string;

/// The least width of the counts. GNU's `uniq` has 7, and BSD's 4.
const WIDTH: usize = 4;

/// A line's count and its text.
fn split(line: &str) -> Option<(u64, &str)> {
    let (count, text) =
        line.trim_start().split_once([' ', '\t']).unwrap_or((line.trim_start(), ""));
    Some((count.parse().ok()?, text))
}

/// Whether every line in the `start` of a file has a count. A list of texts such as `2026 calendar` has
/// no space before any of them.
pub(crate) fn is_counted(start: &[u8]) -> bool {
    let start = String::from_utf8_lossy(start);
    // The last line may have been cut off.
    let whole = start.rsplit_once('\n').map_or(&*start, |(whole, _)| whole);
    let is_aligned =
        |line: &str| split(line).is_some_and(|(_, text)| line.len() - text.len() >= WIDTH);
    whole.lines().all(is_aligned) && whole.lines().any(|line| line.starts_with(' '))
}

/// The object for a `line`, with its text under the key `item`.
pub(crate) fn record(line: &str, item: &str) -> Result<String, String> {
    let (count, text) =
        split(line).ok_or("the line has no count before it, as the first lines have")?;
    Ok(format!("{{{}:{},\"count\":{count}}}", string(item), string(text)))
}
