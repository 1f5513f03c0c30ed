//! What a material hands the renderer: WGSL, constants, one table and image planes, all plain data.

use bytemuck::Pod;

use glam::Vec4;

use super::Material;
use super::bricks::Bricks;
use super::footprint;
use super::parameter::{Parameter, Structure};
use super::planes::{BORDER, Level, Planes};
use super::wgsl::{self, Literal};
use crate::Result;
use crate::btf::parallax::{self, Heights};
use crate::btf::triangulation::{GRID, MAX_STEPS, NO_POINT, SLACK};
use crate::btf::{DirectionSet, Domain};
use crate::imaging::colour::OPPONENT_FROM_RGB;
use crate::math::random::HASH_MULTIPLIERS;

/// One entry of the table: `table(i)` in WGSL returns it as a `vec4u`.
pub type Row = [u32; 4];

/// Rows of a table in each line of its texture.
pub const TABLE_WIDTH: usize = 2048;

/// A signed byte with 128 added, as `shaders/byte_rows.wgsl` blends it.
pub fn biased(code: i8) -> u8 {
    code.cast_unsigned() ^ 128
}

/// A side of a direction cell packs two indices into one word: its point in this many low bits, and the cell beyond it
/// in the rest.
const DIRECTION_INDEX_BITS: usize = u16::BITS as usize;

/// Where shaders read a model's parameters from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Tables {
    /// Storage buffers: the default on hardware adapters
    Buffer,
    /// Textures: the default on software adapters, where they are many times faster
    Texture,
}

/// The first rows of a table that are kept for parameters, if they are read from it.
const PARAMETER_ROWS: usize = 48;

/// How a shader gets the weights of a network.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Weights {
    /// As constants, which a software adapter folds into its code. Reading them would take it several times as long.
    Folded,
    /// From the table, in loops. A GPU reads them once for a whole wave, and compiles one small shader for all models.
    Loaded,
    /// The same, with arithmetic in half floats.
    LoadedForHalves,
}

/// How much a material may ask of the adapter.
#[derive(Clone, Copy, Debug)]
pub struct Capacity {
    pub texture_side: usize,
    pub plane_bytes: u64,
    /// The part of `plane_bytes` that goes to [`Bricks`] when raw images do not fit; zero if nobody will load any.
    pub brick_bytes: u64,
    pub weights: Weights,
    /// The RMS error in encoded values that may be added, by coarser codes that pack smaller. It is zero but for a web page.
    pub tolerance: f32,
}

impl Capacity {
    /// A capacity without limits, for counting what a material needs when nothing is reduced.
    pub const AMPLE: Self = Self {
        texture_side: 1 << 16,
        plane_bytes: u64::MAX,
        brick_bytes: 0,
        weights: Weights::Loaded,
        tolerance: 0.0,
    };
}

/// What a material does to the mesh that it covers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Geometry {
    Plain,
    /// Moves it by `btf_height`; see `shaders/displaced.wgsl`.
    Displaced,
    /// Traces rays through a shell around it; see `shaders/shell.wgsl`.
    Shell,
}

/// All that the renderer needs to draw a material. The source defines `btf_point` and `btf_lit`;
/// see `shaders/btf.wgsl`.
pub struct ShaderInputs {
    sources: Vec<&'static str>,
    constants: String,
    /// The parameters that are read from the table; none if all are constants.
    loaded: Option<LoadedParameters>,
    /// Whether it uses the type `f16`.
    pub has_halves: bool,
    /// Whether its planes are pictures, which a lossy format suits.
    pub has_pictures: bool,
    pub table: Vec<Row>,
    pub planes: Option<Planes>,
    pub bricks: Option<Bricks>,
    pub geometry: Geometry,
    /// For [`Geometry::Shell`], how high that is in texels.
    pub shell_height: f32,
    /// Whether its filter averages linear light. If not, [`Material::shader`] makes up for the light that is lost.
    pub is_filtered_in_light: bool,
}

#[derive(Default)]
struct LoadedParameters {
    names: Vec<String>,
    rows: Vec<Row>,
    /// The WGSL of a function for each.
    functions: String,
}

impl ShaderInputs {
    /// Starts with the constants of the WGSL files that materials share.
    pub fn new(source: &'static str, domain: &Domain) -> Self {
        Self::starting(source, domain, None)
    }

    /// The same, for a shader that reads all its [parameters](Self::parameter) from the table.
    pub fn with_loaded_parameters(source: &'static str, domain: &Domain) -> Self {
        Self::starting(source, domain, Some(LoadedParameters::default()))
    }

    fn starting(source: &'static str, domain: &Domain, loaded: Option<LoadedParameters>) -> Self {
        let mut inputs = Self {
            sources: vec![source],
            constants: footprint::constants(),
            table: vec![[0; 4]; if loaded.is_some() { PARAMETER_ROWS } else { 0 }],
            loaded,
            has_halves: false,
            has_pictures: false,
            planes: None,
            bricks: None,
            geometry: Geometry::Plain,
            shell_height: 0.0,
            is_filtered_in_light: false,
        };
        inputs.parameter("TILE_SIZE", domain.layout.size().map(|side| side as f32));
        inputs.constant("LOADS_PARAMETERS", inputs.loaded.is_some());
        inputs.constant("TABLE_WIDTH", TABLE_WIDTH);
        inputs.constant("RGB_FROM_OPPONENT", OPPONENT_FROM_RGB.transpose().to_cols_array_2d().to_vec());
        inputs.parameter("TILES", domain.layout.tiles);
        inputs.constant("HASH_MULTIPLIERS", HASH_MULTIPLIERS.map(|multiplier| multiplier as usize));
        inputs.parameter("LIGHT_COUNT", domain.lights.len());
        inputs.parameter("LOWEST_LIGHT_COSINE", domain.lights.lowest_cosine());
        inputs.constant("DIRECTION_GRID", GRID);
        inputs.constant("DIRECTION_STEPS", MAX_STEPS);
        inputs.constant("DIRECTION_SLACK", SLACK);
        inputs.constant("DIRECTION_INDEX_BITS", DIRECTION_INDEX_BITS);
        inputs.constant("DIRECTION_NO_POINT", usize::from(NO_POINT));
        inputs.directions("VIEWS", &domain.views);
        inputs.directions("LIGHTS", &domain.lights);
        inputs
    }

    pub fn constant(&mut self, name: &str, value: impl Literal) {
        self.constants += &wgsl::constant(name, value);
    }

    /// Declares a value that differs from one fitted model to the next. No WGSL constant may depend on it.
    pub fn parameter(&mut self, name: &str, value: impl Parameter) {
        let Some(LoadedParameters { names, rows, functions }) = &mut self.loaded else {
            return self.constant(name, value);
        };
        let read = value.store(rows);
        *functions += &format!("fn {name}() -> {} {{ return {read}; }}\n", value.wgsl_type());
        names.push(name.into());
        self.table[..PARAMETER_ROWS][..rows.len()].copy_from_slice(rows);
    }

    pub fn add_source(&mut self, source: &'static str) {
        self.sources.push(source);
    }

    /// Adds constants that are WGSL already.
    pub fn declare(&mut self, constants: &str) {
        self.constants += constants;
    }

    /// Appends values to the table, padded to whole rows, and names their first row.
    pub fn section<T: Pod>(&mut self, name: &str, values: &[T]) {
        let first = self.append(values);
        self.parameter(name, first);
    }

    /// Declares what `shaders/parallax.wgsl` needs, for heights whose codes are in the last channel of a plane.
    pub fn parallax(&mut self, heights: &Heights, is_applied: bool, plane: usize) {
        self.constant("BOTTOM", if is_applied { heights.bottom } else { 0.0 });
        self.constant("DEPTH", if is_applied { heights.depth } else { 0.0 });
        self.constant("HEIGHT_PLANE", plane);
        self.constant("PARALLAX_STEPS", parallax::STEPS);
        self.constant("LEAST_PARALLAX_COSINE", parallax::LEAST_COSINE);
    }

    /// Sets the planes, with what `planes.wgsl` needs to find its way in them.
    pub fn set_planes(&mut self, planes: Planes) {
        let grid = &planes.grid;
        self.parameter("PLANE_BLOCK", grid.block);
        self.parameter("PLANE_COLUMNS", grid.columns);
        self.parameter("PLANES_PER_PAGE", grid.columns * grid.rows);
        self.parameter("PAGE_SIZE", grid.page_size().map(|side| side as f32));
        self.parameter("FINEST_LEVEL", grid.dropped_levels as f32);
        self.parameter("LAST_LEVEL", grid.levels.len() - 1);
        let row = |&Level { corner: [left, top], size: [width, height] }: &Level| {
            [left + BORDER, top + BORDER, width, height].map(|n| n as f32)
        };
        let levels: Vec<[f32; 4]> = grid.levels.iter().map(row).collect();
        self.section("PLANE_LEVELS", &levels);
        self.is_filtered_in_light |= planes.is_averaged_in_light();
        self.planes = Some(planes);
    }

    /// The whole shader: `others`, the material's source, everything that any of them imports, and its constants.
    pub fn wgsl(&self, others: &[&str], tables: Tables) -> Result<String> {
        let table = match tables {
            Tables::Buffer => include_str!("../../shaders/table_buffer.wgsl"),
            Tables::Texture => include_str!("../../shaders/table_texture.wgsl"),
        };
        let shared = [include_str!("../../shaders/directions.wgsl"), table];
        let mut code = wgsl::link(&[others, &self.sources, &shared].concat())?;
        if let Some(LoadedParameters { names, functions, .. }) = &self.loaded {
            let call = |word: &str| names.iter().any(|name| name == word).then(|| format!("{word}()"));
            code = wgsl::reworded(&code, call) + functions;
        }
        let directive = if self.has_halves { "enable f16;\n" } else { "" };
        Ok(format!("{directive}{code}\n{}", self.constants))
    }

    /// The table, in whole lines if it goes into a texture.
    pub fn padded_table(&self, tables: Tables) -> Vec<Row> {
        let line = if tables == Tables::Texture { TABLE_WIDTH } else { 1 };
        let mut rows = self.table.clone();
        rows.resize(rows.len().next_multiple_of(line), [0; 4]);
        rows
    }

    /// The size of the planes, if they lost their finest levels.
    pub fn reduced_to(&self) -> Option<[usize; 2]> {
        let grid = &self.planes.as_ref()?.grid;
        if grid.dropped_levels > 0 { Some(grid.levels[0].size) } else { None }
    }

    /// The warning that the planes lost their finest levels, unless bricks make up for it.
    pub fn reduction(&self, material: &Material) -> Option<String> {
        if self.bricks.is_some() {
            return None;
        }
        let [width, height] = self.reduced_to()?;
        Some(format!(
            "{} is too large for the GPU and is drawn reduced to {width}×{height}",
            material.title()
        ))
    }

    pub fn brick_pages(&self) -> usize {
        self.bricks.as_ref().map_or(0, |bricks| bricks.pages)
    }

    pub fn gpu_bytes(&self) -> u64 {
        let pages =
            |Planes { grid, .. }: &Planes| grid.page_bytes() * (grid.pages + self.brick_pages()) as u64;
        size_of_val(&self.table[..]) as u64 + self.planes.as_ref().map_or(0, pages)
    }

    /// Appends values to the table, padded to whole rows, and returns their first row.
    fn append<T: Pod>(&mut self, values: &[T]) -> usize {
        let first = self.table.len();
        let bytes = bytemuck::cast_slice::<T, u8>(values);
        self.table.resize(first + bytes.len().div_ceil(size_of::<Row>()), [0; 4]);
        bytemuck::cast_slice_mut(&mut self.table[first..])[..bytes.len()].copy_from_slice(bytes);
        first
    }

    /// Declares the constant `name` as a `Directions` of `shaders/directions.wgsl`, and appends its tables.
    fn directions(&mut self, name: &str, set: &DirectionSet) {
        let triangulation = set.triangulation();
        let starts: Vec<u32> = triangulation.starts.iter().map(|&cell| cell.into()).collect();
        let sides: Vec<Row> = (triangulation.cells.iter().flatten())
            .map(|side| {
                let [a, b, c] = side.line.to_array().map(f32::to_bits);
                [a, b, c, u32::from(side.point) | u32::from(side.beyond) << DIRECTION_INDEX_BITS]
            })
            .collect();
        let vectors: Vec<[f32; 4]> = set.vectors().map(|v| v.extend(0.0).to_array()).collect();
        let sections = [self.append(&starts), self.append(&sides), self.append(&vectors)];
        let centre = triangulation.centre.unwrap_or_default().to_array();
        let is_arc = triangulation.centre.is_none();
        self.parameter(name, Structure("Directions", &[&sections, &centre, &is_arc]));
    }
}

/// The weights of a plane's four values in each of three channels, as `shaders/mixture.wgsl` reads them.
pub fn mixture_row(weights: [Vec4; 3]) -> Row {
    let peak = weights.iter().fold(f32::MIN_POSITIVE, |peak, channel| peak.max(channel.abs().max_element()));
    let word =
        |channel: Vec4| bytemuck::cast((channel / peak * 127.0).round().to_array().map(|code| code as i8));
    let [x, y, z] = weights.map(word);
    [x, y, z, (peak / 127.0).to_bits()]
}
