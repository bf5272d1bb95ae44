//! Finds the rule that applies to a text.

use super::phrase::TypedPhrase;
use super::typed::TypedWord;
use crate::segment::Index;
use crate::settings::{Rule, Typos};

/// The rule for just these `words`, if the collection has one.
pub(crate) fn rule_for<'a>(index: &'a Index, words: &[TypedWord]) -> Option<&'a Rule> {
    let number = index.lexicon.rule(words.iter().map(|word| &word.folded))?;
    Some(&index.settings.rules[number])
}

/// A rule that applies to a text. Of several, the least applies.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct AppliedRule {
    /// The edits between the typed words and the rule's.
    pub typos: u32,
    /// Whether the typed words are only a beginning of the rule's.
    is_by_prefix: bool,
    /// The rule's index in the settings.
    number: usize,
}

impl AppliedRule {
    /// The rule that applies to a `text` of these `words`, which have the budgets that `typos` gives.
    pub(super) fn find(
        index: &Index,
        text: &str,
        words: &[TypedWord],
        typos: Typos,
    ) -> Option<Self> {
        if let Some(number) = index.lexicon.rule(words.iter().map(|word| &word.folded)) {
            return Some(Self { typos: 0, is_by_prefix: false, number });
        }
        if index.lexicon.loose_rules.is_empty() || words.is_empty() {
            return None;
        }
        let typed = TypedPhrase::new(text, index.settings.features, typos);
        let letters = typed.letters();
        let apply = |(number, written): &(usize, Vec<String>)| {
            let rule = &index.settings.rules[*number];
            let applied = |typos: u32, is_by_prefix| {
                (typos == 0 || rule.typos).then_some(Self { typos, is_by_prefix, number: *number })
            };
            let whole = typed.typos_as_all_of(written).and_then(|typos| applied(typos, false));
            let beginning = rule
                .prefix_from
                .filter(|&from| letters >= from as usize)
                .and_then(|_| applied(typed.typos_as_beginning_of(written)?, true));
            whole.into_iter().chain(beginning).min()
        };
        index.lexicon.loose_rules.iter().filter_map(apply).min()
    }

    /// The ids that come first.
    pub fn pinned<'a>(self, index: &'a Index) -> &'a [String] {
        &index.settings.rules[self.number].pinned
    }

    /// The ids that are left out. A text that is only like the rule's may well mean one of them, so it
    /// hides none.
    pub fn hidden<'a>(self, index: &'a Index) -> &'a [String] {
        let is_exact = self.typos == 0 && !self.is_by_prefix;
        if is_exact { &index.settings.rules[self.number].hidden } else { &[] }
    }
}
