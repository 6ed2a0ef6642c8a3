//! Distances in a plane, in space and on the Earth.

use super::Builtin;
use super::maths::real;

/// The mean radius of the WGS 84 ellipsoid, in metres.
const EARTH_RADIUS: f64 = 6_371_008.771_4;

pub(super) fn sources() -> Vec<Builtin> {
    vec![
        real("distance", |[x1, y1, x2, y2]| (x2 - x1).hypot(y2 - y1)),
        real("distance", |[x1, y1, z1, x2, y2, z2]| {
            let squares = [x2 - x1, y2 - y1, z2 - z1].map(|side| side * side);
            squares.iter().sum::<f64>().sqrt()
        }),
        real("great_circle", great_circle),
    ]
}

/// Vincenty's formula for a sphere, which is precise for near and for opposite points alike.
fn great_circle([from_latitude, from_longitude, to_latitude, to_longitude]: [f64; 4]) -> f64 {
    if from_latitude.abs() > 90.0 || to_latitude.abs() > 90.0 {
        return f64::NAN;
    }
    let (from_sine, from_cosine) = from_latitude.to_radians().sin_cos();
    let (to_sine, to_cosine) = to_latitude.to_radians().sin_cos();
    let (apart_sine, apart_cosine) = (to_longitude - from_longitude).to_radians().sin_cos();
    let east = to_cosine * apart_sine;
    let north = from_cosine * to_sine - from_sine * to_cosine * apart_cosine;
    let along = from_sine * to_sine + from_cosine * to_cosine * apart_cosine;
    EARTH_RADIUS * east.hypot(north).atan2(along)
}
