//! The engine against its brute-force twin, in a collection that is large enough for every fast
//! path. In the small collections of `exactness.rs`, several of them are seldom or never taken.

use std::collections::HashSet;

use foretype_engine::{
    Distinct, FastPath, Filter, Literal, Near, Number, Relation, Request, Session,
};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::exactness::{search_and_check, seeds};
use crate::generate::World;

/// The generator's words often repeat, so it takes this many for over 8,192 distinct terms. From that
/// number on, the token filter puts several terms into a bucket even at its largest size.
const WORDS: usize = 24_000;
const RECORDS: usize = 12_000;

fn only_the_heaviest() -> Filter {
    let values = vec![Literal::Number(Number::from(50_000i64))];
    Filter::Test { field: "weight".into(), relation: Relation::AtLeast, values }
}

#[test]
fn every_fast_path_is_taken_in_a_large_collection_and_equals_brute_force() {
    let mut never_taken = FastPath::ALL.to_vec();
    for seed in seeds(1) {
        let mut world = World::sized(ChaCha8Rng::seed_from_u64(seed), WORDS, RECORDS);
        let mut session = Session::new(world.segments(1).remove(0));
        // The twin compares each typed word with the whole vocabulary, so repeats only slow it down.
        let mut known = HashSet::new();
        world.vocabulary.retain(|word| known.insert(word.clone()));
        // A session's first search always has a token filter of the largest size.
        session.search(&Request::new("a", 1), &mut || false).unwrap();
        assert!(session.has_taken(FastPath::SharedBuckets), "seed {seed} has too few terms");

        for round in 0..11 {
            let mut request = world.request();
            if round == 4 {
                // Random filters seldom pass fewer records than a posting list holds.
                request.matching.filter = Some(only_the_heaviest());
            }
            let mut texts = world.typing();
            if round == 5 {
                // Two words that are in many records, but seldom in the same one, leave few candidates.
                request = Request::new("", 200);
                request.matching.require_all_words = true;
                texts = ["cc7 ss0", "cc7 ss0 e", "sc7 es0 "].map(String::from).into();
            }
            if round >= 6 {
                request = Request::new("", 10);
                request.order.boosts = world.boosts();
                texts.truncate(8);
            }
            if round == 7 {
                // There are fewer kinds than hits are wanted, and most records are of one.
                request.order.distinct = Some(Distinct::by("kind"));
                request.matching.filter = Some(Filter::Exists("kind".into()));
            }
            if round == 8 {
                request.order.sort = world.sort();
            }
            if round == 9 {
                request.near =
                    Some(Near { latitude: 0.0, longitude: 10.0, radius_km: 50.0, strength: 2.0 });
            }
            if round == 10 {
                request.facets = vec!["kind".into(), "tag".into()];
            }
            for text in texts {
                request.text = text;
                search_and_check(&world, std::slice::from_mut(&mut session), &request, seed);
            }
        }
        never_taken.retain(|&fast_path| !session.has_taken(fast_path));
    }
    assert_eq!(never_taken, []);
}

#[test]
fn a_sweep_equals_brute_force_under_any_settings_and_options() {
    let mut sweeps_by_round = [0; 2];
    for seed in seeds(24) {
        let mut world = World::sized(ChaCha8Rng::seed_from_u64(seed), 60, 600);
        let segment = world.segments(1).remove(0);
        for _ in 0..4 {
            let mut request = world.request();
            let is_second_round = world.rng.random();
            request.matching.found_nothing = is_second_round;
            request.matching.allow_missing_words = is_second_round;
            let texts = [world.typing(), world.typing()].map(|mut texts| texts.pop().unwrap());
            for text in [&texts[0], &texts[1], &texts.join(" ")] {
                request.text.clone_from(text);
                // Each new session finds the bitmaps and the filters that the earlier ones have left.
                let sessions = &mut [Session::new(segment.clone())];
                search_and_check(&world, sessions, &request, seed);
                let has_swept = sessions[0].has_taken(FastPath::Sweep);
                sweeps_by_round[usize::from(is_second_round)] += usize::from(has_swept);
            }
        }
    }
    assert!(sweeps_by_round.iter().all(|&sweeps| sweeps > 30), "{sweeps_by_round:?}");
}
