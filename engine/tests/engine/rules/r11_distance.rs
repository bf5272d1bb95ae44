//! With `near`, a record pays `strength · ln(1 + distance / radius)`.

use foretype_engine::{Location, Near, Request, Settings};
use serde_json::json;

use crate::fixture::{Collection, settings};

#[test]
fn near_records_rank_higher_and_far_ones_still_match() {
    let location = Some(Location { latitude: "lat".into(), longitude: "lon".into() });
    let places = Collection::with(
        &Settings { location, ..settings() },
        [
            json!({"id": "France", "title": "Paris", "weight": 2_100_000, "lat": 48.85, "lon": 2.35}),
            json!({"id": "Texas", "title": "Paris", "weight": 25_000, "lat": 33.66, "lon": -95.56}),
            json!({"id": "nowhere", "title": "Paris", "weight": 2_100_000}),
        ],
    );
    let dallas = Near { latitude: 32.78, longitude: -96.8, radius_km: 50.0, strength: 1.0 };
    let request = Request { near: Some(dallas), ..Request::new("paris", 10) };
    assert_eq!(places.ids_for(&request), ["Texas", "France", "nowhere"]);
    // Paris, Texas is 151 km from Dallas.
    assert_eq!(places.hits_for(&request, None)[0].explanation[1].points, -1.39);
}
