//! The other algorithms of Wien's thesis, written as the thesis describes them, on a plain ranked
//! trie of a model's words. Swapping two letters is one edit here too, so that they can be held to
//! the engine's answers.

mod correlation;
mod long_string;
mod naive;
mod prefix_priority;
mod separate_terms;
#[cfg(test)]
mod tests;
mod trie;

pub use correlation::Correlation;
pub use long_string::long_string;
pub use naive::Naive;
pub use prefix_priority::PrefixPriority;
pub use separate_terms::separate_terms;
pub use trie::Trie;

/// A cost in hundredths of a point, and the number of a word in alphabetical order.
pub type Found = (u32, u32);

/// What the algorithms for several words are asked.
pub struct Phrase<'a> {
    /// The words of the collection.
    pub trie: &'a Trie,
    /// How well they go together.
    pub correlation: &'a Correlation,
    /// The typed words, of which the last is unfinished.
    pub typed: &'a [&'a str],
    /// The edits allowed in each.
    pub budget: u8,
    /// How many suggestions are wanted.
    pub k: usize,
    /// The search gives up after this long, since it can take hours.
    pub patience: std::time::Duration,
}

/// Settings that search `fields` as the baselines do, with every edit at one cost.
pub fn as_in_the_thesis<'a>(
    fields: impl IntoIterator<Item = &'a str>,
) -> foretype_engine::Settings {
    let features = foretype_engine::Features::NONE;
    foretype_engine::Settings { features, ..foretype_engine::Settings::searching(fields) }
}
