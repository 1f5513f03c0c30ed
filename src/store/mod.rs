//! The `.rough` file: a safetensors container, and the entries that every kind of material has.

pub mod coded;
mod container;
pub mod packed;
pub mod raw;

use std::path::Path;

pub use self::container::Container;
use crate::btf::{Direction, DirectionSet, Domain, Layout, Origin};
use crate::math::curve::Curve;
use crate::{Error, Result, files};

/// The kind of a file that holds the images themselves.
pub const RAW: &str = "raw";

/// Whether `path` is named as a `.rough` file, or starts like one.
pub fn is_container(path: &Path) -> Result<bool> {
    if path.is_dir() {
        return Ok(false);
    }
    Ok(files::start_of(path)?.get(4..9) == Some(b"\0\0\0\0{") || files::extension(path) == "rough")
}

/// Whether `path` is to be read as measured images, rather than as a model.
pub fn holds_images(path: &Path) -> Result<bool> {
    Ok(!is_container(path)? || Container::kind_of(&files::SharedFile::open(path)?)? == RAW)
}

impl Container {
    /// A container with the entries common to all kinds.
    pub fn describing(kind: &str, domain: &Domain, origin: &Origin) -> Self {
        let mut file = Self::default();
        file.set("kind", kind);
        file.set("source", &origin.source);
        file.set("crop", origin.crop.map_or("none".into(), |crop| crop.to_string()));
        file.set("simulated", origin.simulated);
        file.set("seamless", origin.seamless);
        if origin.curve != Curve::SRGB {
            file.set("headroom", origin.curve);
        }
        file.set("width", domain.layout.width);
        file.set("height", domain.layout.height);
        file.set("tiles", domain.layout.tiles);
        for (name, set) in [("views", &domain.views), ("lights", &domain.lights)] {
            let angles: Vec<f32> = set.directions().iter().flat_map(|d| [d.theta_deg, d.phi_deg]).collect();
            file.put(name, &[set.len(), 2], &angles);
        }
        file
    }

    pub fn domain(&self) -> Result<Domain> {
        let directions = |name: &str| {
            let angles = self.get::<f32>(name, &[self.length(name)?, 2])?;
            let list = angles.as_chunks().0.iter().map(|&[theta, phi]| Direction::new(theta, phi)).collect();
            DirectionSet::new(list).map_err(|cause| Error::Invalid(format!("`{name}`: {cause}")))
        };
        Domain::check_counts(self.length("views")?, self.length("lights")?)?;
        let layout = Layout::new(self.value("width")?, self.value("height")?, self.value("tiles")?)?;
        Domain::new(layout, directions("views")?, directions("lights")?)
    }

    pub fn origin(&self) -> Result<Origin> {
        Ok(Origin {
            source: self.text("source")?.into(),
            crop: if self.text("crop")? == "none" { None } else { Some(self.value("crop")?) },
            simulated: self.value("simulated")?,
            seamless: self.value("seamless")?,
            curve: if self.text("headroom").is_ok() { self.value("headroom")? } else { Curve::SRGB },
        })
    }
}
