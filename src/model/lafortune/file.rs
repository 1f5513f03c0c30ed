//! The Lafortune models' tensors; see `docs/file-format.md`.

use std::sync::Arc;

use half::f16;
use rayon::prelude::*;

use super::codes::Codes;
use super::field::Field;
use super::mapping::{self, Mapping};
use super::{Lafortune, MAX_CLUSTERS, Variant};
use crate::Result;
use crate::btf::Domain;
use crate::error::ensure;
use crate::model::Model;
use crate::store::Container;
use crate::store::packed::{get_bits, put_bits};

/// The bits that a cluster's number takes.
fn index_bits(clusters: usize) -> usize {
    clusters.next_power_of_two().ilog2() as usize
}

pub fn write(Lafortune { domain, bits, fields }: &Lafortune, file: &mut Container) {
    let views = domain.views.len();
    let first = &fields[0];
    file.set("lobe_bits", bits);
    let ranges: Vec<f32> =
        fields.iter().flat_map(|field| [field.codes.least, field.codes.step]).flatten().collect();
    file.put("lobe_ranges", &[views, 3, 2, 4], &ranges);
    put_bits(
        "lobes",
        &fields.iter().flat_map(|field| field.codes.codes.as_flattened()).copied().collect::<Vec<_>>(),
        *bits,
        file,
    );

    if !first.clusters.is_empty() {
        file.set("clusters", first.codes.codes.len());
        let indices: Vec<u16> =
            fields.iter().flat_map(|field| &field.clusters).map(|&cluster| u16::from(cluster)).collect();
        put_bits("cluster_index", &indices, index_bits(first.codes.codes.len()), file);
    }

    if !first.mappings.is_empty() {
        let values: Vec<f16> = fields
            .iter()
            .flat_map(|field| &field.mappings)
            .flat_map(|mapping| mapping.to_array().map(f16::from_f32))
            .collect();
        file.put("mappings", &[views, 3, domain.lights.len(), mapping::VALUES], &values);
    }
}

pub fn read(file: &Container, domain: Domain, variant: Variant) -> Result<Model> {
    let mapped = matches!(variant, Variant::Mapped | Variant::Clustered);
    let clustered = matches!(variant, Variant::PlainClustered | Variant::Clustered);
    let views = domain.views.len();
    let lights = domain.lights.len();
    let texels = domain.layout.texels();

    let bits = file.value("lobe_bits")?;
    let count = if clustered { file.value("clusters")? } else { texels };
    ensure!(
        !clustered || (1..=MAX_CLUSTERS).contains(&count),
        "{count} clusters; 1 to {MAX_CLUSTERS} are allowed"
    );
    let ranges = file.get::<f32>("lobe_ranges", &[views, 3, 2, 4])?;
    let codes = get_bits("lobes", views * 3 * count * 4, bits, file)?;

    let indices = if clustered {
        get_bits("cluster_index", views * 3 * texels, index_bits(count), file)?
    } else {
        Vec::new()
    };
    ensure!(indices.iter().all(|&index| usize::from(index) < count), "a cluster index is out of range");

    let mappings =
        if mapped { file.get::<f16>("mappings", &[views, 3, lights, mapping::VALUES])? } else { Vec::new() };
    let mappings: Vec<Mapping> =
        mappings.as_chunks().0.iter().map(|values| Mapping::from_array(values.map(f16::to_f32))).collect();
    ensure!(mappings.iter().all(Mapping::is_valid), "a mapping's range is empty");

    let field = |i: usize| {
        let ranges = &ranges.as_chunks().0[2 * i..];
        let codes = Codes {
            least: ranges[0],
            step: ranges[1],
            codes: codes.as_chunks().0[i * count..][..count].to_vec(),
        };
        let clusters =
            indices.chunks(texels).nth(i).unwrap_or_default().iter().map(|&index| index as u8).collect();
        Field::new(codes, clusters, mappings.chunks(lights).nth(i).unwrap_or_default().to_vec())
    };
    Ok(Arc::new(Lafortune { fields: (0..views * 3).into_par_iter().map(field).collect(), domain, bits }))
}
