//! Geometry that is packed by meshopt or by Draco.

use draco_core::{DecodeLimits, DecoderBuffer, MeshDecoder};

use super::MAX_TRIANGLES;
use super::document::Meshopt;
use crate::error::{bail, ensure};
use crate::{Error, Result};

/// The most that one Draco mesh may unpack to.
const MAX_DRACO_BYTES: u64 = 2 << 30;

pub fn unpack_meshopt(Meshopt { span, count, mode, filter }: &Meshopt, packed: &[u8]) -> Result<Vec<u8>> {
    let damaged = |_| Error::invalid("its meshopt data is truncated or damaged");
    let (count, stride) = (*count, span.byte_stride.unwrap_or(0));
    if mode != "ATTRIBUTES" {
        ensure!(
            stride == 2 || stride == 4,
            "its meshopt indices are said to have {stride} bytes, not 2 or 4"
        );
        let mut indices = vec![0_u32; count];
        match mode.as_str() {
            "TRIANGLES" => meshoptimizer::decode_index_buffer(&mut indices, count, packed, packed.len())
                .map_err(damaged)?,
            "INDICES" => meshoptimizer::decode_index_sequence(&mut indices, count, packed, packed.len())
                .map_err(damaged)?,
            _ => bail!("its meshopt data has the unknown mode {mode:?}"),
        }
        return Ok(indices.iter().flat_map(|index| index.to_le_bytes().into_iter().take(stride)).collect());
    }
    let mut bytes = vec![0; count * stride];
    meshoptimizer::decode_vertex_buffer(&mut bytes, count, stride, packed, packed.len()).map_err(damaged)?;
    let unfilter = match filter.as_deref() {
        None | Some("NONE") => return Ok(bytes),
        Some("OCTAHEDRAL") => meshoptimizer::decode_filter_oct,
        Some("QUATERNION") => meshoptimizer::decode_filter_quat,
        Some("EXPONENTIAL") => meshoptimizer::decode_filter_exp,
        Some("COLOR") => meshoptimizer::decode_filter_color,
        Some(other) => bail!("its meshopt data has the unknown filter {other:?}"),
    };
    unfilter(&mut bytes, count, stride).map_err(damaged)?;
    Ok(bytes)
}

pub struct DracoMesh(draco_core::Mesh);

impl DracoMesh {
    pub fn unpack(packed: &[u8]) -> Result<Self> {
        let limits = DecodeLimits::default()
            .with_max_faces(MAX_TRIANGLES as u64)
            .with_max_points(3 * MAX_TRIANGLES as u64)
            .with_max_decoded_bytes(MAX_DRACO_BYTES);
        let mut mesh = draco_core::Mesh::new();
        MeshDecoder::new().decode(&mut DecoderBuffer::new(packed).with_limits(limits), &mut mesh).map_err(
            |cause| {
                Error::Invalid(format!("its KHR_draco_mesh_compression data cannot be unpacked ({cause})"))
            },
        )?;
        Ok(Self(mesh))
    }

    pub fn faces(&self) -> Vec<[usize; 3]> {
        self.0.faces().iter().map(|face| face.map(|point| point.0 as usize)).collect()
    }

    /// The numbers of an attribute at every point, as they are stored.
    pub fn numbers(&self, identifier: u32, width: usize) -> Result<Vec<f64>> {
        match self.0.attribute_by_unique_id(identifier) {
            Some(attribute) if usize::from(attribute.num_components()) == width => {
                Ok(attribute.read_f32s(self.0.num_points(), width).into_iter().map(f64::from).collect())
            }
            _ => bail!("its Draco data lacks an attribute {identifier} of {width} numbers"),
        }
    }
}
