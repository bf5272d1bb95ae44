//! The slow, obvious twin of the engine. It follows docs/ranking.md word for word: it tries every
//! reading of the text at every position of every record, and uses no index and no bound.
//!
//! It knows only the generator's alphabet, in which `é` is the one letter with an accent.

use std::collections::HashMap;

use foretype_engine::{Cost, Costs, Filter, Literal, Number, Relation, Request, Settings, Typos};

use crate::generate::Row;

/// What is compared with the engine: words lacked, score in hundredths, typos and id.
pub type Answer = (u32, i64, u32, String);

/// Words lacked, cost and typos. Less is better.
type Total = (u32, i64, u32);

pub struct Word {
    spelling: String,
    pub letters: String,
    pub finished: bool,
    pub linked: bool,
    pub tied: bool,
}

/// For each word of the records that fits: its cost and typos in a field with typos, and in one
/// without.
type Fits<'a> = HashMap<&'a str, [Option<(i64, u32)>; 2]>;

/// Typed words `from..to`, read as a run of adjacent words of a record.
struct Reading<'a> {
    from: usize,
    to: usize,
    run: Vec<Fits<'a>>,
    /// Only punctuation may stand between them.
    linked: bool,
}

struct Place<'a> {
    word: &'a str,
    field: usize,
    linked: bool,
    starts: bool,
    ends: bool,
}

pub struct Twin<'a> {
    settings: &'a Settings,
    costs: &'a Costs,
    request: &'a Request,
    typos: Typos,
    vocabulary: &'a [String],
    pub words: Vec<Word>,
    readings: Vec<Reading<'a>>,
    /// The typed words that continue a listed phrase.
    in_listed_phrase: Vec<usize>,
}

fn hundredths(cost: Cost) -> i64 {
    (cost.points() * 100.0).round() as i64
}

pub fn fold(word: &str) -> String {
    word.replace('é', "e")
}

fn typed_words(text: &str) -> Vec<Word> {
    let mut words: Vec<Word> = Vec::new();
    let mut quoted = false;
    let mut rest = text;
    while let Some(start) = rest.find(char::is_alphanumeric) {
        let (between, from_word) = rest.split_at(start);
        let (word, after) =
            from_word.split_at(from_word.find([' ', '"', '-']).unwrap_or(from_word.len()));
        let mut tied = quoted;
        for (at, _) in between.match_indices('"') {
            let means_inches = !quoted && at == 0 && !words.is_empty();
            (quoted, tied) = (!quoted && !means_inches, false);
        }
        let linked = !words.is_empty() && between.chars().all(|c| c == '-');
        words.push(Word {
            spelling: word.into(),
            letters: fold(word),
            finished: !after.is_empty(),
            linked,
            tied,
        });
        rest = after;
    }
    words
}

impl<'a> Twin<'a> {
    /// `synonyms` are the pairs of a typed and a found phrase that the settings' rules stand for.
    pub fn new(
        settings: &'a Settings,
        vocabulary: &'a [String],
        synonyms: &[(String, String)],
        request: &'a Request,
    ) -> Self {
        let words = typed_words(&request.text);
        let typos = Typos {
            max: request.matching.typos.max.unwrap_or(settings.typos.max),
            ..settings.typos
        };
        let readings = Vec::new();
        let in_listed_phrase = Vec::new();
        let mut twin = Self {
            settings,
            costs: &settings.costs,
            request,
            typos,
            vocabulary,
            words,
            readings,
            in_listed_phrase,
        };
        for at in 0..twin.words.len() {
            twin.read_as_typed(at);
            if !request.matching.keep_spaces {
                twin.read_respaced(at);
                twin.read_repunctuated(at);
            }
            twin.read_phrases(at, synonyms);
        }
        twin
    }

    pub fn budget(&self, letters: &str) -> u32 {
        let Typos { max, one_from, two_from, three_from } = self.typos;
        let edits = [one_from, two_from, three_from]
            .iter()
            .filter(|&&from| letters.len() as u32 >= from)
            .count();
        if letters.bytes().all(|byte| byte.is_ascii_digit()) { 0 } else { max.min(edits as u32) }
    }

    fn prefix_cost(&self, word: usize) -> Option<i64> {
        match self.words[word].finished {
            true => {
                (!self.request.matching.prefix_last_only).then_some(hundredths(self.costs.prefix))
            }
            false => Some(hundredths(self.costs.unfinished)),
        }
    }

    /// The cheapest match of `letters` with a prefix of `word`.
    fn fit(
        &self,
        letters: &str,
        word: &str,
        budget: u32,
        prefix: Option<i64>,
    ) -> Option<(i64, u32)> {
        let word = fold(word);
        let of_length = |length| {
            let edits = strsim::osa_distance(letters, &word[..length]) as u32;
            let cost = if length == word.len() { 0 } else { prefix? };
            (edits <= budget)
                .then_some((cost + i64::from(edits) * hundredths(self.costs.typo), edits))
        };
        // Each letter by which two lengths differ takes an edit.
        let is_near = |length: &usize| length.abs_diff(letters.len()) <= budget as usize;
        (1..=word.len()).filter(is_near).filter_map(of_length).min()
    }

    fn fits(
        &self,
        letters: &str,
        budget: u32,
        prefix: Option<i64>,
        extra: impl Fn(&str) -> (i64, u32),
    ) -> Fits<'a> {
        let of = |word: &'a String| {
            let with_typos = self.fit(letters, word, budget, prefix)?;
            let (cost, typos) = extra(word);
            let without_typos = self.fit(letters, word, 0, prefix).filter(|_| typos == 0);
            let with_extra = |fit: (i64, u32)| (fit.0 + cost, fit.1 + typos);
            Some((word.as_str(), [Some(with_extra(with_typos)), without_typos.map(with_extra)]))
        };
        self.vocabulary.iter().filter_map(of).collect()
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
        let fits = self.fits(letters, self.budget(letters), self.prefix_cost(at), |word| {
            (hundredths(marks(word)), 0)
        });
        self.readings.push(Reading { from: at, to: at + 1, run: vec![fits], linked: false });
    }

    fn read_respaced(&mut self, at: usize) {
        let letters = self.words[at].letters.clone();
        let typo = hundredths(self.costs.typo);
        if let Some(next) = self.words.get(at + 1) {
            let joined = letters.clone() + &next.letters;
            if let Some(spare) = self.budget(&joined).checked_sub(1) {
                let run = vec![self.fits(&joined, spare, self.prefix_cost(at + 1), |_| (typo, 1))];
                self.readings.push(Reading { from: at, to: at + 2, run, linked: false });
            }
        }
        for (head, tail) in (1..letters.len()).map(|cut| letters.split_at(cut)) {
            for head_edits in 0..=self.budget(head) {
                let Some(spare) = self.budget(&letters).checked_sub(head_edits + 1) else {
                    continue;
                };
                let first = self.fits(head, head_edits, None, |_| (typo, 1));
                let second =
                    self.fits(tail, spare.min(self.budget(tail)), self.prefix_cost(at), |_| (0, 0));
                self.readings.push(Reading {
                    from: at,
                    to: at + 1,
                    run: vec![first, second],
                    linked: false,
                });
            }
        }
    }

    fn read_repunctuated(&mut self, at: usize) {
        let to =
            (at + 1..).find(|&next| self.words.get(next).is_none_or(|word| !word.linked)).unwrap();
        if to > at + 1 && !self.words[at].linked {
            let joined: String =
                self.words[at..to].iter().map(|word| word.letters.as_str()).collect();
            let run = vec![self.fits(&joined, 0, self.prefix_cost(to - 1), |_| {
                (hundredths(self.costs.extra_marks), 0)
            })];
            self.readings.push(Reading { from: at, to, run, linked: false });
        }
        let vocabulary = self.vocabulary;
        let mut pending = vec![(Vec::new(), self.words[at].letters.clone())];
        while let Some((run, rest)) = pending.pop() {
            let is_word = |head: &str| vocabulary.iter().any(|word| fold(word) == head);
            // No value of the generator has more than three words.
            for (head, tail) in (1..rest.len())
                .map(|cut| rest.split_at(cut))
                .filter(|(head, _)| run.len() < 2 && is_word(head))
            {
                let longer: Vec<_> =
                    run.iter().cloned().chain([self.fits(head, 0, None, |_| (0, 0))]).collect();
                let last = self.fits(tail, 0, self.prefix_cost(at), |_| {
                    (hundredths(self.costs.omitted_marks), 0)
                });
                let run = longer.iter().cloned().chain([last]).collect();
                self.readings.push(Reading { from: at, to: at + 1, run, linked: true });
                pending.push((longer, tail.to_owned()));
            }
        }
    }

    /// How the typed words from `at` on match `phrase`, and where they end.
    fn fit_phrase(&self, at: usize, phrase: &str) -> Option<(i64, u32, usize)> {
        phrase.split(' ').try_fold((0, 0, at), |(cost, typos, at), word| {
            let letters = &self.words.get(at)?.letters;
            let fit = self.fit(letters, word, self.budget(letters), self.prefix_cost(at))?;
            Some((cost + fit.0, typos + fit.1, at + 1))
        })
    }

    fn read_phrases(&mut self, at: usize, synonyms: &[(String, String)]) {
        for phrase in &self.settings.phrases {
            if let Some((_, _, end)) = self.fit_phrase(at, phrase) {
                self.in_listed_phrase.extend(at + 1..end);
            }
        }
        let letters = &self.words[at].letters;
        let mut cheapest: HashMap<(usize, String), (i64, u32)> = HashMap::new();
        for (typed, found) in synonyms.iter().filter(|(typed, found)| fold(typed) != fold(found)) {
            let begun = letters.len() >= 3 || fold(typed).split(' ').next() == Some(letters);
            if let Some((cost, typos, to)) = self.fit_phrase(at, typed).filter(|_| begun) {
                let best = cheapest.entry((to, fold(found))).or_insert((cost, typos));
                *best = (cost, typos).min(*best);
            }
        }
        for ((to, found), (cost, typos)) in cheapest {
            let extra = |place| {
                if place == 0 { (cost + hundredths(self.costs.synonym), typos) } else { (0, 0) }
            };
            let run = found
                .split(' ')
                .enumerate()
                .map(|(place, word)| self.fits(word, 0, None, |_| extra(place)));
            self.readings.push(Reading { from: at, to, run: run.collect(), linked: false });
        }
    }

    /// The best way to match the typed words from `word` on. `last` is where the word before them
    /// matched, and `begun` says whether any has.
    fn best(
        &self,
        places: &[Place],
        word: usize,
        last: Option<usize>,
        begun: bool,
    ) -> Option<Total> {
        let when = |applies: bool, cost| if applies { hundredths(cost) } else { 0 };
        let ending = when(last.is_some_and(|last| !places[last].ends), self.costs.early_end);
        let Some(typed) = self.words.get(word) else {
            return (begun || word == 0).then_some((0, ending, 0));
        };
        let mut options = Vec::new();
        if self.request.matching.allow_missing_words && !typed.tied {
            let count = 1 + self.words[word + 1..].iter().take_while(|next| next.tied).count();
            let rest = self.best(places, word + count, None, begun);
            options.extend(
                rest.map(|(lacked, cost, typos)| (lacked + count as u32, cost + ending, typos)),
            );
        }
        for reading in self.readings.iter().filter(|reading| reading.from == word) {
            for (at, run) in places.windows(reading.run.len()).enumerate() {
                let in_one_value =
                    run[1..].iter().all(|place| !place.starts && (place.linked || !reading.linked));
                let strict = usize::from(!self.settings.search[run[0].field].typos);
                let sum = |(cost, typos), (fits, place): (&Fits, &Place)| {
                    fits.get(place.word)?[strict].map(|fit| (cost + fit.0, typos + fit.1))
                };
                let Some((cost, typos)) =
                    reading.run.iter().zip(run).try_fold((0, 0), sum).filter(|_| in_one_value)
                else {
                    continue;
                };
                let placing = match last {
                    Some(last) if at == last + 1 && !run[0].starts => 0,
                    _ if typed.tied => continue,
                    _ => {
                        ending
                            + when(begun, self.costs.gap)
                            + when(self.in_listed_phrase.contains(&word), self.costs.broken_phrase)
                            + when(last == Some(at), self.costs.repeat)
                            + when(!run[0].starts, self.costs.late_start)
                            + hundredths(self.settings.field_cost(run[0].field))
                    }
                };
                let rest = self.best(places, reading.to, Some(at + run.len() - 1), true);
                options.extend(rest.map(|rest| (rest.0, rest.1 + cost + placing, rest.2 + typos)));
            }
        }
        options.into_iter().min()
    }

    fn distance_cost(&self, row: &Row) -> i64 {
        let Some(near) = self.request.near else { return 0 };
        // The generator's records all lie on the equator.
        let degrees =
            row.longitude.map_or(180.0, |longitude| (f64::from(longitude) - near.longitude).abs());
        (near.strength * (degrees.to_radians() * 6371.0 / near.radius_km).ln_1p() * 100.0).round()
            as i64
    }

    fn answer(&self, row: &Row) -> Option<Answer> {
        if !self.request.matching.filter.as_ref().is_none_or(|filter| passes(filter, row)) {
            return None;
        }
        let typed: Vec<_> = self.words.iter().map(|word| word.letters.as_str()).collect();
        if let Some(rule) =
            self.settings.rules.iter().find(|rule| fold(&rule.text) == typed.join(" "))
        {
            if let Some(place) = rule.pinned.iter().position(|id| *id == row.id) {
                return Some((0, 1_000_000 - 100 * place as i64, 0, row.id.clone()));
            }
            if rule.hidden.contains(&row.id) {
                return None;
            }
        }
        let wanted = &self.request.matching.fields;
        let mut places = Vec::new();
        for (field, values) in row.fields.iter().enumerate() {
            for value in values
                .iter()
                .filter(|_| wanted.is_empty() || wanted.contains(&self.settings.search[field].name))
            {
                let words = value.iter().enumerate();
                places.extend(words.map(|(at, word)| Place {
                    word,
                    field,
                    linked: row.links(at),
                    starts: at == 0,
                    ends: at + 1 == value.len(),
                }));
            }
        }
        let (lacked, cost, typos) = self.best(&places, 0, None, false)?;
        let gain = (self.costs.gain * f64::from(row.weight).ln_1p() * 100.0).round() as i64;
        Some((lacked, gain - cost - self.distance_cost(row), typos, row.id.clone()))
    }

    /// Every result, best first.
    pub fn rank<'r>(&self, rows: &'r [Row]) -> Vec<(Answer, &'r Row)> {
        let mut all: Vec<_> =
            rows.iter().filter_map(|row| Some((self.answer(row)?, row))).collect();
        all.sort_by_key(|((lacked, score, _, id), row)| {
            (*lacked, -score, -i64::from(row.weight), id.clone())
        });
        let fewest = all.first().map(|((lacked, ..), _)| *lacked);
        all.retain(|((lacked, ..), _)| Some(*lacked) == fewest);
        all
    }
}

pub fn passes(filter: &Filter, row: &Row) -> bool {
    match filter {
        Filter::All(parts) => parts.iter().all(|part| passes(part, row)),
        Filter::Any(parts) => parts.iter().any(|part| passes(part, row)),
        Filter::Not(inner) => !passes(inner, row),
        Filter::Test { field, relation, values } => {
            let weight = [Literal::Number(Number::from(i64::from(row.weight)))];
            let held = if field == "weight" { &weight[..] } else { &row.tags };
            held.iter().any(|held| values.iter().any(|given| relates(held, *relation, given)))
        }
    }
}

fn relates(held: &Literal, relation: Relation, given: &Literal) -> bool {
    let order = match (held, given) {
        (Literal::Bool(a), Literal::Bool(b)) => a.cmp(b),
        (Literal::Number(a), Literal::Number(b)) => a.as_f64().total_cmp(&b.as_f64()),
        (Literal::Text(a), Literal::Text(b)) => a.cmp(b),
        _ => return false,
    };
    match relation {
        Relation::Equal => order.is_eq(),
        Relation::Less => order.is_lt(),
        Relation::AtMost => order.is_le(),
        Relation::Greater => order.is_gt(),
        Relation::AtLeast => order.is_ge(),
    }
}
