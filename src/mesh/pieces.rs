//! The connected pieces of a mesh, by union-find over the points that its corners share.

use std::collections::HashMap;

use super::Soup;
use super::soup::{WELD_STEPS, area_vector};

/// The first of the set that `item` is in. The path to it is halved on the way.
fn root(parents: &mut [usize], mut item: usize) -> usize {
    while parents[item] != item {
        parents[item] = parents[parents[item]];
        item = parents[item];
    }
    item
}

impl Soup {
    /// The piece of each triangle, numbered from the one with the most area.
    pub fn pieces(&self) -> Vec<usize> {
        let (centre, radius) = self.bounding_sphere();
        let mut parents: Vec<usize> = (0..self.0.len()).collect();
        let mut first_at = HashMap::new();
        for (triangle, corners) in self.0.iter().enumerate() {
            for corner in corners {
                let point = ((corner.position - centre) / radius * WELD_STEPS).round().as_ivec3();
                let other = *first_at.entry(point).or_insert(triangle);
                let [a, b] = [triangle, other].map(|item| root(&mut parents, item));
                parents[a.max(b)] = a.min(b);
            }
        }

        let roots: Vec<usize> = (0..parents.len()).map(|triangle| root(&mut parents, triangle)).collect();
        let mut areas = vec![0.0; roots.len()];
        for (&root, corners) in roots.iter().zip(&self.0) {
            areas[root] += area_vector(corners).length();
        }
        let mut by_area: Vec<usize> =
            (0..roots.len()).filter(|&triangle| roots[triangle] == triangle).collect();
        by_area.sort_by(|&a, &b| areas[b].total_cmp(&areas[a]));
        let numbers: HashMap<usize, usize> = by_area.into_iter().zip(0..).collect();
        roots.iter().map(|root| numbers[root]).collect()
    }
}
