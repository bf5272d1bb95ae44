//! What a release has promised still holds: its data, its .proto files and its flags.
//!
//! Each release has a folder here that `tests/released/record` wrote, and that never changes.

use std::collections::BTreeSet;
use std::fs;
use std::path::PathBuf;

use prost_reflect::{DescriptorPool, Kind};
use serde_json::Value;

use crate::harness::Site;

fn releases() -> Vec<PathBuf> {
    let folder = fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/released")).unwrap();
    let all: Vec<_> =
        folder.map(|entry| entry.unwrap().path()).filter(|path| path.is_dir()).collect();
    assert!(!all.is_empty());
    all
}

/// Whether `actual` has all that `expected` does. An object may have gained members.
fn has_all(actual: &Value, expected: &Value) -> bool {
    match (actual, expected) {
        (Value::Object(_), Value::Object(members)) => {
            members.iter().all(|(key, value)| has_all(&actual[key], value))
        }
        (Value::Array(a), Value::Array(b)) => {
            a.len() == b.len() && a.iter().zip(b).all(|(a, b)| has_all(a, b))
        }
        _ => actual == expected,
    }
}

#[test]
fn stored_data_opens_whole_gives_its_answers_and_takes_writes() {
    for release in releases() {
        let site = Site::new();
        let read = |name| fs::read_to_string(release.join(name)).unwrap();
        site.copy(release.join("data"), "data");
        site.run("verify");
        assert_eq!(site.run("export"), read("records.jsonl"));
        for (line, expected) in read("searches.tsv").lines().zip(read("answers.jsonl").lines()) {
            let actual = site.succeed(
                &[&["query", "--json"], &line.split('\t').collect::<Vec<_>>()[..]].concat(),
            );
            assert!(
                has_all(&actual.parse().unwrap(), &expected.parse().unwrap()),
                "{line}: {actual}"
            );
        }
        let released = site.json("describe")["generation"].clone();
        site.run("delete nobody");
        site.run("compact");
        assert_eq!(site.run("export"), read("records.jsonl"));
        site.run(&format!("rollback --generation {released}"));
        assert_eq!(site.run("export"), read("records.jsonl"));
        site.run("verify");
    }
}

#[test]
fn a_collection_of_the_first_release_changes_its_answers_only_when_it_is_moved_to_the_new_defaults()
{
    let site = Site::new();
    site.copy(concat!(env!("CARGO_MANIFEST_DIR"), "/../tests/released/format-1/data"), "data");
    // A swap costs 5 points in the first release, and 3.5 by the new defaults.
    let old = [-2.75, -3.88];
    let new = [-1.25, -2.38];
    let scores = || {
        let answer = site.json("query wlanut");
        ["hits", "completions"].map(|list| answer[list][0]["score"].as_f64().unwrap())
    };
    site.run("configure --shards 3");
    assert_eq!(scores(), old);
    site.write("shop.jsonl", site.run("export"));
    let notes = site.end(0, &["index", "shop.jsonl", "--search=title", "--weight=sales"]).stderr;
    assert!(notes.contains("--new-defaults"), "{notes}");
    assert_eq!(scores(), old);

    site.run("configure --new-defaults");
    assert_eq!(scores(), new);
    site.run("rollback");
    assert_eq!(scores(), old);
}

#[test]
fn stored_data_can_be_salvaged_and_dropped() {
    for release in releases() {
        let site = Site::new();
        site.copy(release.join("data"), "data");
        let before = site.stored_ids();
        site.damage("Walnut Étagère");
        site.run("salvage");
        assert_eq!(site.stored_ids(), before.replace(" new", ""));
        assert_eq!(site.files("data", ".log").len(), 1);
        site.run("drop --collection shop");
        assert_eq!(site.run("collections"), "");
        assert_eq!(site.files("data/files", "").len() + site.files("data", ".log").len(), 0);
    }
}

/// One line for each thing in an API that a caller can depend on, in binary, in JSON or in code.
fn promises(descriptors: &[u8]) -> BTreeSet<String> {
    let pool = DescriptorPool::decode(descriptors).unwrap();
    let mut lines = BTreeSet::new();
    for method in pool.services().flat_map(|service| service.methods().collect::<Vec<_>>()) {
        let streams = (method.is_client_streaming(), method.is_server_streaming());
        lines.insert(format!(
            "{} {} {} {streams:?}",
            method.full_name(),
            method.input().full_name(),
            method.output().full_name()
        ));
    }
    for message in pool.all_messages() {
        lines.insert(format!("{} in {}", message.full_name(), message.parent_file().name()));
        for field in message.fields() {
            let kind = match field.kind() {
                Kind::Message(message) => message.full_name().into(),
                Kind::Enum(choices) => choices.full_name().into(),
                scalar => format!("{scalar:?}"),
            };
            let oneof = field.containing_oneof().map(|oneof| oneof.name().to_owned());
            let shape = (field.cardinality(), field.supports_presence(), oneof);
            lines.insert(format!(
                "{} = {} {kind} {} {shape:?}",
                field.full_name(),
                field.number(),
                field.json_name()
            ));
        }
    }
    for choices in pool.all_enums() {
        lines.extend(
            choices.values().map(|value| {
                format!("{} {} = {}", choices.full_name(), value.name(), value.number())
            }),
        );
    }
    lines
}

#[test]
fn the_proto_files_have_only_grown() {
    let now = promises(foretype_proto::v1::DESCRIPTORS);
    for release in releases() {
        let then = promises(&fs::read(release.join("api.binpb")).unwrap());
        let broken: Vec<_> =
            then.difference(&now).filter(|line| line.starts_with("foretype")).collect();
        assert!(then.len() > 200 && broken.is_empty(), "{broken:#?}");
    }
}

#[test]
fn every_flag_is_still_there() {
    let site = Site::new();
    for release in releases() {
        for line in fs::read_to_string(release.join("flags.txt")).unwrap().lines() {
            let mut words = line.split(' ');
            let help = site.succeed(&[words.next().unwrap(), "--help"]);
            let has = |flag| help.lines().any(|line| line.split_whitespace().next() == Some(flag));
            assert!(words.all(has), "{line}");
        }
    }
}
