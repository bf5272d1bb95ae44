//! Finds the readings of a text that some record of the segment could match.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use super::cuts::{CutAt, Cuts};
use super::dead_ends::DeadEnds;
use super::{Fit, Lattice, Reading, Step, TypedWord};
use crate::dictionary::ALL_PLAIN;
use crate::fuzzy::{Expansion, Expansions, Pattern, TOO_FAR};
use crate::ids::TermId;
use crate::segment::Index;
use crate::text::{signs, without_signs};
use crate::{Cost, Matching, RequestError, Typos};

/// A shorter prefix than this begins too many words to say which synonym is meant.
const SYNONYM_PREFIX_LETTERS: usize = 3;

/// What a lattice is for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Purpose {
    Hits,
    /// Only the last word is completed, and no word is replaced by a synonym or by its pieces. A
    /// word has this many typos at most.
    Suggestions(u32),
}

/// Reads texts, and remembers their words' expansions for the next.
#[derive(Default)]
pub(crate) struct Reader {
    of_records: Expansions,
    of_lexicon: Expansions,
    pub(super) cuts: Cuts,
    pub(super) dead_ends: DeadEnds,
}

impl Reader {
    /// The lattice for `text`, or nothing if `stop` ends the work first.
    pub fn read(
        &mut self,
        index: &Index,
        text: &str,
        matching: &Matching,
        purpose: Purpose,
        stop: &mut dyn FnMut() -> bool,
    ) -> Result<Option<Lattice>, RequestError> {
        let for_hits = purpose == Purpose::Hits;
        let (prefix_last_only, allows_missing_words) =
            (matching.prefix_last_only || !for_hits, matching.allow_missing_words && for_hits);
        self.of_records.next_keystroke();
        self.of_lexicon.next_keystroke();
        let words = TypedWord::all(text, allows_missing_words);
        let costs = &index.settings.costs;
        let gap = |word: &TypedWord| match word {
            TypedWord { tied: true, .. } => Cost::NEVER,
            TypedWord { in_run: true, .. } => costs.gap + costs.broken_phrase,
            _ => costs.gap,
        };
        let mut gaps = Vec::with_capacity(words.len() + 8);
        gaps.extend(words.iter().map(gap).chain([Cost::NEVER]));
        let mut typos = matching.typos.apply(index.settings.typos)?;
        if let Purpose::Suggestions(most) = purpose {
            typos.max = typos.max.min(most);
        }
        let fields = field_costs(index, matching)?;
        let mut draft = Draft {
            reader: self,
            index,
            prefix_last_only,
            typos,
            words: &words,
            steps: Vec::with_capacity(4 + 3 * words.len()),
            gaps,
        };
        for word in 0..words.len() {
            if stop() {
                return Ok(None);
            }
            draft.as_typed(word, for_hits);
            if !matching.keep_spaces {
                draft.without_punctuation(word);
                if for_hits {
                    draft.cut(word, CutAt::Punctuation, |draft| {
                        draft.with_punctuation(word);
                        true
                    });
                }
                draft.joined(word);
                if !draft.cut(word, CutAt::LostSpace, |draft| draft.split(word, stop)) {
                    return Ok(None);
                }
            }
            if for_hits {
                draft.known_phrases(word);
            }
        }
        let Draft { steps, gaps, .. } = draft;
        let bytes = steps.iter().map(Step::bytes).sum::<usize>() + 2 * size_of_val(&words[..]);
        Ok(Some(Lattice {
            words,
            steps,
            gaps,
            fields,
            prefix_last_only,
            allows_missing_words,
            bytes,
        }))
    }

    pub fn bytes(&self) -> usize {
        self.of_records.bytes() + self.of_lexicon.bytes() + self.cuts.bytes()
    }
}

fn field_costs(index: &Index, matching: &Matching) -> Result<Vec<Cost>, RequestError> {
    let names = || index.settings.search.iter().map(|field| &field.name);
    if let Some(unknown) = matching.fields.iter().find(|&wanted| names().all(|name| name != wanted))
    {
        return Err(RequestError::unknown_field("searched", unknown, names()));
    }
    let cost = |(place, name)| match matching.fields.is_empty() || matching.fields.contains(name) {
        true => index.settings.field_cost(place),
        false => Cost::NEVER,
    };
    Ok(names().enumerate().map(cost).collect())
}

/// A lattice in the making.
pub(super) struct Draft<'a> {
    pub reader: &'a mut Reader,
    pub index: &'a Index<'a>,
    prefix_last_only: bool,
    pub typos: Typos,
    pub words: &'a [TypedWord],
    pub steps: Vec<Step>,
    pub gaps: Vec<Cost>,
}

impl<'a> Draft<'a> {
    fn as_typed(&mut self, word: usize, weighs_marks: bool) {
        let folded = &self.words[word].folded;
        let budget = self.typos.budget(&folded.letters);
        let reading = Reading::Plain(folded.letters.chars().count() as u8);
        let step = self.step(&folded.letters, budget, self.prefix_cost(word), reading);
        if folded.spelling.is_empty() || !weighs_marks {
            return self.add(word..word + 1, [step]);
        }
        let terms = self.index.trie.terms;
        let spelt_so = |term| {
            terms.plain_letters(term) != ALL_PLAIN && folded.is_marked_as(terms.spelling(term))
        };
        let terms = Arc::new(step.terms.exact_where(spelt_so));
        self.add(word..word + 1, [Step { reading: Reading::SameMarks, terms, ..step.clone() }]);
        let cost = self.index.settings.costs.extra_marks;
        self.add(word..word + 1, [Step { reading: Reading::ExtraMarks, cost, ..step }]);
    }

    /// Applies the synonyms and listed phrases that begin at `word`.
    fn known_phrases(&mut self, word: usize) {
        let (index, costs) = (self.index, &self.index.settings.costs);
        let Some(first) = self.in_lexicon(word) else { return };
        let long_enough = self.words[word].letters().chars().count() >= SYNONYM_PREFIX_LETTERS;
        let mut synonyms: BTreeMap<(usize, &[String]), (Cost, u8)> = BTreeMap::new();
        for span in &first.spans {
            let starts_synonyms = long_enough || span.whole_edits == 0;
            for entry in index.lexicon.starting_with(span.terms()) {
                let Some(fit) = self.fit_phrase(word, &entry.words) else { continue };
                let end = word + entry.words.len();
                if entry.listed {
                    self.gaps[word + 1..end]
                        .iter_mut()
                        .for_each(|gap| *gap = (costs.gap + costs.broken_phrase).max(*gap));
                }
                for found in entry.synonyms.iter().filter(|_| starts_synonyms) {
                    synonyms
                        .entry((end, found))
                        .and_modify(|best| *best = fit.min(*best))
                        .or_insert(fit);
                }
            }
        }
        for ((end, found), (cost, typos)) in synonyms {
            let mut steps: Vec<_> = found.iter().map(|found| self.synonym(found)).collect();
            (steps[0].cost, steps[0].typos) = (cost + costs.synonym, typos);
            self.add(word..end, steps);
        }
    }

    /// The step for one word of a synonym, which finds that word with the same signs.
    fn synonym(&mut self, signed: &str) -> Step {
        let step = self.step(without_signs(signed), 0, Cost::NEVER, Reading::Synonym);
        let has_the_signs =
            |&term: &TermId| signs(self.index.trie.terms.spelling(term)).eq(signs(signed));
        let terms: Vec<_> = step
            .spans()
            .flat_map(|span| TermId::each(&span.terms()))
            .filter(has_the_signs)
            .collect();
        Step { terms: Arc::new(step.terms.among(&[&terms])), ..step }
    }

    fn in_lexicon(&mut self, word: usize) -> Option<Arc<Expansion>> {
        let trie = self.index.lexicon.trie()?;
        let typed = &self.words.get(word)?.folded;
        let pattern = Pattern {
            letters: &typed.signed(),
            budget: self.typos.budget(&typed.letters),
            every_whole_word: true,
        };
        Some(self.reader.of_lexicon.expand(trie, pattern))
    }

    /// The cost and the typos with which the typed words from `word` on match a known `phrase`.
    fn fit_phrase(&mut self, word: usize, phrase: &[TermId]) -> Option<(Cost, u8)> {
        (word..).zip(phrase).try_fold((Cost::ZERO, 0), |(cost, typos), (word, &term)| {
            let span = *self.in_lexicon(word)?.find(term)?;
            let fit = Fit::of(
                &span,
                self.index.settings.costs.typo,
                self.prefix_cost(word),
                TOO_FAR - 1,
            )?;
            Some((cost + fit.cost, typos + fit.typos))
        })
    }

    pub fn prefix_cost(&self, word: usize) -> Cost {
        match self.words[word].finished {
            false => self.index.settings.costs.unfinished,
            true if self.prefix_last_only => Cost::NEVER,
            true => self.index.settings.costs.prefix,
        }
    }

    /// A step that has no place in the lattice yet.
    pub fn step(&mut self, letters: &str, budget: u8, prefix: Cost, reading: Reading) -> Step {
        let typo = self.index.settings.costs.typo;
        let pattern = Pattern { letters, budget, every_whole_word: prefix > typo };
        let terms = self.reader.of_records.expand(self.index.trie, pattern);
        Step {
            from: 0,
            to: 0,
            words: 0..0,
            reading,
            terms,
            typo,
            prefix,
            cost: Cost::ZERO,
            typos: 0,
        }
    }

    /// Adds a reading of `words` whose steps must match adjacent words, if each accepts some term.
    pub fn add(
        &mut self,
        words: Range<usize>,
        steps: impl AsRef<[Step]> + IntoIterator<Item = Step>,
    ) {
        if steps.as_ref().iter().any(|step| step.spans().next().is_none()) {
            return;
        }
        let (mut from, mut left) = (words.start, steps.as_ref().len());
        for step in steps {
            left -= 1;
            let to = if left == 0 { words.end } else { self.gaps.len() };
            self.gaps.extend((left > 0).then_some(Cost::NEVER));
            self.steps.push(Step { from, to, words: words.clone(), ..step });
            from = to;
        }
    }
}
