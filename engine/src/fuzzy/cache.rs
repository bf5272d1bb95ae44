//! Keeps a session's recent expansions, so that a keystroke walks the trie only for what is new.

use std::sync::Arc;

use compact_str::CompactString;
use foldhash::HashMap;

use super::expansion::{Expansion, Pattern};
use super::walk;
use crate::dictionary::Trie;

/// The expansions of some letters with one budget, without and with every whole word.
struct Entry {
    expansions: [Option<Arc<Expansion>>; 2],
    last_used: u32,
}

impl Entry {
    fn bytes(&self) -> usize {
        self.expansions.iter().flatten().map(|expansion| Expansions::bytes_of(expansion)).sum()
    }
}

/// The recent expansions in one trie.
#[derive(Default)]
pub(crate) struct Expansions {
    /// By a character that stands for the budget, followed by the letters.
    entries: HashMap<CompactString, Entry>,
    /// A buffer that is reused for building keys.
    key: String,
    keystroke: u32,
    bytes: usize,
}

impl Expansions {
    /// An unused expansion is kept for at least this many keystrokes, which is enough to delete a
    /// few words and find their expansions ready.
    const KEPT_FOR: u32 = 32;

    /// The memory that caching `expansion` takes. The map is taken to be half full.
    fn bytes_of(expansion: &Expansion) -> usize {
        expansion.bytes() + 2 * size_of::<(CompactString, Entry)>()
    }

    /// The expansion of `pattern`, from the cache or by a walk that resumes from the longest cached
    /// prefix.
    pub fn expand(&mut self, trie: Trie, pattern: Pattern) -> Arc<Expansion> {
        self.key.clear();
        self.key.push(pattern.budget.into());
        self.key.push_str(pattern.letters);
        // With no edits allowed, both kinds of expansion are the same.
        let kind = usize::from(pattern.every_whole_word && pattern.budget > 0);
        if let Some(entry) = self.entries.get_mut(self.key.as_str()) {
            entry.last_used = self.keystroke;
            if let Some(known) = &entry.expansions[kind] {
                return known.clone();
            }
        }
        // Both kinds have the same active nodes.
        let mut prefixes = self.key.char_indices().rev().map(|(at, c)| at + c.len_utf8());
        let shorter = prefixes.find_map(|end| self.entries.get(&self.key[..end]));
        let shorter = shorter.and_then(|entry| entry.expansions.iter().flatten().next());
        let expansion = Arc::new(walk::expand(trie, pattern, shorter.map(Arc::as_ref)));
        self.bytes += Self::bytes_of(&expansion);
        let empty = Entry { expansions: [None, None], last_used: self.keystroke };
        let entry = self.entries.entry(self.key.as_str().into()).or_insert(empty);
        entry.expansions[kind] = Some(expansion.clone());
        expansion
    }

    /// Now and then, forgets what recent keystrokes have not used.
    pub fn next_keystroke(&mut self) {
        self.keystroke = self.keystroke.wrapping_add(1);
        if self.keystroke.is_multiple_of(Self::KEPT_FOR) {
            self.entries
                .retain(|_, entry| self.keystroke.wrapping_sub(entry.last_used) <= Self::KEPT_FOR);
            self.bytes = self.entries.values().map(Entry::bytes).sum();
        }
    }

    pub fn bytes(&self) -> usize {
        self.bytes
    }
}
