//! A [`Hierarchy`] as shader inputs; `shaders/umbrella.wgsl` describes the rows.

use std::sync::Arc;

use glam::{Vec3, Vec4, Vec4Swizzles};
use half::f16;

use super::lookup::{self, Hierarchy};
use super::outline::{REACH, SECTOR_BINS};
use super::{TEXELS_PER_CELL, lookup_3d, morphs};
use crate::btf::{Domain, Layout};
use crate::imaging::colour::{Linear, byte_from_unit};
use crate::material::planes::Planes;
use crate::material::shader::{Capacity, Geometry, Row, ShaderInputs};
use crate::{Result, Shading};

/// Texels a side of the conventional texture that the look-up is compared with.
const BAKED_SIDE: usize = 2048;
/// The rows that an umbrella takes in the table.
const ROWS_PER_UMBRELLA: usize = 3;

fn floats(values: [f32; 4]) -> Row {
    values.map(f32::to_bits)
}

/// A colour as four half floats, of which the last is zero.
fn halves(colour: Vec3) -> [u32; 2] {
    bytemuck::cast(colour.extend(0.0).to_array().map(f16::from_f32))
}

pub fn shader(
    hierarchy: Arc<Hierarchy>,
    domain: &Domain,
    shading: Shading,
    capacity: Capacity,
) -> Result<ShaderInputs> {
    if shading == Shading::Baked {
        return baked(hierarchy, domain, capacity);
    }
    let has_domes = matches!(shading, Shading::Umbrellas3d | Shading::Morph3d);
    let source = if has_domes {
        include_str!("../../shaders/umbrella_3d.wgsl")
    } else {
        include_str!("../../shaders/umbrella.wgsl")
    };
    let mut inputs = ShaderInputs::new(source, domain);
    add_shapes(&hierarchy, &mut inputs);
    add_levels(&hierarchy, &mut inputs);
    add_constants(&hierarchy, shading, &mut inputs);
    if has_domes {
        inputs.geometry = Geometry::Shell;
        inputs.shell_height = hierarchy.top * TEXELS_PER_CELL as f32;
    }

    let side = hierarchy.canvases[0].levels[0].side;
    let count = hierarchy.canvases.len();
    let paint = move |base: usize| {
        hierarchy.canvases[base].levels[0].texels.iter().map(|&texel| rgba(texel)).collect()
    };
    inputs.set_planes(Planes::new(Layout::new(side, side, 1)?, count, capacity, paint)?.in_srgb());
    Ok(inputs)
}

/// The whole arrangement as one conventional texture, lit from overhead.
fn baked(hierarchy: Arc<Hierarchy>, domain: &Domain, capacity: Capacity) -> Result<ShaderInputs> {
    let mut inputs = ShaderInputs::new(include_str!("../../shaders/texture.wgsl"), domain);
    inputs.constant("TEXTURE_SCALE", BAKED_SIDE as f32 / domain.layout.width as f32);
    let bake = move |_| {
        let colours = hierarchy.picture([BAKED_SIDE; 2], Vec3::Z, false);
        colours.iter().map(|&colour| rgba(colour.extend(1.0))).collect()
    };
    inputs.set_planes(Planes::new(Layout::new(BAKED_SIDE, BAKED_SIDE, 1)?, 1, capacity, bake)?.in_srgb());
    Ok(inputs)
}

fn add_constants(hierarchy: &Hierarchy, shading: Shading, inputs: &mut ShaderInputs) {
    for (name, value) in [
        ("TEXELS_PER_CELL", TEXELS_PER_CELL as f32),
        ("SIDE", hierarchy.side),
        ("FINEST_PIXEL", hierarchy.pixel_size(0)),
        ("SHADOW_LENGTH", lookup::SHADOW_LENGTH * hierarchy.size),
        ("SHADOW_BLUR", lookup::SHADOW_BLUR * hierarchy.size),
        ("SHADOWED_SHARE", hierarchy.shadowed_share),
        ("COVERAGE", hierarchy.coverage),
        ("SHADOW_DEPTH", lookup::SHADOW_DEPTH),
        ("LONGEST_SHADOW_SLOPE", lookup::LONGEST_SHADOW_SLOPE),
        ("LOWEST_SHADOW_COSINE", lookup::LOWEST_SHADOW_COSINE),
        ("SELF_SHADOWING", lookup::SELF_SHADOWING),
        ("SHARPNESS", lookup::SHARPNESS),
        ("WIDEST_FILTER", lookup::WIDEST_FILTER),
        ("FEATHER_STEEPNESS", lookup::FEATHER_STEEPNESS),
        ("MAX_TAPS", lookup::MAX_TAPS),
        ("TAP_ROUNDING", lookup::TAP_ROUNDING),
        ("LEAST_TRANSMITTANCE", lookup::LEAST_TRANSMITTANCE),
        ("CANVAS_SIDE", hierarchy.canvases[0].levels[0].side as f32),
        ("CANVAS_REACH", REACH),
        ("TOP", hierarchy.top),
        ("FULL_HEIGHT_PIXEL", lookup_3d::FULL_HEIGHT_PIXEL),
        ("FLAT_PIXEL", lookup_3d::FLAT_PIXEL),
        ("FADE_TAPER", lookup_3d::FADE_TAPER),
        ("DOME_NORMAL_LIFT", lookup_3d::DOME_NORMAL_LIFT),
        ("DOME_FILL_LIGHT", lookup_3d::DOME_FILL_LIGHT),
        ("DOME_HORIZON_STEEPNESS", lookup_3d::DOME_HORIZON_STEEPNESS),
        ("DEEPEST_CREASE", lookup_3d::DEEPEST_CREASE),
    ] {
        inputs.constant(name, value);
    }
    inputs.constant("BACKGROUND", hierarchy.background.to_array());
    inputs.constant("MEAN", hierarchy.mean.to_array());
    inputs.constant("MORPHS", morphs(shading));
    for (name, selected_by) in
        [("SHOWS_CELLS", Shading::Cells), ("SHOWS_OUTLINES", Shading::Outlines), ("SHOWS_LOD", Shading::Lod)]
    {
        inputs.constant(name, shading == selected_by);
    }
}

fn rgba(linear: Vec4) -> [u8; 4] {
    let [r, g, b] = Linear(linear.xyz()).encode().to_bytes();
    [r, g, b, byte_from_unit(linear.w)]
}

fn add_shapes(hierarchy: &Hierarchy, inputs: &mut ShaderInputs) {
    let mut headers = Vec::new();
    let mut sectors = Vec::new();
    let mut firsts = Vec::new();
    for shape in (0..=hierarchy.canvases.len()).map(|shape| hierarchy.shape(shape)) {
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

fn add_levels(hierarchy: &Hierarchy, inputs: &mut ShaderInputs) {
    let mut levels = Vec::new();
    let mut cells = Vec::new();
    let mut entries = Vec::new();
    let mut umbrellas = Vec::new();
    let mut vertices = Vec::new();
    for layer in &hierarchy.layers {
        levels.push([cells.len() as u32, layer.grid.side as u32, layer.grid.cell_size.to_bits(), 0]);
        let first_umbrella = (umbrellas.len() / ROWS_PER_UMBRELLA) as u32;
        for list in &layer.grid.cells {
            cells.push([entries.len() as u32, (entries.len() + list.len()) as u32, 0, 0]);
            entries.extend(list.iter().map(|entry| {
                [
                    entry.centre.x.to_bits(),
                    entry.centre.y.to_bits(),
                    entry.reach.to_bits(),
                    first_umbrella + entry.umbrella,
                ]
            }));
        }

        for umbrella in &layer.umbrellas {
            let [red_green, blue] = halves(umbrella.centre_colour);
            let axis = umbrella.rotation / umbrella.radius;
            let dome_radius = umbrella.reach(hierarchy.shape(umbrella.shape), 0.0);
            let rows: [Row; ROWS_PER_UMBRELLA] = [
                [axis.x.to_bits(), axis.y.to_bits(), vertices.len() as u32, umbrella.shape as u32],
                [red_green, blue, 0, 0],
                floats([umbrella.elevation, umbrella.dome, dome_radius, 0.0]),
            ];
            umbrellas.extend(rows);
            vertices.extend(umbrella.rim.iter().map(|vertex| {
                let [red_green, blue] = halves(vertex.colour);
                [red_green, blue, vertex.stretch.to_bits(), vertex.grown.to_bits()]
            }));
        }
    }

    inputs.constant("LEVEL_COUNT", levels.len());
    inputs.constant("ROWS_PER_UMBRELLA", ROWS_PER_UMBRELLA);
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
