//! The records that a model is built from: all of a small collection, and a bounded part of a
//! large one.
//!
//! This is weighted reservoir sampling by the Gumbel top-k trick. Each record's noise comes from a
//! hash of its id, so the sample depends on neither the order of the records nor the number of
//! shards. A record with one point more of gain is about e times as likely to be drawn.

use std::cmp::Reverse;

use rayon::prelude::*;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::corpus::Corpus;
use crate::record::Record;
use crate::score::Score;
use crate::settings::Settings;

/// The seed must differ from that of [`shard_of`](crate::shard_of), or the draw would follow the
/// shards.
const SEED: u64 = 1;

/// Draws records with chances in proportion to how much they count in a model.
pub struct Sample {
    gain_scale: f64,
    most_bytes: usize,
    bytes: usize,
    kept: Vec<Record>,
    /// The best priority that has been turned away. No worse one can get in after it.
    refused: Option<Priority>,
}

/// A record's priority in the draw. The least is drawn first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Priority {
    /// The record's gain plus its noise, negated, in millionths of a point.
    negated_key: i64,
    /// Ties go to the greater hash, which had the greater noise before rounding.
    hash: Reverse<u64>,
}

impl Sample {
    /// An empty sample, of the size that `settings` allow.
    pub fn new(settings: &Settings) -> Self {
        let most_bytes = settings.suggestions.sample_bytes.try_into().unwrap_or(usize::MAX);
        Self {
            gain_scale: settings.costs.gain,
            most_bytes,
            bytes: 0,
            kept: Vec::new(),
            refused: None,
        }
    }

    /// Adding Gumbel noise to the gains and taking the greatest is a weighted draw.
    fn priority(gain_scale: f64, record: &Record) -> Priority {
        let hash = xxh3_64_with_seed(record.id.as_bytes(), SEED);
        let noise = -(-((hash as f64 + 1.0) / 2f64.powi(64)).ln()).ln();
        let key = Score::gain(record.weight, gain_scale).points() + noise;
        Priority { negated_key: (-1e6 * key) as i64, hash: Reverse(hash) }
    }

    /// Offers the records of one shard.
    pub fn offer(&mut self, corpus: &Corpus) {
        let gain_scale = self.gain_scale;
        let refused = self.refused;
        let known = self.kept.len();
        let has_a_chance = |record: &&Record| {
            refused.is_none_or(|priority| Self::priority(gain_scale, record) < priority)
        };
        self.kept.par_extend(corpus.records().par_iter().filter(has_a_chance).cloned());
        self.bytes += self.kept[known..].iter().map(|record| record.json.len()).sum::<usize>();
        if self.bytes > self.most_bytes {
            self.kept.par_sort_by_cached_key(|record| Self::priority(gain_scale, record));
        }
        while self.bytes > self.most_bytes
            && let Some(worst) = self.kept.pop()
        {
            self.bytes -= worst.json.len();
            self.refused = Some(Self::priority(gain_scale, &worst));
        }
    }

    /// The records that were drawn.
    pub fn into_corpus(self) -> Corpus {
        Corpus::new(self.kept)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_sample_favours_heavy_records_and_is_the_same_for_any_shards() {
        let mut settings = Settings { weight: Some("w".into()), ..Settings::searching(["id"]) };
        settings.suggestions.sample_bytes = 2000;
        let json = |id| format!(r#"{{"id": {id}, "w": {}}}"#, if id < 10 { 1e12 } else { 1.0 });
        let records = (0..1000).map(|id| Record::parse(&json(id), &settings).unwrap());
        let corpus = Corpus::new(records.collect());
        let [one, five] = [1, 5].map(|shards| {
            let mut sample = Sample::new(&settings);
            for shard in corpus.clone().split(shards) {
                sample.offer(&shard);
            }
            sample.into_corpus().records().to_vec()
        });
        assert_eq!(one, five);
        assert_eq!(one[..10], corpus.records()[..10]);
        assert!((1970..=2000).contains(&one.iter().map(|record| record.json.len()).sum::<usize>()));
    }
}
