//! Which image of a set stands for each pair, and what stands in for those that the set lacks.

use std::collections::HashMap;

use super::listing::Photograph;
use super::source::Source;
use crate::Result;
use crate::btf::{DirectionSet, Domain, Reading};
use crate::error::{Setting, bail, ensure};

/// Entries of the source, with weights that sum to one.
pub type Recipe = Vec<(usize, f32)>;

/// A recipe for each pair. `sorted` is by view, then light.
pub fn recipes(
    sorted: &[Photograph],
    domain: &Domain,
    source: &Source,
    reading: Reading,
    name: &str,
) -> Result<Vec<Recipe>> {
    if let Some([a, b]) = sorted.array_windows().find(|[a, b]| (a.view, a.light) == (b.view, b.light)) {
        let first = &source.names[a.entry];
        let second = &source.names[b.entry];
        bail!("two images for light {} at view {}: {first} and {second}; remove one", a.light, a.view);
    }
    let Domain { views, lights, .. } = domain;
    let mut left = sorted.iter().peekable();
    let wanted =
        |pair: usize| (views.directions()[pair / lights.len()], lights.directions()[pair % lights.len()]);
    let entries: Vec<Option<usize>> = (0..domain.pairs())
        .map(|pair| left.next_if(|own| (own.view, own.light) == wanted(pair)).map(|own| own.entry))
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

    // Other lights at the same view have no parallax to blur, so they serve unless most of them are gone too.
    let mut known = HashMap::<(bool, usize), (Vec<usize>, DirectionSet)>::new();
    let mut recipes = Vec::new();
    for (pair, entry) in entries.iter().enumerate() {
        if let Some(entry) = entry {
            recipes.push(vec![(*entry, 1.0)]);
            continue;
        }
        let view = pair / lights.len();
        let light = pair % lights.len();
        let by_light =
            2 * entries[domain.pair(view, 0)..][..lights.len()].iter().flatten().count() >= lights.len();
        let (set, own, key) =
            if by_light { (lights, light, (true, view)) } else { (views, view, (false, light)) };
        let entry_at = |index: usize| {
            entries[if by_light { domain.pair(view, index) } else { domain.pair(index, light) }]
        };
        if let std::collections::hash_map::Entry::Vacant(place) = known.entry(key) {
            let (indices, present): (Vec<usize>, Vec<usize>) =
                (0..set.len()).filter_map(|index| Some((index, entry_at(index)?))).unzip();
            place.insert((present, set.only(&indices)?));
        }
        let (present, around) = &known[&key];
        recipes.push(
            around
                .blend(set.directions()[own].vector())
                .iter()
                .map(|(index, weight)| (present[index], weight))
                .collect(),
        );
    }
    Ok(recipes)
}
