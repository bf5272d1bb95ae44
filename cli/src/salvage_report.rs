//! Tells a person what became of a damaged write log.

use foretype_store::Salvaged;

use crate::output::count;

/// What a salvage found, kept and lost.
pub fn describe(Salvaged { series, problem, kept, lost }: &Salvaged) -> String {
    let versions = lost.iter().map(|range| match (range.start(), range.end()) {
        (first, last) if first == last => first.to_string(),
        (first, last) => format!("{first} to {last}"),
    });
    let loss = match versions.collect::<Vec<_>>().join(", ") {
        versions if versions.is_empty() => "No write is known to be lost".into(),
        versions => format!("The writes with these versions are lost: {versions}"),
    };
    format!(
        "The write log of {series:?} was damaged: {problem}.\n\
         A new log has the {} that could be read. {loss}. \
         If the end of the log was lost, so may be the writes of its last few seconds.",
        count(*kept, "write")
    )
}
