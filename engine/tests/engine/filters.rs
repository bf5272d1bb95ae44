//! A filter says the same of one record as it does in a search.

use foretype_engine::Record;

use crate::generate::World;
use crate::twin::passes;

#[test]
fn a_filter_admits_a_record_exactly_if_the_twin_lets_it_pass() {
    let mut verdicts = [0, 0];
    for seed in 1..16 {
        let mut world = World::new(seed);
        let filters: Vec<_> = (0..60).filter_map(|_| world.request().matching.filter).collect();
        for row in &world.rows {
            let record = Record::parse(&row.json(), &world.settings).unwrap();
            for filter in &filters {
                let is_admitted = filter.admits(&record, &world.settings).unwrap();
                assert_eq!(is_admitted, passes(filter, row), "{filter:?} of {}", row.json());
                verdicts[usize::from(is_admitted)] += 1;
            }
        }
    }
    assert!(verdicts.iter().all(|&count| count > 1000), "{verdicts:?}");
}
