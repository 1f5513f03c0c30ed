//! The numbers of a glTF file. The gltf crate's own readers panic on bad offsets, so these check each one.

use std::path::Path;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use gltf::json::accessor::{ComponentType, GenericComponentType};
use gltf::json::buffer::View;
use gltf::json::validation::Checked::Valid;
use gltf::json::{Accessor, Index, Root};

use crate::error::{bail, ensure};
use crate::{Error, Result, files};

/// The most elements of an accessor that has no data behind it, and so no size to check its count against.
const MAX_IMPLIED: u64 = 1 << 22;

pub struct Data<'a> {
    pub root: &'a Root,
    buffers: Vec<Vec<u8>>,
}

/// The item at an index, or an error that calls it a `name`.
pub fn item<'a, T>(list: &'a [T], index: Index<T>, name: &str) -> Result<&'a T> {
    list.get(index.value())
        .ok_or_else(|| Error::Invalid(format!("it uses {name} {}, but has {}", index.value(), list.len())))
}

/// Undoes a URI's percent-encoding.
fn unescaped(uri: &str) -> String {
    let hex_byte = |digits: &[u8]| u8::from_str_radix(std::str::from_utf8(digits).ok()?, 16).ok();
    let mut bytes = Vec::new();
    let mut rest = uri.as_bytes();
    while let [first, after @ ..] = rest {
        if *first == b'%'
            && let Some(byte) = after.get(..2).and_then(hex_byte)
        {
            bytes.push(byte);
            rest = &after[2..];
        } else {
            bytes.push(*first);
            rest = after;
        }
    }
    String::from_utf8_lossy(&bytes).into()
}

impl<'a> Data<'a> {
    /// Reads every buffer. `blob` is the binary part of a GLB.
    pub fn load(root: &'a Root, mut blob: Option<Vec<u8>>, folder: &Path) -> Result<Self> {
        let mut load = |uri: Option<&str>| match uri {
            None => Ok(blob.take().unwrap_or_default()),
            Some(uri) if uri.starts_with("data:") => {
                let encoded = uri.split_once(";base64,").map_or("?", |(_, encoded)| encoded);
                BASE64_STANDARD
                    .decode(encoded)
                    .map_err(|_| Error::invalid("an embedded buffer is not valid base64"))
            }
            Some(uri) => match files::locate(&unescaped(uri), &[folder]) {
                Some(path) => {
                    files::read(&path).map_err(|cause| Error::Invalid(format!("its buffer {uri}: {cause}")))
                }
                None => bail!("its buffer {uri} is missing"),
            },
        };
        Ok(Self {
            root,
            buffers: root.buffers.iter().map(|buffer| load(buffer.uri.as_deref())).collect::<Result<_>>()?,
        })
    }

    /// Reads `count` elements of `width` numbers each.
    fn numbers(
        &self,
        view: Index<View>,
        offset: u64,
        count: u64,
        kind: ComponentType,
        width: usize,
    ) -> Result<Vec<f64>> {
        let view = item(&self.root.buffer_views, view, "buffer view")?;
        let size = kind.size();
        let stride = view.byte_stride.map_or(size * width, |stride| stride.0.max(size * width));
        let bytes = || {
            let buffer = self.buffers.get(view.buffer.value())?;
            let within = buffer.get(view.byte_offset.unwrap_or_default().0 as usize..)?;
            let length = match (count as usize).checked_sub(1) {
                Some(last) => last.checked_mul(stride)?.checked_add(size * width)?,
                None => 0,
            };
            within.get(..view.byte_length.0 as usize)?.get(offset as usize..)?.get(..length)
        };
        let Some(bytes) = bytes() else {
            bail!("an accessor reaches outside its buffer; the file is truncated or damaged")
        };

        let number = |bytes: &[u8]| match kind {
            ComponentType::I8 => bytes[0].cast_signed().into(),
            ComponentType::U8 => bytes[0].into(),
            ComponentType::I16 => bytemuck::pod_read_unaligned::<i16>(bytes).into(),
            ComponentType::U16 => bytemuck::pod_read_unaligned::<u16>(bytes).into(),
            ComponentType::U32 => bytemuck::pod_read_unaligned::<u32>(bytes).into(),
            ComponentType::F32 => f64::from(bytemuck::pod_read_unaligned::<f32>(bytes)),
        };
        Ok(bytes
            .chunks(stride)
            .flat_map(|element| element[..size * width].chunks(size).map(number))
            .collect())
    }

    /// The elements of an accessor, which must have `N` numbers each.
    pub fn read<const N: usize>(&self, index: Index<Accessor>) -> Result<Vec<[f64; N]>> {
        let accessor = item(&self.root.accessors, index, "accessor")?;
        let (Valid(GenericComponentType(kind)), Valid(shape)) = (accessor.component_type, accessor.type_)
        else {
            bail!("accessor {index} has an unknown type");
        };
        ensure!(
            shape.multiplicity() == N,
            "accessor {index} has {} numbers to an element, not {N}",
            shape.multiplicity()
        );

        let mut values = match (accessor.buffer_view, accessor.count.0) {
            (Some(view), count) => {
                self.numbers(view, accessor.byte_offset.unwrap_or_default().0, count, kind, N)?
            }
            (None, count @ ..=MAX_IMPLIED) => vec![0.0; count as usize * N],
            (None, count) => bail!(
                "accessor {index} declares {count} elements with no data, over the limit of {MAX_IMPLIED}"
            ),
        };

        // A sparse accessor replaces some of those elements.
        if let Some(sparse) = &accessor.sparse {
            let Valid(index_kind) = sparse.indices.component_type else {
                bail!("accessor {index} has an unknown type")
            };
            let places = self.numbers(
                sparse.indices.buffer_view,
                sparse.indices.byte_offset.0,
                sparse.count.0,
                index_kind.0,
                1,
            )?;
            let changes = self.numbers(
                sparse.values.buffer_view,
                sparse.values.byte_offset.0,
                sparse.count.0,
                kind,
                N,
            )?;
            for (place, change) in places.into_iter().zip(changes.chunks(N)) {
                let Some(element) = values.chunks_mut(N).nth(place as usize) else {
                    bail!("accessor {index} changes an element that it lacks")
                };
                element.copy_from_slice(change);
            }
        }

        // A normalised integer is a fraction of the greatest value of its type.
        let scale = match kind {
            ComponentType::I8 if accessor.normalized => f64::from(i8::MAX),
            ComponentType::I16 if accessor.normalized => f64::from(i16::MAX),
            ComponentType::U8 if accessor.normalized => f64::from(u8::MAX),
            ComponentType::U16 if accessor.normalized => f64::from(u16::MAX),
            _ => 1.0,
        };
        Ok(values.as_chunks().0.iter().map(|element: &[f64; N]| element.map(|value| value / scale)).collect())
    }
}
