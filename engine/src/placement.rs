//! Which shard holds a record, and which shards a filter needs.
//!
//! A record's shard comes from a hash of its id. In a *routed* collection it comes from a hash of one
//! field's value, so all the records of a tenant are in one shard, and a search for that tenant needs no
//! other. A record with no value in that field is placed by its id.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use crate::filter::{Filter, FilterField, Relation};
use crate::record::{Literal, Object, Patch, Record, distinct_values, shard_of};
use crate::settings::{FieldType, Settings};

/// How a collection's records are divided among its shards.
///
/// ```
/// use foretype_engine::{Placement, Record, Settings};
///
/// let settings = Settings {
///     filter: vec!["tenant".into()],
///     route: Some("tenant".into()),
///     ..Settings::searching(["title"])
/// };
/// let placement = Placement::new(&settings, 8);
/// let record = Record::parse(r#"{"id": 1, "tenant": "acme"}"#, &settings)?;
///
/// let own = "tenant = 'acme'".parse()?;
/// assert_eq!(placement.shards_for(Some(&own)), [placement.shard_of(&record)]);
/// assert_eq!(placement.shards_for(None).len(), 8);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Placement {
    /// How many shards there are.
    pub shards: u32,
    /// Absent if ids choose the shards, or if there is only one shard.
    pub route: Option<Route>,
}

/// The filter field whose value chooses a record's shard.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Route {
    /// The field's name.
    pub field: String,
    /// The type that it declares, which decides when two values are the same.
    pub declared: Option<FieldType>,
}

impl Placement {
    /// The placement of a collection with these `settings` and so many `shards`.
    pub fn new(settings: &Settings, shards: u32) -> Self {
        let field = settings.route.clone().filter(|_| shards > 1);
        let route =
            field.map(|field| Route { declared: settings.types.get(&field).copied(), field });
        Self { shards, route }
    }

    /// The placement in which ids choose among so many `shards`.
    pub fn by_id(shards: u32) -> Self {
        Self { shards, route: None }
    }

    /// Whether a write can move a record from one shard to another.
    pub fn is_routed(&self) -> bool {
        self.route.is_some()
    }

    /// The shard that holds a `record`.
    pub fn shard_of(&self, record: &Record) -> u32 {
        if let Some(Route { field, declared }) = &self.route
            && let Ok(object) = Object::parse(record.json())
            && let [value] = &distinct_values(&object, field, *declared)[..]
        {
            return self.shard_of_value(value);
        }
        shard_of(record.id(), self.shards)
    }

    /// Stored data depends on this never changing.
    fn shard_of_value(&self, value: &Literal) -> u32 {
        (xxh3_64(&value.sortable()) % u64::from(self.shards.max(1))) as u32
    }

    /// The shards that could hold the record with this `id`.
    pub fn shards_with(&self, id: &str) -> std::ops::Range<u32> {
        if self.is_routed() {
            return 0..self.shards;
        }
        let shard = shard_of(id, self.shards);
        shard..shard + 1
    }

    /// Whether a `patch` could move its record to another shard.
    pub fn may_move(&self, patch: &Patch) -> bool {
        self.route.as_ref().is_some_and(|route| patch.may_change(&route.field))
    }

    /// The shards that could hold a record which passes `filter`, in order. There is always at least
    /// one, since it takes a shard to find the faults in a request.
    pub fn shards_for(&self, filter: Option<&Filter>) -> Vec<u32> {
        let routed = self.route.as_ref().zip(filter);
        match routed.and_then(|(route, filter)| self.shards_named(route, filter)) {
            Some(named) if named.is_empty() => vec![0],
            Some(named) => named.into_iter().collect(),
            None => (0..self.shards).collect(),
        }
    }

    /// The shards that a `filter` confines its records to, if it does.
    fn shards_named(&self, route: &Route, filter: &Filter) -> Option<BTreeSet<u32>> {
        let named = |part| self.shards_named(route, part);
        match filter {
            Filter::All(parts) => parts.iter().filter_map(named).reduce(|a, b| &a & &b),
            Filter::Any(parts) => {
                let each: Vec<_> = parts.iter().map(named).collect::<Option<_>>()?;
                Some(each.into_iter().flatten().collect())
            }
            Filter::OfKey(inner) => named(inner),
            Filter::Test { field, relation: Relation::Equal, values } if *field == route.field => {
                let field = FilterField { name: field, number: 0, declared: route.declared };
                let mut shards = BTreeSet::new();
                for value in field.comparables(Relation::Equal, values).ok()? {
                    shards.insert(self.shard_of_value(&value));
                    // The rest of a long list could add nothing.
                    if shards.len() == self.shards as usize {
                        break;
                    }
                }
                Some(shards)
            }
            Filter::Test { .. }
            | Filter::Not(_)
            | Filter::Exists(_)
            | Filter::Within(_)
            | Filter::Has { .. } => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SHARDS: u32 = 256;

    fn settings(declared: Option<FieldType>) -> Settings {
        Settings {
            filter: vec!["shop.region".into(), "size".into()],
            types: declared.map(|declared| ("shop.region".into(), declared)).into_iter().collect(),
            route: Some("shop.region".into()),
            ..Settings::searching(["title"])
        }
    }

    fn record(region: &str, settings: &Settings) -> Result<Record, String> {
        let json = format!(r#"{{"id": "a", "shop": {{"region": {region}}}}}"#);
        Record::parse(&json, settings).map_err(|error| error.to_string())
    }

    fn shards_for(filter: &str, settings: &Settings) -> Vec<u32> {
        Placement::new(settings, SHARDS).shards_for(Some(&filter.parse().unwrap()))
    }

    #[test]
    fn the_shard_of_a_value_never_changes() {
        assert_eq!(
            shards_for("shop.region = 'eu'", &settings(None)),
            [xxh3_64(b"teu") as u8 as u32]
        );
    }

    #[test]
    fn a_filter_names_the_shard_of_a_value_however_either_spells_it() {
        for (declared, written, asked) in [
            (None, "1e3", "1000.0"),
            (None, r#"["eu", "eu"]"#, "'eu'"),
            (Some(FieldType::Text), "7", "'7'"),
            (Some(FieldType::Number), r#"" 7 ""#, "7"),
            (Some(FieldType::Boolean), r#""TRUE""#, "true"),
            (Some(FieldType::Time), r#""2026-03-01T01:00:00+01:00""#, "'2026-03-01'"),
        ] {
            let settings = settings(declared);
            let shard =
                Placement::new(&settings, SHARDS).shard_of(&record(written, &settings).unwrap());
            assert_eq!(shards_for(&format!("shop.region = {asked}"), &settings), [shard]);
        }
    }

    #[test]
    fn only_a_filter_that_every_record_needs_a_named_value_for_spares_shards() {
        for (filter, shards) in [
            ("shop.region IN ('eu', 'us')", 2),
            ("size < 3 AND (shop.region = 'eu' OR shop.region = 'us')", 2),
            ("shop.region IN ('eu', 'us') AND shop.region IN ('us', 'jp')", 1),
            ("shop.region = 'eu' AND shop.region = 'us'", 1),
            ("shop.region = 'eu' OR size < 3", SHARDS),
            ("NOT shop.region = 'eu'", SHARDS),
            ("shop.region >= 'eu'", SHARDS),
        ] {
            assert_eq!(shards_for(filter, &settings(None)).len() as u32, shards, "{filter}");
        }
    }

    #[test]
    fn a_record_with_no_value_goes_by_its_id_and_one_with_several_is_refused() {
        let settings = settings(None);
        let placement = Placement::new(&settings, SHARDS);
        assert_eq!(placement.shard_of(&record("null", &settings).unwrap()), shard_of("a", SHARDS));
        assert_eq!(
            record(r#"["eu", "us"]"#, &settings).unwrap_err(),
            r#"the field "shop.region" must hold one value, since it chooses the shard, not a list"#
        );
    }

    #[test]
    fn a_patch_may_move_its_record_only_if_it_reaches_the_field() {
        let placement = Placement::new(&settings(None), SHARDS);
        for (merge, added, may_move) in [
            (r#"{"shop": {"region": "us"}}"#, "size", true),
            (r#"{"shop.region": null}"#, "size", true),
            (r#"{"shop": null}"#, "size", true),
            ("", "shop.region", true),
            (r#"{"shopping": 1, "title": "shop"}"#, "size", false),
        ] {
            let additions = vec![(added.into(), "1".into())];
            let patch = Patch { id: "a".into(), merge: merge.into(), additions, keeps: None };
            assert_eq!(placement.may_move(&patch), may_move, "{patch:?}");
        }
    }
}
