//! A damaged segment is an error that names its file.

use std::fs;
use std::path::Path;

use foretype_engine::{Damage, Segment, SegmentError, write_segment};
use serde_json::json;

use crate::fixture::{records, settings};

fn bytes() -> Vec<u8> {
    let rows = ["walnut desk", "pine shelf"].map(|title| json!({"title": title}));
    let mut bytes = Vec::new();
    write_segment(records(&settings(), rows), &settings(), &mut bytes).unwrap();
    bytes
}

fn load(path: &Path, bytes: &[u8]) -> Result<Segment, SegmentError> {
    fs::write(path, bytes).unwrap();
    let segment = Segment::open(path)?;
    segment.verify().map(|()| segment)
}

#[test]
fn every_truncation_and_every_changed_byte_is_noticed() {
    let (folder, good) = (tempfile::tempdir().unwrap(), bytes());
    let path = folder.path().join("shard.segment");
    assert_eq!(load(&path, &good).unwrap().records(), 2);
    for at in 0..good.len() {
        let mut changed = good.clone();
        changed[at] ^= 1 << (at % 8);
        for bad in [&good[..at], &changed] {
            let error =
                load(&path, bad).err().unwrap_or_else(|| panic!("byte {at} went unnoticed"));
            assert!(error.to_string().contains("shard.segment"), "{error}");
        }
    }
}

#[test]
fn a_newer_format_is_refused_by_its_version() {
    let (folder, mut bytes) = (tempfile::tempdir().unwrap(), bytes());
    let version = bytes.len() - 12;
    bytes[version] = 99;
    let error = load(&folder.path().join("new.segment"), &bytes).err().unwrap();
    assert!(matches!(error.damage, Damage::Version(99)), "{error}");
}

#[test]
fn the_same_records_give_the_same_bytes() {
    assert_eq!(bytes(), bytes());
}
