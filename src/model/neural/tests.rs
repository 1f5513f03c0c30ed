use std::sync::{Arc, LazyLock, Mutex};

use glam::vec2;
use image::RgbImage;

use crate::btf::simulate::simulate;
use crate::btf::{Memory, Stream};
use crate::conformance::{RENDERERS, assert_shader_matches, psnr, with_network};
use crate::imaging::tone_map::ToneMapping;
use crate::material::mip_gain::MipGain;
use crate::math::{correlation, deviation, mean};
use crate::model::{Kind, Watcher};
use crate::*;

struct Fitted {
    material: Material,
    psnr: f64,
}

fn fitted(btf: &Btf, kind: &str, bytes: u64) -> Fitted {
    let steps = (kind == "neural").then_some(2500);
    let settings = FitSettings { max_bytes: Some(bytes), steps, ..FitSettings::default() };
    let (model, score) = fit(btf, kind, &settings, &Progress::default()).unwrap();
    assert!(model.bytes() <= bytes);
    Fitted { material: model, psnr: score.psnr.unwrap() }
}

static WOOL: LazyLock<Btf> = LazyLock::new(|| {
    let directions = Direction::rings(&[(0.0, 1), (20.0, 6), (40.0, 12), (60.0, 16)]);
    simulate("wool", 48, directions, &Progress::default()).unwrap()
});
static MODEL: LazyLock<Fitted> = LazyLock::new(|| fitted(&WOOL, "neural", 30_000));

fn greens(picture: &RgbImage) -> Vec<f32> {
    picture.pixels().map(|pixel| f32::from(pixel[1]) / 255.0).collect()
}

fn directions(view: [f32; 2], light: [f32; 2]) -> (View, Light) {
    (View(Direction::new(view[0], view[1]).vector()), Light(Direction::new(light[0], light[1]).vector()))
}

#[test]
fn a_network_is_chosen_for_a_relief_and_beats_pca_of_the_same_size() {
    assert!(MODEL.material.downcast::<super::Neural>().unwrap().has_network());
    let pca = fitted(&WOOL, "pca", 30_000).psnr;
    assert!(MODEL.psnr > pca + 1.0, "{} against {pca}", MODEL.psnr);
    assert!(MODEL.material.bytes() > 28_500, "the budget is used");
}

#[test]
fn more_bytes_give_a_better_model() {
    let psnrs = [15_000, 22_000, 45_000, 70_000, 140_000].map(|bytes| fitted(&WOOL, "neural", bytes).psnr);
    assert!(
        psnrs.is_sorted() && psnrs[1] < MODEL.psnr && MODEL.psnr < psnrs[2],
        "{psnrs:?} and {}",
        MODEL.psnr
    );
}

#[test]
fn a_relief_with_large_features_gets_latents_coarser_than_its_texels() {
    let directions = Direction::rings(&[(0.0, 1), (25.0, 6), (50.0, 10)]);
    let wool = simulate("wool", 150, directions, &Progress::default())
        .unwrap()
        .crop(Crop { x: 0, y: 0, width: 150, height: 117 })
        .unwrap();
    let settings = FitSettings { max_bytes: Some(250_000), steps: Some(5000), ..FitSettings::default() };
    let (model, _) = with_network(settings.plan(Kind::Neural)).fit(&wool, &Progress::default()).unwrap();
    assert!(model.anatomy().latents.unwrap()[0] <= 75);
    let mut deeper = model.downcast::<super::Neural>().unwrap().clone();
    for level in &mut deeper.levels {
        level.depth_unit *= 2.0;
    }
    let deeper = Material::unfinished("neural", std::sync::Arc::new(deeper), &crate::btf::Stream::of(&wool));
    for material in [model.with_shading("endless").unwrap(), model, deeper] {
        assert_shader_matches(&material, &RENDERERS[0]);
    }
}

#[test]
fn terms_by_view_keep_the_quality_of_a_long_shader_in_a_short_one() {
    let within = |max_cost: f64, always_network: bool| {
        let settings = FitSettings {
            max_bytes: Some(400_000),
            max_cost: Some(max_cost),
            steps: Some(300),
            ..FitSettings::default()
        };
        let plan = settings.plan(Kind::Neural);
        let plan = if always_network { with_network(plan) } else { plan };
        let (model, score) = plan.fit(&WOOL, &Progress::default()).unwrap();
        assert!(model.anatomy().cost.unwrap() <= max_cost);
        (model, score.psnr.unwrap())
    };
    let (unbounded, most) = within(1000.0, false);
    let (bounded, psnr) = within(8.0, false);
    let (hybrid, _) = within(7.0, true);
    assert!(unbounded.anatomy().cost > Some(12.0) && unbounded.anatomy().terms_a_view.is_none());
    assert!(psnr > most - 0.3, "{psnr} against {most}");
    for model in [bounded, hybrid] {
        assert!(model.anatomy().terms_a_view.is_some());
        for (renderer, shading) in RENDERERS.iter().zip(model.shadings()) {
            assert_shader_matches(&model.with_shading(shading).unwrap(), renderer);
        }
    }
}

#[test]
fn the_colour_has_no_step_as_the_light_or_the_view_sweeps() {
    for sweeps_view in [false, true] {
        let colour = |step: usize| {
            let moving = [5.0 + step as f32 * 0.05, step as f32 * 0.1];
            let (view, light) =
                if sweeps_view { directions(moving, [30.0, 10.0]) } else { directions([30.0, 10.0], moving) };
            MODEL.material.eval(vec2(11.3, 20.6), view, light).encode().0
        };
        let greatest = (0..1500).map(|step| colour(step).distance(colour(step + 1))).fold(0.0, f32::max);
        assert!(greatest > 0.0 && greatest < 0.012, "{greatest}");
    }
}

#[test]
fn trained_mips_are_nearer_the_filtered_images_than_averaged_latents_are() {
    let mut averaged = MODEL.material.downcast::<super::Neural>().unwrap().clone();
    let finest = averaged.levels[0].clone();
    for level in &mut averaged.levels[1..] {
        *level = super::Grid { amplitude: finest.amplitude, ..finest.averaged(level.layout.size()) };
    }
    let averaged =
        Material::unfinished("neural", std::sync::Arc::new(averaged), &crate::btf::Stream::of(&*WOOL));
    let [trained, averaged] = [MODEL.material.clone(), averaged].map(|material| {
        (RENDERERS[0].upload(&material, &Progress::default()).unwrap(), MipGain::of(&material))
    });
    let images = Material::from(WOOL.clone());
    for side in [12, 6] {
        let mut gain = 0.0;
        for (view, light) in [
            directions([0.0, 0.0], [60.0, 45.0]),
            directions([60.0, 90.0], [20.0, 0.0]),
            directions([40.0, 210.0], [40.0, 120.0]),
        ] {
            // The mips are trained on encoded averages, so the gain that brings those to linear light is taken out again.
            let raw = image::imageops::thumbnail(&images.slice(view, light, [48; 2]), side, side);
            let [trained, averaged] = [&trained, &averaged].map(|(material, mip_gain)| {
                let exposure = -mip_gain.at((48 / side).ilog2() as usize, view.0, light.0).log2();
                let tone_mapping = ToneMapping { exposure, ..ToneMapping::default() };
                RENDERERS[0].flat(material, view, light, [side; 2], [48.0; 2], tone_mapping).unwrap()
            });
            assert!(psnr(&trained, &raw) > MODEL.psnr, "at {side}: {}", psnr(&trained, &raw));
            gain += (psnr(&trained, &raw) - psnr(&averaged, &raw)) / 3.0;
        }
        assert!(gain > 2.0, "at {side}: {gain}");
    }
}

#[test]
fn an_endless_surface_keeps_mean_and_contrast_and_does_not_repeat() {
    let leather =
        simulate("leather", 48, Direction::rings(&[(0.0, 1), (30.0, 6), (60.0, 8)]), &Progress::default())
            .unwrap();
    let tiled = fitted(&leather, "neural", 25_000).material;
    let (view, light) = directions([30.0, 60.0], [60.0, 135.0]);
    let [tiled, endless] = [tiled.clone(), tiled.with_shading("endless").unwrap()]
        .map(|material| greens(&material.slice(view, light, [288; 2])));
    assert!((mean(&endless) - mean(&tiled)).abs() < 0.02);
    let contrast = deviation(&endless) / deviation(&tiled);
    assert!((0.88..1.12).contains(&contrast), "{contrast}");
    let a_tile_apart = |values: &[f32]| correlation(&values[..values.len() - 48 * 288], &values[48 * 288..]);
    assert!(a_tile_apart(&tiled) > 0.999 && a_tile_apart(&endless).abs() < 0.3);
}

#[test]
fn a_capture_with_one_view_fits_and_seconds_end_a_fit_that_steps_would_not() {
    let wool = Material::from(WOOL.clone());
    let above = [Direction::new(0.0, 0.0)];
    let colour =
        |view, light, x: usize, y: usize| wool.eval(vec2(x as f32, y as f32) + 0.5, view, light).encode();
    let capture = Btf::from_fn([48, 48], &above, WOOL.lights(), colour).unwrap();
    let neural = fitted(&capture, "neural", 20_000).psnr;
    let ptm = fitted(&capture, "ptm", 20_000).psnr;
    assert!(neural > ptm + 2.0, "{neural} against {ptm}");
    let settings = FitSettings { seconds: Some(0.5), steps: Some(usize::MAX), ..FitSettings::default() };
    let (_, score) = fit(&capture, "neural", &settings, &Progress::default()).unwrap();
    assert!(score.psnr > Some(25.0));
}

/// Is never ready for a preview, as a busy viewer may not be.
#[derive(Default)]
struct BusyWatcher(Mutex<Vec<Material>>);

impl Watcher for BusyWatcher {
    fn is_ready(&self) -> bool {
        false
    }

    fn show(&self, model: Material) {
        self.0.lock().unwrap().push(model);
    }
}

#[test]
fn a_fit_of_terms_alone_is_shown_before_its_end_and_does_no_work_twice() {
    let stages = Arc::new(Mutex::new(Vec::new()));
    let heard = stages.clone();
    let progress = Progress::new(move |event| {
        if let Event::Step { stage, done: 0, .. } = event {
            heard.lock().unwrap().push(stage);
        }
    });
    let btf = Btf::simulate("wood", 12, &Progress::default()).unwrap();
    let watcher = BusyWatcher::default();
    let mut plan = FitPlan::new(ModelSettings::of(Kind::Neural));
    // Too few for any network.
    plan.max_bytes = Some(11_000);
    let (model, _) =
        plan.fit_stream(&Stream::of(&btf), Memory::UNLIMITED, Some(&watcher), &progress).unwrap();

    assert!(model.anatomy().latents.is_none() && model.anatomy().terms > Some(0));
    let shown = watcher.0.into_inner().unwrap();
    assert!(shown.len() == 2 && shown[0].anatomy().terms == model.anatomy().terms);
    let count = |name: &str| stages.lock().unwrap().iter().filter(|&&stage| stage == name).count();
    assert_eq!([count("factorising"), count("filtering images")], [1, 0]);
}
