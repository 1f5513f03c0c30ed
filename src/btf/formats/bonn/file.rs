//! The bytes of a `.btf` file, as the public readers btflib and btf.hh understand them.

use std::ops::Range;
use std::path::Path;

use glam::{BVec3, Mat3, Vec3, vec3};

use super::{Block, ColourModel, Factors};
use crate::btf::{DirectionSet, Domain, Layout, Origin};
use crate::error::{bail, ensure};
use crate::files::{self, SharedFile};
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
/// The fields of the metadata that follow its version and are not used.
const SKIPPED_METADATA_BYTES: u64 = 3 * 80 + 4 + 12;
/// A local rotation is a 3×3 matrix of floats.
const ROTATION_BYTES: u64 = 36;
const HEIGHT_BYTES: u64 = 2;

pub fn has_signature(start: &[u8]) -> bool {
    let others = OTHER_KINDS.map(|(signature, _)| signature);
    SIGNATURES.iter().chain(&others).any(|signature| start.starts_with(signature.as_bytes()))
}

struct Metadata {
    /// Whether the light's cosine is in the values.
    has_cosine: bool,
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
        self.at += SKIPPED_METADATA_BYTES;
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
        Ok(Metadata { has_cosine, channel_names: names })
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

    /// A block that holds `channels`, with its pairs put in the order of `numbers`.
    fn block(&mut self, channels: Range<usize>, numbers: &[usize], texels: usize) -> Result<Block> {
        let size = self.take::<u8>(1)?[0];
        let rank = self.count()?;
        let shape = [self.count()?, self.count()?];
        let angular = numbers.len() * channels.len();
        ensure!(
            shape == [angular, texels] || shape == [texels, angular],
            "a factor block is {}×{}, but should be {angular}×{texels}",
            shape[0],
            shape[1]
        );
        ensure!(
            rank <= MAX_COMPONENTS && rank.saturating_mul(angular + texels) <= MAX_VALUES,
            "{rank} components are over the limit of {MAX_COMPONENTS}, and {MAX_VALUES} values in all"
        );
        self.at += u64::from(size) * rank as u64;
        let left = self.floats(size, shape[0] * rank)?;
        let right = self.floats(size, shape[1] * rank)?;
        let (by_pair, by_texel) = if shape[0] == angular { (left, right) } else { (right, left) };
        let row = channels.len() * rank;
        let basis = numbers.iter().flat_map(|number| &by_pair[number * row..][..row]).copied().collect();
        Ok(Block::new(channels, rank, basis, &by_texel))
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
            bail!("this is {kind}, signed {signature}; of Bonn's formats, only DFMF and FMF are read")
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
    let signature = signature_of(&file.start()?)?;
    let warn = |message: &str| progress.warn(format!("{}: {message}", path.display()));
    let mut reader = Reader { file, at: signature.len() as u64 };
    let Metadata { has_cosine, channel_names: names } = reader.metadata()?;
    let (domain, numbers) = reader.domain()?;
    if signature.ends_with('R') {
        let rotations = reader.count()?;
        reader.at += ROTATION_BYTES * rotations as u64;
        if rotations > 0 {
            warn("its local rotations are not applied");
        }
    }

    let mut colours = ColourModel::RGB;
    let texels = domain.layout.texels();
    // DFMF factorises each channel on its own, and FMF all of them together.
    let blocks = if signature.starts_with("!DFMF") {
        reader.count()?;
        colours = reader.colour_model()?;
        (0..names.len())
            .map(|channel| reader.block(channel..channel + 1, &numbers, texels))
            .collect::<Result<_>>()?
    } else {
        let version = if signature == "!FMF12FCER" { reader.take::<u8>(1)?[0] } else { 0 };
        colours.logarithmic = BVec3::splat(version >= 1 && reader.count()? != 0);
        let heights =
            if version >= 2 { (reader.count()? as u64).saturating_mul(reader.count()? as u64) } else { 0 };
        if heights > 0 {
            warn("its height map is not applied, so it shows less parallax than was measured");
        }
        reader.at = reader.at.saturating_add(heights.saturating_mul(HEIGHT_BYTES));
        reader.count()?;
        vec![reader.block(0..names.len(), &numbers, texels)?]
    };
    route_channels(&names, &mut colours);

    let origin = Origin { source: files::base_name(path), ..Origin::default() };
    let mut factors = Factors { domain, origin, blocks, colours, has_cosine, file_bytes: reader.file.bytes };
    factors.origin.curve = factors.fitting_curve();
    Ok(factors)
}
