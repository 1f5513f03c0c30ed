//! The console between the seats: a split armrest, and a veneered deck that rises to the dashboard between leather rails.

use glam::{DVec3, dvec3};

use super::{CHROME, LACQUER, LOWER_TRIM, METAL, PLASTIC, UPPER_TRIM, VENEER, frame, shifted, side_view};
use crate::mesh::modelling::{Builder, Mapping, Outline, Padding, Sheet, Stitched};

const HALF_WIDTH: f64 = 0.105;

fn armrest(builder: &mut Builder) {
    const SIDE: [[f64; 2]; 6] =
        [[0.0, 0.0], [0.003, -0.002], [0.0055, -0.008], [0.006, -0.016], [0.0055, -0.024], [0.002, -0.03]];
    for side in [-1.0, 1.0] {
        let sheet = Sheet::new(3, 5, |column, row| {
            let x = side * 0.053 + (column as f64 - 1.0) * 0.0455;
            let z = [0.366, 0.382, 0.386, 0.386, 0.372][row] - 1.1 * x * x;
            dvec3(x, [-0.3, -0.25, -0.08, 0.06, 0.105][row], z)
        });
        builder.panel(
            LOWER_TRIM,
            &sheet,
            sheet.whole(),
            Padding { seam: 0.004, crown: 0.004, stitched: Stitched::Around },
        );
        builder.band(
            LOWER_TRIM,
            &sheet.outline(&sheet.whole()).upright(),
            &SIDE,
            Mapping::Folded,
            Some(0.333),
        );
    }
    builder.tile(METAL, [0.0, -0.097, 0.337], [HALF_WIDTH + 0.001, 0.212], 0.012, 0.006);
}

/// Its x runs up the slope, as the veneer's grain does.
fn deck(builder: &mut Builder) {
    builder.tile(METAL, [0.33, 0.0, 0.006], [0.326, 0.074], 0.014, 0.012);
    builder.tile(PLASTIC, [0.33, 0.0, 0.0064], [0.321, 0.069], 0.011, 0.004);
    // The second panel is the lid of the cup holders.
    builder.tile(VENEER, [0.155, 0.0, 0.009], [0.144, 0.067], 0.009, 0.006);
    builder.tile(VENEER, [0.475, 0.0, 0.009], [0.174, 0.067], 0.009, 0.006);
    builder.tile(CHROME, [0.32, 0.0, 0.0115], [0.003, 0.028], 0.0028, 0.004);

    builder.tile(LACQUER, [0.15, 0.0, 0.0105], [0.112, 0.04], 0.02, 0.003);
    builder.placed(shifted(0.09, 0.0, 0.027), |builder| {
        builder.plate(CHROME, &Outline::circle(0.028), 0.017, 0.003);
        builder.tile(LACQUER, [0.0, 0.0, 0.0006], [0.023; 2], 0.023, 0.002);
    });
    for y in [-0.022, 0.0, 0.022] {
        builder.tile(METAL, [0.146, y, 0.013], [0.007, 0.0095], 0.003, 0.003);
    }
    builder.tube(CHROME, &[dvec3(0.21, 0.0, 0.01), dvec3(0.212, 0.0, 0.05)], 0.008, DVec3::X);
    builder.placed(shifted(0.208, 0.0, 0.068), |builder| {
        builder.plate(UPPER_TRIM, &Outline::rectangle([0.032, 0.021], 0.018), 0.026, 0.011);
        builder.tile(METAL, [0.0, 0.0, 0.001], [0.02, 0.009], 0.008, 0.003);
    });
}

pub fn build(builder: &mut Builder) {
    let body = [
        [-0.3, -0.005, 0.002],
        [0.95, -0.005, 0.002],
        [0.95, 0.45, 0.01],
        [0.76, 0.456, 0.01],
        [0.11, 0.33, 0.1],
        [-0.325, 0.33, 0.03],
    ];
    builder.placed(side_view(HALF_WIDTH - 0.004), |builder| {
        builder.plate(UPPER_TRIM, &Outline::rounded(&body), 2.0 * HALF_WIDTH - 0.008, 0.012)
    });
    armrest(builder);

    builder.placed(frame(dvec3(0.0, 0.12, 0.333), dvec3(0.0, 0.65, 0.126), DVec3::NEG_X), |builder| {
        deck(builder);
        for side in [-1.0, 1.0] {
            // A rail rolls over the console's edge, and down its side.
            let section = [[0.079, 0.006], [0.092, 0.011], [0.105, 0.004], [0.109, -0.025], [0.106, -0.07]];
            let rail = Sheet::new(3, section.len(), |column, row| {
                let [y, z] = section[if side > 0.0 { row } else { section.len() - 1 - row }];
                dvec3([0.008, 0.33, 0.66][column], side * y, z)
            });
            let seam = if side > 0.0 { 2.0 } else { section.len() as f64 - 3.0 };
            let [along, across] = rail.whole();
            for across in [across.start..seam, seam..across.end] {
                builder.panel(
                    LOWER_TRIM,
                    &rail,
                    [along.clone(), across],
                    Padding { seam: 0.002, crown: 0.001, stitched: Stitched::Ends },
                );
            }
            builder.rolled_edge(LOWER_TRIM, &rail.outline(&rail.whole()), 0.012);
        }
    });
}
