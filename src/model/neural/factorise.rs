//! Finds low-rank terms for what a model leaves unexplained, and quantises them to a number of bytes.

use glam::Vec3;
use rayon::prelude::*;

use super::Neural;
use super::targets::Sharp;
use super::terms::{self, Strand, Term};
use crate::Result;
use crate::btf::{Domain, Light, View};
use crate::math::matrix::{add_product, dot, product, rows_of, symmetric_eigen};
use crate::math::random::{Deck, stream};
use crate::math::svd;
use crate::model::Job;
use crate::model::terms::{Separable, Transforms};
use crate::store::coded::LARGEST;

/// The basis is found from at most this many texels, and the rest are projected on it.
const SAMPLE_TEXELS: usize = 4096;
const BLOCK_LIGHTS: usize = 96;
const PROJECTED_TEXELS: usize = 512;
/// A value is rounded up from this fraction of a step: zeros cost few bits.
const ROUNDS_UP_FROM: f32 = 0.6;
/// Finer steps than this change no byte of an image.
const FINEST_STEP: f32 = 0.02;
/// In all terms together, of which the search holds several copies.
const MOST_VALUES: usize = 1 << 24;
const SEARCHES: usize = 7;

/// A term before quantising: `value × texels × Σ axis × pairs`, with unit length on either side.
struct Exact {
    value: f32,
    is_transformed: bool,
    texels: Vec<f32>,
    strands: Vec<(Vec3, Vec<f32>)>,
}

pub struct Factorisation<'a> {
    domain: &'a Domain,
    terms: Vec<Exact>,
    /// The sum of the squares of what was factorised.
    energy: f64,
}

/// Enough terms to spend these bytes on.
pub fn rank_for(bytes: u64, domain: &Domain) -> usize {
    let rank = (bytes as usize).saturating_mul(7) / (domain.layout.texels() + domain.pairs()) + 4;
    rank.min(terms::most(domain, MOST_VALUES)).min(3 * domain.pairs())
}

impl<'a> Factorisation<'a> {
    /// Of the images less everything in `model`.
    pub fn new(job: &Job<'a>, model: &Neural, rank: usize) -> Result<Self> {
        let domain = job.domain();
        let (texels, sharp) =
            (domain.layout.texels(), Sharp { btf: job.btf(), mean: &model.mean, terms: &model.terms });
        let all_lights: Vec<usize> = (0..domain.lights.len()).collect();
        let blocks: Vec<(usize, &[usize])> = (0..domain.views.len())
            .flat_map(|view| all_lights.chunks(BLOCK_LIGHTS).map(move |lights| (view, lights)))
            .collect();
        let residual = |(view, lights): (usize, &[usize]), texels: &[usize]| {
            let mut rows = vec![0.0; 3 * lights.len() * texels.len()];
            sharp.fill(view, lights, texels, &mut rows);
            let lights: Vec<Light> =
                lights.iter().map(|&light| Light(domain.lights.directions()[light].vector())).collect();
            let view = View(domain.views.directions()[view].vector());
            let plane = lights.len() * texels.len();
            for (at, colour) in model.decode_texels(view, &lights, texels).into_iter().enumerate() {
                (0..3).for_each(|channel| rows[channel * plane + at] -= colour[channel]);
            }
            rows
        };

        let mut sample = Deck::new(texels, stream(job.settings.seed, 200)).deal(texels.min(SAMPLE_TEXELS));
        sample.sort_unstable();
        let stage = job.progress.stage(
            "factorising",
            svd::PASSES + if sample.len() < texels { texels.div_ceil(PROJECTED_TEXELS) } else { 0 },
        );
        // Halves, so that the network runs once rather than in every pass.
        let halves = |&block: &(usize, &[usize])| crate::math::halves(&residual(block, &sample));
        let held: Vec<Vec<half::f16>> =
            if model.is_silent() { Vec::new() } else { blocks.par_iter().map(halves).collect() };
        let block = |index: usize| {
            Ok(held
                .get(index)
                .map_or_else(|| residual(blocks[index], &sample), |rows| crate::math::singles(rows)))
        };
        let (mut found, mut energy) = svd::truncated(
            block,
            blocks.len(),
            sample.len(),
            rank,
            &mut stream(job.settings.seed, 201),
            &stage,
        )?;
        drop(held);

        if sample.len() < texels && !found.is_empty() {
            let lefts: Vec<f32> = found.iter().flat_map(|term| term.left.iter().copied()).collect();
            let (lefts, all): (_, Vec<usize>) = (rows_of(&lefts, 3 * domain.pairs()), (0..texels).collect());
            let project = |texels: &[usize]| {
                let (mut along, mut row, mut energy) = (vec![0.0; texels.len() * lefts.nrows()], 0, 0.0);
                for rows in blocks.iter().map(|&block| residual(block, texels)) {
                    let count = rows.len() / texels.len();
                    add_product(
                        &mut along,
                        rows_of(&rows, texels.len()).transpose(),
                        lefts.subcols(row, count).transpose(),
                    );
                    (row, energy) = (row + count, energy + f64::from(dot(&rows, &rows)));
                }
                stage.step().map(|()| (along, energy))
            };
            let (along, energies): (Vec<Vec<f32>>, Vec<f64>) =
                all.par_chunks(PROJECTED_TEXELS).map(project).collect::<Result<_>>()?;
            let right = |term: usize| {
                along.iter().flat_map(|rows| rows[term..].iter().step_by(lefts.nrows())).copied().collect()
            };
            found = found
                .into_iter()
                .enumerate()
                .filter_map(|(i, term)| svd::Term::new(term.left, right(i)))
                .collect();
            energy = energies.iter().sum();
        }

        let (over_texels, over_pairs) = (Separable::of_texels(domain.layout), Transforms::of(domain).pairs);
        let exact = |term: svd::Term| {
            let (mut planes, mut rest) = ([const { Vec::new() }; 3], &term.left[..]);
            for (_, lights) in &blocks {
                planes
                    .iter_mut()
                    .for_each(|plane| plane.extend(rest.split_off(..lights.len()).unwrap_or_default()));
            }
            let planes = planes.map(|plane| over_pairs.forward(&plane)).concat();
            let planes = rows_of(&planes, domain.pairs());
            let axes = symmetric_eigen(&product(planes, planes.transpose()), 3).vectors;
            let strands = axes
                .chunks(3)
                .map(|axis| (Vec3::from_slice(axis), product(rows_of(axis, 3), planes)))
                .collect();
            let (cosines, spread) = (over_texels.forward(&term.right), |values: &[f32]| {
                values.iter().map(|v| v.abs()).sum::<f32>()
            });
            // Texels have neighbours and earlier terms to be predicted from, so cosines must win clearly.
            let is_transformed = spread(&cosines) < 0.9 * spread(&term.right);
            Exact {
                value: term.value,
                is_transformed,
                texels: if is_transformed { cosines } else { term.right },
                strands,
            }
        };
        Ok(Self { domain, terms: found.into_par_iter().map(exact).collect(), energy })
    }

    /// The finest quantisation within `bytes`, and the mean squared error that it leaves.
    pub fn within(&self, bytes: u64) -> (Vec<Term>, f64) {
        let mut best = (Vec::new(), 0.0);
        let values = self.domain.layout.texels() + self.domain.pairs();
        // Bytes fall smoothly with the step, so each try is aimed by the slope between the last two.
        let mut log_step = self
            .terms
            .last()
            .map_or(1.0, |term| 2.0 * term.value / (values as f32).sqrt())
            .max(FINEST_STEP)
            .ln();
        let (mut last, mut slope) = (None, -1.0);
        for search in 0.. {
            let (terms, gain) = self.at_step(log_step.exp());
            let miss = ((terms::bytes(&terms, self.domain) + 1) as f32 / (bytes + 1) as f32).ln();
            if miss <= 0.0 && gain > best.1 {
                best = (terms, gain);
            }
            let is_done = miss > -0.004 || search >= SEARCHES || log_step <= FINEST_STEP.ln();
            if (miss <= 0.0 && is_done) || (search >= SEARCHES && best.1 > 0.0) || search > 5 * SEARCHES {
                break;
            }
            if let Some((from, missed)) = last.replace((log_step, miss)) {
                slope = f32::min((miss - missed) / (log_step - from), -0.3).max(-4.0);
            }
            let change = if search < SEARCHES {
                (-(miss + 0.002) / slope).clamp(-1.0, 1.0)
            } else {
                0.02 * (search * search / 8) as f32
            };
            log_step = (log_step + change).max(FINEST_STEP.ln());
        }
        (best.0, (self.energy - best.1).max(0.0) / self.domain.raw_bytes() as f64)
    }

    /// The terms that pay for their bits at this step, and the energy that they capture.
    fn at_step(&self, step: f32) -> (Vec<Term>, f64) {
        let worth_of_a_bit = std::f32::consts::LN_2 / 6.0 * step * step;
        let quantise = |term: &Exact| {
            let (energy, texels) = (term.value * term.value, Rounded::new(&term.texels, step / term.value));
            let (mut strands, mut gain, mut bits) = (Vec::new(), 0.0, texels.bits());
            for (axis, pairs) in &term.strands {
                let pairs = Rounded::new(pairs, step / term.value);
                let own_gain = energy * texels.kept * pairs.kept;
                if own_gain > worth_of_a_bit * pairs.bits() {
                    (gain, bits) = (gain + own_gain, bits + pairs.bits());
                    strands.push(Strand {
                        colour: axis * (term.value * texels.scale * pairs.scale),
                        codes: pairs.codes,
                    });
                }
            }
            let coded = Term { is_transformed: term.is_transformed, codes: texels.codes, strands };
            (gain > worth_of_a_bit * bits).then_some((coded, f64::from(gain)))
        };
        let (terms, gains): (Vec<Term>, Vec<f64>) = self.terms.par_iter().filter_map(quantise).unzip();
        (terms, gains.iter().sum())
    }
}

/// `scale × codes` stands for a vector, and keeps `kept` of its energy.
struct Rounded {
    codes: Vec<i32>,
    scale: f32,
    kept: f32,
}

impl Rounded {
    fn new(values: &[f32], step: f32) -> Self {
        let (per_step, nudge) = (step.recip().min(LARGEST as f32), 1.0 - ROUNDS_UP_FROM);
        let codes: Vec<i32> = values.iter().map(|v| (v * per_step + nudge.copysign(*v)) as i32).collect();
        let rounded: Vec<f32> = codes.iter().map(|&code| code as f32).collect();
        let along = dot(&rounded, values);
        let scale = along / dot(&rounded, &rounded).max(1.0);
        Self { codes, scale, kept: along * scale }
    }

    /// An estimate: the entropy of each short run, were its codes geometric.
    fn bits(&self) -> f32 {
        let of_run = |run: &[i32]| {
            let mean = run.iter().map(|code| code.abs() as f32).sum::<f32>() / run.len() as f32;
            let entropy = (1.0 + mean) * (1.0 + mean).log2() - mean * mean.max(1e-9).log2();
            entropy * run.len() as f32 + run.iter().filter(|&&code| code != 0).count() as f32
        };
        100.0 + self.codes.chunks(32).map(of_run).sum::<f32>()
    }
}
