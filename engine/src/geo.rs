//! Points and areas on the earth, which is taken to be a sphere.

const EARTH_RADIUS_KM: f64 = 6371.0;
/// The greatest distance between two points.
pub(crate) const FARTHEST_KM: f64 = std::f64::consts::PI * EARTH_RADIUS_KM;

/// A record's latitude and longitude, as a segment stores them.
pub(crate) type Coordinates = [f32; 2];

/// A point on the earth.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Point {
    /// Degrees north.
    pub latitude: f64,
    /// Degrees east.
    pub longitude: f64,
}

impl Point {
    /// The distance to a record, by the haversine formula.
    pub(crate) fn km_to(self, coordinates: Coordinates) -> f64 {
        let [latitude, longitude] = coordinates.map(f64::from);
        self.km_over(latitude - self.latitude, longitude - self.longitude, latitude)
    }

    /// No point in a box with these corners is nearer than this. The box does not cross the 180th meridian.
    pub(crate) fn least_km_to(self, south_west: Coordinates, north_east: Coordinates) -> f64 {
        let [south, west] = south_west.map(f64::from);
        let [north, east] = north_east.map(f64::from);
        let northward = (south - self.latitude).max(self.latitude - north).max(0.0);
        let eastward = if (west..=east).contains(&self.longitude) {
            0.0
        } else {
            (west - self.longitude).rem_euclid(360.0).min((self.longitude - east).rem_euclid(360.0))
        };
        // The meridians are closest together on the side that is nearer to a pole.
        self.km_over(northward, eastward, south.abs().max(north.abs()))
    }

    /// The distance to a point at some `latitude`, which is so many degrees `northward` and `eastward`.
    fn km_over(self, northward: f64, eastward: f64, latitude: f64) -> f64 {
        let half = |degrees: f64| (degrees.to_radians() / 2.0).sin().powi(2);
        let parallels = latitude.to_radians().cos() * self.latitude.to_radians().cos();
        let haversine = half(northward) + parallels * half(eastward);
        2.0 * EARTH_RADIUS_KM * haversine.clamp(0.0, 1.0).sqrt().asin()
    }

    /// Says what is wrong with the point, if it is not on the earth.
    pub(crate) fn check(self) -> Result<(), String> {
        let Self { latitude, longitude } = self;
        if !(-90.0..=90.0).contains(&latitude) {
            return Err(format!("a latitude must be from -90 to 90, not {latitude}"));
        }
        if !(-180.0..=180.0).contains(&longitude) {
            return Err(format!("a longitude must be from -180 to 180, not {longitude}"));
        }
        Ok(())
    }
}

/// A part of the earth, with its edge.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Area {
    /// The points within a distance of one point.
    Circle {
        /// The point.
        center: Point,
        /// The distance.
        radius_km: f64,
    },
    /// The points between two parallels and two meridians. The box crosses the 180th meridian if its
    /// western longitude is the greater.
    Box {
        /// One corner.
        south_west: Point,
        /// The opposite corner.
        north_east: Point,
    },
}

impl Area {
    pub(crate) fn contains(&self, coordinates: Coordinates) -> bool {
        let [latitude, longitude] = coordinates;
        match *self {
            Self::Circle { center, radius_km } => {
                // Most records are too far north or south, which takes no trigonometry to see.
                let northward = (f64::from(latitude) - center.latitude).to_radians();
                northward.abs() * EARTH_RADIUS_KM <= radius_km + 1.0
                    && center.km_to(coordinates) <= radius_km
            }
            // The edges are rounded as the records are, so that a record on an edge is inside.
            Self::Box { south_west, north_east } => {
                let is_east_enough = longitude >= south_west.longitude as f32;
                let is_west_enough = longitude <= north_east.longitude as f32;
                let is_between_meridians = if south_west.longitude <= north_east.longitude {
                    is_east_enough && is_west_enough
                } else {
                    is_east_enough || is_west_enough
                };
                let parallels = south_west.latitude as f32..=north_east.latitude as f32;
                is_between_meridians && parallels.contains(&latitude)
            }
        }
    }

    /// Says what is wrong with the area, if anything is.
    pub(crate) fn check(&self) -> Result<(), String> {
        match *self {
            Self::Circle { center, radius_km } => {
                center.check()?;
                if !(0.0..f64::INFINITY).contains(&radius_km) {
                    return Err(format!("a radius must be 0 km or more, not {radius_km}"));
                }
            }
            Self::Box { south_west, north_east } => {
                south_west.check()?;
                north_east.check()?;
                if south_west.latitude > north_east.latitude {
                    return Err("the south of a box must not lie north of its north".into());
                }
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};
    use rand_chacha::ChaCha8Rng;

    use super::*;

    fn point(latitude: f64, longitude: f64) -> Point {
        Point { latitude, longitude }
    }

    #[test]
    fn london_is_344_km_from_paris() {
        assert_eq!(point(51.5074, -0.1278).km_to([48.8566, 2.3522]).round(), 344.0);
    }

    #[test]
    fn no_point_of_a_box_is_nearer_than_its_least_distance() {
        let mut rng = ChaCha8Rng::seed_from_u64(1);
        let mut rising = |most: f32| {
            let mut degrees =
                [(); 3].map(|()| rng.random_range(-1.1 * most..1.1 * most).clamp(-most, most));
            let other = rng.random_range(-most..=most);
            degrees.sort_by(f32::total_cmp);
            (degrees, f64::from(other))
        };
        for _ in 0..20_000 {
            let ([south, latitude, north], from_latitude) = rising(90.0);
            let ([west, longitude, east], from_longitude) = rising(180.0);
            let from = point(from_latitude, from_longitude);
            let km = from.km_to([latitude, longitude]);
            assert!(from.least_km_to([south, west], [north, east]) <= km + 1e-6);
            assert!(from.least_km_to([latitude, longitude], [latitude, longitude]) >= km - 1e-3);
        }
    }

    #[test]
    fn areas_reach_across_the_180th_meridian() {
        let fiji = Area::Box { south_west: point(-20.1, 176.0), north_east: point(-15.0, -178.0) };
        assert!(fiji.contains([-20.1, 179.0]) && fiji.contains([-17.0, -179.0]));
        assert!(!fiji.contains([-17.0, 0.0]));
        let around = Area::Circle { center: point(0.0, 179.9), radius_km: 30.0 };
        assert!(around.contains([0.0, -179.9]) && !around.contains([0.0, 179.0]));
    }
}
