//! The readers of mesh files.

pub mod gltf;
pub mod obj;
