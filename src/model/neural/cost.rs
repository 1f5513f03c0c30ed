//! What a frame of a neural model takes, as a multiple of one of the raw images.
//!
//! The model is fixed, so that a fit gives the same file on every machine. Its constants were fitted to `bench` on
//! lavapipe; `docs/figures.md` has the measurements.

use super::grid::DEPTH_CHANNELS;
use super::upload_terms::{BUNDLE, EARLY_BUNDLES, MEAN_PLACES};
use super::views;
use crate::btf::Domain;

pub const DEFAULT_MAX_COST: f64 = 8.0;

/// The surface, and finding the measured directions around the view and the light.
const BASE: f64 = 0.6;
/// The network's layers after the latents, and the look-up of the depth.
const NETWORK: f64 = 1.4;
/// Reading a latent, and its weights.
const LATENT: f64 = 0.025;
/// Sixteen strands whose colours are constants, and sixteen whose colours are read too.
const EARLY_BUNDLE: f64 = 0.375;
const LATE_BUNDLE: f64 = 0.7;
/// For terms by view: the mean BRDF, and four terms at each of three views.
const MEAN_BRDF: f64 = 0.2;
const VIEW_QUAD: f64 = 0.475;

/// The cost of the network alone; none if there is no network.
pub fn of_network(channels: Option<usize>) -> f64 {
    channels.map_or(0.0, |channels| NETWORK + LATENT * (channels - DEPTH_CHANNELS) as f64)
}

/// The cost of all but the network, for strands that every view shares.
pub fn of_strands(strands: usize) -> f64 {
    let bundles = (MEAN_PLACES + strands).div_ceil(BUNDLE);
    let early = bundles.min(EARLY_BUNDLES);
    BASE + EARLY_BUNDLE * early as f64 + LATE_BUNDLE * (bundles - early) as f64
}

/// The same, for this many terms of each view's own.
pub fn of_view_terms(rank: usize) -> f64 {
    BASE + MEAN_BRDF + VIEW_QUAD * rank.div_ceil(4) as f64
}

/// The most terms that a cost leaves room for, shaded either way.
#[derive(Clone, Copy)]
pub struct Allowance {
    pub strands: usize,
    /// Zero if there is room for none.
    pub view_rank: usize,
}

impl Allowance {
    pub fn within(max_cost: f64, network_channels: Option<usize>, domain: &Domain) -> Self {
        let left = max_cost - of_network(network_channels);
        let strands = (0..=3 * super::terms::MAX_TERMS).take_while(|&strands| of_strands(strands) <= left);
        let view_ranks = (0..=views::most_rank(domain)).take_while(|&rank| of_view_terms(rank) <= left);
        Self { strands: strands.last().unwrap_or(0), view_rank: view_ranks.last().unwrap_or(0) }
    }
}
