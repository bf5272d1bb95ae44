//! Makes queries as the thesis does (§6.2), and times them key by key.

use std::hint::black_box;
use std::sync::Arc;
use std::time::{Duration, Instant};

use foretype_engine::{Request, Segment, Session, TypoChanges};
use rand::prelude::*;
use rand_chacha::ChaCha8Rng;

/// The thesis asks for this many suggestions unless an experiment says otherwise.
pub const SUGGESTIONS: usize = 20;

pub fn rng() -> ChaCha8Rng {
    ChaCha8Rng::seed_from_u64(1)
}

/// `word` with up to `edits` random insertions, deletions and substitutions.
pub fn misspell(word: &str, edits: u8, rng: &mut ChaCha8Rng) -> String {
    let mut letters: Vec<char> = word.chars().collect();
    for _ in 0..rng.random_range(0..=edits) {
        let at = rng.random_range(0..letters.len());
        let letter = rng.random_range('a'..='z');
        match rng.random_range(0..3) {
            0 if letters.len() > 1 => drop(letters.remove(at)),
            1 => letters[at] = letter,
            _ => letters.insert(at, letter),
        }
    }
    letters.into_iter().collect()
}

/// The time of each keystroke of each query.
pub struct Times(pub Vec<Vec<Duration>>);

impl Times {
    /// `open` makes a search box, which is then given the text after each keystroke.
    pub fn of<Box: FnMut(&str) -> T, T>(queries: &[String], mut open: impl FnMut() -> Box) -> Self {
        let of_query = |query: &String| {
            let mut began = Instant::now();
            let mut press = open();
            let time = |(at, letter): (usize, char)| {
                black_box(press(&query[..at + letter.len_utf8()]));
                let now = Instant::now();
                now - std::mem::replace(&mut began, now)
            };
            query.char_indices().map(time).collect()
        };
        Self(queries.iter().map(of_query).collect())
    }

    /// The engine, which allows `edits` from the shortest length that it can.
    pub fn of_engine(
        segment: &Arc<Segment>,
        queries: &[String],
        edits: u8,
        suggestions: usize,
        keep_spaces: bool,
    ) -> Self {
        let mut request = Request { suggestions, ..Request::default() };
        request.matching.typos = TypoChanges {
            max: Some(edits.into()),
            one_from: Some(3),
            two_from: Some(3),
            three_from: Some(4),
        };
        request.matching.keep_spaces = keep_spaces;
        Self::of(queries, || {
            let mut session = Session::new(segment.clone());
            let mut request = request.clone();
            move |text: &str| {
                text.clone_into(&mut request.text);
                session.suggest(&request, &mut || false).expect("the queries are within the limits")
            }
        })
    }

    fn total_ms(&self) -> f64 {
        self.0.iter().flatten().sum::<Duration>().as_secs_f64() * 1e3
    }

    pub fn query_ms(&self) -> f64 {
        self.total_ms() / self.0.len() as f64
    }

    pub fn keystroke_ms(&self) -> f64 {
        self.total_ms() / self.0.iter().map(Vec::len).sum::<usize>() as f64
    }

    /// The mean time of the keystroke at `place`.
    pub fn nth_ms(&self, place: usize) -> f64 {
        Self(self.0.iter().filter_map(|times| Some(vec![*times.get(place)?])).collect()).query_ms()
    }
}

pub fn heading(title: &str, columns: &[&str]) {
    println!("\n{title}\n\n| {} |\n|{}", columns.join(" | "), "---|".repeat(columns.len()));
}

/// A row of figures. One that is not a number stands for a search that gave up.
pub fn row(label: impl std::fmt::Display, figures: &[f64]) {
    let cell = |&figure: &f64| match figure {
        _ if figure.is_nan() => "gave up".to_owned(),
        100.0.. => format!("{figure:.0}"),
        1.0.. => format!("{figure:.1}"),
        _ => format!("{figure:.3}"),
    };
    println!("| {label} | {} |", figures.iter().map(cell).collect::<Vec<_>>().join(" | "));
}
