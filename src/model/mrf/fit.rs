//! Fitting a random-field material within its bytes. The relief shrinks first, then the subspaces and their neighbourhoods
//! do, and only then does the relief go.

use std::sync::Arc;

use glam::{Vec2, Vec4};

use super::analysis::{Analysis, Subspaces, size_of_images};
use super::field::{FieldKind, Plan};
use super::segmentation::{self, CountBy, Sample};
use super::structure::{ReliefKind, Shape, Structure};
use super::surface::Surface;
use super::{Synthesis, correlations, plan};
use crate::btf::Stream;
use crate::error::{Setting, ensure};
use crate::imaging::metrics::luma;
use crate::math::fourier::Fourier;
use crate::model::Job;
use crate::model::contrast::Contrasts;
use crate::model::mean_brdf::MeanBrdf;
use crate::model::neural::Pattern;
use crate::model::settings::{ModelSettings, RandomFieldSettings};
use crate::store::Container;
use crate::{Direction, Error, Linear, ReliefSettings, Result, TileSettings};

/// The relief shrinks until the file is within this, or `max_bytes`.
const DEFAULT_BYTES: u64 = 100_000;
/// The number of tiles and their longest side, from the most wanted down.
const TILINGS: [(usize, usize); 11] = [
    (4, PERIOD_SIDE),
    (2, PERIOD_SIDE),
    (1, PERIOD_SIDE),
    (8, 96),
    (4, 96),
    (3, 96),
    (2, 96),
    (4, 48),
    (2, 48),
    (1, 48),
    (1, 24),
];
/// Tiles this large are tried only for a regular pattern, which needs a whole period more than it needs variety.
const PERIOD_SIDE: usize = 160;
/// The longest side of the exemplar of a synthesised relief, from the most wanted down.
const EXEMPLAR_SIDES: [usize; 6] = [192, 128, 96, 64, 48, 32];
/// Ribs or threads that hold this share of the variance make a regular pattern.
const LEAST_REGULARITY: f32 = 0.25;
/// What the subspaces and the neighbours are divided by, from the most wanted down, to meet `max_bytes`.
const ECONOMIES: [[usize; 2]; 7] = [[1, 1], [2, 1], [2, 2], [4, 2], [8, 2], [8, 4], [usize::MAX, 8]];

/// A number of subspaces, and how their fields are estimated.
#[derive(Clone, Copy)]
struct Effort {
    subspaces: usize,
    plan: Plan,
}

/// The relief as it was recovered, and the ways to keep it.
struct Recovered {
    kind: ReliefKind,
    shapes: Vec<Shape>,
    /// For each light.
    gains: Vec<Vec4>,
    is_periodic: bool,
    wraps: bool,
}

struct Fitter<'a> {
    analysis: Analysis<'a>,
    sample: Sample,
    settings: RandomFieldSettings,
}

pub fn fit(job: &mut Job, kind: FieldKind, mut settings: RandomFieldSettings) -> Result<Container> {
    let images = job.images;
    let progress = job.progress;
    let is_photo = images.domain.pairs() == 1;
    ensure!(
        is_photo || (settings.photo_light.is_none() && !settings.lambertian),
        "{} and {} are for a single photograph",
        Setting("photo_light"),
        Setting("lambertian")
    );
    ensure!(
        settings.relief.is_none() || !settings.no_relief,
        "{} cannot go with {}",
        Setting("relief"),
        Setting("no_relief")
    );
    if is_photo {
        settings.photo_light.get_or_insert(images.domain.lights.directions()[0]);
    }
    let plan = plan(images.domain.layout, kind, settings.estimator, settings.levels, settings.neighbours)?;

    let mean = MeanBrdf::of(images, progress)?;
    let sample = Sample::of(images, job.plan.seed, progress)?;
    let subspaces = match (settings.subspaces, settings.count_by.unwrap_or_default()) {
        (Some(count), _) => count,
        (None, CountBy::Texels) => segmentation::dimensionality(&sample, &mean, job.plan.seed, progress)?,
        (None, CountBy::Correlations) => correlations::dimensionality(images, job.plan.seed, progress)?,
    };
    let analysis = Analysis {
        images,
        contrasts: Contrasts::of(images, &mean, progress)?,
        mean,
        photo_light: settings.photo_light.map(Direction::vector),
        is_lambertian: settings.lambertian,
    };
    let efforts = efforts(Effort { subspaces, plan }, &settings, job);
    let fitter = Fitter { analysis, sample, settings };

    if let Some(relief) = fitter.recover_relief(job)? {
        if let Some(file) = fitter.with_relief(job, &relief, &efforts)? {
            return Ok(file);
        }
        progress.warn("the relief does not fit in the bytes allowed, so the model has none");
    }
    fitter.without_relief(job, &efforts)
}

/// What to try, from the most wanted down. What the user has set is not lowered.
fn efforts(most: Effort, settings: &RandomFieldSettings, job: &Job) -> Vec<Effort> {
    if job.plan.max_bytes.is_none() {
        return vec![most];
    }
    let lowered = |[subspaces, neighbours]: [usize; 2]| Effort {
        subspaces: settings.subspaces.unwrap_or(most.subspaces.div_ceil(subspaces)),
        plan: Plan {
            neighbours: settings.neighbours.unwrap_or(most.plan.neighbours / neighbours),
            ..most.plan
        },
    };
    let mut efforts = ECONOMIES.map(lowered).to_vec();
    efforts.dedup_by_key(|effort| (effort.subspaces, effort.plan.neighbours));
    efforts
}

impl Effort {
    fn warn_if_below(self, most: Self, job: &Job) {
        let Self { subspaces, plan: Plan { neighbours, .. } } = self;
        if subspaces < most.subspaces || neighbours < most.plan.neighbours {
            job.progress.warn(format!(
                "the bytes allowed leave {subspaces} subspace(s) and {neighbours} neighbour(s)"
            ));
        }
    }
}

impl Fitter<'_> {
    /// None if none is wanted, or the images give none.
    fn recover_relief(&self, job: &Job) -> Result<Option<Recovered>> {
        if self.settings.no_relief {
            return Ok(None);
        }
        let Job { images, progress, .. } = *job;
        let photo_light = self.settings.photo_light;
        let relief_settings = ReliefSettings { photo_light, ..ReliefSettings::default() };
        let mut relief = match images.relief(&relief_settings, job.memory, progress) {
            Ok(relief) => relief,
            Err(Error::Invalid(cause)) if photo_light.is_none() => {
                progress.warn(format!("the model has no relief, because {cause}"));
                return Ok(None);
            }
            Err(error) => return Err(error),
        };

        let is_periodic = is_periodic(images)?;
        if photo_light.is_some() && !is_periodic {
            // The relief would only repeat a photograph's stains, which the fields can make without end.
            relief.albedo.fill(Linear::default());
        }
        let pattern = Pattern::of(images, progress)?;
        let is_regular = is_periodic || pattern.regularity > LEAST_REGULARITY;
        let can_be_synthesised = Structure::can_be_synthesised(size_of_images(images));
        let kind = match self.settings.relief {
            Some(ReliefKind::Synthesised) if !can_be_synthesised => {
                progress.warn("the images are too small to synthesise a relief from, so it is tiled");
                ReliefKind::Tiled
            }
            Some(kind) => kind,
            None if is_regular || !can_be_synthesised => ReliefKind::Tiled,
            None => ReliefKind::Synthesised,
        };
        let shapes = Shape::of(&relief);
        let gains = self.analysis.gains(&shapes, progress)?;
        Ok(Some(Recovered { kind, shapes, gains, is_periodic, wraps: pattern.wraps }))
    }

    /// Estimates the subspaces, and has the job record the settings that give them.
    fn subspaces(&self, job: &mut Job, effort: Effort, relief: Option<&Recovered>) -> Result<Subspaces> {
        let settings = RandomFieldSettings {
            subspaces: Some(effort.subspaces),
            levels: Some(effort.plan.levels),
            neighbours: Some(effort.plan.neighbours),
            count_by: None,
            relief: relief.map(|relief| relief.kind),
            ..self.settings.clone()
        };
        job.record(match effort.plan.kind {
            FieldKind::Car2d => ModelSettings::Car2d(settings),
            FieldKind::Car3d => ModelSettings::Car3d(settings),
            FieldKind::Gmrf => ModelSettings::Gmrf(settings),
        });
        let segmentation = segmentation::segment(&self.sample, effort.subspaces, job.plan.seed);
        self.analysis.subspaces(
            segmentation,
            effort.plan,
            relief.map(|relief| &relief.shapes[..]),
            job.progress,
        )
    }

    fn file(
        &self,
        job: &Job,
        subspaces: &Subspaces,
        structure: Option<Structure>,
        gains: &[Vec4],
    ) -> Result<Container> {
        let parameters = self.analysis.parameters(subspaces, structure, gains)?;
        // A synthesis of one texel is enough to write a file from.
        Ok(job.file(&Surface::new(Arc::new(parameters), Synthesis { size: [1, 1], seed: 0 })?))
    }

    /// The first model that is within the bytes, if any is.
    fn with_relief(
        &self,
        job: &mut Job,
        relief: &Recovered,
        efforts: &[Effort],
    ) -> Result<Option<Container>> {
        let limit = job.plan.max_bytes.unwrap_or(DEFAULT_BYTES);
        let choices = relief.choices(job);
        let mut structures = Vec::new();
        let mut least_bytes = u64::MAX;
        for &effort in efforts {
            let subspaces = self.subspaces(job, effort, Some(relief))?;
            for (index, choice) in choices.iter().enumerate() {
                job.progress.check()?;
                if index == structures.len() {
                    structures.push(relief.structure(job.images, choice)?);
                }
                let file = self.file(job, &subspaces, Some(structures[index].clone()), &relief.gains)?;
                if file.file_bytes() <= limit {
                    effort.warn_if_below(efforts[0], job);
                    return Ok(Some(file));
                }
                least_bytes = least_bytes.min(file.file_bytes());
            }
        }
        if self.settings.relief.is_some() {
            job.require_room_for(least_bytes)?;
        }
        Ok(None)
    }

    /// The first model that is within the bytes, or else the least.
    fn without_relief(&self, job: &mut Job, efforts: &[Effort]) -> Result<Container> {
        let no_gains = vec![Vec4::ZERO; job.domain().lights.len()];
        let mut file = Container::default();
        for &effort in efforts {
            let subspaces = self.subspaces(job, effort, None)?;
            file = self.file(job, &subspaces, None, &no_gains)?;
            if job.allows(file.file_bytes()) {
                effort.warn_if_below(efforts[0], job);
                break;
            }
        }
        Ok(file)
    }
}

impl Recovered {
    /// How much of it to keep, from the most wanted down. An exemplar counts as one tile.
    fn choices(&self, job: &Job) -> Vec<TileSettings> {
        let choice = |(tiles, max_size)| TileSettings { tiles, max_size, seed: job.plan.seed };
        if self.kind == ReliefKind::Synthesised {
            return EXEMPLAR_SIDES.map(|side| choice((1, side))).into();
        }
        let wants_whole_period =
            self.is_periodic && size_of_images(job.images).iter().all(|&side| side > PERIOD_SIDE);
        TILINGS
            .into_iter()
            .filter(|&(_, side)| side < PERIOD_SIDE || wants_whole_period)
            .map(choice)
            .collect()
    }

    fn structure(&self, images: &Stream, choice: &TileSettings) -> Result<Structure> {
        let size = size_of_images(images);
        match self.kind {
            ReliefKind::Tiled => Structure::tile(&self.shapes, size, images.origin.seamless, choice),
            ReliefKind::Synthesised => Structure::exemplar(&self.shapes, size, self.wraps, choice.max_size),
        }
    }
}

/// Whether the first image nearly repeats, along both axes, with a period that a tile can hold.
fn is_periodic(images: &Stream) -> Result<bool> {
    /// The autocorrelation that counts as a repeat.
    const LEAST_MATCH: f32 = 0.6;
    /// Fine noise, such as the threads of a plaid, can hide a coarse pattern; so a blurred copy counts too.
    const BLURS_IN_TEXELS: [f32; 2] = [0.0, 3.0];
    let [width, height] = size_of_images(images);
    let fourier = Fourier::new([width, height]);
    let luma = luma(&images.image(0)?.units());
    let centre = crate::math::mean(&luma);
    let spectrum = fourier.forward(luma.iter().map(|value| value - centre));

    let repeats_after = |blur: f32| {
        let gaussian = |index: usize| (-(Vec2::from(fourier.frequency(index)) * blur).length_squared()).exp();
        let power = spectrum.iter().enumerate().map(|(i, value)| (value.norm_sqr() * gaussian(i)).into());
        let autocorrelation = fourier.inverse(power.collect());
        let repeats_along = |side: usize, stride: usize| {
            let shifts = 0..(side / 2).min(PERIOD_SIDE);
            let matches = shifts.map(|shift| autocorrelation[shift * stride].re / autocorrelation[0].re);
            // A smooth image matches itself at small shifts too, so the match must first have been lost.
            matches.skip_while(|&value| value > LEAST_MATCH / 2.0).any(|value| value > LEAST_MATCH)
        };
        repeats_along(width, 1) && repeats_along(height, width)
    };
    Ok(BLURS_IN_TEXELS.into_iter().any(repeats_after))
}
