//! The engine against its brute-force twin, in a collection that is large enough for every fast
//! path. In the small collections of `exactness.rs`, several of them are seldom or never taken.

use std::collections::HashSet;

use foretype_engine::{Distinct, FastPath, Filter, Literal, Number, Relation, Request, Session};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use crate::exactness::{expected, merge, seeds};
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

        for round in 0..9 {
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
            for text in texts {
                request.text = text;
                let ranking = session.search(&request, &mut || false).unwrap();
                let page = merge(std::slice::from_ref(&session), &[ranking], &request);
                let answers: Vec<_> = page.into_iter().map(|(_, answer)| answer).collect();
                assert_eq!(answers, expected(&world, &request).page, "seed {seed}: {request:?}");
            }
        }
        never_taken.retain(|&fast_path| !session.has_taken(fast_path));
    }
    assert_eq!(never_taken, []);
}
