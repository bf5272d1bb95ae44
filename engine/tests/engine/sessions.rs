//! How much work a search does. Work is counted in records scored, never in time.

use foretype_engine::{Ranking, Request, Session, limits};
use serde_json::json;

use crate::fixture::{Collection, settings};

/// 20,000 records of one weight, as in a catalogue with no popularity.
fn flat() -> Collection {
    let row = |n: u32| {
        let text = match n % 2 {
            0 => "animal insect",
            _ => "plant flower",
        };
        let genus = if n.is_multiple_of(2) || n == 19_999 { "beetle" } else { "daisy" };
        json!({"id": n, "title": format!("{genus} sp {n}"), "text": text, "lot": n % 1000})
    };
    Collection::with(
        &foretype_engine::Settings { filter: vec!["lot".into()], ..settings() },
        (0..20_000).map(row),
    )
}

/// Every record has the words and the pairs of `"red oak desk"`, and only the last has the phrase.
fn decoys() -> Collection {
    let title = |n| if n == 9999 { "a red oak desk c" } else { "a red oak b oak desk c" };
    Collection::of((0..10_000).map(|n| json!({"id": n, "title": title(n)})))
}

fn search(session: &mut Session, text: &str) -> Ranking {
    session.search(&Request::new(text, 10), &mut || false).unwrap()
}

#[test]
fn a_search_stops_early_even_where_all_weights_are_equal() {
    let collection = flat();
    for text in ["", "b", "beetle", "beetle s", "beetel sp 1", "insect beetle", "sp animal 12"] {
        let ranking = search(&mut Session::new(collection.0.clone()), text);
        assert_eq!(ranking.ranked.len(), 10);
        assert!(ranking.scored < 200, "{text:?} scored {} records", ranking.scored);
    }
}

#[test]
fn common_words_that_rarely_meet_are_intersected_without_reading_records() {
    let ranking = search(&mut Session::new(flat().0), "beetle flow");
    assert!(ranking.ranked.len() == 1 && ranking.scored < 500, "{ranking:?}");
}

#[test]
fn a_selective_filter_drives_the_search() {
    let mut request = Request::new("sp beetle", 100);
    request.matching.filter = Some("lot = 8".parse().unwrap());
    let mut polls = 0;
    let mut count_polls = || {
        polls += 1;
        false
    };
    let ranking = Session::new(flat().0).search(&request, &mut count_polls).unwrap();
    assert_eq!((ranking.ranked.len(), ranking.scored), (20, 20));
    assert!(polls < 30, "{polls}");
}

#[test]
fn typing_on_and_deleting_never_look_at_a_failed_record_again() {
    let mut session = Session::new(decoys().0);
    let hard = search(&mut session, "\"red oak de");
    assert!(hard.ranked.len() == 1 && hard.scored > 5000, "{hard:?}");
    for text in ["\"red oak des", "\"red oak de", "\"red oak des\" c"] {
        let next = search(&mut session, text);
        assert_eq!(
            (next.resumed, next.scored, next.ranked[0].record),
            (true, 1, hard.ranked[0].record),
            "{text}"
        );
    }
}

#[test]
fn a_stopped_scan_resumes_where_it_stopped() {
    let collection = decoys();
    let whole = search(&mut Session::new(collection.0.clone()), "\"red oak de");
    let mut session = Session::new(collection.0);
    let mut scored = 0;
    let mut rounds = 0;
    let last = loop {
        let mut polls = 0..40;
        let ranking = session
            .search(&Request::new("\"red oak de", 10), &mut || polls.next().is_none())
            .unwrap();
        (scored, rounds) = (scored + ranking.scored, rounds + 1);
        if ranking.ceiling.is_none() {
            break ranking;
        }
        assert!(rounds < 100);
    };
    assert_eq!(last.ranked, whole.ranked);
    assert!(rounds > 1 && scored <= 2 * whole.scored + rounds, "{rounds} rounds scored {scored}");
}

#[test]
fn the_most_words_allowed_do_not_blow_up() {
    let text = vec!["aaaa"; limits::WORDS].join(" ");
    let collection = Collection::titled(&[&text, &text.replace("aaaa aaaa", "aaaaaaaa")]);
    let ranked = collection.ranked(&Request::new(&text, 10));
    assert_eq!(ranked.iter().map(|ranked| ranked.score.points()).next(), Some(0.0));
    assert_eq!(ranked.len(), 2);
}

#[test]
fn an_error_names_the_limit_and_leaves_the_session_working() {
    let mut session = Session::new(Collection::titled(&["lamp"]).0);
    for (text, message) in [
        ("x".repeat(1025), "too many bytes of text: 1025; the limit is 1024"),
        ("x ".repeat(65), "too many words: 65; the limit is 64"),
    ] {
        assert_eq!(
            session.search(&Request::new(text, 10), &mut || false).unwrap_err().to_string(),
            message
        );
    }
    assert_eq!(search(&mut session, "la").ranked.len(), 1);
}

#[test]
fn a_long_session_forgets_old_words() {
    let mut session = Session::new(flat().0);
    let mut size_after = |texts: std::ops::Range<u32>| {
        for n in texts {
            search(&mut session, &format!("sp {n}"));
        }
        session.bytes()
    };
    let early = size_after(1000..1128);
    assert!(size_after(2000..4048) < 2 * early);
}

#[test]
fn one_huge_record_can_be_stopped_in_and_is_still_highlighted() {
    let collection =
        Collection::of([json!({"id": 1, "title": format!("{}b a c", "a ".repeat(20_000))})]);
    let request = Request::new("a a a b c", 1);
    let mut polls = 0..16;
    let stopped = Session::new(collection.0.clone())
        .search(&request, &mut || polls.next().is_none())
        .unwrap();
    assert!(stopped.ceiling.is_some() && stopped.scored == 1, "{stopped:?}");
    let starts: Vec<_> =
        collection.first_hit(&request.text).highlights.iter().map(|mark| mark.start).collect();
    assert_eq!(starts, [39_994, 39_996, 39_998, 40_000, 40_004]);
}

#[test]
fn a_filter_that_takes_longer_than_a_keystroke_is_finished_by_later_ones() {
    let mut request = Request::new("", 10);
    request.matching.filter = Some(vec!["lot > 3"; 30].join(" AND ").parse().unwrap());
    let mut session = Session::new(flat().0);
    let mut hurried = |_| {
        let mut polls = 0..8;
        session.search(&request, &mut || polls.next().is_none()).unwrap().ranked.len()
    };
    assert_eq!([1, 2, 3, 4].map(&mut hurried), [0, 0, 0, 10]);
}
