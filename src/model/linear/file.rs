//! [`Factors`] in a `.rough` file; see `docs/file-format.md`. Either layout is read into bytes, which the shaders take.

use std::sync::Arc;

use super::factors::{Factor, Factors, Grouping, Groups, MAX_TERMS};
use super::quantise::Quantised;
use crate::Result;
use crate::btf::Domain;
use crate::error::ensure;
use crate::imaging::colour::OPPONENT_FROM_RGB;
use crate::math::matrix::add_scaled;
use crate::model::Model;
use crate::model::mean_brdf::MeanBrdf;
use crate::model::terms::{self, Term};
use crate::store::Container;
use crate::store::coded::{Reader, Writer};
use crate::store::packed::Unpacker;

/// Zigzag order: every code but zero has a sign, so labels become 0, −1, 1, −2 and so on.
fn code_from_label(label: u8) -> i32 {
    let label = i32::from(label);
    if label % 2 == 0 { label / 2 } else { -(label + 1) / 2 }
}

fn label_from_code(code: i32) -> u8 {
    (if code < 0 { -2 * code - 1 } else { 2 * code }) as u8
}

pub fn put_mean_and_clusters(mean: &MeanBrdf, groups: &Groups, domain: &Domain, file: &mut Container) {
    let mut writer = Writer::new();
    mean.encode(&mut writer, domain);
    if groups.grouping == Grouping::Clusters {
        writer.push(groups.places.iter().map(|place| code_from_label(place.cluster)), domain.layout.width);
    }
    writer.put("mean_codes", file);
}

/// Stores the group that each term belongs to.
pub fn put_groups(term_groups: &[u16], file: &mut Container) {
    file.put("term_groups", &[term_groups.len()], term_groups);
}

pub fn read(file: &Container, domain: Domain, grouping: Grouping) -> Result<Model> {
    let read = if file.has("mean_codes") { read_coded } else { read_deflated };
    Ok(Arc::new(read(file, domain, grouping)?))
}

/// Reads the range-coded layout, which is the one that fits write.
fn read_coded(file: &Container, domain: Domain, grouping: Grouping) -> Result<Factors> {
    let layout = domain.layout;
    let mut reader = Reader::new("mean_codes", file)?;
    let mean = MeanBrdf::decode(&mut reader, &domain)?;
    let mut labels = vec![0; layout.texels()];
    if grouping == Grouping::Clusters {
        let codes = reader.take(layout.texels(), layout.width)?;
        ensure!(codes.iter().all(|code| (-128..128).contains(code)), "a texel's cluster is out of range");
        labels = codes.into_iter().map(label_from_code).collect();
    }
    let groups = Groups::new(grouping, &labels);

    let term_groups: Vec<usize> =
        file.get::<u16>("term_groups", &[file.length("terms")?])?.into_iter().map(usize::from).collect();
    let mut ranks = vec![0; groups.count(&domain)];
    for &group in &term_groups {
        ensure!(group < ranks.len(), "tensor `term_groups` is out of range");
        ranks[group] += 1;
    }
    check_ranks(&ranks)?;

    let mut factors: Vec<Vec<Factor>> = ranks.iter().map(|_| Vec::new()).collect();
    let texels = |term: usize| groups.texels(term_groups[term]).len();
    terms::read(file, &groups.transforms(&domain), texels, |index, term| {
        factors[term_groups[index]].push(in_bytes(&term))
    })?;
    let stored = file.only(&[&terms::TENSORS[..], &["mean_codes", "term_groups"]].concat());
    Ok(Factors { domain, mean, groups, factors, stored })
}

fn in_bytes(term: &Term) -> Factor {
    let pairs = term.components[0].values.len();
    let mut basis = vec![0.0; 3 * pairs];
    for component in &term.components {
        for (plane, share) in basis.chunks_mut(pairs).zip((OPPONENT_FROM_RGB * component.colour).to_array()) {
            add_scaled(plane, share, &component.values);
        }
    }
    let [basis, coefficients] = [&basis, &term.coefficients].map(|values| Quantised::finest(values));
    Factor { scale: basis.scale * coefficients.scale, coefficients: coefficients.codes, basis: basis.codes }
}

/// Refuses a group with too many terms. A cluster's mean is allowed as one term more.
fn check_ranks(ranks: &[usize]) -> Result<()> {
    ensure!(ranks.iter().all(|&rank| rank <= MAX_TERMS + 1), "a group has over {MAX_TERMS} terms");
    Ok(())
}

/// Reads the layout of format versions 1 and 2.
fn read_deflated(file: &Container, domain: Domain, grouping: Grouping) -> Result<Factors> {
    let layout = domain.layout;
    let mut packed = Unpacker::new("packed", file)?;
    let mean = MeanBrdf::unpack(&mut packed, &domain)?;
    let labels = if grouping == Grouping::Clusters {
        packed.take(layout.texels(), layout.width)?
    } else {
        vec![0; layout.texels()]
    };
    let groups = Groups::new(grouping, &labels);
    let ranks: Vec<usize> =
        file.get::<u16>("ranks", &[groups.count(&domain)])?.into_iter().map(usize::from).collect();
    check_ranks(&ranks)?;

    let order = stored_order(&ranks);
    let mut factors: Vec<Vec<Factor>> = ranks.iter().map(|_| Vec::new()).collect();
    for (&(group, _), scale) in order.iter().zip(file.get::<f32>("scales", &[order.len()])?) {
        ensure!(scale.abs() < 1e3, "a term's scale is out of range");
        factors[group].push(Factor {
            scale,
            coefficients: packed.take(groups.texels(group).len(), layout.width)?,
            basis: Vec::new(),
        });
    }
    for _channel in 0..3 {
        for &(group, term) in &order {
            let pairs = groups.pairs(group, &domain).len();
            factors[group][term].basis.extend(packed.take::<i8>(pairs, domain.lights.len())?);
        }
    }
    packed.finish()?;
    Ok(Factors { domain, mean, groups, factors, stored: file.only(&["packed", "ranks", "scales"]) })
}

/// The group and term of each factor: the first terms of all groups first.
fn stored_order(ranks: &[usize]) -> Vec<(usize, usize)> {
    let mut order = Vec::new();
    for term in 0..ranks.iter().copied().max().unwrap_or(0) {
        for (group, &rank) in ranks.iter().enumerate() {
            if term < rank {
                order.push((group, term));
            }
        }
    }
    order
}
