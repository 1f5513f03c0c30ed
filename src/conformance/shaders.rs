//! Every kind's shader matches its CPU reference, and filters what is far or oblique.

use glam::Vec3;
use image::RgbImage;

use super::*;
use crate::imaging::colour::rgb_from_bytes;
use crate::material::shader::Capacity;
use crate::math::pyramid::Shrink;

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

    let golden = Material::from_bytes(&include_bytes!("../../tests/golden/neural.rough")[..]).unwrap();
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
fn a_shader_that_is_rounded_for_a_page_stays_within_40_db() {
    let renderer = &RENDERERS[0];
    let capacity = Capacity { tolerance: 0.005, ..renderer.gpu.capacity() };
    for material in MATERIALS.iter() {
        let uploaded = renderer.upload_cold(capacity, material, &quiet()).unwrap();
        let found = least_psnr(material, &uploaded, renderer).unwrap();
        assert!(found >= 40.0, "{}: {found:.1} dB", material.kind());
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
fn shrunk_in_light(picture: &RgbImage, size @ [width, height]: [u32; 2]) -> RgbImage {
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
