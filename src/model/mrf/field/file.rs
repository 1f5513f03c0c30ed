//! The tensors of a batch of fields; see `docs/file-format.md`.

use clap::ValueEnum;
use half::f16;

use super::moments::{CANDIDATES, offset};
use super::{Band, Coupling, FieldKind, Fields, IDENTITY, MAX_LEVELS, Member};
use crate::error::ensure;
use crate::store::Container;
use crate::{Error, Result};

/// The entries of a coupling that are stored.
fn entries(kind: FieldKind) -> Vec<[usize; 2]> {
    (0..9).map(|i| [i / 3, i % 3]).filter(|[to, from]| kind == FieldKind::Car3d || to == from).collect()
}

impl Fields {
    /// `prefix` starts the names of its tensors, so that a file can hold several batches of one kind.
    pub fn write(&self, prefix: &str, file: &mut Container) {
        let entries = entries(self.kind);
        let coupling =
            |coupling: &Coupling| entries.iter().map(|&[to, from]| coupling[to][from]).collect::<Vec<_>>();
        let band = |band: &Band| {
            [band.deviation.to_vec(), coupling(&band.noise), band.weights.iter().flat_map(coupling).collect()]
                .concat()
        };
        let values = self.members.iter().flat_map(|member| {
            member.axes.iter().copied().chain(member.deviation).chain(member.bands.iter().flat_map(band))
        });
        let values: Vec<f16> = values.map(f16::from_f32).collect();
        file.put(
            &format!("{prefix}fields"),
            &[self.members.len(), values.len() / self.members.len()],
            &values,
        );

        let used = self
            .neighbourhoods
            .iter()
            .flat_map(|offsets| (0..CANDIDATES).map(|i| u8::from(offsets.contains(&offset(i)))));
        file.put(
            &format!("{prefix}neighbourhoods"),
            &[self.neighbourhoods.len(), CANDIDATES],
            &used.collect::<Vec<_>>(),
        );
        file.set("field", self.kind.to_possible_value().unwrap_or_default().get_name());
    }

    /// Reads a batch. `depth` is that of the images that the fields were estimated from.
    pub fn read(prefix: &str, file: &Container, depth: usize) -> Result<Self> {
        let kind = FieldKind::from_str(file.text("field")?, false)
            .map_err(|_| Error::invalid("the metadata's `field` is of no known kind"))?;
        let levels = file.length(&format!("{prefix}neighbourhoods"))?;
        let count = file.length(&format!("{prefix}fields"))?;
        let entries = entries(kind);
        ensure!(
            (1..=MAX_LEVELS).contains(&levels) && count > 0,
            "{count} fields of {levels} levels cannot be synthesised"
        );

        let used = file.get::<u8>(&format!("{prefix}neighbourhoods"), &[levels, CANDIDATES])?;
        let neighbourhoods: Vec<Vec<_>> = used
            .chunks(CANDIDATES)
            .map(|used| (0..CANDIDATES).filter(|&i| used[i] != 0).map(offset).collect())
            .collect();
        // A band has three deviations, the noise's matrix and one for each neighbour.
        // A member adds its axes and deviations.
        let band_length = |offsets: &Vec<_>| 3 + (1 + offsets.len()) * entries.len();
        let length = 3 * depth + 3 + neighbourhoods.iter().map(band_length).sum::<usize>();

        let member = |values: &[f16]| {
            let mut values = values.iter().map(|value| value.to_f32());
            let mut next = || values.next().unwrap_or(0.0);
            let axes = (0..3 * depth).map(|_| next()).collect();
            let deviation = [next(), next(), next()];
            let band = |offsets: &Vec<_>| {
                let deviation = [next(), next(), next()];
                let mut coupling = || {
                    let mut coupling = IDENTITY;
                    for &[to, from] in &entries {
                        coupling[to][from] = next();
                    }
                    coupling
                };
                Band { deviation, noise: coupling(), weights: offsets.iter().map(|_| coupling()).collect() }
            };
            Member { axes, deviation, bands: neighbourhoods.iter().map(band).collect() }
        };
        Ok(Self {
            kind,
            members: file
                .get::<f16>(&format!("{prefix}fields"), &[count, length])?
                .chunks(length)
                .map(member)
                .collect(),
            neighbourhoods,
        })
    }
}
