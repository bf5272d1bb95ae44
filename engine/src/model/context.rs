//! What the next word costs, given the words so far, by backing off from trigrams to single words.
//!
//! A word has up to three *routes*, and takes the cheapest. After `new york`, the word `city` can
//! be reached as the end of the trigram `new york city`, as the end of the bigram `york city`, or
//! by its own rank.
//!
//! On each route it also pays a *surcharge*: the cost of backing off that far, and its cluster's
//! affinity to the words that the phrase does not cover and to the request's context. The surcharge is the same for a whole
//! cluster, so a search knows it before it looks at any word there (Wien §5.2.3).

use super::tilt::Tilt;
use super::view::{AFFINITY_STEPS, Follower, ModelView};
use crate::ids::WordId;
use crate::score::Cost;

/// What every word after the first pays, so that an affinity has something to take off.
const FURTHER_WORD: Cost = Cost(200);

/// One way of getting to a word.
#[derive(Clone, Copy)]
pub(crate) struct Route<'a> {
    /// The words that it leads to, in order. The route by rank leads to all, and lists none.
    pub followers: &'a [Follower],
    /// The part of the surcharge that is the same for every cluster.
    fixed: Cost,
    /// How many of the words so far lie before the phrase.
    earlier: usize,
}

pub(crate) struct Context<'a> {
    model: &'a ModelView<'a>,
    tilt: &'a Tilt,
    /// For each word so far, its affinities if it has any.
    affinities: Vec<&'a [i8]>,
    /// The routes by trigram and by bigram.
    pub phrases: [Route<'a>; 2],
    pub by_rank: Route<'a>,
}

fn find(followers: &[Follower], word: WordId) -> Option<usize> {
    followers.binary_search_by_key(&word, |follower| follower.word).ok()
}

impl<'a> Context<'a> {
    pub fn new(
        model: &'a ModelView<'a>,
        tilt: &'a Tilt,
        words: impl DoubleEndedIterator<Item = WordId> + Clone,
    ) -> Self {
        let affinities: Vec<_> = words.clone().map(|word| model.affinities_of(word)).collect();
        let count = affinities.len();
        let mut latest = words.rev();
        let nowhere = Route { followers: &[], fixed: Cost::ZERO, earlier: 0 };
        let Some(last) = latest.next() else {
            return Self { model, tilt, affinities, phrases: [nowhere; 2], by_rank: nowhere };
        };

        // Trigrams apply only if the last two words are a known bigram.
        let mut triples: &[Follower] = &[];
        let mut backoff = Cost::ZERO;
        if let Some(first) = latest.next() {
            let start = model.bigrams.extent(first.index()..first.index() + 1).start;
            let followers = model.bigrams.row(first.index());
            if let Some(at) = find(followers, last) {
                triples = model.trigrams.row(start + at);
                backoff = Cost(followers[at].backoff.into());
            }
        }
        let of_three =
            Route { followers: triples, fixed: FURTHER_WORD, earlier: count.saturating_sub(2) };
        let of_two = Route {
            followers: model.bigrams.row(last.index()),
            fixed: FURTHER_WORD + backoff,
            earlier: count - 1,
        };
        let by_rank = Route {
            followers: &[],
            fixed: of_two.fixed + Cost(model.entry(last).backoff.into()),
            earlier: count,
        };
        Self { model, tilt, affinities, phrases: [of_three, of_two], by_rank }
    }

    /// What any word of `cluster` pays on `route`, besides its own cost there.
    pub fn surcharge(&self, route: &Route, cluster: usize) -> Cost {
        let sum: i32 = self.affinities[..route.earlier]
            .iter()
            .filter_map(|row| row.get(cluster))
            .map(|&cost| i32::from(cost))
            .sum();
        let mean = sum as f32 / AFFINITY_STEPS / route.earlier.max(1) as f32;
        let hundredths = (100.0 * self.model.header.correlation * mean) as i32;
        Cost(route.fixed.0.saturating_add_signed(hundredths)) + self.tilt.cost(cluster)
    }

    /// Whether the surcharge on `route` can differ between clusters.
    pub fn depends_on_cluster(&self, route: &Route) -> bool {
        let has_affinities = self.affinities[..route.earlier].iter().any(|row| !row.is_empty());
        self.model.clusters() > 1 && (has_affinities || !self.tilt.is_level())
    }

    /// A lower bound on the surcharge on `route`, over all clusters.
    pub fn least_surcharge(&self, route: &Route) -> Cost {
        let clusters = if self.depends_on_cluster(route) { self.model.clusters() } else { 1 };
        (0..clusters).map(|cluster| self.surcharge(route, cluster)).fold(Cost::NEVER, Cost::min)
    }

    /// A function that gives a word's surcharge on `route`. It works out each cluster's only once.
    pub fn surcharges(&self, route: &Route) -> impl FnMut(WordId) -> Cost {
        let mut by_cluster = vec![None; self.model.clusters()];
        move |word| {
            let cluster = self.model.entry(word).cluster();
            let work_out = || self.surcharge(route, cluster);
            by_cluster
                .get_mut(cluster)
                .map_or(Cost::ZERO, |known| *known.get_or_insert_with(work_out))
        }
    }

    /// The cost of `word` by its cheapest route.
    pub fn cost(&self, word: WordId) -> Cost {
        let entry = self.model.entry(word);
        let mut least = entry.rank() + self.surcharge(&self.by_rank, entry.cluster());
        for route in &self.phrases {
            if let Some(at) = find(route.followers, word) {
                least =
                    least.min(route.followers[at].cost() + self.surcharge(route, entry.cluster()));
            }
        }
        least
    }
}
