//! What a model's file remembers of its fit.

use serde_json::Value;

use crate::Result;
use crate::error::ensure;
use crate::store::Container;

/// The decimal digits of the largest `u64`.
const U64_DIGITS: usize = 20;

#[derive(Clone, Debug)]
pub struct FitRecord {
    /// The settings of the fit, with the model's defaults filled in.
    pub settings: Value,
    /// The PSNR against the source, in dB. A stochastic model has none.
    pub psnr: Option<f64>,
    /// The size of the data as raw images, held-out ones included.
    pub source_bytes: u64,
    /// Identifies the images that `psnr` was measured against.
    pub source_checksum: u32,
}

impl FitRecord {
    pub fn read(file: &Container) -> Result<Self> {
        let record = Self {
            settings: file.value("settings")?,
            psnr: if file.text("psnr").is_ok() { Some(file.value("psnr")?) } else { None },
            source_bytes: file.value("source_bytes")?,
            source_checksum: file.value("source_checksum")?,
        };
        ensure!(record.psnr.is_none_or(f64::is_finite), "the metadata's `psnr` is not finite");
        Ok(record)
    }

    /// The settings as they would be typed.
    pub fn flags(&self) -> String {
        let flag = |(name, value): (&String, &Value)| match value {
            Value::Bool(_) => format!("--{name}"),
            Value::String(text) => format!("--{name} {text}"),
            number => format!("--{name} {number}"),
        };
        self.settings.as_object().into_iter().flatten().map(flag).collect::<Vec<_>>().join(" ")
    }

    /// The numbers have a fixed width, so a file's size is known before it is scored, and asking for
    /// the least size that a model can reach does not change that size.
    pub fn write(&self, file: &mut Container) {
        let limit_digits =
            self.settings["max-bytes"].as_u64().map_or(U64_DIGITS, |limit| limit.to_string().len());
        file.set("settings", format!("{}{}", self.settings, " ".repeat(U64_DIGITS - limit_digits)));
        if let Some(psnr) = self.psnr {
            file.set("psnr", format_args!("{psnr:07.3}"));
        }
        file.set("source_bytes", self.source_bytes);
        file.set("source_checksum", format_args!("{:010}", self.source_checksum));
    }
}
