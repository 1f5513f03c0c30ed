//! The driver's door, from inside: x runs forwards, y up, and z into the cabin.

use glam::{DVec3, dvec3};

use super::{CHROME, DOOR_INSERT, LACQUER, LOWER_TRIM, METAL, PLASTIC, UPPER_TRIM, VENEER, frame};
use crate::mesh::modelling::{Builder, Outline, Sheet, Stitched};

/// The panels run between these.
const REAR: f64 = -0.475;
const FRONT: f64 = 0.588;

/// A panel along the door, by the y and the z of its section.
fn strip(section: &[[f64; 2]]) -> Sheet {
    Sheet::new(2, section.len(), |column, row| dvec3([REAR, FRONT][column], section[row][0], section[row][1]))
}

fn armrest(builder: &mut Builder) {
    builder.placed(frame(dvec3(0.0, 0.405, 0.0), DVec3::X, DVec3::NEG_Z), |builder| {
        let plan = [
            [-0.42, -0.045, 0.03],
            [-0.2, -0.082, 0.4],
            [0.3, -0.082, 0.25],
            [0.5, -0.03, 0.02],
            [0.5, 0.0, 0.002],
            [-0.42, 0.0, 0.002],
        ];
        let outline = Outline::rounded(&plan);
        builder.plate(LOWER_TRIM, &outline, 0.05, 0.014);
        builder.stitch(&outline.moved([-0.016, 0.0]).path());
        builder.tile(METAL, [0.25, -0.043, 0.002], [0.075, 0.018], 0.008, 0.004);
        builder.tile(LACQUER, [0.25, -0.043, 0.0026], [0.072, 0.015], 0.006, 0.002);
        for x in [0.21, 0.245] {
            builder.tile(CHROME, [x, -0.043, 0.006], [0.011, 0.009], 0.003, 0.004);
        }
    });
}

pub fn build(builder: &mut Builder) {
    let shell = [
        [-0.495, -0.005, 0.004],
        [1.066, -0.005, 0.004],
        [1.066, 0.718, 0.03],
        [0.9, 0.768, 0.4],
        [-0.495, 0.768, 0.035],
    ];
    builder.plate(UPPER_TRIM, &Outline::rounded(&shell), 0.05, 0.012);

    builder.pad(
        UPPER_TRIM,
        &strip(&[[0.678, 0.014], [0.7, 0.027], [0.74, 0.024], [0.756, 0.008]]),
        0.002,
        Stitched::Ends,
        0.016,
    );
    let middle = REAR.midpoint(FRONT);
    let half_length = (FRONT - REAR) / 2.0 + 0.003;
    builder.tile(VENEER, [middle, 0.632, 0.014], [half_length, 0.036], 0.004, 0.016);
    builder.tile(METAL, [middle, 0.5895, 0.021], [half_length, 0.0048], 0.003, 0.022);
    builder.tile(LACQUER, [0.36, 0.632, 0.0148], [0.085, 0.022], 0.02, 0.002);
    builder.tile(CHROME, [0.365, 0.634, 0.024], [0.068, 0.008], 0.0075, 0.01);

    builder.pad(
        DOOR_INSERT,
        &strip(&[[0.39, 0.006], [0.49, 0.004], [0.578, 0.012]]),
        0.004,
        Stitched::Ends,
        0.014,
    );
    armrest(builder);
    builder.pad(
        LOWER_TRIM,
        &strip(&[[0.2, 0.012], [0.3, 0.014], [0.378, 0.012]]),
        0.004,
        Stitched::Around,
        0.014,
    );
    builder.tile(PLASTIC, [middle, 0.11, 0.03], [half_length, 0.08], 0.02, 0.032);
    builder.tile(CHROME, [0.48, 0.495, 0.0145], [0.052; 2], 0.052, 0.012);
    builder.tile(METAL, [0.48, 0.495, 0.0155], [0.046; 2], 0.046, 0.003);
}
