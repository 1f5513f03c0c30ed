//! A car's centre console and the seat beside it, after the scenes in Filip's thesis. x points to the front.

use std::f64::consts::{FRAC_PI_4, TAU};

use glam::{DVec2, DVec3, dvec2, dvec3};

use super::armrest::armrest;
use super::{Parted, Soup};

/// Steps round half of a box's rounded edge.
const EDGE_STEPS: usize = 3;
/// The flat of a box's face is divided into steps about this long, so that it can bend.
const FLAT_STEP: f64 = 0.045;
const MOST_FLAT_STEPS: usize = 14;

/// A box with rounded edges whose top and bottom swell by `crown`, moved into place by `place`.
fn cushion(half: DVec3, radius: f64, crown: f64, place: impl Fn(DVec3) -> DVec3) -> Soup {
    let inner = (half - radius).max(DVec3::splat(1e-4));
    // Across a face: where a line lies on the inner box, and how far it has turned round the edge.
    let lines = |axis: usize| {
        let steps = ((inner[axis] / FLAT_STEP).ceil() as usize).clamp(1, MOST_FLAT_STEPS);
        let edge = |side: f64| {
            (1..=EDGE_STEPS)
                .map(move |i| (side * inner[axis], side * FRAC_PI_4 * i as f64 / EDGE_STEPS as f64))
        };
        let flat = (0..=steps).map(|i| (inner[axis] * (2.0 * i as f64 / steps as f64 - 1.0), 0.0));
        edge(-1.0).rev().chain(flat).chain(edge(1.0)).collect::<Vec<(f64, f64)>>()
    };
    let mut soup = Soup::default();
    // The axes of each face's u and v, and so of its normal; u runs along the length where it can.
    for ([u, v], side) in [[0, 1], [0, 2], [1, 2]].into_iter().flat_map(|axes| [(axes, 1.0), (axes, -1.0)]) {
        let across = lines(u);
        let up = lines(v);
        let out = DVec3::AXES[u].cross(DVec3::AXES[v]) * side;
        let right = DVec3::AXES[u] * side;
        let top = DVec3::AXES[v];
        soup.add_grid(across.len() - 1, up.len() - 1, |i, j| {
            let (x, turn_x) = across[i];
            let (y, turn_y) = up[j];
            let at = right * x
                + top * y
                + out * inner
                + (out + right * turn_x.tan() + top * turn_y.tan()).normalize() * radius;
            let swell = (1.0 - (at.x / half.x).powi(4)) * (1.0 - (at.y / half.y).powi(2));
            (
                place(at + DVec3::Z * crown * swell * at.z / half.z),
                dvec2(x + radius * turn_x, y + radius * turn_y),
            )
        });
    }
    soup
}

/// A surface of revolution: a section of (radius, height), from the bottom up, turned about z.
fn lathe(section: &[DVec2], place: impl Fn(DVec3) -> DVec3) -> Soup {
    const AROUND: usize = 32;
    let mut soup = Soup::default();
    let girth = TAU * section.iter().map(|point| point.x).sum::<f64>() / section.len() as f64;
    soup.add_grid(AROUND, section.len() - 1, |step, i| {
        let share = step as f64 / AROUND as f64;
        let along = section[..=i].array_windows().map(|[a, b]| a.distance(*b)).sum();
        (
            place((DVec2::from_angle(TAU * (share + 0.375)) * section[i].x).extend(section[i].y)),
            dvec2(girth * share, along),
        )
    });
    soup
}

/// Samples a curve from 0 to 1.
fn section(steps: usize, point: impl Fn(f64) -> DVec2) -> Vec<DVec2> {
    (0..=steps).map(|i| point(i as f64 / steps as f64)).collect()
}

/// The console's top climbs towards the dashboard.
fn rising(at: DVec3) -> DVec3 {
    at + DVec3::Z * 0.5 * (at.x - 0.5).max(0.0).powi(2) * (1.0 + at.z / 0.6).min(1.0)
}

fn add_console(add: &mut impl FnMut(&str, Soup)) {
    let on_top = |x: f64, y: f64, z: f64| move |at: DVec3| rising(at + dvec3(x, y, z));
    let mut armrest = armrest();
    for corner in armrest.0.as_flattened_mut() {
        corner.position = corner.position * 0.6 + dvec3(-0.58, 0.0, 0.1);
        corner.uv = corner.uv.map(|uv| uv * 0.6);
    }
    add("armrest", armrest);

    // The body and its inlaid panel, with a rail and a dial on each side.
    add("console", cushion(dvec3(1.12, 0.3, 0.27), 0.07, 0.0, on_top(0.0, 0.0, -0.27)));
    add("trim", cushion(dvec3(0.53, 0.225, 0.016), 0.014, 0.004, on_top(0.52, 0.0, 0.004)));
    for side in [-1.0, 1.0] {
        add("fittings", cushion(dvec3(0.53, 0.016, 0.018), 0.012, 0.0, on_top(0.52, 0.243 * side, 0.006)));
        let dial = [[0.056, 0.0], [0.054, 0.04], [0.046, 0.05], [0.0, 0.052]].map(DVec2::from);
        add("fittings", lathe(&dial, |at| rising(dvec3(0.86, 0.11 * side, 0.015)) + at.rotate_y(-0.345)));
    }

    // The gear lever: a ring round its foot, a pleated boot, a collar and the knob.
    let lever = |lean: f64| move |at: DVec3| dvec3(0.36 - lean * at.z, 0.0, 0.02) + at;
    add(
        "fittings",
        lathe(&section(8, |t| dvec2(0.165, 0.0) + 0.022 * DVec2::from_angle(t * TAU / 2.0)), lever(0.0)),
    );
    let boot = section(24, |t| {
        dvec2(0.028 + 0.125 * (1.0 - t).powf(1.35) + 0.008 * (t * 3.5 * TAU).sin() * (1.0 - t * t), 0.19 * t)
    });
    add("boot", lathe(&boot, lever(0.16)));
    add(
        "fittings",
        lathe(
            &[[0.036, 0.18], [0.034, 0.2], [0.019, 0.206], [0.019, 0.26], [0.036, 0.285]].map(DVec2::from),
            lever(0.16),
        ),
    );
    let knob = section(14, |t| {
        dvec2((0.058 + 0.026 * t) * (t * TAU / 2.0).sin(), 0.345 - 0.078 * (t * TAU / 2.0).cos())
    });
    add("gear knob", lathe(&knob, lever(0.16)));
}

/// Pleats of fabric between two bolsters, for the base and again for the back.
fn add_seat(add: &mut impl FnMut(&str, Soup)) {
    let base = |at: DVec3| at.rotate_y(-0.1) + dvec3(-0.02, 0.98, -0.25);
    let back =
        |at: DVec3| (at + DVec3::Z * 0.1 * (at.x * at.x - 0.2)).rotate_y(1.27) + dvec3(-0.84, 0.98, 0.3);
    for (length, place) in [(0.64, &base as &dyn Fn(DVec3) -> DVec3), (0.62, &back)] {
        for pleat in [-0.25, 0.0, 0.25] {
            add("seat", cushion(dvec3(length, 0.128, 0.1), 0.06, 0.014, |at| place(at + DVec3::Y * pleat)));
        }
        for side in [-1.0, 1.0] {
            add(
                "bolsters",
                cushion(dvec3(length + 0.02, 0.135, 0.15), 0.11, 0.03, |at| {
                    // They are fullest in the middle, and draw in towards their ends.
                    let fullness = 1.0 - 0.35 * (at.x / length).powi(2);
                    place(
                        (at * dvec3(1.0, 1.0, fullness)).rotate_x(0.2 * side)
                            + dvec3(0.0, (0.44 + 0.06 * fullness) * side, 0.02),
                    )
                }),
            );
        }
    }

    // The headrest on its two posts, and the plinth under the seat.
    add("headrest", cushion(dvec3(0.14, 0.24, 0.085), 0.075, 0.02, |at| back(at + dvec3(-0.85, 0.0, 0.0))));
    for side in [-1.0, 1.0] {
        let post = [[0.014, 0.0], [0.014, 0.2]].map(DVec2::from);
        add("fittings", lathe(&post, |at| back(dvec3(-0.58 - at.z, at.y + 0.11 * side, at.x))));
    }
    add("console", cushion(dvec3(0.7, 0.56, 0.1), 0.04, 0.0, |at| at + dvec3(-0.1, 0.98, -0.46)));
}

pub fn console() -> Parted {
    let mut parted = Parted::default();
    let mut add = |name: &str, soup: Soup| parted.add(name, soup.0);
    add_console(&mut add);
    add_seat(&mut add);

    parted
}
