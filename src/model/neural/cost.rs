//! What a frame of a neural model takes, as a multiple of one of the raw images.
//!
//! The model is fixed, so that a fit gives the same file on every machine. Its constants lie above what `bench`
//! gives on lavapipe; `docs/figures.md` has the measurements.

use super::grid::DEPTH_CHANNELS;
use super::upload_terms::{CONSTANT_GROUPS, group_count};
use super::views;
use crate::btf::Domain;

pub const DEFAULT_MAX_COST: f64 = 8.0;

/// The cost of the surface, and of finding the measured directions around the view and the light.
const BASE: f64 = 0.6;
/// The cost of the network's layers after the latents, and of the look-up of the depth.
const NETWORK: f64 = 1.4;
/// The cost of reading one latent, and of its weights.
const LATENT: f64 = 0.025;
/// The cost of a group of sixteen components whose colours are constants, and of one whose colours are in the table.
const CONSTANT_GROUP: f64 = 0.375;
const TABLE_GROUP: f64 = 0.7;
/// With terms by view, the cost of the mean BRDF, and of four terms at each of three views.
const MEAN_BRDF: f64 = 0.2;
const VIEW_QUAD: f64 = 0.475;

/// The cost of the network alone; none if there is no network.
pub fn of_network(channels: Option<usize>) -> f64 {
    channels.map_or(0.0, |channels| NETWORK + LATENT * (channels - DEPTH_CHANNELS) as f64)
}

/// The cost of all but the network, for components that every view shares.
pub fn of_components(components: usize) -> f64 {
    let groups = group_count(components);
    let constant_groups = groups.min(CONSTANT_GROUPS);
    BASE + CONSTANT_GROUP * constant_groups as f64 + TABLE_GROUP * (groups - constant_groups) as f64
}

/// The cost of all but the network, for this many terms of each view's own.
pub fn of_view_terms(rank: usize) -> f64 {
    BASE + MEAN_BRDF + VIEW_QUAD * rank.div_ceil(4) as f64
}

/// The most terms that a cost leaves room for, shaded either way.
#[derive(Clone, Copy)]
pub struct Allowance {
    /// The most colour components, if all views share them.
    pub components: usize,
    /// The most terms of each view's own; zero if there is room for none.
    pub view_rank: usize,
}

impl Allowance {
    pub fn within(max_cost: f64, network_channels: Option<usize>, domain: &Domain) -> Self {
        let left = max_cost - of_network(network_channels);
        let components =
            (0..=3 * super::terms::MAX_TERMS).take_while(|&components| of_components(components) <= left);
        let view_ranks = (0..=views::most_rank(domain)).take_while(|&rank| of_view_terms(rank) <= left);
        Self { components: components.last().unwrap_or(0), view_rank: view_ranks.last().unwrap_or(0) }
    }
}
