//! Groups words by the records that they occur in (Wien §3.5), and measures how near each word is
//! to each group.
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

const ROUNDS: u64 = 8;
const BATCHES: u64 = 16;
const SAMPLE_RECORDS: usize = 100_000;
/// A word in fewer records than this says too little to be given affinities.
const COMMON_FROM: usize = 3;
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

/// A word as a unit vector, by the records of the sample that hold it.
type Vector = Vec<(u32, f32)>;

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
    vectors
        .iter()
        .zip(k_means(&vectors, sampled, count))
        .for_each(|((word, _), cluster)| of_word[word.index()] = Some(cluster));
    let of_word = assign_rare_words(bags, &of_word, count);
    let (rows, affinities) = affinities(bags, &of_word, count);
    Clusters { count, of_word, rows, affinities }
}

/// Each distinct word of a bag, with how often it is there.
fn distinct(bag: &[WordId]) -> impl Iterator<Item = (usize, usize)> {
    bag.chunk_by(|a, b| a == b).map(|same| (same[0].index(), same.len()))
}

fn frequencies<'a>(bags: impl Iterator<Item = &'a [WordId]>, words: usize) -> Vec<usize> {
    let mut records = vec![0; words];
    bags.flat_map(distinct).for_each(|(word, _)| records[word] += 1);
    records
}

/// The size of the sample, and the vectors of the words that are common in it.
fn vectors(bags: Table<WordId>, words: usize) -> (usize, Vec<(WordId, Vector)>) {
    let sample = || {
        (0..bags.len())
            .step_by(bags.len().div_ceil(SAMPLE_RECORDS).max(1))
            .map(|record| bags.row(record))
    };
    let (size, records) = (sample().len(), frequencies(sample(), words));
    let tf_idf = |(word, times): (usize, usize)| {
        (1.0 + (times as f32).ln()) * (size as f32 / records[word] as f32).ln_1p()
    };
    let mut vectors: Vec<Vector> = vec![Vec::new(); words];
    for (record, bag) in (0..).zip(sample()) {
        let length = distinct(bag).map(|word| tf_idf(word).powi(2)).sum::<f32>().sqrt();
        for word in distinct(bag).filter(|&(word, _)| records[word] >= COMMON_FROM) {
            vectors[word.0].push((record, tf_idf(word) / length));
        }
    }
    for vector in &mut vectors {
        let length = vector.iter().map(|(_, value)| value * value).sum::<f32>().sqrt();
        vector.iter_mut().for_each(|(_, value)| *value /= length);
    }
    (size, (0..).map(WordId).zip(vectors).filter(|(_, vector)| !vector.is_empty()).collect())
}

/// The sum of each cluster's vectors.
struct Sums {
    /// Dimension by dimension, and within that by cluster.
    values: Vec<f32>,
    squared_lengths: Vec<f64>,
}

impl Sums {
    fn add(&mut self, vector: &Vector, cluster: u8, sign: f32) {
        let (count, cluster) = (self.squared_lengths.len(), usize::from(cluster));
        for &(record, value) in vector {
            let sum = &mut self.values[record as usize * count + cluster];
            self.squared_lengths[cluster] += f64::from(sign * value * (2.0 * *sum + sign * value));
            *sum += sign * value;
        }
    }

    /// The cluster with the greatest cosine to `vector`, which is part of the sum of its `own`.
    fn nearest(&self, vector: &Vector, own: u8) -> u8 {
        let (count, mut dots) = (self.squared_lengths.len(), [0f32; crate::limits::CLUSTERS]);
        for &(record, value) in vector {
            dots.iter_mut()
                .zip(&self.values[record as usize * count..][..count])
                .for_each(|(dot, sum)| *dot += value * sum);
        }
        // A sparse vector is nearest to any sum that it is part of, so it is taken out of its own.
        let cosine = |cluster: usize| match (dots[cluster], self.squared_lengths[cluster] as f32) {
            (dot, square) if cluster == usize::from(own) => {
                (dot - 1.0) / (square - 2.0 * dot + 1.0).max(1.0).sqrt()
            }
            (dot, square) => dot / square.max(1.0).sqrt(),
        };
        greatest((0..count).map(cosine))
    }
}

/// The cluster of each vector.
fn k_means(vectors: &[(WordId, Vector)], dimensions: usize, count: usize) -> Vec<u8> {
    let draw = |at: usize, seed: u64, among: u64| {
        xxh3_64_with_seed(&vectors[at].0.0.to_le_bytes(), seed) % among
    };
    let mut clusters: Vec<_> =
        (0..vectors.len()).map(|at| draw(at, 0, count as u64) as u8).collect();
    let mut sums =
        Sums { values: vec![0.0; dimensions * count], squared_lengths: vec![0.0; count] };
    vectors
        .iter()
        .zip(&clusters)
        .for_each(|((_, vector), &cluster)| sums.add(vector, cluster, 1.0));
    // If all words moved at once, two that belong together would swap clusters for ever.
    for (round, batch) in (1..=ROUNDS)
        .filter(|_| count > 1)
        .flat_map(|round| (0..BATCHES).map(move |batch| (round, batch)))
    {
        let moving =
            (0..vectors.len()).into_par_iter().filter(|&at| draw(at, round, BATCHES) == batch);
        let moves = moving.map(|at| (at, sums.nearest(&vectors[at].1, clusters[at])));
        for (at, cluster) in
            moves.filter(|&(at, cluster)| cluster != clusters[at]).collect::<Vec<_>>()
        {
            sums.add(&vectors[at].1, std::mem::replace(&mut clusters[at], cluster), -1.0);
            sums.add(&vectors[at].1, cluster, 1.0);
        }
    }
    clusters
}

fn greatest(values: impl Iterator<Item = f32>) -> u8 {
    values.enumerate().max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(index, _)| index as u8)
}

/// Puts each word that has no cluster into the one that is most at home in its first record.
fn assign_rare_words(bags: Table<WordId>, assigned: &[Option<u8>], count: usize) -> Vec<u8> {
    let mut sizes = vec![1f32; count];
    bags.rows(0..bags.len())
        .iter()
        .filter_map(|word| assigned[word.index()])
        .for_each(|cluster| sizes[usize::from(cluster)] += 1.0);
    let (mut all, mut shares) = (assigned.to_vec(), vec![0f32; count]);
    for bag in (0..bags.len()).map(|record| bags.row(record)) {
        if bag.iter().all(|word| all[word.index()].is_some()) {
            continue;
        }
        shares.fill(0.0);
        for cluster in bag.iter().filter_map(|word| assigned[word.index()]).map(usize::from) {
            shares[cluster] += sizes[cluster].sqrt().recip();
        }
        let home = greatest(shares.iter().copied());
        bag.iter().for_each(|word| all[word.index()] = all[word.index()].or(Some(home)));
    }
    all.into_iter().map(Option::unwrap_or_default).collect()
}

/// A word's affinity to a cluster is how much more of its records' other words are from there than
/// of all records' words. Returns each word's row, and the rows.
fn affinities(bags: Table<WordId>, of_word: &[u8], count: usize) -> (Vec<Option<u32>>, Vec<i8>) {
    let all = || (0..bags.len()).map(|record| bags.row(record));
    let mut numbers = 0..;
    let row = |records: &usize| (count > 1 && *records >= COMMON_FROM).then(|| numbers.next())?;
    let rows: Vec<Option<u32>> = frequencies(all(), of_word.len()).iter().map(row).collect();
    let (mut seen, mut overall) = (vec![0f32; numbers.start as usize * count], vec![1f64; count]);
    let mut shares = vec![0f32; count];
    for bag in all() {
        let each = (distinct(bag).count() as f32).recip();
        shares.fill(0.0);
        for cluster in distinct(bag).map(|(word, _)| usize::from(of_word[word])) {
            shares[cluster] += each;
            overall[cluster] += f64::from(each);
        }
        for (word, row) in distinct(bag).filter_map(|(word, _)| Some((word, rows[word]? as usize)))
        {
            let row = &mut seen[row * count..][..count];
            row.iter_mut().zip(&shares).for_each(|(seen, share)| *seen += share);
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
