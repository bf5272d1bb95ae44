//! A shard's counts, on their way to the broker that adds them up.

use foretype_engine::{Counts, Facet, FacetCounts, Tally, ValueCount};
use foretype_proto::shard::v1 as wire;
use foretype_proto::v1;

use super::values::{literal, value};

/// Puts `counts` for some `facets` into a `ranking`. The groups go with them if the request `is_grouped`.
pub(crate) fn write(
    counts: Counts,
    facets: &[Facet],
    is_grouped: bool,
    ranking: &mut wire::Ranking,
) {
    let Counts { records, total, truncated, facets: counted, stopped } = counts;
    let mut in_facets = Vec::new();
    let mut singles = |Tally { singles, groups }| {
        in_facets.push(wire::GroupSet { hashes: groups });
        singles
    };
    for (facet, counts) in facets.iter().zip(counted) {
        let facet_value = |counted: ValueCount| v1::FacetValue {
            value: Some(value(counted.value)),
            count: singles(counted.tally),
            typos: counted.typos,
        };
        let values = counts.values.into_iter().map(facet_value).collect();
        ranking.facets.push(v1::Facet {
            field: facet.field.clone(),
            values,
            range_counts: counts.ranges.into_iter().map(&mut singles).collect(),
            lower_bound: counts.truncated || stopped,
            least: counts.least.map(value),
            greatest: counts.greatest.map(value),
        });
    }
    ranking.total = Some(v1::Total { count: total.singles, lower_bound: truncated || stopped });
    let total = Some(wire::GroupSet { hashes: total.groups });
    ranking.groups = is_grouped.then_some(wire::CountedGroups { records, total, in_facets });
}

/// The counts in a `ranking`, if it has any. Those that are only lower bounds are marked as truncated.
pub fn counts_in(ranking: &wire::Ranking) -> Option<Counts> {
    let total = ranking.total?;
    let counted = ranking.groups.as_ref();
    let tally = |singles: u64, set: Option<&wire::GroupSet>| Tally {
        singles,
        groups: set.map(|set| set.hashes.clone()).unwrap_or_default(),
    };
    let mut sets = counted.into_iter().flat_map(|counted| &counted.in_facets);
    let mut facets = Vec::new();
    for facet in &ranking.facets {
        let value_count = |counted: &v1::FacetValue| {
            let tally = tally(counted.count, sets.next());
            Some(ValueCount {
                value: literal(counted.value.as_ref()?)?,
                typos: counted.typos,
                tally,
            })
        };
        let values = facet.values.iter().filter_map(value_count).collect();
        facets.push(FacetCounts {
            values,
            ranges: facet.range_counts.iter().map(|&count| tally(count, sets.next())).collect(),
            least: facet.least.as_ref().and_then(literal),
            greatest: facet.greatest.as_ref().and_then(literal),
            truncated: facet.lower_bound,
        });
    }
    Some(Counts {
        records: counted.map_or(total.count, |counted| counted.records),
        total: tally(total.count, counted.and_then(|counted| counted.total.as_ref())),
        truncated: total.lower_bound,
        facets,
        stopped: false,
    })
}
