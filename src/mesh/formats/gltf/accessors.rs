//! The numbers of a glTF file, with every offset and count checked.

use super::buffers::Data;
use super::document::{Accessor, item};
use crate::Result;
use crate::error::{bail, ensure};

/// The most elements of an accessor that has no data behind it, and so no size to check its count against.
const MAX_IMPLIED: usize = 1 << 22;

#[derive(Clone, Copy)]
enum Component {
    I8,
    U8,
    I16,
    U16,
    U32,
    F32,
}

impl Component {
    /// glTF takes these numbers from OpenGL.
    fn of(code: u32) -> Result<Self> {
        Ok(match code {
            5120 => Self::I8,
            5121 => Self::U8,
            5122 => Self::I16,
            5123 => Self::U16,
            5125 => Self::U32,
            5126 => Self::F32,
            _ => bail!("an accessor has the unknown component type {code}"),
        })
    }

    fn size(self) -> usize {
        match self {
            Self::I8 | Self::U8 => 1,
            Self::I16 | Self::U16 => 2,
            Self::U32 | Self::F32 => 4,
        }
    }

    fn read(self, bytes: &[u8]) -> f64 {
        match self {
            Self::I8 => bytes[0].cast_signed().into(),
            Self::U8 => bytes[0].into(),
            Self::I16 => bytemuck::pod_read_unaligned::<i16>(bytes).into(),
            Self::U16 => bytemuck::pod_read_unaligned::<u16>(bytes).into(),
            Self::U32 => bytemuck::pod_read_unaligned::<u32>(bytes).into(),
            Self::F32 => bytemuck::pod_read_unaligned::<f32>(bytes).into(),
        }
    }
}

impl Accessor {
    /// The numbers in each element; zero for the matrices that nothing here reads.
    pub fn width(&self) -> usize {
        match self.shape.as_str() {
            "SCALAR" => 1,
            "VEC2" => 2,
            "VEC3" => 3,
            "VEC4" => 4,
            "MAT4" => 16,
            _ => 0,
        }
    }

    /// Its stored numbers as elements. A normalised integer is a fraction of the greatest value of its type.
    pub fn elements<const N: usize>(&self, mut numbers: Vec<f64>) -> Result<Vec<[f64; N]>> {
        let greatest = match Component::of(self.component_type)? {
            Component::I8 => Some(i8::MAX.into()),
            Component::I16 => Some(i16::MAX.into()),
            Component::U8 => Some(u8::MAX.into()),
            Component::U16 => Some(u16::MAX.into()),
            Component::U32 | Component::F32 => None::<f64>,
        };
        if self.normalized
            && let Some(greatest) = greatest
        {
            numbers.iter_mut().for_each(|number| *number = (*number / greatest).max(-1.0));
        }
        Ok(numbers.as_chunks().0.to_vec())
    }
}

impl Data {
    /// Reads `count` elements of `width` numbers each.
    fn numbers(
        &self,
        view: usize,
        offset: usize,
        count: usize,
        kind: Component,
        width: usize,
    ) -> Result<Vec<f64>> {
        let within = self.view(view)?;
        let size = kind.size();
        let stride = self.document.buffer_views[view].span.byte_stride.unwrap_or(0).max(size * width);
        let bytes = || {
            let length = match count.checked_sub(1) {
                Some(last) => last.checked_mul(stride)?.checked_add(size * width)?,
                None => 0,
            };
            within.get(offset..)?.get(..length)
        };
        let Some(bytes) = bytes() else {
            bail!("an accessor reaches outside its buffer; the file is truncated or damaged")
        };
        Ok(bytes
            .chunks(stride)
            .flat_map(|element| element[..size * width].chunks(size).map(|bytes| kind.read(bytes)))
            .collect())
    }

    pub fn accessor(&self, index: usize) -> Result<&Accessor> {
        item(&self.document.accessors, index, "accessor")
    }

    /// The elements of an accessor, which must have `N` numbers each.
    pub fn read<const N: usize>(&self, index: usize) -> Result<Vec<[f64; N]>> {
        let accessor = self.accessor(index)?;
        let kind = Component::of(accessor.component_type)?;
        ensure!(
            accessor.width() == N,
            "accessor {index} holds {:?}, not {N} numbers to an element",
            accessor.shape
        );
        let mut values = match (accessor.buffer_view, accessor.count) {
            (Some(view), count) => self.numbers(view, accessor.byte_offset, count, kind, N)?,
            (None, count @ ..=MAX_IMPLIED) => vec![0.0; count * N],
            (None, count) => bail!(
                "accessor {index} declares {count} elements with no data, over the limit of {MAX_IMPLIED}"
            ),
        };

        // A sparse accessor replaces some of those elements.
        if let Some(sparse) = &accessor.sparse {
            let index_kind = Component::of(sparse.indices.component_type)?;
            let places = self.numbers(
                sparse.indices.buffer_view,
                sparse.indices.byte_offset,
                sparse.count,
                index_kind,
                1,
            )?;
            let changes =
                self.numbers(sparse.values.buffer_view, sparse.values.byte_offset, sparse.count, kind, N)?;
            for (place, change) in places.into_iter().zip(changes.chunks(N)) {
                let Some(element) = values.chunks_mut(N).nth(place as usize) else {
                    bail!("accessor {index} changes an element that it lacks")
                };
                element.copy_from_slice(change);
            }
        }
        accessor.elements(values)
    }
}
