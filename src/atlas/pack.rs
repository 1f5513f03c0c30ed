//! Packs rectangles into a page by binary space partition, then stretches them until nothing is unused.
//! Sizes are in whatever unit the charts are aligned to.

use std::cmp::Reverse;

/// Few rectangles pack unevenly, so they get more page widths to try: this over their number, within the limits below.
const WIDTH_SEARCH_EFFORT: usize = 4000;
const LEAST_WIDTHS: usize = 3;
const MOST_WIDTHS: usize = 40;
/// The first width that is tried and the span of the rest, in sides of a square of the rectangles' area.
const NARROWEST: f32 = 0.7;
const WIDTH_SPAN: f32 = 0.9;
/// The steps of the bisection that finds how far the rectangles can be stretched.
const STRETCH_STEPS: usize = 6;

/// A rectangle as x, y, width and height.
pub type Rect = [usize; 4];

pub struct Packing {
    pub size: [usize; 2],
    /// A rectangle for each size, in their order. Together they cover the page exactly.
    pub rects: Vec<Rect>,
    /// The area that was used after stretching, and before the leaves were filled.
    pub stretched_area: usize,
}

enum Node {
    Free,
    Chart(usize),
    /// Cut across an axis, with the first child `at` long.
    Split {
        axis: usize,
        at: usize,
        children: [usize; 2],
    },
}

/// A leaf of the partition that is still empty.
struct FreeLeaf {
    node: usize,
    room: [usize; 2],
}

pub fn area(sizes: &[[usize; 2]]) -> usize {
    sizes.iter().map(|size| size[0] * size[1]).sum()
}

/// The guillotine partition that holds them all, if one is found. Tall rectangles go first, each into the free
/// space that fits it most tightly.
fn partition(sizes: &[[usize; 2]], page: [usize; 2]) -> Option<Vec<Node>> {
    let mut order: Vec<usize> = (0..sizes.len()).collect();
    order.sort_by_key(|&i| Reverse((sizes[i][1], sizes[i][0])));
    let least = [0, 1].map(|axis| sizes.iter().map(|size| size[axis]).min().unwrap_or(0));

    let mut nodes = vec![Node::Free];
    let mut free = vec![FreeLeaf { node: 0, room: page }];
    for chart in order {
        let size = sizes[chart];
        let fitting = (0..free.len()).filter(|&i| free[i].room[0] >= size[0] && free[i].room[1] >= size[1]);
        let tightest = fitting.min_by_key(|&i| (free[i].room[1], free[i].room[0]))?;
        let FreeLeaf { mut node, mut room } = free.swap_remove(tightest);

        // The first cut leaves the larger piece whole, unless it would be a strip that nothing fits.
        let spare = [room[0] - size[0], room[1] - size[1]];
        let rows_first = spare[1] >= size[1]
            || spare[0] < least[0]
            || (spare[1] >= least[1] && spare[1] * room[0] > spare[0] * room[1]);
        for axis in if rows_first { [1, 0] } else { [0, 1] } {
            if spare[axis] > 0 {
                let children = [nodes.len(), nodes.len() + 1];
                let mut rest = room;
                rest[axis] = spare[axis];
                room[axis] = size[axis];
                nodes[node] = Node::Split { axis, at: size[axis], children };
                nodes.extend([Node::Free, Node::Free]);
                if rest[0] >= least[0] && rest[1] >= least[1] {
                    free.push(FreeLeaf { node: children[1], room: rest });
                }
                node = children[0];
            }
        }
        nodes[node] = Node::Chart(chart);
    }
    Some(nodes)
}

/// Each chart's leaf of the partition. Where a cut has nothing on its far side, the near side takes all the room.
fn filled(nodes: &[Node], page: [usize; 2], count: usize) -> Vec<Rect> {
    let mut rects = vec![[0; 4]; count];
    let mut waiting = vec![(0, [0, 0, page[0], page[1]])];
    while let Some((node, rect)) = waiting.pop() {
        match nodes[node] {
            Node::Free => {}
            Node::Chart(chart) => rects[chart] = rect,
            Node::Split { children: [near, far], .. } if matches!(nodes[far], Node::Free) => {
                waiting.push((near, rect))
            }
            Node::Split { axis, at, children } => {
                let mut near = rect;
                let mut far = rect;
                near[axis + 2] = at;
                far[axis] = rect[axis] + at;
                far[axis + 2] = rect[axis + 2] - at;
                waiting.extend(children.into_iter().zip([near, far]));
            }
        }
    }
    rects
}

/// The page of least area that is found to hold the rectangles, of at most `most` a side.
fn smallest_page(sizes: &[[usize; 2]], most: usize) -> Option<[usize; 2]> {
    let total = area(sizes);
    let widest = sizes.iter().map(|size| size[0]).max()?;
    let tries = (WIDTH_SEARCH_EFFORT / sizes.len()).clamp(LEAST_WIDTHS, MOST_WIDTHS);
    let widths = (0..tries).map(|i| {
        let width = (total as f32).sqrt() * (NARROWEST + WIDTH_SPAN * i as f32 / tries as f32);
        (width as usize).max(widest).min(most)
    });
    let lowest_page = |width: usize| {
        let heights: Vec<usize> = (total.div_ceil(width)..=most).collect();
        let first_fit = heights.partition_point(|&height| partition(sizes, [width, height]).is_none());
        Some([width, *heights.get(first_fit)?])
    };
    widths.chain([most]).filter_map(lowest_page).min_by_key(|size| size[0] * size[1])
}

/// Packs rectangles into the smallest page found, of at most `most` a side; none if they do not fit in one.
pub fn pack(sizes: &[[usize; 2]], most: usize) -> Option<Packing> {
    let size = smallest_page(sizes, most)?;
    let mut nodes = partition(sizes, size)?;
    let mut stretched_area = area(sizes);

    let mut fits = 1.0;
    let mut too_large = ((size[0] * size[1]) as f32 / area(sizes) as f32).sqrt();
    for _ in 0..STRETCH_STEPS {
        let scale = f32::midpoint(fits, too_large);
        let stretched: Vec<[usize; 2]> =
            sizes.iter().map(|size| size.map(|side| (side as f32 * scale).round() as usize)).collect();
        if let Some(found) = partition(&stretched, size) {
            nodes = found;
            stretched_area = area(&stretched);
            fits = scale;
        } else {
            too_large = scale;
        }
    }
    Some(Packing { size, rects: filled(&nodes, size, sizes.len()), stretched_area })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::random::{RngExt, stream};

    #[test]
    fn charts_fill_92_percent_before_leaf_filling_and_exactly_all_after() {
        for (count, sides) in [(200, 2..33), (200, 4..129), (700, 1..20), (1500, 3..65), (3000, 1..33)] {
            let mut rng = stream(count, 0);
            let sizes: Vec<[usize; 2]> =
                (0..count).map(|_| [(); 2].map(|()| rng.random_range(sides.clone()))).collect();
            let Packing { size, rects, stretched_area } = pack(&sizes, 2048).unwrap();
            let occupancy = stretched_area as f32 / (size[0] * size[1]) as f32;
            assert!(occupancy >= 0.92, "{count} of {sides:?}: {occupancy}");
            println!("{count} of {sides:?}: {occupancy}");

            let mut uses = vec![0; size[0] * size[1]];
            for (&[x, y, width, height], wanted) in rects.iter().zip(&sizes) {
                assert!(width >= wanted[0] && height >= wanted[1] && x + width <= size[0]);
                for i in 0..width * height {
                    uses[(y + i / width) * size[0] + x + i % width] += 1;
                }
            }
            assert!(uses.iter().all(|&count| count == 1));
        }
        assert!(pack(&[[6, 6]; 5], 12).is_none());
    }
}
