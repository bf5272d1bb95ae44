//! Writes a segment. The sections go out in the order in which `Index::read` takes them in.

use std::io::Write;

use rayon::prelude::*;

use super::bigrams::BigramsBuilder;
use super::columns::ColumnsBuilder;
use super::postings::PostingsBuilder;
use super::stored::StoredBuilder;
use super::{clustered, form_index, nested, records};
use crate::class::Class;
use crate::corpus::Corpus;
use crate::dictionary::TrieBuilder;
use crate::format::{BuildError, TableBuilder, Writer};
use crate::forms::FormRules;
use crate::forward::{self, ForwardIndex, Keys, Token};
use crate::ids::{RecordId, TermId};
use crate::model::Model;
use crate::record::Record;
use crate::settings::Settings;

/// Writes the segment for one shard's `corpus`, using rayon's threads. `model` is that of the whole
/// collection, and has the settings that the records were parsed with.
pub fn write_segment(
    corpus: &Corpus,
    model: &Model,
    out: &mut (dyn Write + Send),
) -> Result<(), BuildError> {
    let records = corpus.records();
    let settings = model.settings();
    let rules = &model.view().form_rules;
    BuildError::check(records.len(), RecordId::END.index() - 1, "records")?;

    let mut out = Writer::new(out);
    out.section(&[model.checksum()])?;
    records::write(records, settings, &mut out)?;
    let (words, (stored, columns)) = rayon::join(
        || write_words(records, settings, rules, &mut out),
        || (StoredBuilder::of(records, settings), ColumnsBuilder::of(records, settings)),
    );
    let Words { trie, tokens, best } = words?;
    let terms = trie.view().terms;
    let forward = ForwardIndex(tokens.view());
    stored.write(&mut out)?;
    clustered::write(terms, forward, model.view(), &mut out)?;
    columns.write(&mut out)?;
    form_index::write(terms, &best, forward, settings, rules, &mut out)?;
    nested::write(records, settings, &mut out)?;
    out.finish()
}

/// What the clustered tries and the dictionaries of forms are built from.
struct Words {
    trie: TrieBuilder,
    tokens: TableBuilder<Token>,
    /// Each term's best record.
    best: Vec<RecordId>,
}

/// Writes the forward index, the term dictionary and the posting lists.
fn write_words(
    records: &[Record],
    settings: &Settings,
    rules: &FormRules,
    out: &mut Writer,
) -> Result<Words, BuildError> {
    let (terms, tokens) = forward::build(records, settings, rules, Keys::Searched)?;
    tokens.write(out, "words")?;
    let forward = ForwardIndex(tokens.view());
    out.section(&forward.multi_valued_groups())?;
    let (postings, best) = invert(forward);
    let trie = TrieBuilder::of(terms, &best);
    trie.write(out)?;
    postings.write(out)?;
    BigramsBuilder::of(forward).write(out)?;
    Ok(Words { trie, tokens, best })
}

/// A posting while the index is built. It packs the term into 24 bits, the class into 8 and the
/// record into 32, so that postings sort in that order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Posting(u64);

impl Posting {
    fn new(token: Token, record: RecordId) -> Self {
        let term = u64::from(token.term().0);
        let class = token.class().index() as u64;
        Self(term << 40 | class << 32 | u64::from(record.0))
    }

    fn term(self) -> TermId {
        TermId((self.0 >> 40) as u32)
    }

    fn class(self) -> Class {
        Class::at((self.0 >> 32) as usize & 0xff)
    }

    fn record(self) -> RecordId {
        RecordId(self.0 as u32)
    }
}

/// Inverts the forward index by sorting. Returns the posting lists, and each term's best record.
fn invert(forward: ForwardIndex) -> (PostingsBuilder, Vec<RecordId>) {
    let mut all = Vec::new();
    for (record, tokens) in forward.iter() {
        all.extend(tokens.iter().map(|&token| Posting::new(token, record)));
    }
    all.par_sort_unstable();
    all.dedup();
    let mut postings = PostingsBuilder::default();
    let mut best = Vec::new();
    for of_term in all.chunk_by(|a, b| a.term() == b.term()) {
        postings.next_key();
        for posting in of_term {
            postings.push(posting.class(), posting.record());
        }
        best.extend(of_term.iter().map(|posting| posting.record()).min());
    }
    (postings, best)
}
