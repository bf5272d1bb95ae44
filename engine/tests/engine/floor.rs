//! A floor from another shard leaves out only what scores less.

use foretype_engine::{Request, Session};
use rand::prelude::*;

use crate::generate::World;

#[test]
fn a_floor_changes_nothing_above_it_then_or_later() {
    for seed in 0..60 {
        let mut world = World::new(seed);
        let segment = world.segments(1).remove(0);
        let options = world.request();
        let mut session = Session::new(segment.clone());
        for text in world.typing() {
            let request = Request { text, ..options.clone() };
            let all = Session::new(segment.clone()).search(&request, &mut || false).unwrap();
            let floor = all
                .ranked
                .choose(&mut world.rng)
                .map(|ranked| ranked.score)
                .filter(|_| world.rng.random());
            let some = session.search_from(&request, floor, &mut || false).unwrap();
            // A sorted list is not in the order of its scores, so no floor applies to it.
            let floor = floor.filter(|_| request.order.sort.is_empty());
            let wanted = all.ranked.iter().filter(|ranked| Some(ranked.score) >= floor).count();
            assert_eq!(
                some.ranked.get(..wanted),
                Some(&all.ranked[..wanted]),
                "seed {seed}, {request:?}"
            );
            assert_eq!(some.counts, all.counts);
        }
    }
}
