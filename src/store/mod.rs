//! The `.rough` file: a safetensors container, and the entries that every kind of material has.

pub mod coded;
mod container;
pub mod packed;

use std::io::Read;
use std::path::Path;

pub use self::container::Container;
use crate::btf::{Btf, Direction, DirectionSet, Domain, Layout, Origin};
use crate::error::ensure;
use crate::{Error, Result, files};

/// The kind of a file that holds the images themselves.
pub const RAW: &str = "raw";

/// Whether `path` is named as a `.rough` file, or starts like one.
pub fn is_container(path: &Path) -> Result<bool> {
    if path.is_dir() {
        return Ok(false);
    }
    let mut start = [0; 9];
    let has_header = files::open(path)?.read_exact(&mut start).is_ok() && start[4..] == *b"\0\0\0\0{";
    Ok(has_header || files::extension(path) == "rough")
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
        Ok(Domain {
            layout: Layout::new(self.value("width")?, self.value("height")?, self.value("tiles")?)?,
            views: directions("views")?,
            lights: directions("lights")?,
        })
    }

    pub fn origin(&self) -> Result<Origin> {
        Ok(Origin {
            source: self.text("source")?.into(),
            crop: if self.text("crop")? == "none" { None } else { Some(self.value("crop")?) },
            simulated: self.value("simulated")?,
            seamless: self.value("seamless")?,
        })
    }

    pub fn of_btf(btf: &Btf) -> Self {
        let mut file = Self::describing(RAW, &btf.domain, &btf.origin);
        file.put_images(btf);
        file
    }

    pub fn put_images(&mut self, btf: &Btf) {
        self.put("images", &image_shape(&btf.domain), btf.texels.as_flattened());
    }

    pub fn read_btf(&self) -> Result<Btf> {
        let kind = self.text("kind")?;
        ensure!(
            kind == RAW,
            "this is a {kind} model, not measured data; `roughcast convert` makes a BTF of it"
        );
        let domain = self.domain()?;
        let texels = bytemuck::cast_slice(self.bytes_of::<u8>("images", &image_shape(&domain))?).to_vec();
        Ok(Btf { domain, origin: self.origin()?, texels })
    }
}

fn image_shape(domain: &Domain) -> [usize; 5] {
    [domain.views.len(), domain.lights.len(), domain.layout.rows(), domain.layout.width, 3]
}
