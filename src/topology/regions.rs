//! The distance model, which estimates the round trip between two places, and the places of AWS's
//! regions.

/// A place on Earth, in degrees north and east.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Coordinates {
    pub latitude: f64,
    pub longitude: f64,
}

const EARTH_RADIUS_KM: f64 = 6371.0;
/// The round trip between two replicas in the same place.
pub const WITHIN_A_REGION_MS: f64 = 3.3;
/// Between different places, a round trip takes this long plus [`MS_PER_KM`] for their distance.
/// `docs/topologies.md` compares the model with measurements.
const BASE_MS: f64 = 6.3;
/// What each kilometre of great-circle distance adds to a round trip.
const MS_PER_KM: f64 = 0.0163;

/// Each region's name, with the latitude and longitude of the city or area that it is named for, to
/// a tenth of a degree.
const REGIONS: [(&str, f64, f64); 38] = [
    ("af-south-1", -33.9, 18.4),
    ("ap-east-1", 22.3, 114.2),
    ("ap-east-2", 25.0, 121.6),
    ("ap-northeast-1", 35.7, 139.7),
    ("ap-northeast-2", 37.6, 127.0),
    ("ap-northeast-3", 34.7, 135.5),
    ("ap-south-1", 19.1, 72.9),
    ("ap-south-2", 17.4, 78.5),
    ("ap-southeast-1", 1.4, 103.8),
    ("ap-southeast-2", -33.9, 151.2),
    ("ap-southeast-3", -6.2, 106.8),
    ("ap-southeast-4", -37.8, 145.0),
    ("ap-southeast-5", 3.1, 101.7),
    ("ap-southeast-6", -36.8, 174.8),
    ("ap-southeast-7", 13.8, 100.5),
    ("ca-central-1", 45.5, -73.6),
    ("ca-west-1", 51.0, -114.1),
    ("cn-north-1", 39.9, 116.4),
    ("cn-northwest-1", 37.5, 105.2),
    ("eu-central-1", 50.1, 8.7),
    ("eu-central-2", 47.4, 8.5),
    ("eu-north-1", 59.3, 18.1),
    ("eu-south-1", 45.5, 9.2),
    ("eu-south-2", 41.6, -0.9),
    ("eu-west-1", 53.3, -6.3),
    ("eu-west-2", 51.5, -0.1),
    ("eu-west-3", 48.9, 2.4),
    ("il-central-1", 32.1, 34.8),
    ("me-central-1", 25.2, 55.3),
    ("me-south-1", 26.1, 50.6),
    ("mx-central-1", 20.6, -100.4),
    ("sa-east-1", -23.6, -46.6),
    ("us-east-1", 39.0, -77.5),
    ("us-east-2", 40.0, -83.0),
    ("us-gov-east-1", 40.0, -83.0),
    ("us-gov-west-1", 45.8, -119.7),
    ("us-west-1", 37.4, -122.0),
    ("us-west-2", 45.8, -119.7),
];

/// The names of the known regions.
pub fn names() -> impl Iterator<Item = &'static str> {
    REGIONS.iter().map(|&(name, _, _)| name)
}

/// Where the region called `name` is, if it is known.
pub fn locate(name: &str) -> Option<Coordinates> {
    let region = REGIONS.iter().find(|(known, _, _)| crate::input::is_same_word(known, name));
    region.map(|&(_, latitude, longitude)| Coordinates { latitude, longitude })
}

/// The estimated round trip between two places.
pub fn round_trip_ms(a: Coordinates, b: Coordinates) -> f64 {
    if a == b { WITHIN_A_REGION_MS } else { BASE_MS + MS_PER_KM * great_circle_km(a, b) }
}

/// The distance over the Earth's surface, by the haversine formula.
fn great_circle_km(a: Coordinates, b: Coordinates) -> f64 {
    let haversine = |degrees: f64| libm::pow(libm::sin(degrees.to_radians() / 2.0), 2.0);
    let narrowing = libm::cos(a.latitude.to_radians()) * libm::cos(b.latitude.to_radians());
    let half_chord_squared =
        haversine(a.latitude - b.latitude) + narrowing * haversine(a.longitude - b.longitude);
    2.0 * EARTH_RADIUS_KM * libm::asin(half_chord_squared.sqrt().min(1.0))
}
