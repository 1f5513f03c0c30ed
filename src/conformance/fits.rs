//! Every kind's fit keeps to its budget, is repeatable, can be cancelled, and survives saving.

use std::sync::{Arc, Mutex, OnceLock};

use glam::Vec3;

use super::*;
use crate::btf::{Image, Memory, Stream};

#[test]
fn models_beat_the_mean_brdf_and_survive_saving_exactly() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.rough");
    let again = folder.path().join("b.rough");
    let raw = &MATERIALS[0];
    let mean = Btf::from_fn([24, 17], SAMPLE.views(), SAMPLE.lights(), |view, light, _, _| {
        let spread =
            (0..17).map(|i| raw.eval(vec2((i * 7 % 24) as f32, i as f32) + 0.5, view, light).encode().0);
        Encoded(spread.sum::<Vec3>() / 17.0)
    });
    let baseline = score(&mean.unwrap().into(), &SAMPLE, &quiet()).unwrap();
    for model in &MATERIALS[1..] {
        model.save(&path).unwrap();
        let opened = Material::open(&path, &quiet()).unwrap();
        opened.save(&again).unwrap();
        assert_eq!(std::fs::read(&path).unwrap(), std::fs::read(&again).unwrap());
        assert_eq!((opened.kind(), opened.bytes()), (model.kind(), path.metadata().unwrap().len()));
        let score = score(&opened, &SAMPLE, &quiet()).unwrap();
        let name = format!("{}: {score:?} against {baseline:?}", model.kind());
        assert_eq!(score.psnr.is_none(), opened.synthesis().is_some());
        if let Some(psnr) = score.psnr {
            assert!((psnr - opened.record.as_ref().unwrap().psnr.unwrap()).abs() < 1e-3);
            assert!(psnr > baseline.psnr.unwrap() + 3.0, "{name}");
        }
        assert!(score.histogram_distance < 0.6 * baseline.histogram_distance, "{name}");
        assert!(score.spectrum_distance < 0.5 * baseline.spectrum_distance, "{name}");
    }
}

/// The least size that a refusal names.
fn least_bytes(btf: &Btf, kind: &str) -> u64 {
    let settings = FitSettings { max_bytes: Some(10), seed: 7, ..FitSettings::default() };
    let message = fit(btf, kind, &settings, &quiet()).err().expect("10 bytes hold no model").to_string();
    message
        .split("the least it can reach is ")
        .nth(1)
        .and_then(|rest| rest.split(' ').next()?.parse().ok())
        .expect(&message)
}

/// A budget near the least makes every fit quick.
fn small_fit(btf: &Btf, kind: &str, spare_bytes: u64) -> (Material, Score) {
    let limit = least_bytes(btf, kind) + spare_bytes;
    let fitted =
        fit(btf, kind, &FitSettings { max_bytes: Some(limit), seed: 7, ..FitSettings::default() }, &quiet())
            .unwrap();
    assert!(fitted.0.bytes() <= limit, "{kind}: {} bytes of {limit}", fitted.0.bytes());
    fitted
}

/// That, and for the neural model one more with a network, which so few bytes leave no room for.
fn small_fits(btf: &Btf, kind: &str, spare_bytes: u64) -> Vec<(Material, Score)> {
    let mut fits = vec![small_fit(btf, kind, spare_bytes)];
    if kind == "neural" {
        let limit = least_bytes(btf, kind) + 14_000;
        let settings = FitSettings { max_bytes: Some(limit), seed: 7, ..FitSettings::default() };
        let (model, score) = with_network(settings.plan(Kind::Neural)).fit(btf, &quiet()).unwrap();
        // A lone texel is its own mean, so its network is trained to say nothing.
        assert!(model.bytes() <= limit && model.anatomy().latents.is_some() == (btf.size() != [1, 1]));
        fits.push((model, score));
    }
    fits
}

fn saved(model: &Material) -> Vec<u8> {
    model.to_bytes().unwrap()
}

#[test]
fn the_least_size_that_a_refusal_names_can_be_reached() {
    for kind in model_kinds() {
        assert!(small_fit(&SAMPLE, kind, 0).1.psnr.is_none_or(|psnr| psnr > 10.0));
    }
}

#[test]
fn a_seed_gives_the_same_bytes_whatever_the_thread_count() {
    let btf = &*SAMPLE;
    for kind in model_kinds() {
        let [one, three] = [1, 3].map(|threads| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            pool.install(|| small_fits(btf, kind, 2000)).iter().map(|fit| saved(&fit.0)).collect::<Vec<_>>()
        });
        assert!(one == three, "{kind}");
    }
}

#[test]
fn black_constant_and_saturated_texels_fit_from_any_number_of_directions() {
    let one = [Direction::new(20.0, 45.0)];
    let ring = Direction::rings(&[(0.0, 1), (40.0, 5), (70.0, 7)]);
    for (size, views, lights) in [([6, 3], &one[..], &ring[..]), ([3, 2], &ring, &one), ([1, 1], &one, &one)]
    {
        let btf = Btf::from_fn(size, views, lights, |_, _, x, _| {
            Encoded(Vec3::splat([0.0, 1.0, 0.4][x * 3 / size[0]]))
        })
        .unwrap();
        // PBR maps always obey the light's cosine, so their texels are matte surfaces of those three colours.
        let matte = Btf::from_fn(size, views, lights, |_, Light(light), x, _| {
            Linear(Vec3::splat([0.0, 1.0, 0.4][x * 3 / size[0]] * light.z)).encode()
        })
        .unwrap();
        let data = |kind| if kind == "pbr" { &matte } else { &btf };
        for (model, score) in model_kinds().flat_map(|kind| small_fits(data(kind), kind, 1500)) {
            let kind = model.kind();
            assert!(score.psnr.is_none_or(|psnr| psnr > 30.0), "{kind} at {size:?}: {score:?}");
            assert!(
                score.histogram_distance < 0.2 && score.spectrum_distance.is_finite(),
                "{kind} at {size:?}: {score:?}"
            );
            assert!(
                pairs().all(|(view, light)| model.eval(vec2(0.3, 7.9), view, light).0.is_finite()),
                "{kind}"
            );
            assert_shader_matches(&model, &RENDERERS[0]);
        }
    }
}

#[test]
fn a_cancelled_fit_stops() {
    let progress = quiet();
    progress.cancel();
    for kind in model_kinds() {
        assert!(
            matches!(fit(&SAMPLE, kind, &FitSettings::default(), &progress), Err(Error::Cancelled)),
            "{kind}"
        );
    }
}

/// The sample as a reader of image files gives it, a whole image at a time.
fn as_if_decoded(is_deep: bool) -> Stream<'static> {
    Stream::new(SAMPLE.domain.clone(), SAMPLE.origin.clone(), is_deep, move |pair, window| {
        let image = Stream::of(&*SAMPLE).window(pair, window)?;
        let squared: Vec<f32> = image.units().iter().map(|value| value * value).collect();
        Ok(if is_deep { Image::of_units(&squared) } else { image })
    })
}

#[test]
fn a_fit_gives_the_same_bytes_whatever_the_memory() {
    for images in [false, true].map(as_if_decoded) {
        for kind in Kind::ALL {
            let [held, streamed] = [Memory::UNLIMITED, Memory(1.0)].map(|memory| {
                saved(&brief_plan(kind).fit_stream(&images, memory, None, &quiet()).unwrap().0)
            });
            assert!(held == streamed, "{}", kind);
        }
    }
}

#[test]
fn a_fit_that_is_cancelled_in_any_stage_starts_no_other() {
    let images = as_if_decoded(false);
    for kind in Kind::ALL {
        let run = |cancel_in: Option<&'static str>| {
            let stages = Arc::new(Mutex::new(Vec::new()));
            let handle = Arc::new(OnceLock::<Progress>::new());
            let seen = stages.clone();
            let own = Arc::downgrade(&handle);
            let progress = handle.get_or_init(|| {
                Progress::new(move |event| {
                    if let Event::Step { stage, done: 0, total: 1.. } = event {
                        seen.lock().unwrap().push(stage);
                        if cancel_in == Some(stage) {
                            own.upgrade().unwrap().get().unwrap().cancel();
                        }
                    }
                })
            });
            let outcome = brief_plan(kind).fit_stream(&images, Memory(1.0), None, progress);
            (outcome.err(), stages.lock().unwrap().clone())
        };
        let (error, stages) = run(None);
        assert!(error.is_none() && stages.len() >= 4, "{}: {stages:?}", kind);
        for (index, stage) in
            stages.iter().enumerate().filter(|(index, stage)| !stages[..*index].contains(stage))
        {
            let (error, reached) = run(Some(stage));
            assert!(
                matches!(error, Some(Error::Cancelled)) && reached.len() == index + 1,
                "{}: {stage}",
                kind
            );
        }
    }
}

#[test]
fn every_material_renders_from_a_tile_set() {
    let leather =
        simulate("leather", 20, Direction::rings(&[(0.0, 1), (50.0, 4), (75.0, 6)]), &quiet()).unwrap();
    let tiles = leather.tile(&TileSettings { tiles: 3, ..TileSettings::default() }, &quiet()).unwrap();
    assert_eq!(tiles.domain.layout.tiles, 3);
    let models = model_kinds().flat_map(|kind| small_fits(&tiles, kind, 6000)).map(|fit| fit.0);
    for material in models.chain([tiles.clone().into()]) {
        assert_shader_matches(&material, &RENDERERS[0]);
    }
}

#[test]
fn held_out_directions_are_scored_but_never_seen() {
    let settings =
        FitSettings { hold_out: Some(0.25), steps: Some(100), components: Some(8), ..FitSettings::default() };
    for kind in Kind::ALL {
        let fitted = |btf: &Btf| settings.plan(kind).fit(btf, &quiet()).unwrap();
        let (model, score) = fitted(&SAMPLE);
        let kept = model.domain();
        assert!((kept.pairs() as f64 / SAMPLE.domain.pairs() as f64 - 0.75).abs() < 0.02);

        // Whatever the held-out images hold, the model must come out the same.
        let mut spoiled = SAMPLE.clone();
        for (pair, image) in spoiled.texels.chunks_mut(24 * 17).enumerate() {
            let view = SAMPLE.views()[pair / SAMPLE.lights().len()];
            let light = SAMPLE.lights()[pair % SAMPLE.lights().len()];
            if !kept.views.directions().contains(&view) || !kept.lights.directions().contains(&light) {
                image.fill([255; 3]);
            }
        }
        let (other, other_score) = fitted(&spoiled);
        assert!(
            pairs().all(|(view, light)| other.eval(vec2(3.3, 7.9), view, light)
                == model.eval(vec2(3.3, 7.9), view, light)),
            "{}",
            kind
        );
        assert_eq!(other_score.fitted_psnr, score.fitted_psnr, "{}", kind);
        assert!(
            score.held_out_histogram_distance.unwrap()
                < 0.2 * other_score.held_out_histogram_distance.unwrap()
        );
        assert!(
            score.psnr.is_none() || score.held_out_psnr.unwrap() > other_score.held_out_psnr.unwrap() + 8.0,
            "{}",
            kind
        );
    }
}
