//! Every reading of the typed words, each as a run of the words that it accepts.

use std::ops::{Add, Range};

use foldhash::HashMap;
use foretype_engine::{Cost, FormKind, Typos};

use super::edits::{Distance, Distances};
use super::typed::{Word, fold, is_in_number, widen};
use super::{Twin, hundredths};

/// A cost in hundredths, with the typos that it includes. Less is better.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Price {
    pub cost: i64,
    pub typos: u32,
}

impl Price {
    fn of(cost: Cost) -> Self {
        Self { cost: hundredths(cost), typos: 0 }
    }
}

impl Add for Price {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { cost: self.cost + other.cost, typos: self.typos + other.typos }
    }
}

/// What else must hold of the place in a record where a word is accepted.
#[derive(Clone, Copy, PartialEq)]
pub enum Condition {
    None,
    Linked,
    AfterAmpersand,
    InInfixField,
}

/// The words of the records that one step of a reading accepts.
#[derive(Clone)]
pub struct Fits<'a> {
    /// For each word, its price in a field with typos, and in one without.
    pub prices: HashMap<&'a str, [Option<Price>; 2]>,
    pub condition: Condition,
}

/// Some typed words, read as a run of adjacent words of a record.
pub struct Reading<'a> {
    pub words: Range<usize>,
    pub run: Vec<Fits<'a>>,
    /// What the reading costs besides the prices of its words.
    pub price: Price,
}

impl<'a> Twin<'a> {
    pub(super) fn read_all(&mut self) {
        let features = self.settings.features;
        for at in 0..self.words.len() {
            self.read_as_typed(at);
            if !self.request.matching.keep_spaces {
                self.read_respaced(at);
                self.read_repunctuated(at);
                if features.word_parts {
                    self.read_runs_of_words(at);
                    self.read_run_together(at);
                }
            }
            self.read_forms(at);
            self.read_ampersand(at);
            self.read_phrases(at);
        }
    }

    fn add(&mut self, words: Range<usize>, price: Price, run: Vec<Fits<'a>>) {
        self.readings.push(Reading { words, run, price });
    }

    fn letters(&self, words: Range<usize>) -> Vec<String> {
        self.words[words].iter().map(|word| word.letters.clone()).collect()
    }

    pub fn budget(&self, letters: &str) -> u32 {
        let Typos { max, one_from, two_from, three_from } = self.typos;
        self.budget_by(letters, max, [one_from, two_from, three_from])
    }

    /// The edits that `letters` may have, given the `lengths` from which each is allowed.
    fn budget_by(&self, letters: &str, max: u32, lengths: [u32; 3]) -> u32 {
        let counts = |&letter: &char| !self.settings.features.numbers || !is_in_number(letter);
        let length = letters.chars().filter(counts).count() as u32;
        let edits = lengths.iter().filter(|&&from| length >= from).count() as u32;
        if letters.chars().all(is_in_number) { 0 } else { max.min(edits) }
    }

    /// The budget of a word as it was typed, which is wider if nothing matched and it is unknown.
    fn own_budget(&self, letters: &str) -> u32 {
        let Typos { max, one_from, two_from, three_from } = self.typos;
        let is_wider = self.settings.features.wider_typo_budget
            && self.request.matching.found_nothing
            && self.request.matching.typos.max.is_none()
            && (self.is_blind() || !self.world.model().knows(&widen(letters)));
        let lengths = [one_from - 1, two_from - 2, three_from - 3];
        let wider = self.budget_by(letters, (max + 1).min(3), lengths);
        if is_wider { wider } else { self.budget(letters) }
    }

    fn prefix_cost(&self, word: usize) -> Option<i64> {
        match self.words[word].finished {
            true => {
                (!self.request.matching.prefix_last_only).then_some(hundredths(self.costs.prefix))
            }
            false => Some(hundredths(self.costs.unfinished)),
        }
    }

    /// A lost or stray space, and so many `further` ones among the same words.
    fn wrong_spaces(&self, further: usize) -> Price {
        Price { cost: hundredths(self.costs.typo) * (10 + 3 * further as i64) / 10, typos: 1 }
    }

    fn distances(&self, letters: &str, word: &str, budget: u32, prefix: Option<i64>) -> Distances {
        let every_whole_word = prefix.is_none_or(|prefix| prefix > hundredths(self.costs.typo));
        Distances::of(self.settings.features, letters, word, budget, every_whole_word)
    }

    /// The cheaper of the matches with at most `most_edits`, when a plain edit costs `typo`.
    pub fn price(
        &self,
        distances: Distances,
        typo: Cost,
        prefix: Option<i64>,
        most_edits: u32,
    ) -> Option<Price> {
        let of_edits = |distance: Option<Distance>| {
            let Distance { edits, weight, .. } = distance.filter(|it| it.edits <= most_edits)?;
            Some(Price { cost: hundredths(typo) * weight / 10, typos: edits })
        };
        let as_prefix = of_edits(distances.prefix).zip(prefix).map(|(edits, prefix)| {
            let is_corrected = edits.typos > 0 && self.settings.features.likely_typos;
            let corrected = if is_corrected { hundredths(self.costs.corrected_prefix) } else { 0 };
            edits + Price { cost: prefix + corrected, typos: 0 }
        });
        as_prefix.into_iter().chain(of_edits(distances.whole)).min()
    }

    /// The words that are at the `distances` that a function gives for each, by its index.
    fn fits_by(&self, prefix: Option<i64>, distances: impl Fn(usize) -> Distances) -> Fits<'a> {
        let priced = |(index, word): (usize, &'a String)| {
            let distances = distances(index);
            let prices = [3, 0].map(|edits| self.price(distances, self.costs.typo, prefix, edits));
            prices[0].map(|_| (word.as_str(), prices))
        };
        let prices = self.vocabulary.iter().enumerate().filter_map(priced).collect();
        Fits { prices, condition: Condition::None }
    }

    fn fits(&self, letters: &str, budget: u32, prefix: Option<i64>) -> Fits<'a> {
        self.fits_by(prefix, |word| self.distances(letters, &self.folded[word], budget, prefix))
    }

    /// The words that have a form of this `kind` that `letters` match.
    fn form_fits(
        &self,
        kind: FormKind,
        letters: &str,
        budget: u32,
        prefix: Option<i64>,
    ) -> Fits<'a> {
        let prefix = form_prefix(kind, letters, prefix);
        let closest = |word: usize| {
            let forms = self.forms[word].iter().filter(|form| form.kind == kind);
            let texts = forms.map(|form| form.text.replace('．', "."));
            let distances = texts.map(|text| self.distances(letters, &text, budget, prefix));
            distances.fold(Distances::default(), Distances::or)
        };
        let condition = match kind {
            FormKind::Infix => Condition::InInfixField,
            FormKind::AfterAmpersand => Condition::AfterAmpersand,
            _ => Condition::None,
        };
        Fits { condition, ..self.fits_by(prefix, closest) }
    }

    fn form_price(&self, kind: FormKind) -> Price {
        Price::of(match kind {
            FormKind::Part | FormKind::Tail | FormKind::Compound => self.costs.part,
            FormKind::Infix => self.costs.infix,
            FormKind::Stem => self.costs.inflection,
            _ => self.costs.spelling,
        })
    }

    fn read_as_typed(&mut self, at: usize) {
        let Word { spelling, letters, .. } = &self.words[at];
        let lacks_a_mark =
            |word: &str| spelling.chars().zip(word.chars()).any(|pair| pair == ('é', 'e'));
        let marks = |word: &str| match spelling == letters {
            true if word.chars().take(letters.len()).any(|c| c == 'é') => self.costs.omitted_marks,
            false if !fold(word).starts_with(letters) || lacks_a_mark(word) => {
                self.costs.extra_marks
            }
            _ => Cost::ZERO,
        };
        let mut fits = self.fits(letters, self.own_budget(letters), self.prefix_cost(at));
        for (word, prices) in &mut fits.prices {
            *prices = prices.map(|price| Some(price? + Price::of(marks(word))));
        }
        self.add(at..at + 1, Price::default(), vec![fits]);
    }

    fn read_respaced(&mut self, at: usize) {
        let letters = self.words[at].letters.clone();
        if let Some(next) = self.words.get(at + 1) {
            let pair = [letters.as_str(), &next.letters];
            let joined = pair.concat();
            if let Some(spare) = self.budget(&joined).checked_sub(1) {
                let prefix = self.prefix_cost(at + 1);
                let fits = self.fits_by(prefix, |word| {
                    let word = &self.folded[word];
                    self.distances(&joined, word, spare, prefix).keeping_both(pair, word)
                });
                self.add(at..at + 2, self.wrong_spaces(0), vec![fits]);
            }
        }
        for (head, tail) in (1..letters.len()).map(|cut| letters.split_at(cut)) {
            for head_edits in 0..=self.budget(head) {
                let Some(spare) = self.budget(&letters).checked_sub(head_edits + 1) else {
                    continue;
                };
                let first = self.fits(head, head_edits, None);
                let second = self.fits(tail, spare.min(self.budget(tail)), self.prefix_cost(at));
                self.add(at..at + 1, self.wrong_spaces(0), vec![first, second]);
            }
        }
    }

    /// The ways to divide `letters` into two or three pieces, of which all but the last are words. No
    /// value of the generator has more than three words.
    fn divisions<'l>(&self, letters: &'l str) -> Vec<Vec<&'l str>> {
        let splits = |letters: &'l str| {
            let all = (1..letters.len()).map(move |cut| letters.split_at(cut));
            all.filter(|(head, _)| self.folded.iter().any(|word| word == head))
        };
        let mut divisions = Vec::new();
        for (first, rest) in splits(letters) {
            divisions.push(vec![first, rest]);
            divisions.extend(splits(rest).map(|(second, third)| vec![first, second, third]));
        }
        divisions
    }

    /// Reads some typed `words` as these `pieces`. `must_link` says which two pieces may have only
    /// punctuation between them.
    fn read_pieces(
        &mut self,
        words: Range<usize>,
        pieces: &[&str],
        price: Price,
        must_link: impl Fn(&str, &str) -> bool,
    ) {
        let fits = |(place, piece): (usize, &&str)| {
            let prefix = self.prefix_cost(words.end - 1).filter(|_| place + 1 == pieces.len());
            let is_linked = place > 0 && must_link(pieces[place - 1], piece);
            let condition = if is_linked { Condition::Linked } else { Condition::None };
            Fits { condition, ..self.fits(piece, 0, prefix) }
        };
        let run = pieces.iter().enumerate().map(fits).collect();
        self.add(words, price, run);
    }

    fn read_repunctuated(&mut self, at: usize) {
        let to = at + 1 + self.words[at + 1..].iter().take_while(|word| word.linked).count();
        if to > at + 1 && !self.words[at].linked {
            let fits = self.fits(&self.letters(at..to).concat(), 0, self.prefix_cost(to - 1));
            self.add(at..to, Price::of(self.costs.extra_marks), vec![fits]);
        }
        let letters = self.words[at].letters.clone();
        let word_parts = self.settings.features.word_parts;
        for pieces in self.divisions(&letters) {
            let must_link =
                |before: &str, after: &str| !word_parts || !meet_at_digit(before, after);
            self.read_pieces(at..at + 1, &pieces, Price::of(self.costs.omitted_marks), must_link);
        }
        if letters.contains('.') {
            let pieces: Vec<_> = letters.split('.').collect();
            self.read_pieces(at..at + 1, &pieces, Price::of(self.costs.extra_marks), |_, _| true);
        }
    }

    fn read_run_together(&mut self, at: usize) {
        let letters = self.words[at].letters.clone();
        if self.budget(&letters) > 0 && letters.len() >= 6 {
            for pieces in self.divisions(&letters) {
                if pieces.iter().rev().skip(1).any(|piece| ["b", "c", "s"].contains(piece)) {
                    continue;
                }
                let price = self.wrong_spaces(pieces.len() - 2);
                self.read_pieces(at..at + 1, &pieces, price, |_, _| false);
            }
        }
        let is_number = |word: &Word| word.letters.bytes().all(|byte| byte.is_ascii_digit());
        let to = at + self.words[at..].iter().take_while(|word| is_number(word)).count();
        if to > at + 1 && !self.words[..at].last().is_some_and(is_number) {
            for pieces in self.divisions(&self.letters(at..to).concat()) {
                self.read_pieces(at..to, &pieces, Price::of(self.costs.omitted_marks), |_, _| {
                    false
                });
            }
        }
    }

    fn read_runs_of_words(&mut self, at: usize) {
        for to in at + 2..=self.words.len() {
            let words = self.letters(at..to);
            let typos = words.windows(2).filter(|pair| !meet_at_digit(&pair[0], &pair[1])).count();
            let mut with_points = words[0].clone();
            for word in &words[1..] {
                if with_points.ends_with(is_in_number) && word.starts_with(is_in_number) {
                    with_points.push('.');
                }
                with_points.push_str(word);
            }
            let prefix = self.prefix_cost(to - 1);
            for joined in [words.concat(), with_points] {
                if typos == 0 {
                    let fits = self.fits(&joined, 0, prefix);
                    self.add(at..to, Price::of(self.costs.spelling), vec![fits]);
                } else if words.len() > 2 && self.budget(&joined) > 0 {
                    let fits = self.fits(&joined, 0, prefix);
                    self.add(at..to, self.wrong_spaces(typos - 1), vec![fits]);
                }
                for kind in [FormKind::Compound, FormKind::Tail] {
                    let fits = self.form_fits(kind, &joined, 0, prefix);
                    self.add(at..to, self.form_price(kind), vec![fits]);
                }
            }
        }
    }

    fn read_forms(&mut self, at: usize) {
        use FormKind::{Infix, Part, Spelling, Stem, Tail};
        let letters = self.words[at].letters.clone();
        let prefix = self.prefix_cost(at);
        for kind in [Part, Tail, Infix, Stem, Spelling] {
            let budget = match kind {
                Spelling => self.budget(&letters),
                Tail if self.request.matching.found_nothing => self.budget(&letters).min(1),
                _ => 0,
            };
            let fits = self.form_fits(kind, &letters, budget, prefix);
            self.add(at..at + 1, self.form_price(kind), vec![fits]);
        }
        for form in self.rules.of_typed(&self.words[at].spelling, self.words[at].finished) {
            let text = form.text.replace('．', ".");
            let unfinished = if form.is_anticipated { self.costs.unfinished } else { Cost::ZERO };
            let price = self.form_price(form.kind) + Price::of(unfinished);
            let as_word = self.fits(&text, 0, form_prefix(form.kind, &text, prefix));
            let as_form = self.form_fits(form.kind, &text, 0, prefix);
            self.add(at..at + 1, price, vec![as_word]);
            self.add(at..at + 1, price, vec![as_form]);
        }
    }

    fn read_ampersand(&mut self, at: usize) {
        let kind = FormKind::AfterAmpersand;
        let letters = self.words[at].letters.clone();
        for and in self.rules.and_words().to_vec() {
            if self.words[at].follows_ampersand {
                let word = self.fits(&letters, self.budget(&letters), self.prefix_cost(at));
                self.add(at..at + 1, self.form_price(kind), vec![self.fits(&and, 0, None), word]);
            }
            let begins_and =
                !self.words[at].finished && letters.len() > 1 && and.starts_with(&letters);
            match self.words.get(at + 1) {
                Some(Word { letters: next, .. }) if letters == and => {
                    let fits =
                        self.form_fits(kind, next, self.budget(next), self.prefix_cost(at + 1));
                    self.add(at..at + 2, self.form_price(kind), vec![fits]);
                }
                None if at > 0 && (letters == and || begins_and) => {
                    let fits = self.form_fits(kind, "", 0, Some(hundredths(self.costs.unfinished)));
                    self.add(at..at + 1, self.form_price(kind), vec![fits]);
                }
                _ => {}
            }
        }
    }

    /// What it costs to match `phrase` with the typed words from `at` on, and where they end.
    fn fit_phrase(&self, at: usize, phrase: &str) -> Option<(Price, usize)> {
        phrase.split(' ').try_fold((Price::default(), at), |(sum, at), word| {
            let letters = &self.words.get(at)?.letters;
            let distances = self.distances(letters, &fold(word), self.budget(letters), None);
            Some((sum + self.price(distances, self.costs.typo, self.prefix_cost(at), 3)?, at + 1))
        })
    }

    fn read_phrases(&mut self, at: usize) {
        for phrase in &self.settings.phrases {
            if let Some((_, end)) = self.fit_phrase(at, phrase) {
                self.in_listed_phrase.extend(at + 1..end);
            }
        }
        let letters = &self.words[at].letters;
        let mut cheapest: HashMap<(usize, String), Price> = HashMap::default();
        for (typed, found) in self.world.synonyms.iter().filter(|(a, b)| fold(a) != fold(b)) {
            let begun = letters.len() >= 3 || fold(typed).split(' ').next() == Some(letters);
            if let Some((price, to)) = self.fit_phrase(at, typed).filter(|_| begun) {
                let best = cheapest.entry((to, fold(found))).or_insert(price);
                *best = price.min(*best);
            }
        }
        for ((to, found), price) in cheapest {
            let run = found.split(' ').map(|word| self.fits(word, 0, None)).collect();
            self.add(at..to, price + Price::of(self.costs.synonym), run);
        }
    }
}

fn meet_at_digit(before: &str, after: &str) -> bool {
    before.ends_with(is_in_number) || after.starts_with(is_in_number)
}

/// What `letters` pay for only beginning a form of this `kind`, if they may.
fn form_prefix(kind: FormKind, letters: &str, prefix: Option<i64>) -> Option<i64> {
    match kind {
        FormKind::Part | FormKind::Stem => None,
        FormKind::Tail | FormKind::Compound | FormKind::Infix if letters.len() < 3 => None,
        _ => prefix,
    }
}
