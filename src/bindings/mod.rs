//! What the Python package needs beyond the library's API. It is no part of that API, and changes with the package.
//!
//! Python's keyword arguments are the command line's flags, and are parsed as those are, so the two cannot drift apart.

mod fit;
mod keywords;
mod material;
mod open;
mod render;
mod supplied;

pub use self::fit::{Scored, fit, score, training_set};
pub use self::keywords::Keywords;
pub use self::material::{HeldMaterial, from_array};
pub use self::open::{Held, OtherAsset, open};
pub use self::render::{Picture, render};
pub use self::supplied::Method;
pub use crate::material::light_sampler::LightSampler;
