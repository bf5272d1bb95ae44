//! Tilts suggestions towards the topics of some context, such as a person's earlier searches.
//!
//! Each word of the context has an affinity to every cluster of words. Their sum says which clusters go
//! with the context, and the words of every other cluster pay for the difference (Wien §5.2.3).

use super::view::{AFFINITY_STEPS, ModelView};
use crate::score::Cost;

/// What the words of each cluster pay in a suggestion, on top of their own costs.
#[derive(Default)]
pub(crate) struct Tilt {
    /// This is empty if no cluster pays.
    by_cluster: Vec<Cost>,
}

impl Tilt {
    pub fn towards(model: &ModelView, context: &str) -> Self {
        let mut words = model.settings.features.analyzer().words(context);
        words.sort_unstable();
        words.dedup();
        let known = words.iter().filter_map(|letters| model.find(letters));
        let rows: Vec<_> =
            known.map(|word| model.affinities_of(word)).filter(|it| !it.is_empty()).collect();
        if rows.is_empty() || model.clusters() == 1 {
            return Self::default();
        }
        let sum = |cluster: usize| rows.iter().map(|row| i32::from(row[cluster])).sum::<i32>();
        let sums: Vec<_> = (0..model.clusters()).map(sum).collect();
        let least = sums.iter().copied().min().unwrap_or_default();
        // The words of one context are far from independent, so their evidence does not just add up.
        let scale = model.settings.suggestions.context / (rows.len() as f64).sqrt();
        let cost =
            |sum: i32| Cost::nearest(scale * f64::from(sum - least) / f64::from(AFFINITY_STEPS));
        Self { by_cluster: sums.into_iter().map(cost).collect() }
    }

    pub fn is_level(&self) -> bool {
        self.by_cluster.is_empty()
    }

    pub fn cost(&self, cluster: usize) -> Cost {
        self.by_cluster.get(cluster).copied().unwrap_or_default()
    }
}
