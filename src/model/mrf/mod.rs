//! Markov random field materials, after chapters 6 and 7 of Filip's thesis; see `docs/random-fields.md`.

mod analysis;
pub(super) mod field;
mod parameters;
mod segmentation;
mod structure;
mod surface;

use std::sync::Arc;

pub use self::field::FieldKind;
use self::field::{MAX_LEVELS, MAX_NEIGHBOURS, Plan};
use self::parameters::Parameters;
use self::surface::Surface;
use super::{Family, Job, Model};
use crate::Result;
use crate::btf::Domain;
use crate::error::ensure;
use crate::material::appearance::Synthesis;
use crate::store::Container;

const OPTIONS: &[&str] = &["subspaces", "levels", "neighbours", "no-relief", "photo-light", "lambertian"];

pub const CAR2D: Family = Family {
    kind: "car2d",
    summary: "causal autoregressive fields over tiled relief: any size, never repeating",
    options: OPTIONS,
    fit: |job| analysis::fit(job, FieldKind::Car2d),
    read,
};

pub const CAR3D: Family = Family {
    kind: "car3d",
    summary: "car2d with the three colour channels modelled together",
    options: OPTIONS,
    fit: |job| analysis::fit(job, FieldKind::Car3d),
    read,
};

pub const GMRF: Family = Family {
    kind: "gmrf",
    summary: "Gauss-Markov fields over tiled relief, synthesised by Fourier transform",
    options: OPTIONS,
    fit: |job| analysis::fit(job, FieldKind::Gmrf),
    read,
};

fn read(file: &Container, domain: Domain) -> Result<Model> {
    Ok(Arc::new(Surface::new(
        Arc::new(Parameters::read(file, domain)?),
        Synthesis { size: [512, 512], seed: 0 },
    )?))
}

/// Fills in the defaults of the settings that all random fields take.
pub(super) fn plan(job: &mut Job, kind: FieldKind) -> Result<Plan> {
    let layout = job.domain().layout;
    let levels = *job.settings.levels.get_or_insert(field::levels_for([layout.width, layout.rows()]));
    let neighbours = *job.settings.neighbours.get_or_insert(8);
    ensure!((1..=MAX_LEVELS).contains(&levels), "--levels must be from 1 to {MAX_LEVELS}");
    ensure!(neighbours <= MAX_NEIGHBOURS, "--neighbours must be at most {MAX_NEIGHBOURS}");
    Ok(Plan { kind, levels, neighbours })
}
