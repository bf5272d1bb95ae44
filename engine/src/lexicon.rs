//! The texts in a collection's settings, arranged for looking up typed words: synonyms, listed
//! phrases, rules and blocked words.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use foldhash::{HashMap, HashSet};

use crate::dictionary::{TermsBuilder, Trie, TrieBuilder};
use crate::ids::{RecordId, TermId};
use crate::limits;
use crate::settings::Settings;
use crate::text::Folded;

/// A phrase that the settings know.
#[derive(Default)]
pub(crate) struct Entry {
    /// Its words, as terms of the lexicon's trie.
    pub words: Vec<TermId>,
    /// Its words, as the phrases that a synonym rule finds have them.
    pub phrase: Vec<String>,
    /// The numbers of the synonym rules in which it may be typed.
    pub synonym_rules: Vec<usize>,
    /// Whether it is one of the listed phrases.
    pub listed: bool,
}

pub(crate) struct Lexicon {
    trie: TrieBuilder,
    /// The entries are in the alphabetical order of their words.
    entries: Vec<Entry>,
    /// The phrases that each synonym rule finds. Its entries share them, since a rule may have thousands.
    pub found: Vec<Vec<Vec<String>>>,
    /// The index of each rule, by the words of its text.
    rules: HashMap<Vec<String>, usize>,
    /// The index and the words of each rule that applies to a prefix or through a typo.
    pub loose_rules: Vec<(usize, Vec<String>)>,
    blocked: HashSet<String>,
}

impl Lexicon {
    pub fn new(settings: &Settings) -> Self {
        let analyzer = settings.features.analyzer();
        let mut entries: BTreeMap<Vec<String>, Entry> = BTreeMap::new();
        let mut found = Vec::new();
        for (number, rule) in settings.synonyms.iter().enumerate() {
            found.push(rule.found.iter().map(|side| analyzer.signed_words(side)).collect());
            for typed in &rule.typed {
                entries.entry(analyzer.signed_words(typed)).or_default().synonym_rules.push(number);
            }
        }
        for phrase in &settings.phrases {
            entries.entry(analyzer.signed_words(phrase)).or_default().listed = true;
        }
        let words: BTreeSet<String> = entries.keys().flatten().cloned().collect();
        let mut terms = TermsBuilder::default();
        let ids: HashMap<_, _> = words.iter().map(|word| (word, terms.push(word))).collect();
        let entries = entries.into_iter().map(|(words, entry)| Entry {
            words: words.iter().map(|word| ids[word]).collect(),
            phrase: words,
            ..entry
        });
        let rule_texts = settings.rules.iter().map(|rule| analyzer.signed_words(&rule.text));
        let blocked = settings.suggestions.blocked.iter().flat_map(|entry| analyzer.words(entry));
        Self {
            entries: entries.collect(),
            found,
            // No record lies behind these terms, so they all have the same best record.
            trie: TrieBuilder::of(terms, &vec![RecordId::FIRST; ids.len()]),
            rules: rule_texts.clone().zip(0..).collect(),
            loose_rules: rule_texts
                .enumerate()
                .filter(|&(number, _)| settings.rules[number].is_loose())
                .collect(),
            blocked: blocked.collect(),
        }
    }

    /// Whether a word of these folded letters may be suggested: it must not be blocked, nor so long
    /// that folding may have truncated it.
    pub fn may_suggest(&self, letters: &str) -> bool {
        !self.blocked.contains(letters) && letters.chars().count() < limits::WORD_LETTERS
    }

    /// The trie of the entries' words, if there are any.
    pub fn trie(&self) -> Option<Trie<'_>> {
        (!self.entries.is_empty()).then(|| self.trie.view())
    }

    /// The entries whose first word is one of `terms`.
    pub fn starting_with(&self, terms: Range<TermId>) -> &[Entry] {
        let first = |term| self.entries.partition_point(|entry| entry.words[0] < term);
        &self.entries[first(terms.start)..first(terms.end)]
    }

    /// The index of the rule for these `words`.
    pub fn rule<'a>(&self, words: impl Iterator<Item = &'a Folded>) -> Option<usize> {
        if self.rules.is_empty() {
            return None;
        }
        self.rules.get(&words.map(Folded::signed).collect::<Vec<_>>()).copied()
    }
}
