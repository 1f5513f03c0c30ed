//! Named tensors and text metadata in safetensors form, with a version and a checksum.
//!
//! The safetensors crate reads and validates; the header is written here, because the crate orders
//! metadata by a random hash and the same fit must give the same bytes.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::io::Write;
use std::str::FromStr;

use bytemuck::Pod;
use safetensors::Dtype;
use safetensors::tensor::Metadata;
use serde_json::json;

use crate::error::{bail, ensure};
use crate::files::SharedFile;
use crate::{Error, Result};

/// A file is written as the oldest version that can hold it, which older releases read.
pub const FORMAT_VERSION: u32 = 3;
/// The entries that need a later version than the first, with that version.
const LATER_ENTRIES: [(&str, u32); 10] = [
    ("headroom", 2),
    ("neural_sizes", 3),
    ("mean_codes", 3),
    ("map_codes", 3),
    ("mixed_subspaces", 3),
    ("relief_exemplar", 3),
    ("tint_fields", 3),
    ("palette_sizes", 3),
    ("morph_targets", 3),
    ("placement", 3),
];
const MAX_HEADER_BYTES: u64 = 16 << 20;
/// A file starts with the length of its JSON header, as a `u64`.
const LENGTH_BYTES: u64 = 8;
/// The header is padded with spaces to a multiple of this, so that the data is aligned.
const HEADER_ALIGNMENT: usize = 8;

const _: () = assert!(cfg!(target_endian = "little"), "tensors are cast in place as little-endian");

/// The name of the tensor whose data its owner reads and writes, after all the others.
pub const STREAMED: &str = "images";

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
    /// The data, which is empty for a tensor that is only declared.
    bytes: Vec<u8>,
}

impl Tensor {
    fn data_bytes(&self) -> u64 {
        self.shape.iter().map(|&length| length as u64).product::<u64>() * self.dtype.bitsize() as u64 / 8
    }
}

#[derive(Clone, Default)]
pub struct Container {
    metadata: BTreeMap<String, String>,
    tensors: BTreeMap<String, Tensor>,
    /// The CRC of the data of [`STREAMED`], which is too large to hold.
    pub streamed: crc32fast::Hasher,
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

    /// Gives a tensor its place, but no data. That is written by its owner, as for [`STREAMED`], or put later.
    pub fn declare<T: Element>(&mut self, name: &str, shape: &[usize]) {
        self.tensors
            .insert(name.into(), Tensor { dtype: T::DTYPE, shape: shape.to_vec(), bytes: Vec::new() });
    }

    pub fn has(&self, tensor: &str) -> bool {
        self.tensors.contains_key(tensor)
    }

    /// A container with only the named tensors that this one has, and no metadata.
    pub fn only(&self, names: &[&str]) -> Self {
        let wanted = self.tensors.iter().filter(|(name, _)| names.contains(&name.as_str()));
        Self {
            tensors: wanted.map(|(name, tensor)| (name.clone(), tensor.clone())).collect(),
            ..Self::default()
        }
    }

    /// The name of each tensor, and the size of its data.
    pub fn tensor_bytes(&self) -> impl Iterator<Item = (&str, u64)> {
        self.tensors.iter().map(|(name, tensor)| (name.as_str(), tensor.bytes.len() as u64))
    }

    /// Copies in the tensors of another.
    pub fn extend(&mut self, other: &Self) {
        self.tensors.extend(other.tensors.clone());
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
        for (key, value) in &self.metadata {
            if key != "checksum" && key != "format_version" {
                crc.update(format!("{key}\0{value}\0").as_bytes());
            }
        }
        for (name, Tensor { dtype, shape, bytes }) in &self.tensors {
            crc.update(format!("{name}\0{dtype}\0{shape:?}\0").as_bytes());
            if name == STREAMED { crc.combine(&self.streamed) } else { crc.update(bytes) }
        }
        format!("crc32:{:08x}", crc.finalize())
    }

    /// The oldest format version that can hold these entries.
    fn oldest_version(&self) -> u32 {
        let present =
            LATER_ENTRIES.iter().filter(|(name, _)| self.metadata.contains_key(*name) || self.has(name));
        present.map(|&(_, version)| version).max().unwrap_or(1)
    }

    /// The padded header, and the tensors in the order of their data: widest first, so all are aligned.
    fn arrange(&self) -> (Vec<u8>, Vec<&Tensor>) {
        let mut metadata = self.metadata.clone();
        metadata.insert("format_version".into(), self.oldest_version().to_string());
        metadata.insert("checksum".into(), self.checksum());
        let mut header = json!({ "__metadata__": metadata });
        let mut order: Vec<_> = self.tensors.iter().collect();
        order.sort_by_key(|(_, tensor)| std::cmp::Reverse(tensor.dtype.bitsize()));
        let mut start = 0;
        for (name, tensor @ Tensor { dtype, shape, .. }) in &order {
            let bytes = tensor.data_bytes();
            header[name] = json!({ "dtype": dtype, "shape": shape, "data_offsets": [start, start + bytes] });
            start += bytes;
        }
        let mut header = header.to_string().into_bytes();
        header.resize(header.len().next_multiple_of(HEADER_ALIGNMENT), b' ');
        (header, order.into_iter().map(|(_, tensor)| tensor).collect())
    }

    pub fn file_bytes(&self) -> u64 {
        let (header, tensors) = self.arrange();
        LENGTH_BYTES + header.len() as u64 + tensors.into_iter().map(Tensor::data_bytes).sum::<u64>()
    }

    pub fn write(&self, writer: &mut impl Write) -> Result<()> {
        let (header, tensors) = self.arrange();
        writer.write_all(&(header.len() as u64).to_le_bytes())?;
        writer.write_all(&header)?;
        for tensor in tensors {
            writer.write_all(&tensor.bytes)?;
        }
        Ok(())
    }

    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let read = |at: u64, count: usize| Ok(bytes[at as usize..][..count].to_vec());
        Self::read(bytes.len() as u64, &read).map(|(file, _)| file)
    }

    /// Reads a file, and also returns where the data of [`STREAMED`] starts.
    pub fn open(file: &SharedFile) -> Result<(Self, u64)> {
        Self::read(file.bytes, &|at, count| file.values(at, count))
    }

    /// The metadata's `kind`, from the header alone.
    pub fn kind_of(file: &SharedFile) -> Result<String> {
        let header = Self::header(file.bytes, &|at, count| file.values(at, count))?;
        Ok(header.file.text("kind")?.into())
    }

    fn header(length: u64, read: Read) -> Result<Header> {
        let start = read(0, length.min(LENGTH_BYTES + 1) as usize)?;
        ensure!(
            start.get(LENGTH_BYTES as usize).is_none_or(|&first| first == b'{'),
            "this is not a .rough file"
        );
        let declared = start.first_chunk().map_or(u64::MAX, |&bytes| u64::from_le_bytes(bytes));
        ensure!(declared <= length.saturating_sub(LENGTH_BYTES), "the file is truncated inside its header");
        ensure!(declared <= MAX_HEADER_BYTES, "the header is over the limit of 16 MiB");
        let header: Metadata = serde_json::from_slice(&read(LENGTH_BYTES, declared as usize)?)
            .map_err(|cause| Error::Invalid(format!("the header is damaged ({cause})")))?;
        ensure!(
            header.data_len() as u64 == length - LENGTH_BYTES - declared,
            "the file is truncated or damaged: its size is not what its header says"
        );

        let file = Self {
            metadata: header.metadata().iter().flatten().map(|(k, v)| (k.clone(), v.clone())).collect(),
            ..Self::default()
        };
        ensure!(file.text("format_version").is_ok(), "this safetensors file was not written by Roughcast");
        match file.value::<u32>("format_version")? {
            0 => bail!("there is no format version 0"),
            1..=FORMAT_VERSION => Ok(Header { file, index: header, data_start: LENGTH_BYTES + declared }),
            newer => bail!(
                "format version {newer} is newer than this Roughcast reads ({FORMAT_VERSION}); upgrade Roughcast"
            ),
        }
    }

    fn read(length: u64, read: Read) -> Result<(Self, u64)> {
        /// The streamed tensor is read for its checksum in pieces of this many bytes.
        const PIECE: usize = 1 << 22;
        let Header { mut file, index, data_start } = Self::header(length, read)?;
        let mut streamed_at = 0;
        for (name, info) in index.tensors() {
            let (start, end) = info.data_offsets;
            let mut bytes = Vec::new();
            if name == STREAMED {
                streamed_at = data_start + start as u64;
                for at in (start..end).step_by(PIECE) {
                    file.streamed.update(&read(data_start + at as u64, PIECE.min(end - at))?);
                }
            } else {
                bytes = read(data_start + start as u64, end - start)?;
            }
            file.tensors.insert(name, Tensor { dtype: info.dtype, shape: info.shape.clone(), bytes });
        }
        ensure!(
            file.text("checksum")? == file.checksum(),
            "the checksum does not match: the file is damaged"
        );
        Ok((file, streamed_at))
    }
}

/// What a file's header says.
struct Header {
    /// A container with the metadata, and no tensors yet.
    file: Container,
    /// Each tensor's type, shape and offsets.
    index: Metadata,
    /// The place in the file that those offsets are measured from.
    data_start: u64,
}

/// Gives some bytes from an offset, which are known to be there.
type Read<'a> = &'a dyn Fn(u64, usize) -> Result<Vec<u8>>;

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
