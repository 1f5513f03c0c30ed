//! The steering wheel and its column. It lies flat, with its face towards +z.

use std::f64::consts::TAU;

use glam::{DVec2, DVec3, dvec3};

use super::{CHROME, LACQUER, METAL, PLASTIC, UPPER_TRIM, shifted};
use crate::mesh::modelling::{Builder, Outline};

const RADIUS: f64 = 0.168;
const STEPS: usize = 64;

pub fn build(builder: &mut Builder) {
    // It starts behind the lower spoke, and is a little flat there.
    let on_rim = |step: usize| {
        let point = DVec2::from_angle(TAU * (step as f64 / STEPS as f64 - 0.25)) * RADIUS;
        point.with_y(point.y + 0.014 * (point.y / RADIUS).min(0.0).powi(8)).extend(0.0)
    };
    let seam = builder.tube(UPPER_TRIM, &(0..=STEPS).map(on_rim).collect::<Vec<_>>(), 0.0165, DVec3::Z);
    builder.stitch(&seam);

    let spokes = [
        [-0.162, -0.012, 0.004],
        [-0.06, -0.04, 0.03],
        [0.06, -0.04, 0.03],
        [0.162, -0.012, 0.004],
        [0.162, 0.03, 0.004],
        [0.0, 0.04, 0.2],
        [-0.162, 0.03, 0.004],
    ];
    builder.placed(shifted(0.0, 0.0, 0.002), |builder| {
        builder.plate(METAL, &Outline::rounded(&spokes), 0.014, 0.003)
    });
    let lower_spoke =
        [[-0.017, -0.15, 0.003], [0.017, -0.15, 0.003], [0.036, -0.03, 0.003], [-0.036, -0.03, 0.003]];
    builder.plate(METAL, &Outline::rounded(&lower_spoke), 0.012, 0.003);
    builder.tile(LACQUER, [0.0, -0.1, 0.001], [0.011, 0.04], 0.008, 0.003);
    for side in [-1.0, 1.0] {
        builder.tile(LACQUER, [side * 0.105, 0.006, 0.005], [0.036, 0.019], 0.008, 0.005);
        builder.tile(CHROME, [side * 0.105, 0.006, 0.008], [0.005, 0.01], 0.004, 0.004);
        builder.tube(
            PLASTIC,
            &[dvec3(side * 0.04, 0.01, -0.085), dvec3(side * 0.15, 0.025, -0.07)],
            0.008,
            DVec3::Z,
        );
        builder.placed(
            super::frame(dvec3(side * 0.15, 0.025, -0.07), DVec3::Z, dvec3(0.14, -side, 0.0)),
            |builder| {
                builder.tile(CHROME, [0.0, 0.0, 0.008], [0.009; 2], 0.009, 0.016);
            },
        );
    }

    builder.placed(shifted(0.0, -0.002, 0.026), |builder| {
        let hub = Outline::rectangle([0.064, 0.058], 0.048);
        builder.plate(UPPER_TRIM, &hub, 0.07, 0.016);
        builder.stitch(&hub.moved([-0.017, 0.0]).path());
        builder.tile(CHROME, [0.0, 0.0, 0.002], [0.019; 2], 0.019, 0.003);
        builder.tile(LACQUER, [0.0, 0.0, 0.0025], [0.016; 2], 0.016, 0.002);
    });
    builder.placed(shifted(0.0, -0.005, -0.05), |builder| {
        builder.plate(PLASTIC, &Outline::rectangle([0.052, 0.048], 0.03), 0.23, 0.012)
    });
    builder.tube(PLASTIC, &[dvec3(0.0, 0.0, -0.06), dvec3(0.0, 0.0, -0.03)], 0.036, DVec3::X);
}
