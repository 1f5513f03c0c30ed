//! Which image of a set stands for each pair, and what stands in for those that the set lacks.

use std::collections::HashMap;
use std::collections::hash_map::Entry;

use super::listing::{Kind, Listing, Photograph};
use crate::btf::{DirectionSet, Domain, Reading};
use crate::error::{Setting, ensure};
use crate::{Direction, Result};

/// Indices of photographs, with weights that sum to one.
pub type WeightedEntries = Vec<(usize, f32)>;

/// The photographs that make each pair's image: its own, or else those around it. `name` is the set's.
pub fn entries_by_pair(
    listing: &Listing,
    domain: &Domain,
    reading: Reading,
    name: &str,
) -> Result<Vec<WeightedEntries>> {
    let sorted = &listing.photographs;
    let is_same_pair = |a: &Photograph, b: &Photograph| (a.view, a.light) == (b.view, b.light);
    if listing.kind == Kind::NamedByAngles {
        reading.progress.heed(Setting("fill_missing"));
    }
    if let Some([a, b]) = sorted.array_windows().find(|[a, b]| is_same_pair(a, b)) {
        let [first, second] = [a, b].map(|photograph| &listing.source.names[photograph.entry]);
        let light = a.light;
        // Two files of one name's angles are two sets in one folder, and not a lamp that fired twice.
        ensure!(
            listing.kind != Kind::NamedByAngles,
            "two images for light {light} at view {}: {first} and {second}; remove one",
            a.view
        );
        reading.progress.warn(format!(
            "{name}: photographs under the same light are averaged, as are {first} and {second} at {light}"
        ));
        let mut indices = 0..;
        let averaged = |same: &[Photograph]| {
            (&mut indices).take(same.len()).map(|index| (index, 1.0 / same.len() as f32)).collect()
        };
        return Ok(sorted.chunk_by(is_same_pair).map(averaged).collect());
    }
    let Domain { views, lights, .. } = domain;
    let mut remaining = sorted.iter().enumerate().peekable();
    let wanted =
        |pair: usize| (views.directions()[pair / lights.len()], lights.directions()[pair % lights.len()]);
    let entries: Vec<Option<usize>> = (0..domain.pairs())
        .map(|pair| {
            remaining.next_if(|(_, own)| (own.view, own.light) == wanted(pair)).map(|(index, _)| index)
        })
        .collect();

    if let Some(pair) = entries.iter().position(Option::is_none) {
        let (view, light) = wanted(pair);
        let missing = domain.pairs() - sorted.len();
        let gap = format!(
            "no image for light {light} at view {view} ({missing} of {} are missing)",
            domain.pairs()
        );
        ensure!(missing <= sorted.len(), "{gap}; that is too many to interpolate");
        ensure!(reading.fill_missing, "{gap}; pass {} to interpolate them", Setting("fill_missing"));
        reading.progress.warn(format!("{name}: {gap}; they are interpolated"));
    }

    interpolated(&entries, domain)
}

/// The pairs among which a missing image is interpolated.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Neighbours {
    LightsOfView(usize),
    ViewsOfLight(usize),
}

/// Those of some [`Neighbours`] that have an image.
struct Present {
    directions: DirectionSet,
    entries: Vec<usize>,
}

impl Present {
    fn among(neighbours: Neighbours, entries: &[Option<usize>], domain: &Domain) -> Result<Self> {
        let all = match neighbours {
            Neighbours::LightsOfView(_) => &domain.lights,
            Neighbours::ViewsOfLight(_) => &domain.views,
        };
        let pair = |index: usize| match neighbours {
            Neighbours::LightsOfView(view) => domain.pair(view, index),
            Neighbours::ViewsOfLight(light) => domain.pair(index, light),
        };
        let (indices, entries): (Vec<usize>, Vec<usize>) =
            (0..all.len()).filter_map(|index| Some((index, entries[pair(index)]?))).unzip();
        Ok(Self { directions: all.only(&indices)?, entries })
    }

    fn around(&self, direction: Direction) -> WeightedEntries {
        let blend = self.directions.blend(direction.vector());
        blend.iter().map(|(index, weight)| (self.entries[index], weight)).collect()
    }
}

/// Fills the gaps in `entries`, which has a place for each pair, by barycentric interpolation.
fn interpolated(entries: &[Option<usize>], domain: &Domain) -> Result<Vec<WeightedEntries>> {
    let Domain { views, lights, .. } = domain;
    let mut triangulated = HashMap::new();
    let mut by_pair = Vec::new();
    for (pair, &entry) in entries.iter().enumerate() {
        if let Some(entry) = entry {
            by_pair.push(vec![(entry, 1.0)]);
            continue;
        }

        // Other lights at the same view have no parallax to blur, so they serve unless most of them are gone too.
        let view = pair / lights.len();
        let light = pair % lights.len();
        let lights_present = entries[domain.pair(view, 0)..][..lights.len()].iter().flatten().count();
        let (neighbours, direction) = if 2 * lights_present >= lights.len() {
            (Neighbours::LightsOfView(view), lights.directions()[light])
        } else {
            (Neighbours::ViewsOfLight(light), views.directions()[view])
        };
        let present = match triangulated.entry(neighbours) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(place) => place.insert(Present::among(neighbours, entries, domain)?),
        };
        by_pair.push(present.around(direction));
    }
    Ok(by_pair)
}
