//! Every shader that the renderer can build goes through naga's back ends for Direct3D, Metal and OpenGL.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::path::Path;

use naga::back::pipeline_constants::process_overrides;
use rayon::prelude::*;

use crate::conformance::EVERY_KIND;
use crate::imaging::tone_map::ToneMap;
use crate::material::language::{parse, to_glsl, to_hlsl, to_msl, validate};
use crate::material::shader::{Capacity, Weights};
use crate::render::display::Samples;
use crate::render::program::Gather;
use crate::render::*;
use crate::*;

thread_local! {
    static NOTED: RefCell<BTreeSet<String>> = RefCell::default();
}

/// Is told of each shader that is made.
pub fn note(wgsl: &str) {
    NOTED.with_borrow_mut(|noted| noted.insert(wgsl.into()));
}

/// All that a GPU is given, with either kind of table.
fn make_every_shader(tables: Tables, weights: Weights) {
    let quiet = &Progress::default();
    let instance = wgpu::Instance::new(wgpu::InstanceDescriptor::new_without_display_handle_from_env());
    let mut gpu =
        Gpu::open(&instance, None, RenderSettings { tables: Some(tables), antialias: None }).unwrap();
    gpu.words = words::Words::Sampled;
    let renderer = Renderer::on(gpu).unwrap();
    let open = |name: &str| Asset::open(name, Default::default(), quiet).unwrap().into_material().unwrap();
    let leaves = open("demo:leaves");
    let mut materials: Vec<Material> =
        leaves.available_shadings().iter().map(|&shading| leaves.shaded(shading).unwrap()).collect();
    materials.extend(EVERY_KIND.iter().map(|sample| sample.material.clone()));
    materials.push(crate::measured::of_factors(crate::btf::formats::bonn::sample().into()));
    let capacity = Capacity { weights, ..Capacity::AMPLE };
    let in_bricks = Capacity { texture_side: 512, plane_bytes: 4 << 20, brick_bytes: 2 << 20, ..capacity };
    for (material, capacity) in
        materials.iter().map(|material| (material, capacity)).chain([(&open("demo:wool"), in_bricks)])
    {
        renderer.programs.surface(&renderer.gpu, &material.shader(capacity).unwrap(), tables).unwrap();
    }
    let Ok(Asset::TexturedScene(city)) = Asset::open("demo:city", Default::default(), quiet) else {
        panic!("no city")
    };
    GpuTexturedScene::new(&renderer, city).unwrap();
    for samples in [Samples::One, Samples::Several, Samples::Refined] {
        for curve in [None, Some(ToneMap::Clip), Some(ToneMap::Soft), Some(ToneMap::Neutral)] {
            display::Pass::tone_map(&renderer.gpu, display::ToneMapCase { samples, curve }).unwrap();
        }
    }
}

/// Each entry point with each way of lighting. Returns the MSL.
fn translate(wgsl: &str) -> Result<String> {
    let module = parse(wgsl)?;
    let info = validate(&module)?;
    let mut lightings = vec![Vec::new()];
    if !module.overrides.is_empty() {
        let all = [Gather::Nothing, Gather::Sky, Gather::Paths]
            .into_iter()
            .flat_map(|gather| [(0.0, gather), (1.0, gather)]);
        lightings = all
            .map(|(maps, gather)| {
                vec![("HAS_SHADOW_MAPS".into(), maps), ("GATHER".into(), f64::from(gather as u32))]
            })
            .collect();
    }
    let mut all_msl = String::new();
    for naga::EntryPoint { stage, name, .. } in &module.entry_points {
        let is_lit = *stage == naga::ShaderStage::Fragment
            && ["shaded", "shadow"].iter().any(|word| name.contains(word));
        for overrides in &lightings[..if is_lit { lightings.len() } else { 1 }] {
            let (module, _) =
                process_overrides(&module, &info, Some((*stage, name)), &overrides.iter().cloned().collect())
                    .unwrap();
            to_hlsl(&module)?;
            all_msl += &to_msl(&module)?;
            if !wgsl.starts_with("enable f16") {
                to_glsl(&module, *stage, name, 320)?;
            }
        }
    }
    Ok(all_msl)
}

#[test]
fn every_shader_for_a_gpu_goes_through_every_back_end() {
    NOTED.take();
    make_every_shader(Tables::Texture, Weights::Loaded);
    make_every_shader(Tables::Buffer, Weights::LoadedForHalves);
    let shaders = NOTED.take();

    // `./dev platforms` hands them on to Chromium.
    if let Some(folder) = std::env::var_os("ROUGHCAST_SHADERS") {
        for (index, wgsl) in shaders.iter().enumerate() {
            std::fs::write(Path::new(&folder).join(format!("{index}.wgsl")), wgsl).unwrap();
        }
    }
    shaders.par_iter().for_each(|wgsl| {
        let msl = translate(wgsl).unwrap_or_else(|cause| panic!("{cause}\n{}", &wgsl[..200]));
        let is_matrix = |line: &&str| {
            line.starts_with("constant ") && ["x2(", "x3(", "x4("].iter().any(|end| line.contains(end))
        };
        assert_eq!(msl.lines().find(is_matrix), None, "Metal may refuse a matrix at program scope");
    });

    // These are for software adapters alone, or for exports and the window, which have tests of their own.
    let elsewhere = ["_folded", "words_storage", "exported", "blit"];
    for entry in std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/shaders")).unwrap() {
        let path = entry.unwrap().path();
        let name = crate::files::base_name(&path);
        let text = std::fs::read_to_string(&path).unwrap();
        let is_used = shaders.iter().any(|wgsl| wgsl.contains(text.lines().next().unwrap()));
        assert!(
            is_used || !name.ends_with(".wgsl") || elsewhere.iter().any(|word| name.contains(word)),
            "{name}"
        );
    }
}
