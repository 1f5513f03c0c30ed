use super::*;
use crate::math::random::{RngExt, stream};
use crate::math::{correlation, deviation};

const SIDE: usize = 256;
const KINDS: [FieldKind; 3] = [FieldKind::Car2d, FieldKind::Car3d, FieldKind::Gmrf];

fn diagonal(values: [f32; 3]) -> Coupling {
    std::array::from_fn(|to| IDENTITY[to].map(|one| one * values[to]))
}

/// Draws a field straight from its definition, sharing no code with synthesis: one causal sweep, or
/// for a Gauss-Markov field many sweeps of Gibbs sampling.
fn draw(kind: FieldKind, planted: &[(Offset, Coupling)]) -> Raster {
    let mut rng = stream(4, 0);
    let mut texels = vec![[0.0_f32; 3]; SIDE * SIDE];
    let (sweeps, signs): (usize, &[i32]) = if kind == FieldKind::Gmrf { (60, &[1, -1]) } else { (2, &[1]) };
    for i in (0..sweeps).flat_map(|_| 0..SIDE * SIDE) {
        let mut sum = [(); 3].map(|()| (0..3).map(|_| rng.random::<f32>() - 0.5).sum::<f32>() * 2.0);
        for (([dx, dy], weights), sign) in
            planted.iter().flat_map(|term| signs.iter().map(move |sign| (term, sign)))
        {
            let [x, y] = [(i % SIDE, dx), (i / SIDE, dy)]
                .map(|(at, by)| (at as i32 + sign * by).rem_euclid(SIDE as i32) as usize);
            for (sum, row) in sum.iter_mut().zip(weights) {
                for (weight, value) in row.iter().zip(texels[y * SIDE + x]) {
                    *sum += weight * value;
                }
            }
        }
        texels[i] = sum;
    }
    Raster { size: [SIDE; 2], depth: 3, values: texels.into_flattened() }
}

fn planted(kind: FieldKind) -> Vec<(Offset, Coupling)> {
    let mixing = [[0.5, 0.2, 0.0], [-0.15, 0.3, 0.1], [0.0, 0.25, 0.4]];
    match kind {
        FieldKind::Car2d => vec![
            ([2, -2], diagonal([-0.2, 0.1, 0.0])),
            ([0, -1], diagonal([0.3, 0.5, 0.1])),
            ([-1, 0], diagonal([0.45, -0.3, 0.7])),
        ],
        FieldKind::Car3d => vec![([-3, -1], diagonal([0.25, 0.2, -0.1])), ([-1, 0], mixing)],
        FieldKind::Gmrf => vec![
            ([1, -2], diagonal([-0.1, 0.05, 0.0])),
            ([0, -1], diagonal([0.12, 0.2, 0.3])),
            ([-1, 0], diagonal([0.22, -0.15, 0.1])),
        ],
    }
}

fn assert_recovered(kind: FieldKind, image: &Raster) {
    assert_recovered_by(Estimator::LeastSquares, kind, image);
    if kind != FieldKind::Gmrf {
        assert_recovered_by(Estimator::Bayesian, kind, image);
    }
}

#[test]
fn on_few_samples_the_bayesian_weights_are_smaller() {
    let mut image = draw(FieldKind::Car2d, &planted(FieldKind::Car2d));
    image = Raster { size: [9, 9], values: image.values[..9 * 9 * 3].to_vec(), ..image };
    let [plain, bayesian] = [Estimator::LeastSquares, Estimator::Bayesian].map(|estimator| {
        let plan = Plan { kind: FieldKind::Car2d, estimator, levels: 1, neighbours: 4 };
        let band = Moments::of(&image, plan).regress(&[16, 17, 22, 23], plan.kind);
        band.weights.as_flattened().as_flattened().iter().map(|weight| weight * weight).sum::<f32>()
    });
    assert!(bayesian < 0.8 * plain, "{bayesian} against {plain}");
}

fn assert_recovered_by(estimator: Estimator, kind: FieldKind, image: &Raster) {
    let plan = Plan { kind, estimator, levels: 1, neighbours: 10 };
    let moments = Moments::of(image, plan);
    let chosen = moments::choose_neighbours([&moments].into_iter(), plan);
    let (offsets, truth): (Vec<Offset>, Vec<Coupling>) = planted(kind).into_iter().unzip();
    assert_eq!(chosen.iter().map(|&i| moments::offset(i)).collect::<Vec<_>>(), offsets, "{kind:?}");
    let found = moments.regress(&chosen, kind).weights;
    assert!(
        found
            .iter()
            .flatten()
            .flatten()
            .zip(truth.iter().flatten().flatten())
            .all(|(a, b)| (a - b).abs() < 0.015),
        "{kind:?}: {found:?}"
    );
}

#[test]
fn planted_neighbourhoods_and_weights_are_recovered() {
    for kind in KINDS {
        assert_recovered(kind, &draw(kind, &planted(kind)));
    }
}

#[test]
fn a_synthesis_has_the_parameters_that_it_was_made_from() {
    for kind in KINDS {
        let (offsets, weights) = planted(kind).into_iter().unzip();
        let deviation = moments::deviations(&draw(kind, &planted(kind)));
        let member = Member {
            axes: IDENTITY.as_flattened().to_vec(),
            deviation,
            bands: vec![Band { weights, noise: IDENTITY, deviation }],
        };
        let fields = Fields { kind, neighbourhoods: vec![offsets], members: vec![member; 10] };
        let values = fields.synthesise([SIDE; 2], 1, |_, values| values).pop().unwrap();
        assert_recovered(kind, &Raster { size: [SIDE; 2], depth: 3, values });
    }
}

#[test]
fn unstable_and_negative_fields_are_repaired() {
    let offsets = [[0, -1], [-1, 0]];
    let wild = Band {
        weights: vec![diagonal([0.7, 0.2, -0.9]), diagonal([0.6, 0.2, 0.4])],
        noise: IDENTITY,
        deviation: [1.0; 3],
    };
    let mut damped = wild.clone();
    let mut shrunk = wild.clone();
    car::repair(&mut damped, &offsets);
    assert_eq!(car::stable_lanes(&[&wild, &damped], &offsets)[..2], [false, true]);
    assert!(
        (0.9..1.0).contains(&(damped.weights[0][0][0] + damped.weights[1][0][0])),
        "damped no more than it needs"
    );

    gmrf::repair(&mut shrunk, &offsets);
    assert!(gmrf::least_denominator(&wild, &offsets, 0) < 0.0);
    assert!((0..3).all(|channel| gmrf::least_denominator(&shrunk, &offsets, channel) >= gmrf::FLOOR));
    assert_eq!(shrunk.weights[0][1][1], stored(0.2));
}

#[test]
fn syntheses_of_any_size_wrap_keep_their_contrast_and_stay_registered() {
    let source = draw(FieldKind::Car2d, &[([0, -1], diagonal([0.45; 3])), ([-1, 0], diagonal([0.52; 3]))]);
    // Two members: a grey texture, and a fainter, bluish copy of its mirror image.
    let image = |member: usize| {
        let texel = |i: usize| {
            if member == 0 {
                [source.values[3 * i]; 3]
            } else {
                [0.2, 0.3, 0.6].map(|c| c * source.values[3 * (SIDE * SIDE - 1 - i)])
            }
        };
        Raster { values: (0..SIDE * SIDE).flat_map(texel).collect(), ..source }
    };
    for kind in KINDS {
        let fields = Fields::estimate(
            Plan { kind, estimator: Estimator::default(), levels: 4, neighbours: 8 },
            2,
            |member| Ok(image(member)),
            &Progress::default(),
        )
        .unwrap();
        let [width, height] = [301, 203];
        let made = fields
            .synthesise([width, height], 3, |_, values| values.into_iter().step_by(3).collect::<Vec<_>>());
        assert!(correlation(&made[0], &made[1]) > 0.95, "{kind:?}");
        let contrast = deviation(&made[0]) / deviation(&image(0).values);
        assert!((0.75..1.1).contains(&contrast), "{kind:?}: {contrast}");

        let at = |x: usize, y: usize| made[0][y % height * width + x % width];
        let across = |x: usize| (0..height).map(|y| (at(x + 1, y) - at(x, y)).abs()).sum::<f32>();
        let down = |y: usize| (0..width).map(|x| (at(x, y + 1) - at(x, y)).abs()).sum::<f32>();
        assert!(across(width - 1) < 1.25 * (0..100).map(across).sum::<f32>() / 100.0, "{kind:?}");
        assert!(down(height - 1) < 1.25 * (0..100).map(down).sum::<f32>() / 100.0, "{kind:?}");

        let other = fields
            .synthesise([width, height], 4, |_, values| values.into_iter().step_by(3).collect::<Vec<_>>());
        assert!(correlation(&made[0], &other[0]).abs() < 0.2);
    }
}
