//! Raw images in a `.rough` file, read and written an image at a time.

use std::io::{Seek, Write};
use std::path::Path;

use super::{Container, RAW, container::STREAMED};
use crate::btf::{Domain, Image, Origin, Stream};
use crate::error::ensure;
use crate::files::{self, SharedFile};
use crate::{Progress, Result};

fn shape(domain: &Domain) -> [usize; 5] {
    [domain.views.len(), domain.lights.len(), domain.layout.rows(), domain.layout.width, 3]
}

pub fn write(images: &Stream, writer: &mut (impl Write + Seek), progress: &Progress) -> Result<()> {
    let mut file = Container::describing(RAW, &images.domain, &images.origin);
    let shape = shape(&images.domain);
    if images.is_deep {
        file.declare::<u16>(&shape)
    } else {
        file.declare::<u8>(&shape)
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
    // Again, now that the checksum is known.
    writer.rewind()?;
    file.write(writer)
}

/// From here on the file at `path` is the source, and a crop is a crop of it.
pub fn open(path: &Path) -> Result<Stream<'static>> {
    let data = SharedFile::open(path)?;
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
