//! What every registered model must do. A new model is tested here by being in the registry.

use std::sync::{Arc, LazyLock, Mutex, OnceLock};

use glam::{Vec3, vec2};
use image::RgbImage;

use crate::asset::built_in;
use crate::btf::simulate::simulate;
use crate::btf::{Image, Memory, Stream};
use crate::imaging::colour::rgb_from_bytes;
use crate::material::shader::Capacity;
use crate::math::pyramid::Shrink;
use crate::model::Kind;
pub use crate::tools::doctor::psnr;
use crate::tools::doctor::samples::{self, Sample};
use crate::tools::doctor::{least_psnr, pairs};
use crate::*;

fn quiet() -> Progress {
    Progress::default()
}

/// Knitted wool, not square, with an odd side, and with unequal numbers of views and lights.
static SAMPLE: LazyLock<Btf> = LazyLock::new(|| {
    let directions = Direction::rings(&[(0.0, 1), (25.0, 6), (50.0, 9), (75.0, 12)]);
    let wool = simulate("wool", 24, directions.clone(), &quiet()).unwrap();
    let views: Vec<_> =
        directions.iter().copied().filter(|d| d.theta_deg != 25.0 || d.phi_deg % 180.0 == 0.0).collect();
    let wool = Material::from(wool);
    let colour =
        |view, light, x: usize, y: usize| wool.eval(vec2(x as f32, y as f32) + 0.5, view, light).encode();
    Btf::from_fn([24, 17], &views, &directions, colour).unwrap()
});

/// The raw sample, and every model of it at its default settings.
static MATERIALS: LazyLock<Vec<Material>> = LazyLock::new(|| {
    let models = model_kinds().map(|kind| fit(&SAMPLE, kind, &FitSettings::default(), &quiet()).unwrap().0);
    std::iter::once(SAMPLE.clone().into()).chain(models).collect()
});

/// One for each way to store tables. With no adapter these tests fail; they never skip.
pub static RENDERERS: LazyLock<[Renderer; 2]> = LazyLock::new(|| {
    [Tables::Texture, Tables::Buffer]
        .map(|tables| Renderer::new(RenderSettings { tables: Some(tables), antialias: Some(false) }).unwrap())
});

fn every_shading(material: &Material) -> impl Iterator<Item = Material> {
    material.shadings().iter().map(|name| material.with_shading(name).unwrap())
}

pub fn assert_shader_matches(material: &Material, renderer: &Renderer) {
    let found = least_psnr(material, &renderer.upload(material, &quiet()).unwrap(), renderer).unwrap();
    let gpu = &renderer.gpu;
    assert!(
        found >= 45.0,
        "{} ({}, {:?}, {:?}): {found:.1} dB",
        material.kind(),
        material.shading(),
        gpu.tables,
        gpu.weights
    );
}

/// What the default materials leave out too, such as a network.
pub static EVERY_KIND: LazyLock<Vec<Sample>> = LazyLock::new(|| samples::of_every_kind(&quiet()).unwrap());

#[cfg(target_os = "linux")]
#[test]
fn shaders_match_the_cpu_reference_on_opengl() {
    // One thread has these to itself, since wgpu gives up on waiting long for OpenGL's lock.
    let descriptor = wgpu::InstanceDescriptor::new_without_display_handle();
    let instance =
        wgpu::Instance::new(wgpu::InstanceDescriptor { backends: wgpu::Backends::GL, ..descriptor });
    // Asking for buffers gives a GPU's shaders, although their tables stay textures there.
    for tables in [Tables::Texture, Tables::Buffer] {
        let settings = RenderSettings { tables: Some(tables), antialias: Some(false) };
        let renderer = Renderer::on(crate::render::Gpu::open(&instance, None, settings).unwrap()).unwrap();
        EVERY_KIND.iter().for_each(|sample| assert_shader_matches(&sample.material, &renderer));
    }
}

#[test]
fn a_network_matches_however_it_gets_its_weights_and_on_a_gpu_every_model_has_one_shader() {
    let networks: Vec<&Material> = EVERY_KIND
        .iter()
        .map(|sample| &sample.material)
        .filter(|material| material.anatomy().latents.is_some())
        .collect();
    assert!(
        networks
            .iter()
            .map(|material| material.anatomy().terms_a_view.is_some())
            .eq([false, false, true, true])
    );
    for material in &networks {
        RENDERERS.iter().for_each(|renderer| assert_shader_matches(material, renderer));
    }

    let golden = Material::from_bytes(&include_bytes!("../tests/golden/neural.rough")[..]).unwrap();
    let trims = ["demo:walnut.neural", "demo:wool.neural"]
        .map(|name| Material::open(name, &quiet()).unwrap().shaded(Shading::Endless).unwrap());
    for pair in [[networks[0], &golden], trims.each_ref()] {
        let [first, second] =
            pair.map(|material| material.shader(Capacity::AMPLE).unwrap().wgsl(&[], Tables::Buffer).unwrap());
        assert!(pair[0].gpu_bytes().unwrap() != pair[1].gpu_bytes().unwrap() && first == second);
    }
}

#[test]
fn shaders_match_the_cpu_reference_wherever_their_tables_are_stored() {
    for material in MATERIALS.iter().flat_map(every_shading) {
        RENDERERS.iter().for_each(|renderer| assert_shader_matches(&material, renderer));
    }
}

#[test]
fn many_queries_give_what_each_gives_alone_with_no_allocation_for_each() {
    let query = |(index, (view, light))| Query { position: vec2(0.37, -0.61) * index as f32, view, light };
    let queries: Vec<Query> =
        (0..3000).zip(pairs().collect::<Vec<_>>().into_iter().cycle()).map(query).collect();
    let with_a_network = brief_plan(Kind::Neural).fit(&SAMPLE, &quiet()).unwrap().0;
    let umbrellas = Material::open("demo:leaves", &quiet()).unwrap();
    // Allocations are counted for one thread, so the work is kept on it.
    let thread = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    for material in MATERIALS.iter().chain([&with_a_network, &umbrellas]).flat_map(every_shading) {
        let name = format!("{} ({})", material.kind(), material.shading());
        for (query, colour) in queries.iter().zip(material.eval_many(&queries)) {
            let alone = material.eval(query.position, query.view, query.light);
            assert!(colour.0.abs_diff_eq(alone.0, 1e-5), "{name}, {query:?}: {colour:?} and {alone:?}");
        }
        let allocations =
            thread.install(|| allocation_counter::measure(|| drop(material.eval_many(&queries))));
        assert!((1..30).contains(&allocations.count_total), "{name}: {allocations:?}");
    }
}

#[test]
fn raw_at_a_measured_pair_is_the_source_image() {
    for renderer in RENDERERS.iter() {
        let uploaded = renderer.upload(&MATERIALS[0], &quiet()).unwrap();
        for (v, l) in [(0, 0), (2, 27), (23, 9), (11, 16)] {
            let view = View(SAMPLE.views()[v].vector());
            let light = Light(SAMPLE.lights()[l].vector());
            let source = SAMPLE.image(v, l).as_flattened();
            assert_eq!(*MATERIALS[0].slice(view, light, [24, 17]), *source);
            assert_eq!(*renderer.slice(&uploaded, view, light, [24, 17]).unwrap(), *source);
        }
    }
}

/// The area average of a picture, in linear light.
pub fn shrunk_in_light(picture: &RgbImage, size @ [width, height]: [u32; 2]) -> RgbImage {
    let light: Vec<Vec3> =
        picture.pixels().map(|pixel| Encoded(rgb_from_bytes(pixel.0)).decode().0).collect();
    let from = [picture.width(), picture.height()].map(|side| side as usize);
    let shrunk = Shrink::new(from, size.map(|side| side as usize)).apply(&light);
    RgbImage::from_fn(width, height, |x, y| {
        image::Rgb(Linear(shrunk[(y * width + x) as usize]).encode().to_bytes())
    })
}

#[test]
fn every_material_keeps_its_brightness_from_afar() {
    let total = |picture: RgbImage| {
        Encoded(rgb_from_bytes(shrunk_in_light(&picture, [1, 1])[(0, 0)].0)).decode().0.element_sum()
    };
    for material in MATERIALS.iter() {
        let uploaded = RENDERERS[0].upload(material, &quiet()).unwrap();
        let brightness = |texels: f32| -> f32 {
            let picture = |(view, light)| {
                RENDERERS[0].flat(&uploaded, view, light, [408; 2], [texels; 2], Default::default())
            };
            pairs().map(|pair| total(picture(pair).unwrap())).sum()
        };
        let ratio = brightness(408.0 * 64.0) / brightness(408.0);
        // The coarse levels of the Lafortune models are fits of their own, which come out up to 4% bright.
        assert!((ratio - 1.0).abs() < 0.05, "{}: {ratio}", material.kind());
    }
}

#[test]
fn a_surface_that_is_squeezed_one_way_stays_sharp_the_other_way() {
    const SQUEEZE: u32 = 6;
    let size @ [width, height] = [48, 17];
    for material in MATERIALS.iter() {
        let uploaded = RENDERERS[0].upload(material, &quiet()).unwrap();
        let mut squeezed = 0.0;
        let mut round = 0.0;
        for (view, light) in pairs() {
            let average = shrunk_in_light(&material.slice(view, light, [width, height * SQUEEZE]), size);
            let texels = [width, height * SQUEEZE].map(|side| side as f32);
            let drawn = RENDERERS[0].flat(&uploaded, view, light, size, texels, Default::default()).unwrap();
            squeezed += psnr(&drawn, &average) / 7.0;
            // What a round filter of half the pixel's length leaves of it, at best.
            let narrow = shrunk_in_light(&average, [2 * width / SQUEEZE, height]);
            let smeared = image::imageops::resize(&narrow, width, height, image::imageops::Triangle);
            round += psnr(&smeared, &average) / 7.0;
        }
        assert!(squeezed > round + 2.0, "{}: {squeezed:.1} dB, round {round:.1}", material.kind());
    }
}

#[test]
fn minified_shaders_are_nearer_the_area_average_than_point_samples_are() {
    const PIXELS: u32 = 12;
    for material in MATERIALS.iter() {
        let uploaded = RENDERERS[0].upload(material, &quiet()).unwrap();
        for (shrink, least_psnr) in [(5, 24.0), (47, 36.0)] {
            let mut filtered = 0.0;
            let mut sampled = 0.0;
            for (view, light) in pairs() {
                let full = material.slice(view, light, [PIXELS * shrink; 2]);
                let average = shrunk_in_light(&full, [PIXELS; 2]);
                let points = RgbImage::from_fn(PIXELS, PIXELS, |x, y| {
                    full[(x * shrink + shrink / 2, y * shrink + shrink / 2)]
                });
                filtered += psnr(
                    &RENDERERS[0]
                        .flat(
                            &uploaded,
                            view,
                            light,
                            [PIXELS; 2],
                            [(PIXELS * shrink) as f32; 2],
                            Default::default(),
                        )
                        .unwrap(),
                    &average,
                ) / 7.0;
                sampled += psnr(&points, &average) / 7.0;
            }
            let name = material.kind();
            assert!(
                filtered > least_psnr && filtered > sampled + 2.0,
                "{name} at 1/{shrink}: {filtered:.1} dB, points {sampled:.1}"
            );
        }
    }
}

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

/// If it is for the neural model, that keeps its network whatever it gains.
pub fn with_network(mut plan: FitPlan) -> FitPlan {
    if let ModelSettings::Neural(settings) = &mut plan.model {
        settings.always_network = true;
    }
    plan
}

/// Quick for every kind, and with a network.
fn brief_plan(kind: Kind) -> FitPlan {
    with_network(FitSettings { steps: Some(100), components: Some(8), ..FitSettings::default() }.plan(kind))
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
fn the_built_in_models_were_fitted_to_the_simulator_as_it_is() {
    for models in built_in::MODELS.into_iter().filter(|models| !built_in::is_trim(models[0].material)) {
        let images = built_in::images(models[0].material, &quiet()).unwrap();
        for built_in in models {
            let name = built_in.name();
            let model = Material::open(format!("demo:{name}"), &quiet()).unwrap();
            let found = score(&model, &images, &quiet()).unwrap();
            assert_eq!(model.kind(), built_in.kind);
            match model.record.unwrap().psnr {
                Some(recorded) => {
                    assert!((found.psnr.unwrap() - recorded).abs() < 0.05, "{name}: run ./dev assets")
                }
                None => assert!(found.histogram_distance < 0.03, "{name}: {found:?}"),
            }
        }
    }
}

/// Their whole images would take minutes, so a few of the directions stand for all.
#[test]
fn the_built_in_trims_are_endless_at_their_true_size_and_match_the_simulator() {
    let some: Vec<Direction> = Direction::bonn().into_iter().step_by(16).collect();
    for models in built_in::MODELS.into_iter().filter(|models| built_in::is_trim(models[0].material)) {
        let name = models[0].name();
        let images = simulate(models[0].material, built_in::TRIM_SIDE, some.clone(), &quiet()).unwrap();
        let model = Material::open(format!("demo:{name}"), &quiet()).unwrap();
        assert_eq!((model.current_shading(), &model.origin), (Shading::Endless, &images.origin));
        let found = score(&model.shaded(Shading::Tiled).unwrap(), &images, &quiet()).unwrap().psnr.unwrap();
        assert!(found > model.record.unwrap().psnr.unwrap() - 2.0, "{name} has {found} dB: run ./dev assets");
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
