//! The dashboard: a leather top, a band of veneer with the vents, and three lower panels, over a dark core that shows in
//! the gaps. It is modelled straight, and its ends are then drawn back towards the seats.

use glam::{DVec3, dvec3};

use super::{
    CHROME, DISPLAY, HALF_WIDTH, LACQUER, LOWER_TRIM, METAL, PLASTIC, UPPER_TRIM, VENEER, display, frame,
    shifted, side_view,
};
use crate::mesh::modelling::{Builder, Outline, Padding, Sheet, Stitched};

/// The panels end here, at the caps.
const END: f64 = HALF_WIDTH - 0.028;

// Sections, as y and z, from below to above.
const TOP: [[f64; 2]; 7] = [
    [0.708, 0.672],
    [0.686, 0.683],
    [0.678, 0.712],
    [0.703, 0.745],
    [0.79, 0.764],
    [0.92, 0.756],
    [1.055, 0.712],
];
const LOWER: [[f64; 2]; 5] = [[0.9, 0.415], [0.8, 0.432], [0.735, 0.475], [0.702, 0.535], [0.696, 0.578]];

/// A section, drawn out from one x to another.
fn drawn_out(section: &[[f64; 2]], from: f64, to: f64) -> Sheet {
    Sheet::new(2, section.len(), |column, row| dvec3([from, to][column], section[row][0], section[row][1]))
}

fn vent(builder: &mut Builder, x: f64, half_width: f64) {
    builder.tile(CHROME, [x, 0.0, 0.005], [half_width, 0.023], 0.012, 0.006);
    builder.tile(PLASTIC, [x, 0.0, 0.0054], [half_width - 0.003, 0.02], 0.01, 0.002);
    for y in [-0.011, 0.0, 0.011] {
        builder.tile(
            if y == 0.0 { METAL } else { LACQUER },
            [x, y, 0.01],
            [half_width - 0.007, 0.0014],
            0.0012,
            0.005,
        );
    }
    builder.tile(CHROME, [x, 0.0, 0.013], [0.011, 0.004], 0.003, 0.005);
}

fn straight(builder: &mut Builder) {
    let core = [
        [0.712, 0.55, 0.08],
        [0.75, 0.478, 0.08],
        [0.85, 0.428, 0.08],
        [1.055, 0.428, 0.01],
        [1.055, 0.702, 0.01],
        [0.92, 0.747, 0.3],
        [0.8, 0.754, 0.2],
        [0.712, 0.73, 0.02],
    ];
    builder.placed(side_view(END + 0.005), |builder| {
        builder.plate(PLASTIC, &Outline::rounded(&core), 2.0 * END + 0.01, 0.002)
    });
    let cap = [
        [0.692, 0.53, 0.1],
        [0.75, 0.44, 0.1],
        [0.9, 0.405, 0.1],
        [1.066, 0.405, 0.02],
        [1.066, 0.718, 0.03],
        [0.89, 0.779, 0.5],
        [0.665, 0.762, 0.065],
    ];
    for x in [HALF_WIDTH, -END - 0.005] {
        builder.placed(side_view(x), |builder| {
            let outline = Outline::rounded(&cap);
            builder.plate(UPPER_TRIM, &outline, 0.023, 0.009);
            builder.stitch(&outline.moved([-0.014, 0.0]).path());
        });
    }

    builder.placed(side_view(HALF_WIDTH) * shifted(0.0, 0.632, 0.0), |builder| vent(builder, 0.81, 0.05));

    let top = drawn_out(&TOP, -END, END);
    let [across, over] = top.whole();
    for over in [over.start..2.6, 2.6..over.end] {
        builder.panel(
            UPPER_TRIM,
            &top,
            [across.clone(), over],
            Padding { seam: 0.0025, crown: 0.002, stitched: Stitched::Ends },
        );
    }
    builder.rolled_edge(UPPER_TRIM, &top.outline(&top.whole()), 0.016);
    for [from, to] in [[-END, -0.135], [-0.124, 0.124], [0.135, END]] {
        builder.pad(LOWER_TRIM, &drawn_out(&LOWER, from, to), 0.003, Stitched::Ends, 0.018);
    }

    builder.placed(frame(dvec3(0.0, 0.7, 0.632), DVec3::X, DVec3::Z), |builder| {
        builder.tile(VENEER, [0.0, 0.0, 0.0], [END + 0.002, 0.036], 0.004, 0.014);
        builder.tile(METAL, [0.0, -0.0425, 0.008], [END + 0.002, 0.0048], 0.003, 0.022);
        for (x, half_width) in [(-0.625, 0.06), (-0.078, 0.072), (0.078, 0.072), (0.625, 0.06)] {
            vent(builder, x, half_width);
        }
        builder.tile(LACQUER, [0.0, -0.083, 0.011], [0.1, 0.015], 0.008, 0.02);
        for switch in -3..=3 {
            builder.tile(METAL, [0.026 * f64::from(switch), -0.083, 0.017], [0.01, 0.004], 0.003, 0.008);
        }
    });

    builder.placed(frame(dvec3(-0.2, 0.752, 0.832), DVec3::X, dvec3(0.0, 0.2, 1.0)), |builder| {
        let [x, y] = display::HALF_SIZE;
        builder.tile(DISPLAY, [0.0, 0.0, 0.0], [x, y], 0.01, 0.003);
        builder.tile(METAL, [0.0, 0.0, -0.001], [x + 0.002, y + 0.002], 0.012, 0.007);
        builder.tile(PLASTIC, [0.0, -0.035, -0.007], [x - 0.06, y - 0.012], 0.02, 0.024);
    });
}

pub fn build(builder: &mut Builder) {
    // The windscreen's edge stays straight.
    let sweep = |point: DVec3| point - DVec3::Y * 0.19 * (point.x / HALF_WIDTH).powi(2) * (1.066 - point.y);
    builder.bent(sweep, straight);
}
