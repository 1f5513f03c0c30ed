//! Pictures and colour: decoding, colour management, transfer curves, tone mapping and image metrics.
//!
//! It is not called `image`, because the library re-exports the crate of that name.

pub mod colour;
pub mod colour_space;
pub mod conversion;
pub mod curve;
pub mod decode;
pub mod likeness;
mod managed;
pub mod metrics;
mod openexr;
pub mod picture_error;
pub mod radiance;
pub mod tag;
pub mod tiff;
pub mod tone_map;
mod transform;

pub use self::managed::{COLOUR_SPACE, Decoder};
pub use crate::files::{is_hdr, is_image};

/// The formats that are read, as messages list them.
pub const FORMATS: &str = "JPEG, PNG, TIFF, WebP, TGA, BMP, GIF, Radiance or OpenEXR";
