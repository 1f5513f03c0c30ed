//! A small material of every kind, quickly: built in, or fitted to a few simulated images.

use crate::btf::simulate::simulate;
use crate::model::Kind;
use crate::{Direction, FitPlan, Material, ModelSettings, NeuralSettings, Progress, Result, Shading};

const SIDE: usize = 24;
/// No built-in model has a network, or terms by view. This many steps make one that exercises its shader.
const STEPS: usize = 150;
/// With no limit of size, this cost leaves room for a network and for each view's own terms, but not for shared ones.
const COST_BY_VIEW: f64 = 5.0;
/// So few bytes hold so few terms that all views share them.
const BYTES_OF_SHARED_TERMS: u64 = 24_000;

pub struct Sample {
    /// Its kind, and its shading unless that is the default.
    pub name: String,
    pub material: Material,
}

fn with_network(max_cost: Option<f64>, max_bytes: u64) -> FitPlan {
    let settings =
        NeuralSettings { steps: Some(STEPS), max_cost, always_network: true, ..NeuralSettings::default() };
    FitPlan { max_bytes: Some(max_bytes), ..FitPlan::new(ModelSettings::Neural(settings)) }
}

/// Raw images, each kind of model and the umbrellas, in each shading that has an exact reference on the CPU.
pub fn of_every_kind(progress: &Progress) -> Result<Vec<Sample>> {
    let directions = Direction::rings(&[(0.0, 1), (25.0, 6), (50.0, 9), (75.0, 12)]);
    let images = simulate("wool", SIDE, directions, progress)?;
    let fitted = |plan: FitPlan| plan.fit(&images, progress).map(|(model, _)| model);
    let mut named = vec![("raw", Material::from(images.clone()))];
    for kind in Kind::ALL {
        let model = match kind {
            Kind::Neural | Kind::Gm => {
                crate::Asset::open(format!("demo:wool.{kind}"), Default::default(), progress)?
                    .into_material()?
            }
            _ => fitted(FitPlan::new(ModelSettings::of(kind)))?,
        };
        named.push((kind.name(), model));
    }
    named.push(("neural with a network", fitted(with_network(None, BYTES_OF_SHARED_TERMS))?));
    named.push(("neural by view", fitted(with_network(Some(COST_BY_VIEW), u64::from(u32::MAX)))?));
    named.push((
        "umbrellas",
        crate::Asset::open("demo:leaves", Default::default(), progress)?.into_material()?,
    ));

    let mut samples = Vec::new();
    for (kind, material) in named {
        for (index, &shading) in material.available_shadings().iter().enumerate() {
            let name = if index == 0 { kind.into() } else { format!("{kind}, {}", shading.name()) };
            samples.push(Sample { name, material: material.shaded(shading)? });
        }
    }
    samples.retain(|sample| {
        sample.material.has_cpu_form() && sample.material.current_shading() != Shading::Baked
    });
    Ok(samples)
}
