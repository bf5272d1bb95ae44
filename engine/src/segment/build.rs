//! Writes a segment. The sections go out in the order in which `Index::read` takes them in.

use std::io::Write;

use rayon::prelude::*;

use super::bigrams::BigramsBuilder;
use super::columns::ColumnsBuilder;
use super::postings::PostingsBuilder;
use super::stored::StoredBuilder;
use super::{clustered, records};
use crate::class::Class;
use crate::corpus::Corpus;
use crate::dictionary::TrieBuilder;
use crate::format::{BuildError, TableBuilder, Writer};
use crate::forward::{self, ForwardIndex, Keys, Token};
use crate::ids::RecordId;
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
    let (records, settings) = (&corpus.0[..], model.settings());
    BuildError::check(records.len(), RecordId::END.index() - 1, "records")?;

    let mut out = Writer::new(out);
    out.section(&[model.checksum()])?;
    records::write(records, settings, &mut out)?;
    let (words, (stored, columns)) = rayon::join(
        || write_words(records, settings, &mut out),
        || (StoredBuilder::of(records, settings), ColumnsBuilder::of(records, settings)),
    );
    let (trie, tokens) = words?;
    stored.write(&mut out)?;
    clustered::write(trie.view().terms, ForwardIndex(tokens.view()), model.view(), &mut out)?;
    columns.write(&mut out)?;
    out.finish()
}

fn write_words(
    records: &[Record],
    settings: &Settings,
    out: &mut Writer,
) -> Result<(TrieBuilder, TableBuilder<Token>), BuildError> {
    let (terms, tokens) = forward::build(records, settings, Keys::Searched)?;
    tokens.write(out, "words")?;
    let forward = ForwardIndex(tokens.view());
    out.section(&forward.multi_valued_groups())?;
    let (postings, best) = invert(forward);
    let trie = TrieBuilder::of(terms, &best);
    trie.write(out)?;
    postings.write(out)?;
    BigramsBuilder::of(forward).write(out)?;
    Ok((trie, tokens))
}

/// The postings of every term, and each term's best record.
fn invert(forward: ForwardIndex) -> (PostingsBuilder, Vec<RecordId>) {
    let mut entries: Vec<u64> = Vec::new();
    for (record, tokens) in forward.iter() {
        entries.extend(tokens.iter().map(|token| {
            u64::from(token.term().0) << 40
                | (token.class().index() as u64) << 32
                | u64::from(record.0)
        }));
    }
    entries.par_sort_unstable();
    entries.dedup();
    let (mut postings, mut best) = (PostingsBuilder::default(), Vec::new());
    for of_term in entries.chunk_by(|a, b| a >> 40 == b >> 40) {
        postings.next_key();
        for &entry in of_term {
            postings.push(Class::at((entry >> 32) as usize & 0xff), RecordId(entry as u32));
        }
        best.extend(of_term.iter().map(|&entry| RecordId(entry as u32)).min());
    }
    (postings, best)
}
