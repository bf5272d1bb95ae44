//! A record comes back as it was given, however it was stored.

use std::sync::Arc;

use foretype_engine::{Corpus, Model, Request, Segment, write_segment};
use rand::distr::{Alphanumeric, SampleString};
use rand::prelude::*;
use rand_chacha::ChaCha8Rng;
use serde_json::json;

use crate::fixture::{Collection, records, settings};

/// The sizes give records that are not compressed, that are read from the map, and from the file.
#[test]
fn records_come_back_whole_and_highlighted_from_a_segment_of_any_size() {
    let folder = tempfile::tempdir().unwrap();
    let rng = &mut ChaCha8Rng::seed_from_u64(0);
    for bytes in [10, 20_000, 1_000_000] {
        let mut rows: Vec<_> = (0..32)
            .map(|id| json!({"id": id, "title": "desk", "bulk": Alphanumeric.sample_string(rng, bytes)}))
            .collect();
        // Nothing else has these letters, so compressing them would only make them longer.
        let rare =
            json!({"id": 99, "title": "Ωμέγα \"λ\"\n東京 lamp", "text": [7, "ξ".repeat(99)]});
        rows.push(rare.clone());
        let corpus = Corpus::new(records(&settings(), rows.clone()));
        let model = Model::build(&corpus, &settings()).unwrap();
        let mut file = Vec::new();
        write_segment(&corpus, &model, &mut file).unwrap();
        let path = folder.path().join(bytes.to_string());
        std::fs::write(&path, file).unwrap();
        let shop = Collection(Arc::new(Segment::open(&path, model.into()).unwrap()));

        let first = rows[0].to_string();
        assert!(shop.hits_for(&Request::new("desk", 1), None)[0].json == first);
        let hit = shop.first_hit("7 lam");
        let marks = hit.highlights.iter().map(|mark| (&*mark.field, mark.start, mark.end));
        assert_eq!(marks.collect::<Vec<_>>(), [("title", 23, 26), ("text", 0, 1)]);
        assert_eq!(hit.json, rare.to_string());
    }
}
