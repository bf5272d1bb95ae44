//! Groups words by the records that they occur in (Wien §3.5), and measures how near each word is
//! to each group.
//!
//! In a catalogue, `oak` and `walnut` might share one cluster, and `cotton` and `linen` another.
//! The word `table` then has an affinity to the first, which makes its words cheaper after `table`.
//!
//! This is spherical k-means over sparse tf-idf vectors, which have one dimension for each record
//! of an even sample. The start is seeded and every sum has a fixed order, so the result does not
//! depend on the number of threads.

use rayon::prelude::*;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::training::TrainingText;
use super::view::AFFINITY_STEPS;
use crate::format::{Table, TableBuilder};
use crate::ids::WordId;

/// Each word may change its cluster this many times.
const ROUNDS: u64 = 8;
/// A round moves the words in this many batches. If all words moved at once, two that belong
/// together could swap clusters for ever.
const BATCHES: u64 = 16;
/// The vectors have at most this many dimensions, which bounds the memory of the clusters' sums.
const SAMPLE_RECORDS: usize = 100_000;
/// A word in fewer records than this says too little to be given affinities.
const COMMON_FROM: usize = 3;
/// Unless the settings say otherwise, the number of clusters is half the square root of the number
/// of common words, up to this many.
const DEFAULT_MOST: usize = 64;
/// An affinity starts from this many imagined records that are like the collection at large.
const PRIOR_RECORDS: f32 = 2.0;

pub(super) struct Clusters {
    pub count: usize,
    pub of_word: Vec<u8>,
    /// For each word, its row of `affinities`.
    pub rows: Vec<Option<u32>>,
    pub affinities: Vec<i8>,
}

/// A word as a unit vector: the records of the sample that hold it, each with its weight there.
type Vector = Vec<(u32, f32)>;

/// A word that is common enough to be clustered by k-means.
struct CommonWord {
    word: WordId,
    vector: Vector,
}

/// Clusters the `words` words of `text`, into the `wanted` number of clusters if one is given.
pub(super) fn find(text: &TrainingText, words: usize, wanted: Option<u32>) -> Clusters {
    // For each record its words, in order and with repeats.
    let mut bags = TableBuilder::default();
    for (_, tokens) in text.forward.iter() {
        let start = bags.items.len();
        bags.items.extend(tokens.iter().filter_map(|&token| text.word(token)));
        bags.items[start..].sort_unstable();
        bags.end_row();
    }
    let bags = bags.view();
    let (sampled, vectors) = vectors(bags, words);
    let count =
        wanted.map_or((vectors.len().isqrt() / 2).clamp(1, DEFAULT_MOST), |count| count as usize);
    let mut of_word = vec![None; words];
    for (common, cluster) in vectors.iter().zip(k_means(&vectors, sampled, count)) {
        of_word[common.word.index()] = Some(cluster);
    }
    let of_word = assign_rare_words(bags, &of_word, count);
    let (rows, affinities) = affinities(bags, &of_word, count);
    Clusters { count, of_word, rows, affinities }
}

/// Each distinct word of a bag, with how often it is there.
fn distinct(bag: &[WordId]) -> impl Iterator<Item = (usize, usize)> {
    bag.chunk_by(|a, b| a == b).map(|same| (same[0].index(), same.len()))
}

/// For each word, how many of the `bags` hold it.
fn frequencies<'a>(bags: impl Iterator<Item = &'a [WordId]>, words: usize) -> Vec<usize> {
    let mut records = vec![0; words];
    for bag in bags {
        for (word, _) in distinct(bag) {
            records[word] += 1;
        }
    }
    records
}

/// The size of the sample, and the vectors of the words that are common in it.
fn vectors(bags: Table<WordId>, words: usize) -> (usize, Vec<CommonWord>) {
    let sample = || {
        (0..bags.len())
            .step_by(bags.len().div_ceil(SAMPLE_RECORDS).max(1))
            .map(|record| bags.row(record))
    };
    let size = sample().len();
    let records = frequencies(sample(), words);
    let tf_idf = |(word, times): (usize, usize)| {
        (1.0 + (times as f32).ln()) * (size as f32 / records[word] as f32).ln_1p()
    };
    let mut vectors: Vec<Vector> = vec![Vec::new(); words];
    for (record, bag) in (0..).zip(sample()) {
        let length = distinct(bag).map(|word| tf_idf(word).powi(2)).sum::<f32>().sqrt();
        for (word, times) in distinct(bag) {
            if records[word] >= COMMON_FROM {
                vectors[word].push((record, tf_idf((word, times)) / length));
            }
        }
    }
    for vector in &mut vectors {
        let length = vector.iter().map(|(_, value)| value * value).sum::<f32>().sqrt();
        for (_, value) in vector {
            *value /= length;
        }
    }
    let all = (0..).map(WordId).zip(vectors).map(|(word, vector)| CommonWord { word, vector });
    (size, all.filter(|common| !common.vector.is_empty()).collect())
}

/// The sum of each cluster's vectors.
struct Sums {
    /// Dimension by dimension, and within that by cluster.
    values: Vec<f32>,
    squared_lengths: Vec<f64>,
}

impl Sums {
    /// Adds `vector` to the sum of `cluster` if `sign` is 1, and takes it out if `sign` is -1.
    fn add(&mut self, vector: &Vector, cluster: u8, sign: f32) {
        let count = self.squared_lengths.len();
        let cluster = usize::from(cluster);
        for &(record, value) in vector {
            let sum = &mut self.values[record as usize * count + cluster];
            self.squared_lengths[cluster] += f64::from(sign * value * (2.0 * *sum + sign * value));
            *sum += sign * value;
        }
    }

    /// The cluster with the greatest cosine to `vector`, which is part of the sum of its `own`.
    fn nearest(&self, vector: &Vector, own: u8) -> u8 {
        let count = self.squared_lengths.len();
        let mut dots = [0f32; crate::limits::CLUSTERS];
        for &(record, value) in vector {
            let sums = &self.values[record as usize * count..][..count];
            for (dot, sum) in dots.iter_mut().zip(sums) {
                *dot += value * sum;
            }
        }
        // A sparse vector is nearest to any sum that it is part of, so it is taken out of its own.
        let cosine = |cluster: usize| {
            let dot = dots[cluster];
            let square = self.squared_lengths[cluster] as f32;
            if cluster == usize::from(own) {
                (dot - 1.0) / (square - 2.0 * dot + 1.0).max(1.0).sqrt()
            } else {
                dot / square.max(1.0).sqrt()
            }
        };
        greatest((0..count).map(cosine))
    }
}

/// The cluster of each vector.
fn k_means(vectors: &[CommonWord], dimensions: usize, count: usize) -> Vec<u8> {
    let draw = |at: usize, seed: u64, among: u64| {
        xxh3_64_with_seed(&vectors[at].word.0.to_le_bytes(), seed) % among
    };
    let mut clusters: Vec<_> =
        (0..vectors.len()).map(|at| draw(at, 0, count as u64) as u8).collect();
    let mut sums =
        Sums { values: vec![0.0; dimensions * count], squared_lengths: vec![0.0; count] };
    for (common, &cluster) in vectors.iter().zip(&clusters) {
        sums.add(&common.vector, cluster, 1.0);
    }
    if count <= 1 {
        return clusters;
    }
    for round in 1..=ROUNDS {
        for batch in 0..BATCHES {
            let moves: Vec<_> = (0..vectors.len())
                .into_par_iter()
                .filter(|&at| draw(at, round, BATCHES) == batch)
                .map(|at| (at, sums.nearest(&vectors[at].vector, clusters[at])))
                .filter(|&(at, nearest)| nearest != clusters[at])
                .collect();
            for (at, nearest) in moves {
                sums.add(&vectors[at].vector, clusters[at], -1.0);
                sums.add(&vectors[at].vector, nearest, 1.0);
                clusters[at] = nearest;
            }
        }
    }
    clusters
}

/// The index of the greatest of `values`. The last wins a tie, which is arbitrary but repeatable.
fn greatest(values: impl Iterator<Item = f32>) -> u8 {
    values.enumerate().max_by(|(_, a), (_, b)| a.total_cmp(b)).map_or(0, |(index, _)| index as u8)
}

/// Gives each word that k-means left out the cluster that is best represented in the word's first
/// record. A word's vote counts less in a large cluster, or that cluster would take every rare
/// word.
fn assign_rare_words(bags: Table<WordId>, assigned: &[Option<u8>], count: usize) -> Vec<u8> {
    let mut sizes = vec![1f32; count];
    for word in bags.rows(0..bags.len()) {
        if let Some(cluster) = assigned[word.index()] {
            sizes[usize::from(cluster)] += 1.0;
        }
    }
    let mut all = assigned.to_vec();
    let mut shares = vec![0f32; count];
    for bag in (0..bags.len()).map(|record| bags.row(record)) {
        if bag.iter().all(|word| all[word.index()].is_some()) {
            continue;
        }
        shares.fill(0.0);
        for cluster in bag.iter().filter_map(|word| assigned[word.index()]).map(usize::from) {
            shares[cluster] += sizes[cluster].sqrt().recip();
        }
        let home = greatest(shares.iter().copied());
        for word in bag {
            all[word.index()] = all[word.index()].or(Some(home));
        }
    }
    all.into_iter().map(Option::unwrap_or_default).collect()
}

/// A word's affinity to a cluster is a lift: that cluster's share of the other words in the word's
/// records, over its share of the words in all records. It is stored as a negative logarithm.
/// Returns the number of each word's row, and the rows.
fn affinities(bags: Table<WordId>, of_word: &[u8], count: usize) -> (Vec<Option<u32>>, Vec<i8>) {
    let all = || (0..bags.len()).map(|record| bags.row(record));
    let mut rows = vec![None; of_word.len()];
    let mut row_count = 0u32;
    for (row, records) in rows.iter_mut().zip(frequencies(all(), of_word.len())) {
        if count > 1 && records >= COMMON_FROM {
            *row = Some(row_count);
            row_count += 1;
        }
    }
    let mut seen = vec![0f32; row_count as usize * count];
    let mut overall = vec![1f64; count];
    let mut shares = vec![0f32; count];
    for bag in all() {
        let each = (distinct(bag).count() as f32).recip();
        shares.fill(0.0);
        for cluster in distinct(bag).map(|(word, _)| usize::from(of_word[word])) {
            shares[cluster] += each;
            overall[cluster] += f64::from(each);
        }
        for (word, _) in distinct(bag) {
            let Some(row) = rows[word] else { continue };
            let row = &mut seen[row as usize * count..][..count];
            for (seen, share) in row.iter_mut().zip(&shares) {
                *seen += share;
            }
            // The word itself is not one of the record's other words.
            row[usize::from(of_word[word])] -= each;
        }
    }
    let total: f64 = overall.iter().sum();
    let costs = seen.par_chunks_exact(count).flat_map_iter(|row| {
        let records: f32 = row.iter().sum();
        row.iter().zip(&overall).map(move |(seen, overall)| {
            let lift = (seen.max(0.0) / (overall / total) as f32 + PRIOR_RECORDS)
                / (records + PRIOR_RECORDS);
            (-AFFINITY_STEPS * lift.ln()).round() as i8
        })
    });
    (rows, costs.collect())
}
