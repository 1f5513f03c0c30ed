//! The numbers that follow a PLY header, an element's row at a time.

use super::header::{Element, Encoding, Scalar};
use crate::error::{bail, ensure};
use crate::{Error, Result};

#[derive(Clone)]
pub struct Body<'a> {
    pub encoding: Encoding,
    pub rest: &'a [u8],
}

/// The numbers of each property of one row. A property that is no list has one.
pub type Row = [Vec<f64>];

impl Body<'_> {
    fn number(&mut self, scalar: Scalar) -> Result<f64> {
        if self.encoding == Encoding::Text {
            let text = self.rest.trim_ascii_start();
            let word;
            (word, self.rest) =
                text.split_at(text.iter().position(u8::is_ascii_whitespace).unwrap_or(text.len()));
            ensure!(!word.is_empty(), "the file is truncated");
            let word = String::from_utf8_lossy(word);
            let parsed = word.parse().or_else(|_| word.replace(',', ".").parse());
            return parsed.map_err(|_| {
                Error::Invalid(format!("{:?} is not a number", word.chars().take(40).collect::<String>()))
            });
        }
        let Some(stored) = self.rest.split_off(..scalar.size()) else { bail!("the file is truncated") };
        let mut bytes = [0; 8];
        bytes[..stored.len()].copy_from_slice(stored);
        if self.encoding == Encoding::BigEndian {
            bytes[..stored.len()].reverse();
        }
        let bits = u64::from_le_bytes(bytes);
        Ok(match scalar {
            Scalar::I8 => (bits as i8).into(),
            Scalar::I16 => (bits as i16).into(),
            Scalar::I32 => (bits as i32).into(),
            Scalar::U8 | Scalar::U16 | Scalar::U32 => bits as f64,
            Scalar::F32 => f32::from_bits(bits as u32).into(),
            Scalar::F64 => f64::from_bits(bits),
        })
    }

    /// Hands `take` each row. Nothing is allocated for a count until its bytes have been read.
    pub fn read(&mut self, element: &Element, mut take: impl FnMut(&Row) -> Result<()>) -> Result<()> {
        if element.properties.is_empty() {
            return Ok(());
        }
        let mut row = vec![Vec::new(); element.properties.len()];
        for index in 0..element.count {
            let mut read_row = || {
                for (numbers, property) in row.iter_mut().zip(&element.properties) {
                    numbers.clear();
                    let length = property.length.map_or(Ok(1.0), |scalar| self.number(scalar))?;
                    ensure!(length >= 0.0 && length.fract() == 0.0, "a list is said to have {length} items");
                    for _ in 0..length as usize {
                        numbers.push(self.number(property.scalar)?);
                    }
                }
                take(&row)
            };
            read_row().map_err(|cause| {
                Error::Invalid(format!("{} {index} of {}: {cause}", element.name, element.count))
            })?;
        }
        Ok(())
    }
}
