//! A sports seat: fluted centres between bolsters, with piping and a boxed side.

use glam::{DVec3, dvec3};

use super::{CHROME, METAL, PLASTIC, SEAT_CENTRES, SEATS, UPPER_TRIM, frame, shifted, side_view};
use crate::mesh::modelling::{Builder, Mapping, Outline, Padding, Sheet, Stitched};

/// A row of a cushion's net: its place along the cushion, its height, how far its bolsters rise, half its width between
/// them, and half its whole width.
type Row = [f64; 5];

const CUSHION: [Row; 6] = [
    [-0.16, 0.205, 0.012, 0.125, 0.2],
    [-0.02, 0.205, 0.04, 0.13, 0.222],
    [0.13, 0.23, 0.056, 0.138, 0.235],
    [0.26, 0.262, 0.042, 0.146, 0.232],
    [0.335, 0.268, 0.022, 0.15, 0.222],
    [0.375, 0.243, 0.01, 0.15, 0.205],
];
const BACKREST: [Row; 7] = [
    [0.0, 0.0, 0.02, 0.125, 0.205],
    [0.11, 0.016, 0.07, 0.128, 0.235],
    [0.24, 0.012, 0.078, 0.134, 0.24],
    [0.37, -0.004, 0.048, 0.138, 0.232],
    [0.48, -0.002, 0.028, 0.13, 0.218],
    [0.555, 0.002, 0.008, 0.1, 0.182],
    [0.595, -0.012, 0.0, 0.07, 0.135],
];

const BOLSTER: Padding = Padding { seam: 0.005, crown: 0.008, stitched: Stitched::Sides };
const FLUTE: Padding = Padding { seam: 0.003, crown: 0.006, stitched: Stitched::Nowhere };
const END: Padding = Padding { seam: 0.004, crown: 0.008, stitched: Stitched::Ends };

const PIPING: [[f64; 2]; 6] =
    [[-0.0005, 0.0], [0.0002, 0.0028], [0.0028, 0.004], [0.0052, 0.0024], [0.0058, -0.0004], [0.004, -0.003]];
const BOXING: [[f64; 2]; 8] = [
    [0.004, -0.003],
    [0.0085, -0.005],
    [0.016, -0.015],
    [0.021, -0.03],
    [0.023, -0.048],
    [0.021, -0.066],
    [0.013, -0.08],
    [0.0, -0.085],
];

/// Columns 2 and 4 are the seams between the centre and the bolsters.
fn sheet(rows: &[Row]) -> Sheet {
    Sheet::new(7, rows.len(), |column, row| {
        let [y, z, bolster, inner, outer] = rows[row];
        let [x, rise] = match column.abs_diff(3) {
            0 => [0.0, -0.006],
            1 => [inner, 0.0],
            2 => [inner + 0.62 * (outer - inner), bolster],
            _ => [outer, 0.72 * bolster - 0.006],
        };
        // The corners of the far end are drawn back, which rounds them.
        let drawn_back =
            [0.016, 0.008].get(rows.len() - 1 - row).map_or(0.0, |most| most * (x / outer).powi(4));
        dvec3(if column < 3 { -x } else { x }, y - drawn_back, z + rise)
    })
}

/// A cushion whose centre has this many flutes up to row `fluted`, and a plain panel beyond. Its side goes down to `floor`,
/// and it returns the outline there.
fn cushion(builder: &mut Builder, rows: &[Row], flutes: usize, fluted: f64, floor: f64) -> Outline {
    let sheet = sheet(rows);
    let [_, along] = sheet.whole();
    for across in [0.0..2.0, 4.0..6.0] {
        builder.panel(SEATS, &sheet, [across, along.clone()], BOLSTER);
    }
    let seam = |flute: usize| fluted * flute as f64 / flutes as f64;
    for flute in 0..flutes {
        builder.panel(SEAT_CENTRES, &sheet, [2.0..4.0, seam(flute)..seam(flute + 1)], FLUTE);
    }
    builder.panel(SEATS, &sheet, [2.0..4.0, fluted..along.end], END);
    let outline = sheet.outline(&sheet.whole()).upright();
    builder.band(UPPER_TRIM, &outline, &PIPING, Mapping::Strip, None);
    builder.band(SEATS, &outline, &BOXING, Mapping::Strip, Some(floor))
}

fn headrest(builder: &mut Builder) {
    const FACE: [[f64; 2]; 7] = [
        [-0.05, 0.0],
        [-0.038, -0.001],
        [-0.026, -0.004],
        [-0.016, -0.009],
        [-0.009, -0.015],
        [-0.004, -0.022],
        [-0.002, -0.028],
    ];
    const SIDE: [[f64; 2]; 9] = [
        [-0.002, -0.03],
        [0.001, -0.036],
        [0.003, -0.05],
        [0.002, -0.07],
        [-0.003, -0.088],
        [-0.012, -0.102],
        [-0.024, -0.111],
        [-0.038, -0.116],
        [-0.05, -0.117],
    ];
    let outline = Outline::rounded(&[
        [-0.128, 0.645, 0.055],
        [0.128, 0.645, 0.055],
        [0.108, 0.815, 0.06],
        [-0.108, 0.815, 0.06],
    ]);
    builder.cap(SEATS, &outline.moved(FACE[0]));
    builder.band(SEATS, &outline, &FACE, Mapping::Folded, None);
    builder.stitch(&outline.moved([-0.007, -0.0165]).path());
    builder.band(
        UPPER_TRIM,
        &outline,
        &[[-0.003, -0.026], [0.0005, -0.026], [0.002, -0.029], [0.0005, -0.032], [-0.002, -0.032]],
        Mapping::Strip,
        None,
    );
    let back = builder.band(SEATS, &outline, &SIDE, Mapping::Folded, None);
    builder.base(SEATS, &back);
}

/// It lies flat, with its face towards +z.
fn backrest(builder: &mut Builder) {
    let rim = cushion(builder, &BACKREST, 6, 3.8, -0.1);
    let shell = builder.band(
        UPPER_TRIM,
        &rim,
        &[[0.008, 0.004], [0.009, -0.006], [0.003, -0.016], [-0.01, -0.021]],
        Mapping::Strip,
        None,
    );
    builder.base(UPPER_TRIM, &shell);

    builder.placed(shifted(0.0, 0.0, 0.036), headrest);
    for x in [-0.055, 0.055] {
        builder.tube(CHROME, &[dvec3(x, 0.6, -0.05), dvec3(x, 0.68, -0.04)], 0.0065, DVec3::Z);
        builder.placed(frame(dvec3(x, 0.623, -0.05), DVec3::X, DVec3::NEG_Z), |builder| {
            builder.plate(PLASTIC, &Outline::circle(0.014), 0.02, 0.002)
        });
    }
}

/// `side` is 1 or −1, by which way the seat's door lies.
pub fn build(builder: &mut Builder, side: f64) {
    let underside = cushion(builder, &CUSHION, 5, 3.0, 0.125);
    builder.base(PLASTIC, &underside);
    builder.placed(frame(dvec3(0.0, -0.125, 0.215), DVec3::NEG_X, dvec3(0.0, -0.33, 0.944)), backrest);

    builder.placed(shifted(0.0, 0.07, 0.128), |builder| {
        builder.plate(PLASTIC, &Outline::rectangle([0.195, 0.27], 0.04), 0.1, 0.01)
    });
    for x in [-0.17, 0.17] {
        builder.tile(PLASTIC, [x, 0.06, 0.03], [0.016, 0.28], 0.005, 0.031);
    }
    // The valance hides the hinge, and carries the switches.
    let valance = [
        [-0.255, 0.075, 0.03],
        [0.3, 0.075, 0.03],
        [0.31, 0.14, 0.025],
        [-0.06, 0.15, 0.15],
        [-0.18, 0.27, 0.045],
        [-0.275, 0.23, 0.04],
    ];
    for x in [-0.23, 0.262] {
        builder.placed(side_view(x), |builder| {
            builder.plate(PLASTIC, &Outline::rounded(&valance), 0.032, 0.009)
        });
    }
    builder.placed(side_view(side * 0.262 + 0.007), |builder| {
        builder.tile(METAL, [0.14, 0.11, 0.0], [0.036, 0.007], 0.006, 0.014);
        builder.tile(METAL, [0.07, 0.113, 0.0], [0.007, 0.018], 0.006, 0.014);
    });
}
