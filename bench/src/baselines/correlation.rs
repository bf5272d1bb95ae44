//! Direct correlation, §5.2.2: each word pays for its distance from the centre of those before it.

use foretype_engine::{Model, words};

/// Words as unit vectors with one dimension for each record.
pub struct Correlation {
    /// For each word, the records that hold it.
    records: Vec<Vec<u32>>,
    /// Points for each unit of distance.
    pub strength: f64,
}

impl Correlation {
    /// From the searched text of each record of the model's collection.
    pub fn new(model: &Model, texts: impl Iterator<Item = impl AsRef<str>>) -> Self {
        let letters: Vec<_> = model.words().map(|word| word.letters).collect();
        let mut records = vec![Vec::new(); letters.len()];
        for (record, text) in (0..).zip(texts) {
            for word in words(text.as_ref())
                .iter()
                .filter_map(|word| letters.binary_search(&word.as_str()).ok())
            {
                if records[word].last() != Some(&record) {
                    records[word].push(record);
                }
            }
        }
        Self { records, strength: 1.0 }
    }

    fn cosine(&self, a: u32, b: u32) -> f64 {
        let a = &self.records[a as usize];
        let b = &self.records[b as usize];
        let (short, long) = if a.len() < b.len() { (a, b) } else { (b, a) };
        let shared = short.iter().filter(|record| long.binary_search(record).is_ok()).count();
        shared as f64 / (a.len() as f64 * b.len() as f64).sqrt().max(1.0)
    }

    /// The cost of `word` after `earlier`, in hundredths of a point.
    pub(super) fn cost(&self, earlier: &[u32], word: u32) -> u32 {
        if earlier.is_empty() {
            return 0;
        }
        let to_centre = |word| {
            earlier.iter().map(|&other| self.cosine(word, other)).sum::<f64>()
                / earlier.len() as f64
        };
        let centre =
            earlier.iter().map(|&word| to_centre(word)).sum::<f64>() / earlier.len() as f64;
        (100.0 * self.strength * (1.0 - 2.0 * to_centre(word) + centre).max(0.0).sqrt()).round()
            as u32
    }
}
