//! The front of a car's cabin, as a design studio would stand it on a plinth: with one door, and no roof.
//!
//! It is in metres, with the floor at z = 0, the bonnet towards +y and the driver at −x. The numbers in these modules are
//! its shape, and nothing else depends on them.

mod console;
mod dashboard;
mod display;
mod door;
mod seat;
mod wheel;

use glam::{DAffine3, DMat3, DVec3, Vec3, dvec3, vec3};

use super::Mesh;
use super::modelling::{Builder, Mapping, Outline, Padding, Sheet, Stitched};
use super::own::OwnMaterial;

// The parts, in the order of `parts`.
const SEATS: usize = 0;
const SEAT_CENTRES: usize = 1;
const UPPER_TRIM: usize = 2;
const LOWER_TRIM: usize = 3;
const DOOR_INSERT: usize = 4;
const VENEER: usize = 5;
const METAL: usize = 6;
const MATS: usize = 7;
const CARPET: usize = 8;
const STITCHING: usize = 9;
const PLASTIC: usize = 10;
const LACQUER: usize = 11;
const CHROME: usize = 12;
const DISPLAY: usize = 13;

/// From the middle of the car to that of a seat, and to the door.
const SEAT_X: f64 = 0.385;
const HALF_WIDTH: f64 = 0.735;

/// Each part's name, and what it looks like until it is given a material.
fn parts() -> Vec<(&'static str, OwnMaterial)> {
    let tan = || OwnMaterial::plain(vec3(0.245, 0.094, 0.032), 0.5);
    let grey = |lightness: f32, roughness: f32| OwnMaterial::plain(Vec3::splat(lightness), roughness);

    vec![
        ("seats", tan()),
        ("seat centres", tan()),
        ("upper trim", grey(0.017, 0.55)),
        ("lower trim", tan()),
        ("door insert", grey(0.05, 1.0)),
        ("veneer", OwnMaterial::plain(vec3(0.09, 0.042, 0.02), 0.5)),
        ("metal trim", OwnMaterial { metalness: 1.0, ..grey(0.82, 0.45) }),
        ("mats", grey(0.06, 1.0)),
        ("carpet", grey(0.035, 1.0)),
        ("stitching", OwnMaterial::plain(vec3(0.66, 0.54, 0.38), 0.8)),
        ("plastic", grey(0.012, 0.62)),
        ("black lacquer", grey(0.003, 0.1)),
        ("chrome", OwnMaterial { metalness: 1.0, ..grey(0.6, 0.14) }),
        ("display", display::material()),
    ]
}

/// The frame at `origin` whose x and y lie along these.
fn frame(origin: DVec3, x: DVec3, y: DVec3) -> DAffine3 {
    let [x, y] = [x, y].map(DVec3::normalize);
    DAffine3::from_mat3_translation(DMat3::from_cols(x, y, x.cross(y)), origin)
}

fn shifted(x: f64, y: f64, z: f64) -> DAffine3 {
    DAffine3::from_translation(dvec3(x, y, z))
}

/// The frame in which a side view is drawn: x is the car's y, y is its z, and the plane lies at this x.
fn side_view(x: f64) -> DAffine3 {
    frame(DVec3::X * x, DVec3::Y, DVec3::Z)
}

impl Builder {
    /// A plate with round corners, by its centre and half its sides. Its top is at the centre's z.
    fn tile(&mut self, part: usize, [x, y, z]: [f64; 3], half: [f64; 2], radius: f64, depth: f64) {
        let edge = (0.4 * radius).min(0.4 * depth).min(0.003);
        self.placed(shifted(x, y, z), |builder| {
            builder.plate(part, &Outline::rectangle(half, radius), depth, edge)
        });
    }

    /// The edge of a covered panel, rolled under to this depth.
    fn rolled_edge(&mut self, part: usize, outline: &Outline, depth: f64) {
        let profile = [[0.0, 0.0], [0.002, -0.0012], [0.0034, -0.004], [0.0036, -depth]];
        self.band(part, outline, &profile, Mapping::Folded, None);
    }

    /// A sheet that is covered in one piece, and stands on whatever lies `depth` under it.
    fn pad(&mut self, part: usize, sheet: &Sheet, crown: f64, stitched: Stitched, depth: f64) {
        self.panel(part, sheet, sheet.whole(), Padding { seam: 0.003, crown, stitched });
        self.rolled_edge(part, &sheet.outline(&sheet.whole()), depth);
    }
}

/// The carpeted floor and toe board, with the mats, the pedals and the sill.
fn floor(builder: &mut Builder) {
    builder.placed(shifted(-0.022, 0.275, 0.0), |builder| {
        builder.plate(CARPET, &Outline::rectangle([0.775, 0.805], 0.05), 0.02, 0.008);
        builder.placed(shifted(0.0, 0.0, -0.02), |builder| {
            builder.plate(PLASTIC, &Outline::rectangle([0.767, 0.797], 0.045), 0.035, 0.006)
        });
    });
    let toe_board = [
        [0.8, -0.01, 0.001],
        [1.05, -0.01, 0.002],
        [1.05, 0.43, 0.01],
        [1.005, 0.43, 0.01],
        [0.995, 0.18, 0.15],
    ];
    builder.placed(side_view(HALF_WIDTH - 0.01), |builder| {
        builder.plate(CARPET, &Outline::rounded(&toe_board), 1.46, 0.008)
    });
    for side in [-1.0, 1.0] {
        builder.placed(shifted(side * SEAT_X, 0.585, 0.007), |builder| {
            let outline = Outline::rectangle([0.225, 0.205], 0.05);
            builder.cap(MATS, &outline);
            builder.band(
                UPPER_TRIM,
                &outline,
                &[[0.0, 0.0], [0.002, 0.002], [0.011, 0.002], [0.014, -0.001], [0.014, -0.007]],
                Mapping::Strip,
                None,
            );
            builder.stitch(&outline.moved([0.005, 0.002]).path());
        });
    }
    builder.placed(frame(dvec3(-SEAT_X, 0.885, 0.13), DVec3::X, dvec3(0.0, 0.6, 0.8)), |builder| {
        for (x, half) in [(-0.01, [0.045, 0.03]), (0.11, [0.022, 0.06])] {
            builder.tile(METAL, [x, 0.0, 0.0], half, 0.008, 0.008);
            builder.tile(PLASTIC, [x, 0.0, -0.008], [0.01, 0.02], 0.004, 0.06);
        }
    });
    builder.tile(PLASTIC, [0.7, 0.12, 0.035], [0.04, 0.62], 0.03, 0.04);
    builder.placed(frame(dvec3(0.7, 0.2, 0.0), DVec3::Y, DVec3::NEG_X), |builder| {
        builder.tile(METAL, [0.0, 0.0, 0.038], [0.3, 0.019], 0.008, 0.004)
    });
}

pub fn interior(name: String) -> Mesh {
    let parts = parts();
    let mut builder = Builder::new(parts.len(), STITCHING);
    floor(&mut builder);
    for side in [-1.0, 1.0] {
        builder.placed(shifted(side * SEAT_X, 0.0, 0.0), |builder| seat::build(builder, side));
    }
    console::build(&mut builder);
    dashboard::build(&mut builder);
    builder.placed(frame(dvec3(-SEAT_X, 0.465, 0.665), DVec3::X, dvec3(0.0, 0.36, 0.93)), wheel::build);
    builder.placed(side_view(-HALF_WIDTH), door::build);
    builder.finish(name, parts)
}
