//! A padded centre armrest: a crowned cushion, a stitched channel, a bolster, piping and a side band.
//!
//! One cross-section is swept round a tapered outline. The panels are mapped as an upholsterer
//! would cut them: the top from one flat piece, the piping and the band from strips.

use std::f64::consts::TAU;

use glam::{DVec2, DVec3, dvec2, dvec3};

use super::soup::Soup;

/// The steps round the outline.
const AROUND: usize = 96;
/// Half the length and width of the outline that the section is swept round.
const HALF: DVec2 = dvec2(0.7, 0.26);
/// How far the band stands out from that outline.
const BAND_OFFSET: f64 = 0.2;
/// The height of the cushion's middle.
const CROWN: f64 = 0.21;
const CUSHION_RINGS: usize = 4;

// The cross-section, panel by panel. Each point is its distance outside the outline, and its height.

const TOP: [[f64; 2]; 16] = [
    [0.0, 0.178],
    [0.022, 0.172],
    [0.04, 0.164],
    [0.052, 0.155],
    [0.059, 0.145],
    [0.063, 0.133],
    [0.068, 0.141],
    [0.077, 0.146],
    [0.092, 0.147],
    [0.115, 0.141],
    [0.14, 0.127],
    [0.163, 0.107],
    [0.181, 0.083],
    [0.193, 0.057],
    [0.198, 0.034],
    [0.194, 0.018],
];
const PIPING: [[f64; 2]; 7] = [
    [0.194, 0.018],
    [0.206, 0.018],
    [0.215, 0.012],
    [0.218, 0.002],
    [0.215, -0.008],
    [0.206, -0.014],
    [0.192, -0.014],
];
const BAND: [[f64; 2]; 9] = [
    [0.192, -0.014],
    [0.198, -0.03],
    [0.202, -0.06],
    [0.201, -0.1],
    [0.196, -0.135],
    [0.186, -0.162],
    [0.17, -0.18],
    [0.148, -0.19],
    [0.12, -0.192],
];

/// A place on the outline.
#[derive(Clone, Copy)]
struct Station {
    at: DVec2,
    outward: DVec2,
    /// The distance along the band, from the back.
    distance: f64,
}

/// A superellipse that narrows towards the front, at +x.
fn outline(turn: f64) -> DVec2 {
    let out = DVec2::from_angle(TAU * (turn + 0.5));
    let p = out / ((out.x / HALF.x).powi(8) + (out.y / HALF.y).powi(8)).powf(0.125);
    dvec2(p.x, p.y * (1.0 - 0.16 * p.x / HALF.x))
}

/// Stations that close in where the outline turns, the first repeated at the end.
fn stations() -> Vec<Station> {
    const FINE: usize = 4096;
    /// The length that one radian of turning counts as, when stations are spaced.
    const LENGTH_PER_RADIAN: f64 = 0.4;

    let mut fine: Vec<Station> = Vec::new();
    // The length and the turning up to each fine station. The result is evenly spaced in this measure.
    let mut measures = Vec::new();
    let mut distance = 0.0;
    let mut measure = 0.0;
    for turn in (0..=FINE).map(|i| i as f64 / FINE as f64) {
        let at = outline(turn);
        let outward = (outline(turn - 1e-5) - outline(turn + 1e-5)).perp().normalize();
        if let Some(last) = fine.last() {
            let step = (at + outward * BAND_OFFSET).distance(last.at + last.outward * BAND_OFFSET);
            distance += step;
            measure += step;
            measure += LENGTH_PER_RADIAN * outward.distance(last.outward);
        }
        fine.push(Station { at, outward, distance });
        measures.push(measure);
    }

    let pick = |i: usize| {
        let wanted = measures[FINE] * i as f64 / AROUND as f64 - 1e-9;
        fine[measures.partition_point(|&measure| measure < wanted).min(FINE)]
    };
    (0..=AROUND).map(pick).collect()
}

/// The length of a section up to each of its points.
fn lengths(section: &[[f64; 2]]) -> Vec<f64> {
    let mut lengths = vec![0.0];
    for (i, &[from, to]) in section.array_windows().enumerate() {
        lengths.push(lengths[i] + DVec2::from(from).distance(to.into()));
    }
    lengths
}

/// Arches the whole along its length and lets the nose fall away under the wrist.
fn bend(flat: DVec2, height: f64) -> DVec3 {
    let nose = (flat.x - 0.25).max(0.0);
    let upper = (height + 0.2) / 0.4;
    dvec3(flat.x, flat.y, height - 0.035 * flat.x * flat.x - 0.26 * nose * nose * upper)
}

/// Draws a point of the outline in towards the spine: 1 leaves it, 0 puts it on the spine.
fn inset(at: DVec2, fraction: f64) -> DVec2 {
    dvec2(at.x * (1.0 - (1.0 - fraction) * HALF.y / HALF.x), at.y * fraction)
}

pub fn armrest() -> Soup {
    let stations = stations();
    let mut soup = Soup::default();
    let swept =
        |station: &Station, [offset, height]: [f64; 2]| bend(station.at + station.outward * offset, height);

    // The top panel: the cushion inside the outline, then the channel and the bolster outside it.
    soup.add_grid(CUSHION_RINGS, AROUND, |ring, s| {
        let fraction = ring as f64 / CUSHION_RINGS as f64;
        let flat = inset(stations[s].at, fraction);
        (bend(flat, CROWN - (CROWN - TOP[0][1]) * fraction * fraction), flat)
    });
    let along = lengths(&TOP);
    soup.add_grid(TOP.len() - 1, AROUND, |i, s| {
        (swept(&stations[s], TOP[i]), stations[s].at + stations[s].outward * along[i])
    });

    for section in [&PIPING[..], &BAND] {
        let along = lengths(section);
        soup.add_grid(section.len() - 1, AROUND, |i, s| {
            (swept(&stations[s], section[i]), dvec2(stations[s].distance, -along[i]))
        });
    }

    // The underside.
    let [offset, floor] = BAND[BAND.len() - 1];
    soup.add_grid(2, AROUND, |ring, s| {
        let Station { at, outward, .. } = stations[s];
        let flat = [at + outward * offset, at, inset(at, 0.0)][ring];
        (bend(flat, floor), flat * dvec2(1.0, -1.0))
    });
    soup
}
