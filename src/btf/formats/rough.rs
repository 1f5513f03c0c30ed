//! BTFs in a `.rough` file: the entries that describe any material's domain and origin, and raw images, which are read
//! and written an image at a time.

use std::io::{Seek, Write};
use std::path::Path;

use crate::btf::{DirectionSet, Domain, Image, Layout, Origin, Stream};
use crate::error::ensure;
use crate::files::{self, SharedFile};
use crate::imaging::curve::Curve;
use crate::store::{Container, STREAMED, is_container};
use crate::{Direction, Error, Progress, Result};

fn shape(domain: &Domain) -> [usize; 5] {
    [domain.views.len(), domain.lights.len(), domain.layout.rows(), domain.layout.width, 3]
}

/// The kind of a file that holds the images themselves.
pub const RAW: &str = "raw";

/// Whether a file is to be read as measured images, rather than as a `.rough` file of another kind.
pub fn holds_images(file: &SharedFile, name: &Path) -> Result<bool> {
    Ok(!is_container(file, name)? || Container::kind_of(file)? == RAW)
}

pub fn write(images: &Stream, writer: &mut (impl Write + Seek), progress: &Progress) -> Result<()> {
    let mut file = Container::describing(RAW, &images.domain, &images.origin);
    let shape = shape(&images.domain);
    if images.is_deep {
        file.declare::<u16>(STREAMED, &shape)
    } else {
        file.declare::<u8>(STREAMED, &shape)
    }
    file.write(writer)?;
    let bytes = |image: Image| {
        Ok(if images.is_deep {
            bytemuck::cast_slice(&image.words()).to_vec()
        } else {
            image.bytes().as_flattened().to_vec()
        })
    };
    images.in_order(("writing images", progress), bytes, |_, bytes| {
        file.streamed.update(&bytes);
        Ok(writer.write_all(&bytes)?)
    })?;
    // The header is written again, now that the checksum is known.
    writer.rewind()?;
    file.write(writer)
}

/// Opens a file of raw images. From here on the file at `path` is the source, and a crop is a crop of it.
pub fn open(data: SharedFile, path: &Path) -> Result<Stream<'static>> {
    let (file, start) = Container::open(&data)?;
    let kind = file.text("kind")?;
    let domain = file.domain()?;
    ensure!(kind == RAW, "this is a {kind} model, not measured data; `roughcast convert` makes a BTF of it");
    let is_deep = file.bytes_of::<u16>(STREAMED, &shape(&domain)).is_ok();
    if !is_deep {
        file.bytes_of::<u8>(STREAMED, &shape(&domain))?;
    }
    let origin = Origin { source: files::base_name(path), crop: None, ..file.origin()? };
    Ok(Stream::of_file(domain, origin, is_deep, move |at, out| data.fill(start + at, out)))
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
        if origin.masked {
            file.set("masked", true);
        }
        if origin.curve != Curve::SRGB {
            file.set("headroom", origin.curve);
        }
        if let Some(mm_per_texel) = origin.mm_per_texel {
            file.set("mm_per_texel", mm_per_texel);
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
        let mm_per_texel =
            self.text("mm_per_texel").is_ok().then(|| self.value("mm_per_texel")).transpose()?;
        Ok(Origin {
            source: self.text("source")?.into(),
            crop: if self.text("crop")? == "none" { None } else { Some(self.value("crop")?) },
            simulated: self.value("simulated")?,
            seamless: self.value("seamless")?,
            masked: self.text("masked").is_ok() && self.value("masked")?,
            curve: if self.text("headroom").is_ok() { self.value("headroom")? } else { Curve::SRGB },
            mm_per_texel: Origin::checked_texel_size(mm_per_texel)?,
        })
    }
}
