//! The bytes of a `.btf` file, as the public readers btflib and btf.hh understand them.

use std::ops::{Range, RangeInclusive};
use std::path::Path;

use glam::{BVec3, Mat3, Vec3, vec3};

use super::surface::{self, HeightMap, Surface};
use super::{Block, ColourModel, Factors};
use crate::btf::{DirectionSet, Domain, Layout, Origin};
use crate::error::{bail, ensure};
use crate::files::{self, SharedFile};
use crate::imaging::tiff;
use crate::math::singles;
use crate::{Direction, Error, Progress, Result};

/// The signatures of the kinds that are read. The longest of those that start alike comes first.
const SIGNATURES: [&str; 4] = ["!DFMF08FCR", "!FMF12FCER", "!FMF06FCR", "!FMF06FC"];
/// The signature and description of each kind that is known but not read.
const OTHER_KINDS: [(&str, &str); 2] =
    [("!PVF06FC", "a per-view factorisation (PVF)"), ("!BDIF06R2!", "uncompressed BDI data")];
const MAX_COMPONENTS: usize = 1024;
/// The most values in both factors of a block together.
const MAX_VALUES: usize = 1 << 28;
/// A number this large is taken as damage.
const MAX_MAGNITUDE: f32 = 1e15;
const MAX_CHANNEL_NAME_BYTES: usize = 4096;
/// The versions that btflib knows: of the metadata, and of the further header of `!FMF12FCER`.
const METADATA_VERSIONS: RangeInclusive<usize> = 1..=4;
const LAST_HEADER_VERSION: u8 = 2;
/// Three names of devices, and after the texels' size a scale for each channel; no reader uses them.
const DEVICE_NAMES_BYTES: u64 = 3 * 80;
const CHANNEL_SCALES_BYTES: u64 = 12;

pub fn has_signature(start: &[u8]) -> bool {
    let others = OTHER_KINDS.map(|(signature, _)| signature);
    SIGNATURES.iter().chain(&others).any(|signature| start.starts_with(signature.as_bytes()))
}

struct Metadata {
    /// Whether the light's cosine is in the values.
    has_cosine: bool,
    texels_per_mm: f32,
    channel_names: Vec<String>,
}

struct Reader {
    file: SharedFile,
    at: u64,
}

impl Reader {
    fn take<T: bytemuck::Pod>(&mut self, count: usize) -> Result<Vec<T>> {
        let values = self.file.values(self.at, count)?;
        self.at += size_of_val(&values[..]) as u64;
        Ok(values)
    }

    fn count(&mut self) -> Result<usize> {
        Ok(self.take::<u32>(1)?[0] as usize)
    }

    fn floats(&mut self, size: u8, count: usize) -> Result<Vec<f32>> {
        let values = match size {
            2 => singles(&self.take(count)?),
            4 => self.take(count)?,
            8 => self.take::<f64>(count)?.into_iter().map(|value| value as f32).collect(),
            _ => bail!("its numbers are said to have {size} bytes, not 2, 4 or 8"),
        };
        ensure!(
            values.iter().all(|value| value.abs() < MAX_MAGNITUDE),
            "it holds a number that is not finite, or is absurdly large"
        );
        Ok(values)
    }

    /// Reads directions and rounds them to a thousandth of a degree, which undoes the rounding of the radians.
    fn directions(&mut self, count: usize) -> Result<Vec<Direction>> {
        let degrees = |radians: f32| ((f64::from(radians).to_degrees() * 1e3).round() / 1e3) as f32;
        Ok(self
            .floats(4, 2 * count)?
            .chunks(2)
            .map(|angles| Direction::new(degrees(angles[0]), degrees(angles[1])).canonical())
            .collect())
    }

    fn metadata(&mut self) -> Result<Metadata> {
        let end = self.at + self.count()? as u64;
        let version = self.count()?;
        ensure!(
            METADATA_VERSIONS.contains(&version),
            "its metadata is of version {version}, but only {} to {} are known; save it again with btflib",
            METADATA_VERSIONS.start(),
            METADATA_VERSIONS.end()
        );
        self.at += DEVICE_NAMES_BYTES;
        let texels_per_mm = self.take::<f32>(1)?[0];
        self.at += CHANNEL_SCALES_BYTES;
        let has_cosine = version > 1 && self.count()? != 0;
        if version > 2 {
            self.at += self.count()? as u64;
        }
        let mut names = ["R", "G", "B"].map(String::from).to_vec();
        if version > 3 {
            let channels = self.count()?;
            ensure!(
                channels == 1 || channels == 3,
                "it has {channels} channels, but only grey and three-channel files are read"
            );
            let mut name = |_| -> Result<String> {
                let length = self.count()?;
                ensure!(length <= MAX_CHANNEL_NAME_BYTES, "a channel's name is {length} bytes long");
                Ok(String::from_utf8_lossy(&self.take(length)?).trim_matches('\0').to_uppercase())
            };
            names = (0..channels).map(&mut name).collect::<Result<_>>()?;
        }
        ensure!(self.at <= end, "its metadata is longer than it says");
        self.at = end;
        Ok(Metadata { has_cosine, texels_per_mm, channel_names: names })
    }

    /// The domain, and for each of its pairs the number that the file gives it.
    fn domain(&mut self) -> Result<(Domain, Vec<usize>)> {
        let mut views = Vec::new();
        let mut lights = Vec::new();
        let mut pairs = Vec::new();
        let view_count = self.count()?;
        for _ in 0..view_count {
            let view = self.directions(1)?[0];
            let count = self.count()?;
            Domain::check_counts(view_count, count)?;
            let mut own: Vec<(Direction, usize)> =
                self.directions(count)?.into_iter().zip(pairs.len()..).collect();
            own.sort_by(|(a, _), (b, _)| a.order(b));
            let (own, numbers): (Vec<Direction>, Vec<usize>) = own.into_iter().unzip();
            ensure!(
                views.is_empty() || own == lights,
                "view {view} has other lights than the first view has"
            );
            views.push((view, pairs.len()));
            pairs.extend(numbers);
            lights = own;
        }

        views.sort_by(|(a, _), (b, _)| a.order(b));
        let numbers = views.iter().flat_map(|&(_, first)| &pairs[first..][..lights.len()]).copied().collect();
        let set = |name: &str, list| {
            DirectionSet::new(list).map_err(|cause| Error::Invalid(format!("its {name}: {cause}")))
        };
        let views = set("views", views.iter().map(|&(view, _)| view).collect())?;
        let lights = set("lights", lights)?;
        let width = self.count()?;
        let height = self.count()?;
        Ok((Domain::new(Layout::new(width, height, 1)?, views, lights)?, numbers))
    }

    fn colour_model(&mut self) -> Result<ColourModel> {
        let model = self.take::<i32>(1)?[0];
        let numbers = self.take::<f32>(12)?;
        let yuv = Mat3::from_cols(Vec3::ONE, vec3(0.0, -0.39465, 2.03211), vec3(1.13983, -0.5806, 0.0));
        let linear = |matrix| ColourModel { matrix, ..ColourModel::RGB };
        let log_yuv = ColourModel { logarithmic: BVec3::new(true, false, false), ..linear(yuv) };
        Ok(match model {
            0 => ColourModel::RGB,
            1 => linear(yuv),
            // Row-major and applied to a row vector, so its rows are the columns here.
            3 if numbers.iter().all(|value| value.is_finite()) => ColourModel {
                offset: Vec3::from_slice(&numbers),
                ..linear(Mat3::from_cols_slice(&numbers[3..]))
            },
            3 => bail!("its colour matrix is not finite"),
            4 => linear(Mat3::from_cols(Vec3::ONE, vec3(1.0, 0.0, -1.0), vec3(-1.0, 1.0, -1.0))),
            9 => log_yuv,
            11 => ColourModel { relative_chroma: true, ..log_yuv },
            12 => ColourModel { logarithmic: BVec3::TRUE, ..ColourModel::RGB },
            _ => bail!("its colour model is {model}, but only 0, 1, 3, 4, 9, 11 and 12 are read"),
        })
    }

    /// The height map of a file that has one.
    fn height_map(&mut self) -> Result<Option<HeightMap>> {
        let size @ [width, height] = [self.count()?, self.count()?];
        if width == 0 || height == 0 {
            return Ok(None);
        }
        Layout::new(width, height, 1).map_err(|cause| Error::Invalid(format!("its height map: {cause}")))?;
        Ok(Some(HeightMap { size, millimetres: singles(&self.take(width * height)?) }))
    }

    /// One factorisation of `channels`, with its pairs put in the order of `numbers`. It makes one block, or one for each
    /// channel if those go with the texels.
    fn blocks(&mut self, channels: Range<usize>, numbers: &[usize], texels: usize) -> Result<Vec<Block>> {
        let size = self.take::<u8>(1)?[0];
        let rank = self.count()?;
        let shape = [self.count()?, self.count()?];
        let angular = numbers.len() * channels.len();
        let has_stacked_images =
            shape != [angular, texels] && shape == [texels * channels.len(), numbers.len()];
        ensure!(
            shape == [angular, texels] || shape == [texels, angular] || has_stacked_images,
            "a factor block is {}×{}, but should be {angular}×{texels} or {}×{}",
            shape[0],
            shape[1],
            texels * channels.len(),
            numbers.len()
        );
        ensure!(
            rank <= MAX_COMPONENTS && rank.saturating_mul(shape[0] + shape[1]) <= MAX_VALUES,
            "{rank} components are over the limit of {MAX_COMPONENTS}, and {MAX_VALUES} values in all"
        );
        self.at += u64::from(size) * rank as u64;
        let left = self.floats(size, shape[0] * rank)?;
        let right = self.floats(size, shape[1] * rank)?;
        let in_order = |by_pair: &[f32], row: usize| -> Vec<f32> {
            numbers.iter().flat_map(|number| &by_pair[number * row..][..row]).copied().collect()
        };
        if has_stacked_images {
            let of_channel = |(index, channel): (usize, usize)| {
                let rows = left.chunks(rank.max(1)).skip(index).step_by(channels.len());
                Block::new(
                    channel..channel + 1,
                    rank,
                    in_order(&right, rank),
                    &rows.flatten().copied().collect::<Vec<_>>(),
                )
            };
            return Ok(channels.clone().enumerate().map(of_channel).collect());
        }
        let (by_pair, by_texel) = if shape[0] == angular { (left, right) } else { (right, left) };
        Ok(vec![Block::new(channels.clone(), rank, in_order(&by_pair, channels.len() * rank), &by_texel)])
    }
}

/// Which of [`SIGNATURES`] a file starts with.
fn signature_of(start: &[u8]) -> Result<&'static str> {
    let is_there = |signature: &str| start.starts_with(signature.as_bytes());
    if let Some(signature) = SIGNATURES.into_iter().find(|signature| is_there(signature)) {
        return Ok(signature);
    }
    match OTHER_KINDS.into_iter().find(|(signature, _)| is_there(signature)) {
        Some((signature, kind)) => {
            bail!(
                "this is {kind}, signed {signature}; of Bonn's formats, only DFMF and FMF are read, so bring one of those or its images"
            )
        }
        None if ["!DFMF", "!FMF"].into_iter().any(is_there) => {
            let signature: String =
                start.iter().copied().take_while(u8::is_ascii_graphic).take(10).map(char::from).collect();
            bail!(
                "its signature {signature} is of an unknown version; only {} are read",
                SIGNATURES.join(", ")
            )
        }
        None => bail!("this is not a Bonn BTF: it does not start with !DFMF or !FMF"),
    }
}

/// Makes a lone channel grey, and puts channels that are named R, G and B in that order.
fn route_channels(names: &[String], colours: &mut ColourModel) {
    let axis =
        |name: &String| ["R", "G", "B"].iter().position(|own| own == name).map(|index| Vec3::AXES[index]);
    match names.iter().map(axis).collect::<Vec<_>>()[..] {
        [_] => colours.matrix = Mat3::from_cols(Vec3::ONE, Vec3::ZERO, Vec3::ZERO),
        [Some(a), Some(b), Some(c)] if a + b + c == Vec3::ONE && colours.matrix == Mat3::IDENTITY => {
            colours.matrix = Mat3::from_cols(a, b, c)
        }
        _ => {}
    }
}

pub fn open(file: SharedFile, path: &Path, progress: &Progress) -> Result<Factors> {
    let start = file.start()?;
    ensure!(
        !tiff::has_signature(&start),
        "this is a BigTIFF picture, and not one of Bonn's BTFs; name it .tif"
    );
    let signature = signature_of(&start)?;
    let warn = |message: String| progress.warn(format!("{}: {message}", path.display()));
    let mut reader = Reader { file, at: signature.len() as u64 };
    let Metadata { has_cosine, texels_per_mm, channel_names: names } = reader.metadata()?;
    let (domain, numbers) = reader.domain()?;
    let texels = domain.layout.texels();
    let mut surface = Surface::flat(domain.layout);
    if signature.ends_with('R') {
        let count = reader.count()?;
        match surface::rotations(&reader.take(9 * count)?, texels) {
            Ok(rotations) => surface.rotations = rotations,
            Err(cause) => warn(format!("its local rotations are not applied, since {cause}")),
        }
    }

    let mut colours = ColourModel::RGB;
    let mut blocks = Vec::new();
    // DFMF factorises each channel on its own, and FMF all of them together.
    if signature.starts_with("!DFMF") {
        reader.count()?;
        colours = reader.colour_model()?;
        for channel in 0..names.len() {
            blocks.extend(reader.blocks(channel..channel + 1, &numbers, texels)?);
        }
    } else {
        let version = if signature == "!FMF12FCER" { reader.take::<u8>(1)?[0] } else { 0 };
        ensure!(
            version <= LAST_HEADER_VERSION,
            "its header is of version {version}, but only those up to {LAST_HEADER_VERSION} are known"
        );
        colours.logarithmic = BVec3::splat(version >= 1 && reader.count()? != 0);
        if version >= 2
            && let Some(map) = reader.height_map()?
        {
            match map.heights(domain.layout, texels_per_mm) {
                Ok(heights) => surface.heights = heights,
                Err(cause) => warn(format!("its height map is not applied, since {cause}")),
            }
        }
        reader.count()?;
        blocks = reader.blocks(0..names.len(), &numbers, texels)?;
    }
    route_channels(&names, &mut colours);

    let origin = Origin { source: files::base_name(path), ..Origin::default() };
    let seen = vec![Default::default(); domain.views.len()];
    let mut factors =
        Factors { domain, origin, blocks, colours, has_cosine, surface, seen, file_bytes: reader.file.bytes };
    factors.orient_surface();
    factors.origin.curve = factors.fitting_curve();
    Ok(factors)
}
