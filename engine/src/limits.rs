//! The limits on what a caller may send. Each error that enforces one names it.

/// Bytes of text in a search box.
pub const TEXT_BYTES: usize = 1024;
/// Words in a search box. A character of a script without spaces counts as a word.
pub const WORDS: usize = 64;
/// Letters of a word that take part in matching; the rest of a longer word is ignored.
pub const WORD_LETTERS: usize = 60;
/// Edits in one word.
pub const EDITS: u8 = 3;
/// Hits in one answer.
pub const HITS: usize = 1000;
/// Hits that one answer may skip.
pub const OFFSET: usize = 10_000;
/// Bytes of JSON in a record.
pub const RECORD_BYTES: usize = 1 << 20;
/// Bytes of records that one segment returns for one answer.
pub const ANSWER_BYTES: usize = 64 << 20;
/// Bytes in a record's id.
pub const ID_BYTES: usize = 512;
/// Searched fields in a collection.
pub const SEARCHED_FIELDS: usize = 32;
/// Filter fields in a collection.
pub const FILTER_FIELDS: usize = 255;
/// Bytes in a filter expression.
pub const FILTER_BYTES: usize = 64 << 10;
/// Levels of brackets and negations in a filter.
pub const FILTER_DEPTH: usize = 32;
/// Comparisons in a filter. A list after `IN` counts as one.
pub const FILTER_COMPARISONS: usize = 256;
/// Values in all the comparisons of a filter.
pub const FILTER_VALUES: usize = 10_000;
/// Words on one side of a synonym rule.
pub const SYNONYM_WORDS: usize = 8;
/// Records pinned for one text.
pub const PINNED: usize = 100;
/// Suggestions in one answer.
pub const SUGGESTIONS: usize = 100;
/// Clusters of words in a model.
pub const CLUSTERS: usize = 256;
/// Completions in one answer.
pub const COMPLETIONS: usize = 100;
/// Boosts in one request.
pub const BOOSTS: usize = 32;
/// Ids in all the boosts of one request.
pub const BOOSTED_IDS: usize = 10_000;
/// Points, without their signs, in all the boosts of one request. That keeps every boosted record
/// below the pinned ones.
pub const BOOST_POINTS: f64 = 5000.0;
/// Fields or distances that one request sorts by.
pub const SORTS: usize = 3;
/// Hits for each value of a distinct field.
pub const PER_GROUP: usize = 100;
/// Groups that one segment tells apart for one count, or for all the values of one facet.
pub const COUNTED_GROUPS: usize = 250_000;
/// Values of one facet that a shard reports.
pub const FACET_VALUES: usize = 2000;
/// Ranges of one facet.
pub const FACET_RANGES: usize = 100;
/// Fields that one request wants snippets of.
pub const SNIPPET_FIELDS: usize = 32;
/// Characters in a snippet.
pub const SNIPPET_LENGTH: usize = 2000;
/// Lists of objects in a collection's `nested` setting.
pub const NESTED_LISTS: usize = 16;
/// Fields that a collection hides.
pub const HIDDEN_FIELDS: usize = 255;
/// Rules whose pins apply to a prefix or through a typo. Each keystroke tries them all.
pub const LOOSE_RULES: usize = 2000;
/// Patches in one request.
pub const PATCHES: usize = 1000;
/// Fields that one patch changes.
pub const PATCHED_FIELDS: usize = 1000;

/// The most characters of a caller's text that an error message repeats.
const QUOTED_CHARACTERS: usize = 100;

/// As much of a caller's `text` as an error message should repeat.
pub fn shortened(text: &str) -> String {
    text.chars().take(QUOTED_CHARACTERS).collect()
}
