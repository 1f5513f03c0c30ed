//! The path tracer's samplers, each against its own pdf.

use glam::Vec4;

use super::*;
use crate::environment::{Environment, direction};
use crate::material::reflectance::{DENSITY_LEVELS, Reflectance};
use crate::material::wgsl::{constant, link};
use crate::render::program::{FLOAT_BITS_FORMAT, Program, ProgramSource, Shader, TargetLayout};

const SIDE: u32 = 512;
const BINS: usize = 32;

/// Each pixel gives a point that it drew, that point's pdf as drawn over its pdf as looked up, and the pdf at the pixel itself.
const SHADER: &str = include_str!("sampling.wgsl");

fn assert_sampler_matches_its_pdf(rows: &[[f32; 4]], levels: u32, normal: Option<Vec3>) {
    let renderer = &RENDERERS[0];
    let gpu = &renderer.gpu;
    let constants = [
        paths::constants(),
        constant("SIDE", SIDE as usize),
        constant("LEVELS", levels as usize),
        constant("IS_FACING", normal.is_some()),
        constant("NORMAL", normal.unwrap_or_default().to_array()),
    ];
    let shader = Shader::new(link(&[SHADER]).unwrap() + gpu.words.wgsl() + &constants.concat());
    let layout = gpu.bind_layout(wgpu::ShaderStages::FRAGMENT, &[gpu.words.binding()]);
    let program = Program::from(ProgramSource::covering(shader, vec![layout.clone()], "draw"));
    let table = paths::upload_rows(gpu, bytemuck::cast_slice(rows)).unwrap();
    let canvas = renderer.canvas_in(FLOAT_BITS_FORMAT, [SIDE; 2], 1).unwrap();
    let mut encoder = gpu.encoder();
    let mut pass = pass::begin(&mut encoder, [pass::attachment(&canvas.view, None)], None, None);
    pass.set_pipeline(&program.pipeline(gpu, TargetLayout::new(FLOAT_BITS_FORMAT, 1)).unwrap());
    pass.set_bind_group(0, &gpu.bind(&layout, [wgpu::BindingResource::TextureView(&table)]), &[]);
    pass.draw(0..3, 0..1);
    drop(pass);
    gpu.submit(Some(encoder));

    let bin = |point: Vec2| {
        let cell = (point * BINS as f32).as_usizevec2().min(glam::USizeVec2::splat(BINS - 1));
        cell.y * BINS + cell.x
    };
    let mut drawn = [0.0_f64; BINS * BINS];
    let mut expected = [0.0_f64; BINS * BINS];
    let mut disagreements = 0;
    for (x, y, pixel) in renderer.read_linear(&canvas).unwrap().enumerate_pixels() {
        let result = Vec4::from(pixel.0);
        drawn[bin(result.truncate().truncate())] += 1.0;
        expected[bin((uvec2(x, y).as_vec2() + 0.5) / SIDE as f32)] += f64::from(result.w);
        // A point on the very edge of a cell may be looked up in its neighbour.
        disagreements += u32::from(!(0.999..1.001).contains(&result.z));
    }
    assert!(disagreements < 100, "{disagreements}");
    assert!((expected.iter().sum::<f64>() / f64::from(SIDE * SIDE) - 1.0).abs() < 1e-3);
    assert!(expected.iter().any(|&count| count > 3.0 * f64::from(SIDE * SIDE) / expected.len() as f64));

    // Pearson's statistic has a mean of one for each bin, and a variance of two.
    let statistic: f64 = drawn
        .iter()
        .zip(expected)
        .map(|(drawn, expected)| (drawn - expected).powi(2) / expected.max(1.0))
        .sum();
    let bins = expected.len() as f64;
    assert!(statistic < bins + 4.0 * (2.0 * bins).sqrt(), "{statistic}");
}

#[test]
fn an_environment_is_sampled_as_its_pdf_says_whichever_way_a_surface_faces() {
    let size = [200, 100];
    let radiance = |texel: usize| {
        let towards = direction(texel % size[0], texel / size[0], size);
        Vec3::splat(if towards.x < -0.5 {
            0.0
        } else {
            0.2 + 300.0 * towards.dot(Vec3::new(0.6, 0.0, 0.8)).max(0.0).powi(200)
        })
    };
    let environment = Environment::new(size, (0..size[0] * size[1]).map(radiance).collect());
    for normal in [Vec3::Z, Vec3::new(-0.6, 0.0, -0.8)] {
        assert_sampler_matches_its_pdf(
            &environment.density_rows(),
            environment.density_levels(),
            Some(normal),
        );
    }
}

#[test]
fn a_mean_brdf_is_sampled_as_its_pdf_says() {
    let aluminium = Material::open("demo:aluminium.gm", &Progress::default()).unwrap();
    let density = Reflectance::of(&aluminium).densities().nth(90).unwrap();
    assert_sampler_matches_its_pdf(&density.0, DENSITY_LEVELS, None);
}
