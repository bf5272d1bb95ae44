//! Writes a model. The sections go out in the order in which `ModelView::read` takes them in.

use std::cmp::Reverse;
use std::io::{self, Write};

use super::training::{TrainingText, surprisal};
use super::view::{Entry, Header, NONE};
use super::{clusters, lead_ins, phrases, record_counts};
use crate::corpus::Corpus;
use crate::dictionary::{Terms, TermsBuilder};
use crate::format::{BuildError, TableBuilder, Writer};
use crate::forms::FormRules;
use crate::forward::{self, ForwardIndex, Keys};
use crate::ids::{RecordId, TermId, WordId};
use crate::lexicon::Lexicon;
use crate::settings::Settings;
use crate::text;

/// A record counts as at most this many points lighter than the best, so that its mass never
/// underflows to zero.
const LEAST_RELATIVE_GAIN: f64 = -200.0;

/// Writes the model of a whole collection, or of a [`Sample`](crate::Sample) of it, using rayon's
/// threads.
pub fn write_model(
    corpus: &Corpus,
    settings: &Settings,
    out: &mut (dyn Write + Send),
) -> Result<(), BuildError> {
    settings.check()?;
    let rules = FormRules::new(settings);
    let (forms, tokens) = forward::build(corpus.records(), settings, &rules, Keys::Suggested)?;
    let forward = ForwardIndex(tokens.view());
    let (words, of_forms) = choose_words(forms.view(), forward, settings);
    let best = forward.gain(RecordId::FIRST).points();
    let masses = forward
        .iter()
        .map(|(record, _)| (forward.gain(record).points() - best).max(LEAST_RELATIVE_GAIN).exp());
    let text = TrainingText { forward, words: of_forms, masses: masses.collect() };

    let count = words.view().len();
    let mut masses = vec![0.0; count];
    for (record, tokens) in forward.iter() {
        for word in tokens.iter().filter_map(|&token| text.word(token)) {
            masses[word.index()] += text.masses[record.index()];
        }
    }
    let whole_phrases = settings.features.whole_phrases;
    let is_linking = |word: WordId| rules.is_linking_word(words.view().letters(TermId(word.0)));
    let may_complete_phrase = |word| whole_phrases && !is_linking(word);
    let (phrases, clusters) = rayon::join(
        || phrases::count(&text, &masses, may_complete_phrase),
        || clusters::find(&text, count, settings.suggestions.clusters),
    );
    let (record_totals, lead_ins) = rayon::join(
        || record_counts::running_totals(&text, count),
        || {
            if whole_phrases {
                lead_ins::find(&text, count, is_linking)
            } else {
                TableBuilder::default()
            }
        },
    );
    let total: f64 = masses.iter().sum();
    let entry = |word: usize| Entry {
        continuation: phrases.continuations[word].map_or(NONE, |next| next.0),
        affinities: clusters.rows[word].unwrap_or(NONE),
        rank: surprisal(masses[word] / total),
        backoff: phrases.backoffs[word],
        cluster: clusters.of_word[word].into(),
    };

    let mut out = Writer::new(out);
    out.section(&serde_json::to_vec(settings).map_err(io::Error::other)?)?;
    // A new word counts as seen once, in a record of the usual weight.
    let usual = text.masses.iter().sum::<f64>() / text.masses.len().max(1) as f64;
    out.section(&[Header {
        new_rank: if total > 0.0 { surprisal(usual / (total + usual)).into() } else { 0 },
        correlation: settings.suggestions.correlation as f32,
        clusters: clusters.count as u32,
    }])?;
    words.write(&mut out)?;
    out.section(&(0..count).map(entry).collect::<Vec<_>>())?;
    phrases.bigrams.write(&mut out, "pairs of words")?;
    phrases.trigrams.write(&mut out, "triples of words")?;
    out.section(&clusters.affinities)?;
    out.section(&[corpus.records().len() as u64])?;
    out.section(&record_totals)?;
    lead_ins.write(&mut out, "phrases")?;
    out.finish()
}

/// Makes one word of all the `forms` that fold alike, spelt as the commonest of them. Returns the
/// words, and each form's word.
fn choose_words(
    forms: Terms,
    forward: ForwardIndex,
    settings: &Settings,
) -> (TermsBuilder, Vec<Option<WordId>>) {
    let lexicon = Lexicon::new(settings);
    let mut uses = vec![0u32; forms.len()];
    for (_, tokens) in forward.iter() {
        for token in tokens {
            uses[token.term().index()] += 1;
        }
    }
    let mut words = TermsBuilder::default();
    let mut of_forms = Vec::with_capacity(forms.len());
    let all: Vec<_> = (0..forms.len() as u32).map(TermId).collect();
    for alike in all.chunk_by(|&a, &b| forms.letters(a) == forms.letters(b)) {
        let letters = forms.letters(alike[0]);
        // Whoever types `c` may mean C++, but should not be told so while there is a plain C. A
        // form without signs therefore wins, then the commonest, and then the alphabetically first.
        let preference = |&&form: &&TermId| {
            let has_signs = text::signs(forms.written(form)).next().is_some();
            (has_signs, Reverse(uses[form.index()]))
        };
        let mut word = None;
        if lexicon.may_suggest(letters)
            && let Some(&usual) = alike.iter().min_by_key(preference)
        {
            word = Some(WordId(words.push(forms.key(usual)).0));
        }
        of_forms.extend(alike.iter().map(|_| word));
    }
    (words, of_forms)
}
