//! Pictures and colour: decoding, transfer curves, tone mapping and image metrics.
//!
//! It is not called `image`, because the library re-exports the crate of that name.

pub mod colour;
pub mod curve;
pub mod decode;
pub mod likeness;
pub mod metrics;
pub mod picture_error;
pub mod radiance;
pub mod tone_map;

use std::path::Path;

use crate::files;

const HDR_EXTENSIONS: [&str; 2] = ["hdr", "exr"];

pub fn is_hdr(path: impl AsRef<Path>) -> bool {
    HDR_EXTENSIONS.contains(&files::extension(path.as_ref()).as_str())
}
