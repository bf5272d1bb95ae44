//! A damaged segment is an error that names its file.

use std::fs;
use std::path::Path;
use std::sync::Arc;

use foretype_engine::{
    Corpus, Damage, Distinct, Location, Model, Near, Presentation, Request, Segment, SegmentError,
    Session, Settings, Sort, SortBy, write_segment,
};
use rand::prelude::*;
use rand_chacha::ChaCha8Rng;
use serde_json::json;

use crate::exactness::seeds;
use crate::fixture::{records, settings};

/// A segment's bytes, and its model.
fn built() -> (Vec<u8>, Arc<Model>) {
    let corpus = Corpus::new(records(
        &settings(),
        ["walnut desk", "pine shelf"].map(|title| json!({"title": title})),
    ));
    let mut bytes = Vec::new();
    let model = Model::build(&corpus, &settings()).unwrap();
    write_segment(&corpus, &model, &mut bytes).unwrap();
    (bytes, Arc::new(model))
}

fn load(path: &Path, bytes: &[u8], model: &Arc<Model>) -> Result<Segment, SegmentError> {
    fs::write(path, bytes).unwrap();
    let segment = Segment::open(path, model.clone())?;
    segment.verify().map(|()| segment)
}

#[test]
fn a_segment_refuses_another_collections_model() {
    let folder = tempfile::tempdir().unwrap();
    let other = Model::build(&Corpus::default(), &settings()).unwrap();
    let error = load(&folder.path().join("a.segment"), &built().0, &Arc::new(other)).err().unwrap();
    assert!(matches!(error.damage, Damage::OtherModel), "{error}");
}

#[test]
fn every_truncation_and_every_changed_byte_is_noticed() {
    let folder = tempfile::tempdir().unwrap();
    let (good, model) = built();
    let path = folder.path().join("shard.segment");
    assert_eq!(load(&path, &good, &model).unwrap().records(), 2);
    for at in 0..good.len() {
        let mut changed = good.clone();
        changed[at] ^= 1 << (at % 8);
        for bad in [&good[..at], &changed] {
            let error = load(&path, bad, &model)
                .err()
                .unwrap_or_else(|| panic!("byte {at} went unnoticed"));
            assert!(error.to_string().contains("shard.segment"), "{error}");
        }
    }
}

/// Searches `bytes` with no look at their checksums. Returns whether they could be opened.
fn search_unchecked(path: &Path, bytes: &[u8], model: &Arc<Model>) -> bool {
    fs::write(path, bytes).unwrap();
    let Ok(segment) = Segment::open(path, model.clone()) else { return false };
    let _ = segment.find("pine shelf");
    let mut session = Session::new(Arc::new(segment));
    for text in ["p", "wlanut d", "desk pine ", "pineshelf"] {
        let request = Request { suggestions: 2, count: true, ..Request::new(text, 2) };
        let ranked = session.search(&request, &mut || false).unwrap().ranked;
        let records: Vec<_> = ranked.iter().map(|ranked| ranked.record).collect();
        let hits = session.hits(&request, &Presentation::default(), &records);
        assert!(ranked.len() <= 2 && hits.ok().is_none_or(|hits| hits.len() == ranked.len()));
        assert!(session.suggest(&request, &mut || false).unwrap().list.len() <= 2);
    }
    true
}

#[test]
fn a_search_ends_even_if_a_number_was_damaged_after_the_check() {
    let folder = tempfile::tempdir().unwrap();
    let (good, model) = built();
    let mut searched = 0;
    for at in (3..good.len()).step_by(4) {
        let mut bad = good.clone();
        bad[at] = 0x7f;
        searched += u32::from(search_unchecked(&folder.path().join("bad"), &bad, &model));
    }
    assert!(searched > 500);
}

#[test]
fn a_search_ends_even_if_several_numbers_were_damaged_after_the_check() {
    let folder = tempfile::tempdir().unwrap();
    let (good, model) = built();
    let mut searched = 0;
    let used: Vec<_> = (3..good.len()).filter(|&at| good[at - 3..=at] != [0; 4]).collect();
    for seed in seeds(1000) {
        let mut bad = good.clone();
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        for _ in 0..rng.random_range(1..6) {
            bad[*used.choose(rng).unwrap()] = rng.random::<u8>() >> rng.random_range(0..8);
        }
        searched += u32::from(search_unchecked(&folder.path().join("bad"), &bad, &model));
    }
    assert!(searched > 100);
}

#[test]
fn a_newer_format_is_refused_by_its_version() {
    let folder = tempfile::tempdir().unwrap();
    let (mut bytes, model) = built();
    let version = bytes.len() - 12;
    bytes[version] = 99;
    let error = load(&folder.path().join("new.segment"), &bytes, &model).err().unwrap();
    assert!(matches!(error.damage, Damage::Version(99)), "{error}");
}

#[test]
fn the_same_records_give_the_same_bytes() {
    assert_eq!(built().0, built().0);
}

#[test]
fn a_damaged_number_ends_no_search_with_a_filter_a_facet_an_order_or_a_place() {
    let location = Location { latitude: "lat".into(), longitude: "lon".into() };
    let settings = Settings { filter: vec!["kind".into()], location: Some(location), ..settings() };
    let rows =
        ["walnut desk", "pine desk"].map(|it| json!({"title": it, "kind": it, "lat": 1, "lon": 2}));
    let corpus = Corpus::new(records(&settings, rows));
    let model = Arc::new(Model::build(&corpus, &settings).unwrap());
    let mut good = Vec::new();
    write_segment(&corpus, &model, &mut good).unwrap();

    let mut counted = Request { facets: vec!["kind".into()], ..Request::new("", 10) };
    counted.matching.filter = Some("kind >= ''".parse().unwrap());
    let mut ordered = Request { text: "des".into(), ..counted.clone() };
    ordered.order.distinct = Some(Distinct::by("kind"));
    ordered.order.sort = vec![Sort { by: SortBy::Field("kind".into()), descending: true }];
    let near = Some(Near { latitude: 0.0, longitude: 0.0, radius_km: 1.0, strength: 1.0 });
    let requests = [counted, ordered, Request { near, ..Request::new("des", 1) }];

    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("bad");
    let mut searched = 0;
    for at in (0..good.len()).step_by(4) {
        let mut bad = good.clone();
        bad[at] = 5;
        fs::write(&path, bad).unwrap();
        let Ok(segment) = Segment::open(&path, model.clone()) else { continue };
        let mut session = Session::new(Arc::new(segment));
        for request in &requests {
            assert!(session.search(request, &mut || false).unwrap().ranked.len() <= request.limit);
        }
        searched += 1;
    }
    assert!(searched > 500);
}
