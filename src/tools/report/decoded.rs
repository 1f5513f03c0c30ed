//! Another method's decoded images, as a row of the report.

use std::path::PathBuf;
use std::str::FromStr;

use super::{Cost, Fitted, Method};
use crate::btf::formats::npy;
use crate::btf::{Domain, Memory, Stream};
use crate::error::InFile;
use crate::imaging::metrics::Errors;
use crate::model::score_as_fitted_to;
use crate::{Linear, Progress, Result, files, measured};

/// About this many images are read to learn whether the values are linear light.
const PROBES: usize = 16;
/// They are if encoding them cuts their squared error to this share.
const MISREAD_ERROR_SHARE: f64 = 0.5;

/// What `--decoded` gives.
#[derive(Clone)]
pub struct DecodedFile {
    pub path: PathBuf,
    /// The size of what it was decoded from.
    bytes: Option<u64>,
}

impl FromStr for DecodedFile {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text.rsplit_once(',') {
            Some((path, bytes)) if files::extension(text.as_ref()) != "npy" => match bytes.parse() {
                Ok(bytes) if bytes > 0 => Ok(Self { path: path.into(), bytes: Some(bytes) }),
                _ => Err("expected FILE.npy, or FILE.npy,BYTES with a whole number above zero"),
            },
            _ => Ok(Self { path: text.into(), bytes: None }),
        }
    }
}

impl DecodedFile {
    /// Scores it against `reference`, as a method that was fitted to the directions of `fitted_domain`.
    pub fn scored(
        &self,
        reference: &Stream,
        fitted_domain: &Domain,
        memory: Memory,
        progress: &Progress,
    ) -> Result<Fitted> {
        let images = npy::open_decoded(&self.path, reference).in_file(&self.path)?;
        if seems_linear(&images, reference)? {
            progress.warn(format!(
                "{}: its values look like linear light, but a .npy holds encoded ones; \
                 in Python, roughcast.from_array(...).save(...) encodes them",
                self.path.display()
            ));
        }
        let material = measured::of_stream(images);
        let score = score_as_fitted_to(fitted_domain, &material, reference, memory, progress)?;
        material.checked()?;
        let name = self.path.file_stem().unwrap_or_default().to_string_lossy().into();
        let method = Method::Decoded { name, bytes: self.bytes };
        Ok(Fitted { material, method, score, cost: Cost::default(), curve: Vec::new() })
    }
}

/// Whether the values come far nearer to the reference's once they are encoded.
fn seems_linear(images: &Stream, reference: &Stream) -> Result<bool> {
    let curve = reference.origin.curve;
    if images.origin.curve != curve {
        return Ok(false);
    }
    let pairs = reference.domain.pairs();
    let mut as_they_are = Errors::default();
    let mut once_encoded = Errors::default();
    for pair in (0..pairs).step_by((pairs / PROBES) | 1) {
        let truth = reference.image(pair)?.units();
        let image = images.image(pair)?;
        let encoded: Vec<f32> = image
            .colours()
            .into_iter()
            .flat_map(|colour| curve.encode(Linear(colour)).0.to_array())
            .collect();
        as_they_are += Errors::between(&image.units(), &truth);
        once_encoded += Errors::between(&encoded, &truth);
    }
    Ok(once_encoded.mse() < MISREAD_ERROR_SHARE * as_they_are.mse())
}
