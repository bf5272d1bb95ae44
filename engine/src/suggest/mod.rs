//! Suggestions: corrected, completed queries made of the records' own words.
//!
//! The text is matched as one long string (Wien §5.1), along the same lattice as for hits. The
//! search goes depth first through the finished words, cheapest first, and keeps the records that
//! [hold](holders) all the words so far. That ends a hopeless branch at once, and is why no
//! suggestion is a dead end. The [last word](last_word) is then searched best first.

mod best;
mod holders;
mod last_word;
mod new_words;
mod render;

use std::cell::RefCell;
use std::ops::Range;

pub(crate) use best::Best;
use foldhash::HashSet;
pub(crate) use holders::HolderCache;
pub use render::{Change, Mark, Suggestion};
use roaring::RoaringBitmap;

use self::holders::Holders;
use crate::fuzzy::Span;
use crate::ids::{TermId, WordId};
use crate::model::{Context, Parts};
use crate::query::{Lattice, Step};
use crate::search::Interrupted;
use crate::segment::Index;
use crate::{Cost, limits};

/// After a finished word, what it costs to offer the corrected text with no next word.
const NO_NEXT_WORD: Cost = Cost(600);

/// The best suggestions of one snapshot.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Suggestions {
    /// Best first.
    pub list: Vec<Suggestion>,
    /// The search was stopped, so there may be better ones.
    pub stopped: bool,
}

/// A word of a suggestion.
#[derive(Clone, Debug)]
struct Chosen {
    word: WordId,
    /// The terms that spell it.
    terms: Range<TermId>,
    /// The step that it matched, unless nothing of it has been typed.
    step: Option<Step>,
    typos: u8,
    /// It must stand right after the word before it.
    tied: bool,
}

pub(crate) struct Suggester<'a> {
    index: &'a Index<'a>,
    model: &'a Parts<'a>,
    text: &'a str,
    lattice: &'a Lattice,
    filter: Option<&'a RoaringBitmap>,
    deleted: &'a RoaringBitmap,
    cache: &'a mut HolderCache,
    best: &'a mut Best,
    stop: RefCell<&'a mut dyn FnMut() -> bool>,
    /// The words so far.
    path: Vec<Chosen>,
    /// Suggestions with fewer typos than this are in `best` already.
    fewest_typos: u8,
    /// How many suggestions have been looked at.
    offers: usize,
    /// Junctions from which some holders lead to none, with the word before if the next is tied.
    hopeless: HashSet<(usize, u64, Option<WordId>)>,
}

/// What is searched, and for whom.
pub(crate) struct Scope<'a> {
    pub index: &'a Index<'a>,
    pub model: &'a Parts<'a>,
    pub text: &'a str,
    pub lattice: &'a Lattice,
    pub filter: Option<&'a RoaringBitmap>,
    pub deleted: &'a RoaringBitmap,
}

impl<'a> Suggester<'a> {
    pub fn new(
        scope: Scope<'a>,
        cache: &'a mut HolderCache,
        best: &'a mut Best,
        stop: &'a mut dyn FnMut() -> bool,
    ) -> Self {
        let Scope { index, model, text, lattice, filter, deleted } = scope;
        Self {
            index,
            model,
            text,
            lattice,
            filter,
            deleted,
            cache,
            best,
            stop: RefCell::new(stop),
            path: Vec::new(),
            fewest_typos: 0,
            offers: 0,
            hopeless: HashSet::default(),
        }
    }

    /// Offers every suggestion of the lattice that could be among the best. Those of one word with
    /// fewer than `fewest_typos` may be left out.
    pub fn search(&mut self, fewest_typos: u8) -> Result<(), Interrupted> {
        self.fewest_typos = fewest_typos;
        if self.lattice.words.is_empty() {
            Ok(())
        } else {
            self.go_on(0, Cost::ZERO, &Holders::Everyone)
        }
    }

    /// Extends the words so far, which lead to `junction` at `cost`. Many readings of a text can
    /// leave the same records, so where those lead nowhere, that is found out only once.
    fn go_on(&mut self, junction: usize, cost: Cost, holders: &Holders) -> Result<(), Interrupted> {
        let after = self
            .path
            .last()
            .filter(|_| self.lattice.gaps[junction] == Cost::NEVER)
            .map(|last| last.word);
        let (state, offers) = ((junction, holders.number(), after), self.offers);
        if self.hopeless.contains(&state) {
            return Ok(());
        }
        self.branch(junction, cost, holders, after)?;
        if self.offers == offers && self.best.may_admit(Cost::NEVER) {
            self.hopeless.insert(state);
        }
        Ok(())
    }

    /// Tries each next word, which must stand right `after` the last if that is given.
    fn branch(
        &mut self,
        junction: usize,
        cost: Cost,
        holders: &Holders,
        after: Option<WordId>,
    ) -> Result<(), Interrupted> {
        let (lattice, context) =
            (self.lattice, Context::new(self.model, self.path.iter().map(|chosen| chosen.word)));
        if junction == lattice.end() {
            return self.after_the_text(&context, cost, holders);
        }
        let tied = after.is_some();
        let mut options = Vec::new();
        for step in lattice.steps.iter().filter(|step| step.from == junction) {
            if step.to == lattice.end() && !lattice.words[lattice.end() - 1].finished {
                self.last_word(Some(step), tied, &context, cost, holders)?;
                continue;
            }
            for span in step.spans() {
                let mut previous = None;
                for (term, word) in TermId::each(&span.terms())
                    .filter_map(|term| Some((term, self.index.clustered.word(term)?)))
                {
                    let typos = step.typos + span.whole_edits;
                    if previous.replace(word) != Some(word)
                        && !self.cache.is_dead_end(holders, word, after)
                        && self.best.may_admit(cost + self.typo_cost(typos))
                    {
                        options.push((
                            cost + self.typo_cost(typos) + context.cost(word),
                            word,
                            term,
                            step,
                            typos,
                        ));
                    }
                }
            }
        }
        options.sort_by_key(|&(cost, ..)| cost);
        for (cost, word, term, step, typos) in options {
            if !self.best.may_admit(cost) {
                break;
            }
            self.poll()?;
            self.path.push(Chosen {
                word,
                terms: self.index.clustered.spellings(term),
                step: Some(step.clone()),
                typos,
                tied,
            });
            let narrowed = self.narrow(holders);
            let searched = narrowed.map_or(Ok(()), |holders| self.go_on(step.to, cost, &holders));
            self.path.pop();
            searched?;
        }
        Ok(())
    }

    /// Every typed word is finished: offers a next word, and the text alone if it was corrected.
    fn after_the_text(
        &mut self,
        context: &Context,
        cost: Cost,
        holders: &Holders,
    ) -> Result<(), Interrupted> {
        // Whether there is anything to offer here depends on the words so far, not just on holders.
        self.offers += 1;
        if self.path.iter().any(|chosen| chosen.typos > 0) {
            self.offer(cost + NO_NEXT_WORD, holders)?;
        }
        self.last_word(None, false, context, cost, holders)
    }

    /// Offers the words so far, if one of `holders` has them all. Returns the work of looking.
    fn offer(&mut self, cost: Cost, holders: &Holders) -> Result<usize, Interrupted> {
        self.offers += 1;
        if self.path.len() > limits::WORDS
            || !self.best.admits(cost, self.path.iter().map(|chosen| chosen.word))
        {
            return Ok(0);
        }
        let (found, work) = self.has_witness(self.path.len() - 1, holders)?;
        if found {
            let typed = self.path.len();
            let suggestion = self
                .continue_the_phrase(holders)
                .and_then(|()| self.spell(typed - 1, holders))
                .map(|spelling| self.render(cost, typed, &spelling));
            self.path.truncate(typed);
            self.best.offer(
                cost,
                self.path.iter().map(|chosen| chosen.word).collect(),
                suggestion?,
            );
        }
        Ok(work)
    }

    /// Adds the words that nearly always follow the last one, as far as some record has them.
    fn continue_the_phrase(&mut self, holders: &Holders) -> Result<(), Interrupted> {
        const MOST: usize = 3;
        let last = self.path.len() - 1;
        let all_terms = TermId(0)..TermId(self.index.trie.terms.len() as u32);
        while self.path[last].typos == 0
            && self.path.len() < limits::WORDS.min(last + 1 + MOST)
            && let Some(word) = self.model.entry(self.path[self.path.len() - 1].word).continuation()
            && self.path.iter().all(|chosen| chosen.word != word)
            && let Some(term) = self.index.clustered.find(word, all_terms.clone())
        {
            self.path.push(Chosen {
                word,
                terms: self.index.clustered.spellings(term),
                step: None,
                typos: 0,
                tied: true,
            });
            if !self.has_witness(last, holders)?.0 {
                self.path.pop();
                break;
            }
        }
        Ok(())
    }

    fn typo_cost(&self, typos: u8) -> Cost {
        self.index.settings.suggestions.typo * typos.into()
    }

    /// The terms that may come next: those of `step`, or any.
    fn spans(&self, step: Option<&Step>) -> Vec<Span> {
        let (start, end) = (TermId(0), TermId(self.index.trie.terms.len() as u32));
        let any =
            Span { start, end, prefix_edits: 0, whole_edits: 0, best: crate::RecordId::FIRST };
        let Some(step) = step else { return vec![any] };
        let is_new = |span: &&Span| !self.path.is_empty() || span.prefix_edits >= self.fewest_typos;
        let mut spans: Vec<Span> = Vec::new();
        for span in step.spans().filter(is_new) {
            match spans.last_mut() {
                Some(last) if (last.end, last.prefix_edits) == (span.start, span.prefix_edits) => {
                    last.end = span.end
                }
                _ => spans.push(*span),
            }
        }
        spans
    }

    fn poll(&self) -> Result<(), Interrupted> {
        if self.stop.borrow_mut()() { Err(Interrupted) } else { Ok(()) }
    }
}
