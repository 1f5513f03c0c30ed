//! A [`Scene`] as shader inputs; `shaders/umbrella.wgsl` describes the rows.

use std::sync::Arc;

use glam::{Vec3, Vec4Swizzles};
use half::f16;

use super::TEXELS_PER_CELL;
use super::lookup::{MAX_TAPS, SHADOW_BLUR, SHADOW_DEPTH, SHADOW_LENGTH, SHARPNESS, Scene};
use super::outline::{REACH, SECTOR_BINS};
use crate::btf::{Domain, Layout};
use crate::imaging::colour::{Linear, byte_from_unit};
use crate::material::planes::Planes;
use crate::material::shader::{Capacity, Geometry, Row, ShaderInputs};
use crate::{Result, Shading};

/// Texels a side of the conventional texture that the look-up is compared with.
const BAKED_SIDE: usize = 2048;

fn floats(values: [f32; 4]) -> Row {
    values.map(f32::to_bits)
}

fn halves(colour: Vec3) -> [u32; 2] {
    bytemuck::cast(colour.extend(0.0).to_array().map(f16::from_f32))
}

pub fn shader(
    scene: Arc<Scene>,
    domain: &Domain,
    shading: Shading,
    capacity: Capacity,
) -> Result<ShaderInputs> {
    if shading == Shading::Baked {
        let mut inputs = ShaderInputs::new(include_str!("../../shaders/texture.wgsl"), domain);
        inputs.constant("TEXTURE_SCALE", BAKED_SIDE as f32 / domain.layout.width as f32);
        let bake = move |_| {
            scene
                .picture([BAKED_SIDE; 2], Vec3::Z, false)
                .iter()
                .map(|&colour| rgba(colour.extend(1.0)))
                .collect()
        };
        inputs.set_planes(Planes::new(Layout::new(BAKED_SIDE, BAKED_SIDE, 1)?, 1, capacity, bake)?.in_srgb());
        return Ok(inputs);
    }
    let source = if shading == Shading::Umbrellas3d {
        include_str!("../../shaders/umbrella_3d.wgsl")
    } else {
        include_str!("../../shaders/umbrella.wgsl")
    };
    let mut inputs = ShaderInputs::new(source, domain);
    shapes(&scene, &mut inputs);
    levels(&scene, &mut inputs);

    let side = scene.canvases[0].levels[0].0;
    let top = scene.layers[0]
        .umbrellas
        .iter()
        .map(|umbrella| umbrella.elevation + umbrella.dome)
        .fold(0.0, f32::max);
    for (name, value) in [
        ("TEXELS_PER_CELL", TEXELS_PER_CELL as f32),
        ("SIDE", scene.side),
        ("FINEST_PIXEL", scene.pixel(0)),
        ("SHADOW_LENGTH", SHADOW_LENGTH * scene.size),
        ("SHADOW_BLUR", SHADOW_BLUR * scene.size),
        ("SHADOW_DEPTH", SHADOW_DEPTH),
        ("SHADOWED", scene.shadowed),
        ("COVERAGE", scene.coverage),
        ("SHARPNESS", SHARPNESS),
        ("MAX_TAPS", MAX_TAPS),
        ("CANVAS_SIDE", side as f32),
        ("CANVAS_REACH", REACH),
        ("TOP", top),
    ] {
        inputs.constant(name, value);
    }
    inputs.constant("BACKGROUND", scene.background.to_array());
    inputs.constant("MEAN", scene.mean.to_array());
    for (name, own) in [
        ("MORPHS", Shading::Morph),
        ("SHOWS_CELLS", Shading::Cells),
        ("SHOWS_OUTLINES", Shading::Outlines),
        ("SHOWS_LOD", Shading::Lod),
    ] {
        inputs.constant(name, shading == own);
    }
    inputs.geometry = if shading == Shading::Umbrellas3d { Geometry::Shell } else { Geometry::Plain };
    let count = scene.canvases.len();
    let paint =
        move |base: usize| scene.canvases[base].levels[0].1.iter().map(|&texel| rgba(texel)).collect();
    inputs.set_planes(Planes::new(Layout::new(side, side, 1)?, count, capacity, paint)?.in_srgb());
    Ok(inputs)
}

fn rgba(linear: glam::Vec4) -> [u8; 4] {
    let [r, g, b] = Linear(linear.xyz()).encode().to_bytes();
    [r, g, b, byte_from_unit(linear.w)]
}

fn shapes(scene: &Scene, inputs: &mut ShaderInputs) {
    let mut headers = Vec::new();
    let mut sectors = Vec::new();
    let mut firsts = Vec::new();
    for shape in (0..=scene.canvases.len()).map(|shape| scene.shape(shape)) {
        headers.push([
            shape.centre.x.to_bits(),
            shape.centre.y.to_bits(),
            sectors.len() as u32,
            shape.count() as u32,
        ]);
        sectors.extend(shape.spokes.array_windows().map(|[a, b]| [a.x, a.y, b.x, b.y]));
        firsts.extend(shape.first);
    }
    inputs.section("SHAPES", &headers);
    inputs.section("SECTORS", &sectors);
    inputs.section("FIRST_SECTORS", &firsts);
    inputs.constant("SECTOR_BINS", SECTOR_BINS);
}

fn levels(scene: &Scene, inputs: &mut ShaderInputs) {
    let mut levels = Vec::new();
    let mut cells = Vec::new();
    let mut entries = Vec::new();
    let mut umbrellas = Vec::new();
    let mut vertices = Vec::new();
    for layer in &scene.layers {
        levels.push([cells.len() as u32, layer.grid.side as u32, layer.grid.cell_size.to_bits(), 0]);
        let first = (umbrellas.len() / 3) as u32;
        for list in &layer.grid.cells {
            cells.push([entries.len() as u32, (entries.len() + list.len()) as u32, 0, 0]);
            entries.extend(list.iter().map(|entry| {
                [
                    entry.centre.x.to_bits(),
                    entry.centre.y.to_bits(),
                    entry.reach.to_bits(),
                    first + entry.umbrella,
                ]
            }));
        }
        for umbrella in &layer.umbrellas {
            let [red_green, blue] = halves(umbrella.hub);
            let turn = umbrella.turn / umbrella.radius;
            umbrellas.push([
                turn.x.to_bits(),
                turn.y.to_bits(),
                vertices.len() as u32,
                umbrella.shape as u32,
            ]);
            umbrellas.push([red_green, blue, 0, 0]);
            umbrellas.push(floats([umbrella.elevation, umbrella.dome, 0.0, 0.0]));
            vertices.extend(umbrella.rim.iter().map(|vertex| {
                let [red_green, blue] = halves(vertex.colour);
                [red_green, blue, vertex.stretch.to_bits(), vertex.grown.to_bits()]
            }));
        }
    }
    inputs.constant("LEVEL_COUNT", levels.len());
    for (name, rows) in [
        ("LEVELS", levels),
        ("CELLS", cells),
        ("ENTRIES", entries),
        ("UMBRELLAS", umbrellas),
        ("VERTICES", vertices),
    ] {
        inputs.section(name, &rows);
    }
}
