//! Suggestions against brute force: every sequence of the records' words that the text can be read
//! as, checked against every record.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use foretype_engine::{Model, Request, Session, Suggestion};
use rand::prelude::*;
use rand_chacha::ChaCha8Rng;

use crate::exactness::seeds;
use crate::generate::{Row, World};
use crate::twin::edits::Distances;
use crate::twin::readings::Price;
use crate::twin::typed::{fold, widen};
use crate::twin::{Twin, hundredths, passes};
use crate::writes::Shards;

/// Words, each with whether it must stand right after the one before, and the price of their typos.
type Sequence<'a> = (Vec<(&'a str, bool)>, Price);

/// For each word that a reading stands for, the typed letters and their budget.
type Parts = Vec<(String, u32)>;

struct Oracle<'a> {
    world: &'a World,
    request: &'a Request,
    twin: Twin<'a>,
    model: &'a Model,
    words: &'a BTreeSet<String>,
}

impl<'a> Oracle<'a> {
    /// The words within `budget` of `letters`, or of which a prefix is if `is_open`. If the letters are
    /// a `joined` pair of words, both must have a part in the match.
    fn near(
        &self,
        letters: &str,
        budget: u32,
        is_open: bool,
        joined: Option<[&str; 2]>,
    ) -> Vec<(&'a str, Price)> {
        let settings = &self.world.settings;
        let priced = |word: &'a String| {
            let distances = Distances::of(settings.features, letters, word, budget, !is_open);
            let distances = joined.map_or(distances, |pair| distances.keeping_both(pair, word));
            let prefix = is_open.then_some(0);
            Some((&**word, self.twin.price(distances, settings.suggestions.typo, prefix, 3)?))
        };
        self.words.iter().filter_map(priced).collect()
    }

    /// Each reading of the typed words from `at`: where it ends, its typos and its parts.
    fn readings(&self, at: usize) -> Vec<(usize, u32, Parts)> {
        let words = &self.twin.words;
        let budget = |letters: &str| self.twin.budget(letters);
        let letters = |range: std::ops::Range<usize>| {
            words[range].iter().map(|word| word.letters.as_str()).collect::<String>()
        };
        let own = letters(at..at + 1);
        let mut readings = vec![(at + 1, 0, vec![(own.clone(), budget(&own))])];
        if self.request.matching.keep_spaces {
            return readings;
        }
        let linked = at + 1 + words[at + 1..].iter().take_while(|word| word.linked).count();
        readings.extend(
            (linked > at + 1 && !words[at].linked)
                .then(|| (linked, 0, vec![(letters(at..linked), 0)])),
        );
        if let Some(joined) =
            words.get(at + 1).map(|_| letters(at..at + 2)).filter(|joined| budget(joined) > 0)
        {
            readings.push((at + 2, 1, vec![(joined.clone(), budget(&joined) - 1)]));
        }
        for (head, tail) in (1..own.len()).map(|cut| own.split_at(cut)) {
            for edits in (0..=budget(head)).filter(|&edits| edits < budget(&own)) {
                readings.push((
                    at + 1,
                    1,
                    vec![
                        (head.into(), edits),
                        (tail.into(), budget(tail).min(budget(&own) - 1 - edits)),
                    ],
                ));
            }
        }
        readings
    }

    /// The sequences that begin with `so_far`, which reads the typed words before `at`, each with
    /// any further cost.
    fn sequences(&self, at: usize, so_far: Sequence<'a>, found: &mut Vec<(Sequence<'a>, f64)>) {
        let words = &self.twin.words;
        if !self.is_held(&so_far.0) {
            return;
        }
        let with = |before: &Sequence<'a>, word: &'a str, price: Price, tied, is_untyped: bool| {
            let repeats = is_untyped && before.0.iter().any(|&(other, _)| other == word);
            ([&before.0[..], &[(word, tied || repeats)]].concat(), before.1 + price)
        };
        if at == words.len() {
            if words[at - 1].finished {
                let must_follow = self.world.settings.features.whole_phrases;
                let longer = self
                    .words
                    .iter()
                    .map(|word| with(&so_far, word, Price::default(), must_follow, true));
                found.extend(
                    longer.filter(|longer| self.is_held(&longer.0)).map(|longer| (longer, 0.0)),
                );
            }
            let further = if words[at - 1].finished { 6.0 } else { 0.0 };
            found.extend(
                (!words[at - 1].finished || so_far.1.typos > 0).then_some((so_far, further)),
            );
            return;
        }
        for (to, typos, parts) in self.readings(at) {
            let cost = i64::from(typos) * hundredths(self.world.settings.suggestions.typo);
            let mut sequences = vec![(so_far.0.clone(), so_far.1 + Price { cost, typos })];
            let is_joined = typos > 0 && parts.len() == 1;
            let joined = is_joined.then(|| [&*words[at].letters, &*words[at + 1].letters]);
            for (place, (letters, budget)) in parts.iter().enumerate() {
                let is_open = place + 1 == parts.len() && !words[to - 1].finished;
                let near = self.near(letters, *budget, is_open, joined);
                let tied = place > 0 || words[at].tied;
                let longer = |before: &Sequence<'a>| -> Vec<_> {
                    near.iter()
                        .map(|&(word, price)| {
                            with(before, word, price, tied, is_open && word != letters)
                        })
                        .collect()
                };
                sequences = sequences.iter().flat_map(longer).collect();
            }
            for sequence in sequences {
                self.sequences(to, sequence, found);
            }
        }
    }

    fn is_held(&self, words: &[(&str, bool)]) -> bool {
        let settings = &self.world.settings;
        let matching = &self.request.matching;
        let counts = |field: usize| settings.search[field].suggest && self.twin.is_searched(field);
        let is = |held: &String, word: &str| {
            held.chars()
                .map(|c| if c == 'é' { 'e' } else { c.to_ascii_lowercase() })
                .eq(word.chars())
        };
        let has = |row: &Row, run: &[(&str, bool)]| {
            let values = (0..row.fields.len())
                .filter(|&field| counts(field))
                .flat_map(|field| &row.fields[field]);
            values
                .flat_map(|value| value.windows(run.len()))
                .any(|window| window.iter().zip(run).all(|(held, (word, _))| is(held, word)))
        };
        self.world.rows.iter().any(|row| {
            words.chunk_by(|_, next| next.1).all(|run| has(row, run))
                && matching.filter.as_ref().is_none_or(|filter| passes(filter, row))
        })
    }

    /// The best keys, with their costs in hundredths.
    fn best(&self) -> Vec<(i64, String)> {
        let mut found = Vec::new();
        if !self.twin.words.is_empty() {
            self.sequences(0, (Vec::new(), Price::default()), &mut found);
        }
        let mut costs = BTreeMap::new();
        for ((words, typos), further) in found {
            let words: Vec<_> = words.iter().map(|&(word, _)| widen(word)).collect();
            let words: Vec<_> = words.iter().map(String::as_str).collect();
            let points = self.model.cost(&words, &self.request.context).points()
                + typos.cost as f64 / 100.0
                + further;
            let marked = |word: &&str| match self.model.words().any(|known| known.letters == *word)
            {
                true => word.to_string(),
                false => format!("{}{word}", char::MAX),
            };
            let cost = costs
                .entry(words.iter().map(marked).collect::<Vec<_>>().join(" "))
                .or_insert(i64::MAX);
            *cost = ((points * 100.0).round() as i64).min(*cost);
        }
        let mut best: Vec<_> = costs.into_iter().map(|(key, cost)| (cost, key)).collect();
        best.sort();
        best.truncate(self.request.suggestions);
        best
    }
}

/// The suggestions of all shards, as a broker would merge them.
fn suggest(sessions: &mut [Session], request: &Request) -> Vec<Suggestion> {
    let mut all: Vec<_> = sessions
        .iter_mut()
        .flat_map(|session| session.suggest(request, &mut || false).unwrap().list)
        .collect();
    all.sort_by(|a, b| (a.cost, &a.key, &a.variant).cmp(&(b.cost, &b.key, &b.variant)));
    let mut keys = HashSet::new();
    all.into_iter().filter(|one| keys.insert(one.key.clone())).take(request.suggestions).collect()
}

/// Types into `world`, and returns how many suggestions were compared.
fn assert_exact(mut world: World, seed: u64, longest_text: usize) -> usize {
    world.settings.rules.clear();
    if seed % 8 == 2 {
        world.settings.suggestions.sample_bytes = 500;
    }
    let count = world.rng.random_range(1..4);
    let mut whole = Shards::of(&world, 1);
    let mut shards = Shards::of(&world, count);
    let mut compared = 0;
    for _ in 0..2 {
        let mut request =
            Request { suggestions: *[1, 4, 20].choose(&mut world.rng).unwrap(), ..world.request() };
        request.matching.allow_missing_words = false;
        request.matching.found_nothing = false;
        for text in world.typing().into_iter().filter(|text| text.len() <= longest_text) {
            request.text = text;
            if seed % 2 == 1 {
                let updates = world.write();
                for shards in [&mut whole, &mut shards] {
                    shards.apply(&updates);
                }
            }
            let got = suggest(&mut shards.sessions, &request);
            let whole = whole.sessions[0].snapshot();
            let twin = Twin::new(&world, &[], &request);
            let blocked: Vec<_> =
                world.settings.suggestions.blocked.iter().map(|word| fold(word)).collect();
            let words = world.vocabulary.iter().map(|word| fold(word));
            let words = &words.filter(|word| !blocked.contains(word)).collect();
            let want = Oracle {
                world: &world,
                request: &request,
                twin,
                model: whole.base().model(),
                words,
            }
            .best();
            let keys: Vec<_> = got
                .iter()
                .map(|one| ((one.cost.points() * 100.0).round() as i64, one.key.clone()))
                .collect();
            assert_eq!(keys, want, "seed {seed}: {request:?}");
            assert_eq!(
                got,
                suggest(&mut [Session::new(whole.clone())], &request),
                "seed {seed}: {request:?}"
            );
            for Suggestion { text, key, .. } in &got {
                let mut search =
                    Request { text: text.clone(), limit: 1, facets: Vec::new(), ..request.clone() };
                search.order = Default::default();
                search.matching.require_all_words = true;
                let hits =
                    Session::new(whole.clone()).search(&search, &mut || false).unwrap().ranked;
                // The key's words are in the text in order. Only a lead-in may stand between them.
                let key = key.replace(char::MAX, "");
                let folded = widen(&fold(text)).replace('-', " ");
                let mut in_text = folded.split([' ', '&', '．']).filter(|word| !word.is_empty());
                let has_key = key.split([' ', '．']).all(|word| in_text.any(|other| other == word));
                assert!(!hits.is_empty() && has_key, "seed {seed}: {text:?} for {request:?}");
            }
            compared += got.len();
        }
    }
    compared
}

#[test]
fn suggestions_on_any_number_of_shards_equal_brute_force_and_have_hits() {
    let compared: usize = seeds(200)
        .filter(|seed| seed % 16 != 0)
        .map(|seed| assert_exact(World::new(seed), seed, 40))
        .sum();
    assert!(compared > 2000, "{compared}");
}

#[test]
fn so_do_those_from_a_vocabulary_large_enough_to_go_by_cluster() {
    let large =
        |seed| assert_exact(World::sized(ChaCha8Rng::seed_from_u64(seed), 2500, 900), seed, 4);
    let compared: usize = seeds(120).step_by(20).map(large).sum();
    assert!(compared > 50, "{compared}");
}
