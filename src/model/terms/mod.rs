//! Low-rank terms: a coefficient for each texel times a colour for each pair.
//!
//! The PCA models and the neural one find, transform, round and code them alike, so that they differ only in
//! what they factorise. A term's colours mostly lie along one axis, so it is kept as one to three colour components:
//! each is a fixed colour, a principal axis, times a number for each pair. Most terms need one, which makes them
//! cheap to store and to shade.

mod decomposition;
mod file;
mod plane;
mod residual;
mod transform;

pub use self::decomposition::{Decomposition, Exact};
pub use self::file::{ColourComponent, TENSORS, Term, read};
pub use self::plane::{Plane, Rounded, decoded, worth_of_a_bit};
pub use self::residual::Residual;
pub use self::transform::{Separable, Transforms};
