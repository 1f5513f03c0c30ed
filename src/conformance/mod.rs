//! What every registered model must do. A new model is tested here by being in the registry.

mod built_in;
mod fits;
mod shaders;

use std::sync::LazyLock;

use glam::vec2;

use crate::btf::simulate::simulate;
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
