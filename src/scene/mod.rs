//! The one description of a picture, and the one resolver from it to what is drawn.
//!
//! A [`SceneDescription`] names files, as a scene file and the flags of `view`, `render` and `bench` do.
//! Resolving it opens them, and uploading the result gives the renderer its draw list.

mod caption;
mod description;
mod file;
pub mod ranges;
mod resolve;
mod upload;

#[cfg(feature = "viewer")]
pub use self::caption::OWN_MATERIALS;
pub use self::caption::{caption, panel_title};
pub use self::description::{
    AssetChoice, DEFAULT_MESH, EnvironmentDescription, PartDescription, SceneDescription,
};
pub use self::file::WrittenBackdrop;
#[cfg(feature = "viewer")]
pub use self::resolve::ResolvedPart;
pub use self::resolve::{Opened, ResolvedScene};
pub use self::upload::upload;
