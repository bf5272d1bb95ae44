//! What the model learns from records.

use foretype_engine::{Corpus, Model, Settings};
use rand::prelude::*;
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

use crate::fixture::{records, settings};

const TOPICS: [[&str; 6]; 2] = [
    ["car", "engine", "wheel", "brake", "maker", "road"],
    ["film", "camera", "actor", "scene", "script", "stage"],
];

/// Records of three words from one topic, in separate values, so that no phrase is known.
fn topical() -> Vec<Value> {
    let rng = &mut ChaCha8Rng::seed_from_u64(1);
    (0..200).map(|id| json!({"id": id, "aliases": TOPICS[id % 2].choose_multiple(rng, 3).collect::<Vec<_>>()})).collect()
}

fn model(rows: Vec<Value>, clusters: u32, correlation: f64) -> Model {
    let mut settings: Settings = settings();
    (settings.suggestions.clusters, settings.suggestions.correlation) =
        (Some(clusters), correlation);
    Model::build(&Corpus::new(records(&settings, rows)), &settings).unwrap()
}

#[test]
fn words_that_share_records_share_a_cluster_and_cost_less_together() {
    let clustered = model(topical(), 2, 1.0);
    let cluster = |letters| clustered.words().find(|word| word.letters == letters).unwrap().cluster;
    assert!(
        TOPICS.iter().all(|topic| topic.iter().all(|&word| cluster(word) == cluster(topic[0])))
    );
    assert_ne!(cluster("car"), cluster("film"));

    let pull = |model: &Model| {
        let cost = |words: [&str; 2]| model.cost(&words, "").points();
        cost(["film", "maker"]) - cost(["car", "maker"]) + cost(["car", "scene"])
            - cost(["film", "scene"])
    };
    assert!(pull(&clustered) > 4.0 && pull(&model(topical(), 2, 2.0)) > pull(&clustered));
    assert!(
        pull(&model(topical(), 1, 1.0)).abs() < 1e-9
            && pull(&model(topical(), 2, 0.0)).abs() < 1e-9
    );
}

#[test]
fn costs_are_the_logarithms_of_smoothed_shares() {
    let model = model(
        ["a b", "a b", "a c", "d"]
            .iter()
            .zip(0..)
            .map(|(title, id)| json!({"id": id, "title": title}))
            .collect(),
        1,
        1.0,
    );
    let points = |words: &[&str]| model.cost(words, "").points();
    // `a` is 3 of 7 words. It has 2 distinct followers in 3 uses, which leaves 2/5 for the unseen.
    let first = -(3.0f64 / 7.0).ln();
    let further = 2.0;
    for (words, chance) in
        [(["a", "b"], 0.6 * 2.0 / 3.0 + 0.4 * 2.0 / 7.0), (["a", "d"], 0.4 / 7.0)]
    {
        assert!((points(&words) - (first + further - f64::ln(chance))).abs() < 0.02, "{words:?}");
    }
}

#[test]
fn the_order_of_the_records_leaves_no_trace() {
    let reversed = topical().into_iter().rev().collect();
    assert_eq!(model(topical(), 3, 1.0).checksum(), model(reversed, 3, 1.0).checksum());
}
