//! The simple built-in shapes. Their UVs are lengths along the surface.

use std::f64::consts::{FRAC_PI_2, TAU};

use glam::{DMat3, DVec2, DVec3, dvec2, dvec3};

use super::soup::Soup;
use crate::Direction;

/// Where the built-in meshes are seen from unless the user says.
pub const DEFAULT_CAMERA: Direction = Direction::new(54.0, 305.0);

/// The steps round a circle.
const AROUND: usize = 72;

/// A point of the unit circle. It starts at the back, where a closed strip's UV seam is out of the way; and on
/// a whole step, so that mirrored halves meet.
fn around(column: usize) -> DVec2 {
    DVec2::from_angle(TAU * (column + AROUND / 3) as f64 / AROUND as f64)
}

/// A square whose UVs start at the top left, so seen from above it shows what `slice` does.
pub fn plane() -> Soup {
    let mut soup = Soup::default();
    soup.add_grid(1, 1, |x, y| (dvec3(x as f64, y as f64, 0.0), dvec2(x as f64, y as f64 - 1.0)));
    soup
}

/// A sphere of two halves, each laid flat from its pole, so that nothing pinches. They are mirror images, so the pattern runs
/// on where they meet; and that is on the sphere's outline, as the default camera sees it.
pub fn sphere() -> Soup {
    const RINGS: usize = 20;
    let pole = DEFAULT_CAMERA.vector().as_dvec3().normalize();
    let right = DVec3::Z.cross(pole).normalize();
    let axes = DMat3::from_cols(right, pole.cross(right), pole);
    let mut soup = Soup::default();
    for side in [1.0, -1.0] {
        soup.add_grid(RINGS, AROUND, |ring, column| {
            let theta = FRAC_PI_2 * ring as f64 / RINGS as f64;
            let out = around(column) * dvec2(side, 1.0);
            (axes * (out * theta.sin()).extend(side * theta.cos()), out * theta)
        });
    }
    soup
}

pub fn cylinder() -> Soup {
    const RADIUS: f64 = 0.6;
    const HALF_HEIGHT: f64 = 0.75;
    let mut soup = Soup::default();
    soup.add_grid(AROUND, 1, |column, row| {
        let z = HALF_HEIGHT * (2.0 * row as f64 - 1.0);
        ((around(column) * RADIUS).extend(z), dvec2(TAU * RADIUS * column as f64 / AROUND as f64, z))
    });
    for side in [1.0, -1.0] {
        soup.add_grid(1, AROUND, |ring, column| {
            let flat = around(column) * RADIUS * ring as f64;
            (flat.extend(HALF_HEIGHT) * dvec3(1.0, side, side), flat)
        });
    }
    soup
}

/// A square of cloth dropped over a ball. Folds take up the width that hanging leaves spare.
pub fn cloth() -> Soup {
    const RINGS: usize = 28;
    const SPOKES: usize = 192;
    const BALL: f64 = 0.55;
    const HANG_RAD: f64 = 1.05;
    const FOLDS: f64 = 8.0;
    let mut soup = Soup::default();
    soup.add_grid(RINGS, SPOKES, |ring, spoke| {
        let phi = TAU * spoke as f64 / SPOKES as f64;
        let out = DVec2::from_angle(phi);
        // The hem is a superellipse: a square with round corners.
        let to_hem = 1.15 / (out.x.powi(6) + out.y.powi(6)).powf(1.0 / 6.0);
        let length = to_hem * ring as f64 / RINGS as f64;

        // The cloth follows the ball until it is this steep, and then hangs straight on.
        let slope = (length / BALL).min(HANG_RAD);
        let hanging = length - slope * BALL;
        let radius = BALL * slope.sin() + hanging * slope.cos();
        let z = BALL * slope.cos() - hanging * slope.sin();

        // Uneven waves along the normal make the folds.
        let spare = (length * length - radius * radius).max(0.0).sqrt() * (hanging / 0.35).tanh();
        let wave = (FOLDS * phi + 0.9 * (3.0 * phi).sin()).cos() + 0.25 * (5.0 * phi + 1.0).sin();
        let lift = 1.15 * spare / FOLDS * wave;
        ((out * (radius + lift * slope.sin())).extend(z + lift * slope.cos()), out * length)
    });
    soup
}
