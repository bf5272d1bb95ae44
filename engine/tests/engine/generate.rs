//! Seeded random collections, options and typing. The alphabet is tiny, so that words collide, are
//! prefixes of each other and lie within each other's typo budgets all the time.

use std::cell::OnceCell;
use std::sync::Arc;

use foretype_engine::{
    Corpus, Cost, Costs, Features, Filter, Literal, Location, Model, Near, Number, Record,
    Relation, Request, Rule, Score, Segment, Settings, Suggesting, Typos,
};
use rand::prelude::*;
use rand_chacha::ChaCha8Rng;
use serde_json::json;

use crate::options::Variant;

const FIELDS: [&str; 4] = ["a", "b", "c", "d"];
const LETTERS: [char; 20] = [
    'a', 'a', 'a', 'a', 'a', 'b', 'b', 'b', 'B', 'c', 'c', 'e', 'e', 'e', 'é', 's', 's', '7', '7',
    '0',
];

/// What stands between two words of a value.
#[derive(Clone, Copy, PartialEq)]
pub enum Separator {
    Space,
    Hyphen,
    Ampersand,
}

pub struct Row {
    pub id: String,
    pub weight: u32,
    /// Fields, their values, and those values' words.
    pub fields: Vec<Vec<Vec<String>>>,
    /// For each position in a value, what stands before it.
    separators: [Separator; 3],
    pub tags: Vec<Literal>,
    pub longitude: Option<i8>,
    /// Most rows are of one kind, so that one group is far larger than the rest.
    pub kind: Option<u32>,
    pub variants: Vec<Variant>,
}

impl Row {
    pub fn separator_before(&self, position: usize) -> Separator {
        if position > 0 { self.separators[position] } else { Separator::Space }
    }

    pub fn json(&self) -> String {
        let tag = |tag: &Literal| match tag {
            Literal::Bool(truth) => json!(truth),
            Literal::Number(number) => json!(number.as_f64()),
            Literal::Text(text) | Literal::Untyped(text) => json!(text),
        };
        let tags: Vec<_> = self.tags.iter().map(tag).collect();
        let mut object = json!({"id": self.id, "weight": self.weight, "tag": tags, "lat": 0, "lon": self.longitude});
        object["kind"] = json!(self.kind);
        object["variants"] = json!(self.variants);
        for (name, values) in FIELDS.iter().zip(&self.fields) {
            let parted = |(at, word): (usize, &String)| match self.separator_before(at) {
                Separator::Space => format!(" {word}"),
                Separator::Hyphen => format!("-{word}"),
                Separator::Ampersand => format!(" & {word}"),
            };
            object[name] = values
                .iter()
                .map(|words| words.iter().enumerate().map(parted).collect::<String>())
                .collect();
        }
        object.to_string()
    }
}

pub struct World {
    pub rng: ChaCha8Rng,
    /// Decides what `options.rs` adds to rows and requests, so that the words do not depend on that.
    pub options_rng: ChaCha8Rng,
    pub settings: Settings,
    pub vocabulary: Vec<String>,
    /// Each typed phrase of the settings' synonyms, with a phrase that it finds.
    pub synonyms: Vec<(String, String)>,
    pub rows: Vec<Row>,
    /// The model of the rows and settings as they were when it was first needed.
    model: OnceCell<Arc<Model>>,
}

/// All the features, none of them, or some.
fn features(rng: &mut ChaCha8Rng) -> Features {
    let share = *[1.0, 1.0, 0.0, 0.5].choose(rng).unwrap();
    let mut features = json!(Features::NONE);
    for is_on in features.as_object_mut().unwrap().values_mut() {
        *is_on = json!(rng.random_bool(share));
    }
    serde_json::from_value(features).unwrap()
}

/// A random word. Some are numbers, and some are the small words of the generator's languages.
fn word(rng: &mut ChaCha8Rng, features: Features) -> String {
    let digits = |rng: &mut ChaCha8Rng| -> String {
        (0..rng.random_range(1..4)).map(|_| ['7', '7', '0'].choose(rng).unwrap()).collect()
    };
    match rng.random_range(0..20) {
        0 => ["a", "e", "as"].choose(rng).unwrap().to_string(),
        1 => digits(rng),
        2 if features.numbers => {
            (0..rng.random_range(2..4)).map(|_| digits(rng)).collect::<Vec<_>>().join(".")
        }
        _ => (0..rng.random_range(1..9)).map(|_| LETTERS.choose(rng).unwrap()).collect(),
    }
}

impl World {
    pub fn new(seed: u64) -> Self {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let (words, records) = if seed.is_multiple_of(16) {
            (40, 1500)
        } else {
            (rng.random_range(3..25), rng.random_range(0..120))
        };
        Self::sized(rng, words, records)
    }

    pub fn sized(mut rng: ChaCha8Rng, words: usize, records: usize) -> Self {
        let features = features(&mut rng);
        let mut vocabulary: Vec<_> = (0..words).map(|_| word(&mut rng, features)).collect();
        if rng.random_bool(0.5) {
            vocabulary[1] = format!("{}s", vocabulary[0]);
        }
        let languages = *[&[][..], &["en"], &["pt"], &["pt", "en"]].choose(&mut rng).unwrap();
        let settings = Settings {
            weight: Some("weight".into()),
            features,
            languages: languages.iter().map(|code| code.parse().unwrap()).collect(),
            filter: ["tag", "kind", "variants.color", "variants.size"].map(String::from).into(),
            nested: vec!["variants".into()],
            location: Some(Location { latitude: "lat".into(), longitude: "lon".into() }),
            ..Settings::searching(FIELDS)
        };
        let mut world = Self {
            options_rng: ChaCha8Rng::seed_from_u64(rng.clone().random()),
            rng,
            settings,
            vocabulary,
            synonyms: Vec::new(),
            rows: Vec::new(),
            model: OnceCell::new(),
        };
        let flat = world.rng.random_bool(0.5);
        world.rows = (0..records).map(|number| world.row(number, flat)).collect();
        world.vary_settings();
        world
    }

    /// Some words are much commoner than others.
    fn words(&mut self, fewest: usize, most: usize) -> Vec<String> {
        let count = self.rng.random_range(fewest..=most);
        let mut place =
            || (self.rng.random::<f64>().powi(2) * self.vocabulary.len() as f64) as usize;
        (0..count).map(|_| self.vocabulary[place()].clone()).collect()
    }

    fn literal(&mut self) -> Literal {
        match self.rng.random_range(0..5) {
            0 => Literal::Bool(self.rng.random()),
            1 | 2 => {
                Literal::Number(Number::new(f64::from(self.rng.random_range(-2..9)) / 2.0).unwrap())
            }
            _ => Literal::Text(["", "x", "xy", "z"].choose(&mut self.rng).unwrap().to_string()),
        }
    }

    pub fn row(&mut self, number: usize, flat: bool) -> Row {
        let weight = if flat && self.rng.random_bool(0.9) {
            1
        } else {
            2f64.powf(self.rng.random_range(-1.0..16.0)) as u32
        };
        let values = [
            1,
            self.rng.random_range(0..3),
            self.rng.random_range(0..2),
            // A long record is first tried by its first field alone.
            if self.rng.random_bool(0.1) { 8 } else { self.rng.random_range(0..2) },
        ];
        Row {
            id: number.to_string(),
            weight,
            fields: values.map(|count| (0..count).map(|_| self.words(0, 3)).collect()).into(),
            separators: std::array::from_fn(|_| match self.rng.random_range(0..10) {
                0..3 => Separator::Hyphen,
                3 => Separator::Ampersand,
                _ => Separator::Space,
            }),
            tags: (0..self.rng.random_range(0..3)).map(|_| self.literal()).collect(),
            longitude: self.rng.random_bool(0.9).then(|| self.rng.random_range(-80..80)),
            kind: self.kind(),
            variants: self.variants(),
        }
    }

    fn cost(&mut self) -> Cost {
        Cost::try_from(*[0.0, 0.5, 1.0, 2.0, 5.0, 30.0].choose(&mut self.rng).unwrap()).unwrap()
    }

    fn vary_settings(&mut self) {
        if self.rng.random_bool(0.4) {
            let mut costs = serde_json::to_value(Costs::default()).unwrap();
            for cost in costs.as_object_mut().unwrap().values_mut() {
                *cost = json!(self.cost());
            }
            self.settings.costs = serde_json::from_value(costs).unwrap();
            self.settings.search[3].cost = Some(self.cost());
        }
        if self.rng.random_bool(0.3) {
            self.settings.typos = Typos { max: 3, one_from: 3, two_from: 5, three_from: 8 };
        }
        if self.rng.random_bool(0.2) {
            self.settings.search[self.rng.random_range(0..4)].typos = false;
        }
        if self.rng.random_bool(0.3) {
            self.settings.search[self.rng.random_range(0..4)].infix = true;
        }
        self.settings.suggestions = Suggesting {
            clusters: Some(self.rng.random_range(1..6)),
            correlation: *[0.0, 1.0, 20.0].choose(&mut self.rng).unwrap(),
            typo: self.cost(),
            blocked: self.words(0, 1),
            ..Suggesting::default()
        };
        if self.rng.random_bool(0.2) {
            self.settings.search[self.rng.random_range(0..4)].suggest = false;
        }
        for _ in 0..self.rng.random_range(-3..4) {
            let one = self.words(1, 2).join(" ");
            let other = self.words(1, 3).join(" ");
            let both_ways = self.rng.random_bool(0.5);
            self.settings.synonyms.push(
                format!("{one} {} {other}", if both_ways { "," } else { "=>" }).parse().unwrap(),
            );
            self.synonyms.extend(both_ways.then(|| (other.clone(), one.clone())));
            self.synonyms.push((one, other));
        }
        for _ in 0..self.rng.random_range(-3..4) {
            let phrase = self.words(2, 3).join(" ");
            self.settings.phrases.push(phrase);
        }
        if self.rng.random_bool(0.3) {
            let ids = |ids: &[&str]| ids.iter().map(|id| id.to_string()).collect();
            let text = self.vocabulary[0].clone();
            self.settings.rules.push(Rule {
                text,
                pinned: ids(&["5", "gone", "1"]),
                hidden: ids(&["0", "2", "3"]),
                prefix_from: self.options_rng.random_bool(0.3).then_some(2),
                typos: self.options_rng.random(),
            });
        }
    }

    fn corpus(&self) -> Corpus {
        let parse = |row: &Row| Record::parse(&row.json(), &self.settings).unwrap();
        Corpus::new(self.rows.iter().map(parse).collect())
    }

    pub fn model(&self) -> &Arc<Model> {
        self.model.get_or_init(|| Arc::new(Model::build(&self.corpus(), &self.settings).unwrap()))
    }

    pub fn segments(&self, shards: u32) -> Vec<Arc<Segment>> {
        let build = |part| Arc::new(Segment::build_shard(&part, self.model().clone()).unwrap());
        self.corpus().split(shards).into_iter().map(build).collect()
    }

    fn filter(&mut self, depth: u32) -> Filter {
        use Relation::*;
        match self.rng.random_range(0..if depth == 0 { 2 } else { 5 }) {
            2 => Filter::Not(Box::new(self.filter(depth - 1))),
            3 => Filter::All(vec![self.filter(depth - 1), self.filter(depth - 1)]),
            4 => Filter::Any(vec![self.filter(depth - 1), self.filter(depth - 1)]),
            _ => Filter::Test {
                field: if self.rng.random_bool(0.7) { "tag" } else { "weight" }.into(),
                relation: *[Equal, Equal, Less, AtMost, Greater, AtLeast]
                    .choose(&mut self.rng)
                    .unwrap(),
                values: (0..self.rng.random_range(1..3)).map(|_| self.literal()).collect(),
            },
        }
    }

    /// Random options, with no text yet.
    pub fn request(&mut self) -> Request {
        let mut request = Request::new("", *[1, 3, 10, 10, 200].choose(&mut self.rng).unwrap());
        request.matching.keep_spaces = self.rng.random_bool(0.2);
        request.matching.prefix_last_only = self.rng.random_bool(0.2);
        request.matching.require_all_words = self.rng.random_bool(0.1);
        request.matching.allow_missing_words = self.rng.random_bool(0.3);
        request.near_miss_floor =
            self.rng.random_bool(0.5).then(|| Score(self.rng.random_range(-1500..0)));
        request.matching.found_nothing = self.rng.random_bool(0.1);
        request.matching.typos.max = self.rng.random_bool(0.1).then(|| self.rng.random_range(0..2));
        request.matching.filter = self.rng.random_bool(0.3).then(|| self.filter(2));
        if self.rng.random_bool(0.15) {
            request.matching.fields =
                FIELDS.choose_multiple(&mut self.rng, 2).map(|name| name.to_string()).collect();
        }
        request.near = self.rng.random_bool(0.15).then_some(Near {
            latitude: 0.0,
            longitude: 10.0,
            radius_km: 300.0,
            strength: 1.0,
        });
        if self.rng.random_bool(0.3) {
            request.facets = vec!["tag".into()];
        }
        self.add_options(&mut request);
        request
    }

    /// The states of a search box whose typist makes slips, deletes, pastes and edits in the middle.
    pub fn typing(&mut self) -> Vec<String> {
        let mut target: Vec<char> = self.words(1, 4).join(" ").chars().collect();
        for _ in 0..self.rng.random_range(0..4) {
            self.slip(&mut target);
        }
        let mut states = Vec::new();
        let mut length = 0;
        while length < target.len() {
            length =
                (length + *[1, 1, 1, 1, 1, 4].choose(&mut self.rng).unwrap()).min(target.len());
            states.push(target[..length].iter().collect());
            if self.rng.random_bool(0.1) {
                states.push(target[..length - 1].iter().collect());
            }
        }
        self.slip(&mut target);
        states.push(target.iter().collect());
        states
    }

    fn slip(&mut self, text: &mut Vec<char>) {
        let at = self.rng.random_range(0..text.len().max(1));
        match self.rng.random_range(0..11) {
            0 if at + 1 < text.len() => text.swap(at, at + 1),
            1 if at < text.len() => drop(text.remove(at)),
            2 | 3 => drop(text.iter().position(|&c| c == ' ').map(|space| text.remove(space))),
            4 => text.insert(at, ' '),
            5 => text.insert(
                text[..at].iter().rposition(|&c| c == ' ').map_or(0, |space| space + 1),
                '"',
            ),
            6 => text.insert(at, '"'),
            7 => text.insert(at, '-'),
            8 => {
                let space = text.iter().position(|&c| c == ' ').unwrap_or(text.len());
                let inserted = [" &", " e", " a"].choose(&mut self.rng).unwrap();
                text.splice(space..space, inserted.chars());
            }
            _ => text.insert(at, *LETTERS.choose(&mut self.rng).unwrap()),
        }
    }
}
