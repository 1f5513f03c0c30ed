//! Named tensors and text metadata in safetensors form, with a version and a checksum.
//!
//! The safetensors crate reads and validates; the header is written here, because the crate orders
//! metadata by a random hash and the same fit must give the same bytes.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::io::Write;
use std::str::FromStr;

use bytemuck::Pod;
use safetensors::{Dtype, SafeTensorError, SafeTensors};
use serde_json::json;

use crate::error::{bail, ensure};
use crate::{Error, Result};

pub const FORMAT_VERSION: u32 = 1;

const _: () = assert!(cfg!(target_endian = "little"), "tensors are cast in place as little-endian");

/// A number that a tensor can hold.
pub trait Element: Pod {
    const DTYPE: Dtype;

    fn is_usable(self) -> bool {
        true
    }
}

impl Element for u8 {
    const DTYPE: Dtype = Dtype::U8;
}

impl Element for u16 {
    const DTYPE: Dtype = Dtype::U16;
}

impl Element for u32 {
    const DTYPE: Dtype = Dtype::U32;
}

impl Element for half::f16 {
    const DTYPE: Dtype = Dtype::F16;

    fn is_usable(self) -> bool {
        self.is_finite()
    }
}

impl Element for f32 {
    const DTYPE: Dtype = Dtype::F32;

    fn is_usable(self) -> bool {
        self.is_finite()
    }
}

#[derive(Clone)]
struct Tensor {
    dtype: Dtype,
    shape: Vec<usize>,
    bytes: Vec<u8>,
}

#[derive(Clone, Default)]
pub struct Container {
    metadata: BTreeMap<String, String>,
    tensors: BTreeMap<String, Tensor>,
}

impl Container {
    pub fn set(&mut self, key: &str, value: impl Display) {
        self.metadata.insert(key.into(), value.to_string());
    }

    pub fn text(&self, key: &str) -> Result<&str> {
        self.metadata
            .get(key)
            .map(String::as_str)
            .ok_or_else(|| Error::Invalid(format!("the metadata has no `{key}`")))
    }

    pub fn value<T: FromStr>(&self, key: &str) -> Result<T> {
        let text = self.text(key)?;
        text.parse().map_err(|_| Error::Invalid(format!("the metadata's `{key}` cannot be {text:?}")))
    }

    pub fn put<T: Element>(&mut self, name: &str, shape: &[usize], values: &[T]) {
        assert_eq!(shape.iter().product::<usize>(), values.len(), "the shape of `{name}`");
        let bytes = bytemuck::cast_slice(values).to_vec();
        self.tensors.insert(name.into(), Tensor { dtype: T::DTYPE, shape: shape.to_vec(), bytes });
    }

    /// The size of a tensor's first axis.
    pub fn length(&self, name: &str) -> Result<usize> {
        Ok(self.tensor(name)?.shape.first().copied().unwrap_or(0))
    }

    /// A tensor's values, if it has this type and shape and they are finite.
    pub fn get<T: Element>(&self, name: &str, shape: &[usize]) -> Result<Vec<T>> {
        let values: Vec<T> = bytemuck::pod_collect_to_vec(self.bytes_of::<T>(name, shape)?);
        ensure!(values.iter().all(|v| v.is_usable()), "tensor `{name}` holds a value that is not finite");
        Ok(values)
    }

    pub fn bytes_of<T: Element>(&self, name: &str, shape: &[usize]) -> Result<&[u8]> {
        let Tensor { dtype, shape: found, bytes } = self.tensor(name)?;
        ensure!(
            *dtype == T::DTYPE && found == shape,
            "tensor `{name}` is {dtype} {found:?}, but should be {} {shape:?}",
            T::DTYPE
        );
        Ok(bytes)
    }

    fn tensor(&self, name: &str) -> Result<&Tensor> {
        self.tensors.get(name).ok_or_else(|| Error::Invalid(format!("tensor `{name}` is missing")))
    }

    /// CRC-32 of everything but the checksum itself, in an order that survives being saved again
    /// by another safetensors writer.
    fn checksum(&self) -> String {
        let mut crc = crc32fast::Hasher::new();
        for (key, value) in
            self.metadata.iter().filter(|(key, _)| !["checksum", "format_version"].contains(&key.as_str()))
        {
            crc.update(format!("{key}\0{value}\0").as_bytes());
        }
        for (name, Tensor { dtype, shape, bytes }) in &self.tensors {
            crc.update(format!("{name}\0{dtype}\0{shape:?}\0").as_bytes());
            crc.update(bytes);
        }
        format!("crc32:{:08x}", crc.finalize())
    }

    /// The padded header, and the tensors in the order of their data: widest first, so all are aligned.
    fn arrange(&self) -> (Vec<u8>, Vec<&Tensor>) {
        let mut metadata = self.metadata.clone();
        metadata.insert("format_version".into(), FORMAT_VERSION.to_string());
        metadata.insert("checksum".into(), self.checksum());
        let mut header = json!({ "__metadata__": metadata });
        let mut order: Vec<_> = self.tensors.iter().collect();
        order.sort_by_key(|(_, tensor)| std::cmp::Reverse(tensor.dtype.bitsize()));
        let mut start = 0;
        for (name, Tensor { dtype, shape, bytes }) in &order {
            header[name] =
                json!({ "dtype": dtype, "shape": shape, "data_offsets": [start, start + bytes.len()] });
            start += bytes.len();
        }
        let mut header = header.to_string().into_bytes();
        header.resize(header.len().next_multiple_of(8), b' ');
        (header, order.into_iter().map(|(_, tensor)| tensor).collect())
    }

    pub fn file_bytes(&self) -> u64 {
        let (header, tensors) = self.arrange();
        (8 + header.len() + tensors.iter().map(|tensor| tensor.bytes.len()).sum::<usize>()) as u64
    }

    pub fn write(&self, writer: &mut impl Write) -> Result<()> {
        let (header, tensors) = self.arrange();
        writer.write_all(&(header.len() as u64).to_le_bytes())?;
        writer.write_all(&header)?;
        Ok(tensors.iter().try_for_each(|tensor| writer.write_all(&tensor.bytes))?)
    }

    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let explain = |error: SafeTensorError| {
            Error::invalid(match error {
                _ if bytes.get(8).is_some_and(|&first| first != b'{') => "this is not a .rough file".into(),
                SafeTensorError::HeaderTooSmall | SafeTensorError::InvalidHeaderLength => {
                    "the file is truncated inside its header".into()
                }
                SafeTensorError::MetadataIncompleteBuffer => {
                    "the file is truncated or damaged: its size is not what its header says".into()
                }
                other => format!("the header is damaged ({other})"),
            })
        };
        let (_, header) = SafeTensors::read_metadata(bytes).map_err(explain)?;
        let mut file = Self {
            metadata: header.metadata().iter().flatten().map(|(k, v)| (k.clone(), v.clone())).collect(),
            ..Self::default()
        };
        ensure!(file.text("format_version").is_ok(), "this safetensors file was not written by Roughcast");
        match file.value::<u32>("format_version")? {
            FORMAT_VERSION => {}
            0 => bail!("there is no format version 0"),
            newer => bail!(
                "format version {newer} is newer than this Roughcast reads ({FORMAT_VERSION}); upgrade Roughcast"
            ),
        }
        for (name, view) in SafeTensors::deserialize(bytes).map_err(explain)?.iter() {
            let tensor =
                Tensor { dtype: view.dtype(), shape: view.shape().to_vec(), bytes: view.data().to_vec() };
            file.tensors.insert(name.into(), tensor);
        }
        ensure!(
            file.text("checksum")? == file.checksum(),
            "the checksum does not match: the file is damaged"
        );
        Ok(file)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn saved() -> Vec<u8> {
        let mut file = Container::default();
        file.set("kind", "a \"quoted\" name");
        file.put("bytes", &[3], &[1_u8, 2, 3]);
        file.put("floats", &[1, 2], &[0.5_f32, f32::NAN]);
        let mut bytes = Vec::new();
        file.write(&mut bytes).unwrap();
        assert_eq!(bytes.len() as u64, file.file_bytes());
        bytes
    }

    fn refusal(bytes: &[u8]) -> String {
        Container::from_bytes(bytes).err().expect("should be refused").to_string()
    }

    #[test]
    fn tensors_come_back_only_with_the_right_type_shape_and_values() {
        let file = Container::from_bytes(&saved()).unwrap();
        assert_eq!(file.text("kind").unwrap(), "a \"quoted\" name");
        assert_eq!(file.get::<u8>("bytes", &[3]).unwrap(), [1, 2, 3]);
        let wrong_shape = file.get::<u8>("bytes", &[4]).unwrap_err().to_string();
        assert_eq!(wrong_shape, "tensor `bytes` is U8 [3], but should be U8 [4]");
        assert!(file.get::<u16>("bytes", &[3]).is_err());
        assert!(file.get::<f32>("floats", &[1, 2]).unwrap_err().to_string().contains("not finite"));
    }

    #[test]
    fn every_truncation_and_every_flipped_bit_is_refused() {
        let bytes = saved();
        for at in 0..bytes.len() {
            assert!(refusal(&bytes[..at]).contains("truncated"), "cut at {at}");
            let mut damaged = bytes.clone();
            damaged[at] ^= 1;
            refusal(&damaged);
        }
    }

    #[test]
    fn a_newer_version_is_named() {
        let mut bytes = saved();
        let key = b"\"format_version\":\"";
        let at = bytes.windows(key.len()).position(|window| window == key).unwrap();
        bytes[at + key.len()] = b'7';
        assert!(refusal(&bytes).contains("format version 7 is newer"));
    }
}
