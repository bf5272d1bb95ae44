//! The slow, obvious twin of the engine. It follows docs/ranking.md word for word: it tries every
//! reading of the text at every position of every record, and uses no index and no bound.
//!
//! It knows only the generator's alphabet. It takes two kinds of fact from the engine, which have
//! tests of their own: the forms of a word, and how rare the model finds a word.

pub mod edits;
mod filter;
pub mod order;
pub mod readings;
pub mod typed;

use std::cmp::Reverse;

pub use filter::passes;
use foretype_engine::{Cost, Costs, Form, FormRules, Request, Rule, Settings, Typos};
use readings::{Condition, Fits, Price, Reading};
use typed::{Word, fold, typed_words, widen};

use crate::generate::{Row, Separator, World};

/// What is compared with the engine: words lacked in a fallback, score in hundredths, typos and id.
pub type Answer = (u32, i64, u32, String);

/// The score of the first pinned record.
const FIRST_PIN: i64 = 1_000_000;

/// The words that a path lacks in a fallback, and its price. Less is better.
type Total = (u32, Price);

struct Place<'a> {
    word: &'a str,
    field: usize,
    separator: Separator,
    starts: bool,
    ends: bool,
}

/// Where a path stands before some typed word.
#[derive(Clone, Copy, Default)]
struct State {
    /// Where the last phrase has got to, unless a missing word has ended it.
    last: Option<usize>,
    /// Whether a small word has been left out since then.
    has_skipped: bool,
    /// Whether any word has matched.
    has_begun: bool,
}

pub struct Twin<'a> {
    world: &'a World,
    settings: &'a Settings,
    costs: &'a Costs,
    rules: FormRules,
    request: &'a Request,
    typos: Typos,
    vocabulary: &'a [String],
    /// The letters of each word of the vocabulary.
    folded: Vec<String>,
    /// The forms of each word of the vocabulary, wherever it stands.
    forms: Vec<Vec<Form>>,
    pub words: Vec<Word>,
    readings: Vec<Reading<'a>>,
    /// The typed words that continue a listed phrase.
    in_listed_phrase: Vec<usize>,
    /// What leaving out each typed word costs.
    missing_costs: Vec<i64>,
    /// Whether each typed word may be left out of a match that is no near miss.
    is_optional: Vec<bool>,
}

pub fn hundredths(cost: Cost) -> i64 {
    (cost.points() * 100.0).round() as i64
}

/// Whether missing words are a cost for `request`, and not only a fallback.
pub fn weighs_missing_words(settings: &Settings, request: &Request) -> bool {
    settings.features.weigh_missing_words
        && !request.matching.require_all_words
        && request.facets.is_empty()
        && request.order.sort.is_empty()
        && !request.matching.fewest_typos
}

impl<'a> Twin<'a> {
    /// A twin that matches the words of this `vocabulary`.
    pub fn new(world: &'a World, vocabulary: &'a [String], request: &'a Request) -> Self {
        let settings = &world.settings;
        let rules = FormRules::new(settings);
        let max = request.matching.typos.max.unwrap_or(settings.typos.max);
        let mut twin = Self {
            world,
            settings,
            costs: &settings.costs,
            request,
            typos: Typos { max, ..settings.typos },
            vocabulary,
            folded: vocabulary.iter().map(|word| fold(word)).collect(),
            forms: vocabulary.iter().map(|word| rules.of_written(word, true, true)).collect(),
            rules,
            words: typed_words(&request.text),
            readings: Vec::new(),
            in_listed_phrase: Vec::new(),
            missing_costs: Vec::new(),
            is_optional: Vec::new(),
        };
        twin.read_all();
        twin.readings.retain(|reading| reading.run.iter().all(|fits| !fits.prices.is_empty()));
        twin.price_missing_words();
        twin
    }

    fn price_missing_words(&mut self) {
        let is_bound = |word: &Word| word.tied || word.linked;
        let is_small = |(at, word): (usize, &Word)| {
            let stands_alone =
                !word.quoted && !is_bound(word) && !self.words.get(at + 1).is_some_and(is_bound);
            word.finished && stands_alone && self.rules.is_small(&word.spelling)
        };
        let small: Vec<_> = self.words.iter().enumerate().map(is_small).collect();
        let has_other_words = small.contains(&false);
        for (word, is_small) in self.words.iter().zip(small) {
            let rarity = self.world.model().rarity(&widen(&word.letters), word.finished);
            let rarity = if self.is_blind() { 6.0 } else { rarity };
            let by_rarity = (self.costs.rarity.points() * rarity * 100.0).round() as i64;
            self.missing_costs.push(match is_small {
                _ if !self.settings.features.weigh_missing_words => 0,
                true => hundredths(self.costs.small_word),
                false => (hundredths(self.costs.missing_word) + by_rarity).min(10_000),
            });
            self.is_optional.push(is_small && has_other_words && self.weighs());
        }
    }

    /// Whether the caller's key hides a searched field.
    fn is_blind(&self) -> bool {
        let hidden = &self.request.matching.visibility.hidden;
        self.settings.search.iter().any(|field| hidden.contains(&field.name))
    }

    fn weighs(&self) -> bool {
        weighs_missing_words(self.settings, self.request)
    }

    /// The price of matching the words of `reading` at a `run` of places, if they match there.
    fn price_at(&self, reading: &Reading, run: &[Place]) -> Option<Price> {
        let field = &self.settings.search[run[0].field];
        if run[1..].iter().any(|place| place.starts) || (!field.typos && reading.price.typos > 0) {
            return None;
        }
        let add = |sum: Price, (fits, place): (&Fits, &Place)| {
            let price = fits.prices.get(place.word)?[usize::from(!field.typos)]?;
            let is_allowed = match fits.condition {
                Condition::None => true,
                Condition::Linked => place.separator == Separator::Hyphen,
                Condition::AfterAmpersand => place.separator == Separator::Ampersand,
                Condition::InInfixField => field.infix,
            };
            is_allowed.then_some(sum + price)
        };
        reading.run.iter().zip(run).try_fold(reading.price, add)
    }

    /// The best way to match the typed words from `word` on.
    fn best(&self, places: &[Place], word: usize, state: State, may_lack: bool) -> Option<Total> {
        let State { last, has_skipped, has_begun } = state;
        let when = |applies: bool, cost| if applies { hundredths(cost) } else { 0 };
        let ending = when(last.is_some_and(|last| !places[last].ends), self.costs.early_end);
        let Some(typed) = self.words.get(word) else {
            return (has_begun || word == 0).then_some((0, Price { cost: ending, typos: 0 }));
        };
        let mut options = Vec::new();
        let mut offer = |lacked: usize, price: Price, to: usize, state: State| {
            if let Some((more_lacked, rest)) = self.best(places, to, state, may_lack) {
                options.push((lacked as u32 + more_lacked, price + rest));
            }
        };
        let paying = |cost: i64| Price { cost, typos: 0 };
        if self.is_optional[word] {
            offer(
                0,
                paying(self.missing_costs[word]),
                word + 1,
                State { has_skipped: true, ..state },
            );
        } else if may_lack && !typed.tied {
            let to = word + 1 + self.words[word + 1..].iter().take_while(|next| next.tied).count();
            let cost = ending + self.missing_costs[word..to].iter().sum::<i64>();
            let lacked = if self.weighs() { 0 } else { to - word };
            offer(lacked, paying(cost), to, State { last: None, ..state });
        }
        for reading in self.readings.iter().filter(|reading| reading.words.start == word) {
            for (at, run) in places.windows(reading.run.len()).enumerate() {
                let Some(price) = self.price_at(reading, run) else { continue };
                let placing = match last {
                    Some(last) if at == last + 1 && !run[0].starts => 0,
                    _ if typed.tied => continue,
                    _ => {
                        ending
                            + when(has_begun, self.costs.gap)
                            + when(self.in_listed_phrase.contains(&word), self.costs.broken_phrase)
                            + when(last == Some(at) && !has_skipped, self.costs.repeat)
                            + when(!run[0].starts, self.costs.late_start)
                            + hundredths(self.settings.field_cost(run[0].field))
                    }
                };
                let next =
                    State { last: Some(at + run.len() - 1), has_skipped: false, has_begun: true };
                offer(0, price + paying(placing), reading.words.end, next);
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

    fn bonus(&self, row: &Row) -> i64 {
        let applying = self.request.order.boosts.iter().filter(|boost| {
            boost.ids.contains(&row.id) || boost.filter.as_ref().is_some_and(|it| passes(it, row))
        });
        applying.map(|boost| (boost.points * 100.0).round() as i64).sum()
    }

    pub fn is_searched(&self, field: usize) -> bool {
        let matching = &self.request.matching;
        let name = &self.settings.search[field].name;
        (matching.fields.is_empty() || matching.fields.contains(name))
            && !matching.visibility.hidden.contains(name)
    }

    /// The typos with which the pins of a `rule` apply, if they do. The generator's rules have one word.
    fn typos_to(&self, rule: &Rule) -> Option<u32> {
        let [typed] = &self.words[..] else { return None };
        let written = fold(&rule.text);
        let has_typos = rule.typos && !typed.letters.contains(['7', '0']);
        let budget = if has_typos { self.budget(&typed.letters) } else { 0 };
        let may_begin = !typed.finished
            && rule.prefix_from.is_some_and(|from| typed.letters.len() >= from as usize);
        let lengths = if may_begin { 1 } else { written.len() }..=written.len();
        let edits =
            lengths.map(|length| strsim::osa_distance(&typed.letters, &written[..length]) as u32);
        edits.min().filter(|&edits| edits <= budget)
    }

    /// The words of the fields of `row` that the request searches.
    fn places<'r>(&self, row: &'r Row) -> Vec<Place<'r>> {
        let mut places = Vec::new();
        for (field, values) in row.fields.iter().enumerate() {
            if !self.is_searched(field) {
                continue;
            }
            for value in values {
                places.extend(value.iter().enumerate().map(|(at, word)| Place {
                    word,
                    field,
                    separator: row.separator_before(at),
                    starts: at == 0,
                    ends: at + 1 == value.len(),
                }));
            }
        }
        places
    }

    fn answer(&self, row: &Row) -> Option<Answer> {
        let matching = &self.request.matching;
        if !matching.filter.as_ref().is_none_or(|filter| passes(filter, row)) {
            return None;
        }
        if let Some(distinct) = &self.request.order.distinct
            && distinct
                .only
                .as_ref()
                .is_some_and(|only| !only.contains(&order::group(distinct, row)))
        {
            return None;
        }
        let typed: Vec<_> = self.words.iter().map(|word| word.letters.as_str()).collect();
        for rule in &self.settings.rules {
            let place = rule.pinned.iter().position(|id| *id == row.id);
            if let Some((place, typos)) = place.zip(self.typos_to(rule)) {
                return Some((0, FIRST_PIN - 100 * place as i64, typos, row.id.clone()));
            }
            if rule.hidden.contains(&row.id) && fold(&rule.text) == typed.join(" ") {
                return None;
            }
        }
        let places = self.places(row);
        let may_lack = matching.allow_missing_words && !matching.require_all_words;
        let is_near_miss =
            self.weighs() && self.best(&places, 0, State::default(), false).is_none();
        if is_near_miss && !may_lack {
            return None;
        }
        let (lacked, price) = self.best(&places, 0, State::default(), may_lack || self.weighs())?;
        let gain = (self.costs.gain * f64::from(row.weight).ln_1p() * 100.0).round() as i64;
        let score = gain + self.bonus(row) - price.cost - self.distance_cost(row);
        let floor = self.request.near_miss_floor.filter(|_| is_near_miss);
        let is_wanted = floor.is_none_or(|floor| score >= floor.0.into());
        is_wanted.then(|| (lacked, score, price.typos, row.id.clone()))
    }

    /// Every match, in order.
    pub fn rank(&self) -> Vec<(Answer, &'a Row)> {
        let rows = self.world.rows.iter();
        let mut all: Vec<_> = rows.filter_map(|row| Some((self.answer(row)?, row))).collect();
        all.sort_by_key(|((lacked, score, _, id), row)| {
            (*lacked, -score, Reverse(row.weight), id.clone())
        });
        let fewest = all.first().map(|((lacked, ..), _)| *lacked);
        all.retain(|((lacked, ..), _)| Some(*lacked) == fewest);
        if self.request.matching.fewest_typos {
            self.keep_fewest_typos(&mut all);
        }
        all.sort_by(|(_, a), (_, b)| order::by_sort(&self.request.order.sort, a, b));
        all
    }

    /// A match that would be one without any typo budget counts as having no typos.
    fn keep_fewest_typos(&self, matches: &mut Vec<(Answer, &Row)>) {
        let mut without_typos = self.request.clone();
        without_typos.matching.typos.max = Some(0);
        let exact = Twin::new(self.world, self.vocabulary, &without_typos);
        let typos_of = |((lacked, score, typos, _), row): &(Answer, &Row)| {
            let is_exact = exact.answer(row).is_some_and(|(exactly, ..)| exactly == *lacked);
            if is_exact && *score < FIRST_PIN / 2 { 0 } else { *typos }
        };
        let fewest = matches.iter().map(typos_of).min();
        matches.retain(|matched| Some(typos_of(matched)) == fewest);
    }
}
