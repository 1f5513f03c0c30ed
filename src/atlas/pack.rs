//! Packs rectangles into a page by binary space partition, then stretches them until nothing is unused.
//! Sizes are in whatever unit the charts are aligned to.

/// x, y, width and height.
pub type Rect = [usize; 4];

pub struct Packing {
    pub size: [usize; 2],
    /// They cover the page exactly.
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

fn area(sizes: &[[usize; 2]]) -> usize {
    sizes.iter().map(|size| size[0] * size[1]).sum()
}

/// The partition that holds them all, if one is found. Tall rectangles go first, each into the free
/// space that fits it most tightly.
fn partition(sizes: &[[usize; 2]], page: [usize; 2]) -> Option<Vec<Node>> {
    let mut order: Vec<usize> = (0..sizes.len()).collect();
    order.sort_by_key(|&i| std::cmp::Reverse((sizes[i][1], sizes[i][0])));
    let least = [0, 1].map(|axis| sizes.iter().map(|size| size[axis]).min().unwrap_or(0));
    let mut nodes = vec![Node::Free];
    let mut free = vec![(0, page)];
    for chart in order {
        let size = sizes[chart];
        let fitting = (0..free.len()).filter(|&i| free[i].1[0] >= size[0] && free[i].1[1] >= size[1]);
        let (mut node, mut room) = free.swap_remove(fitting.min_by_key(|&i| (free[i].1[1], free[i].1[0]))?);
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
                free.extend((rest[0] >= least[0] && rest[1] >= least[1]).then_some((children[1], rest)));
                node = children[0];
            }
        }
        nodes[node] = Node::Chart(chart);
    }
    Some(nodes)
}

/// Where a cut has nothing on its far side, the near side takes all the room.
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

/// The smallest page found, of at most `most` a side; none if they do not fit in one.
pub fn pack(sizes: &[[usize; 2]], most: usize) -> Option<Packing> {
    let total = area(sizes);
    let widest = sizes.iter().map(|size| size[0]).max()?;
    // Few rectangles pack unevenly, so they get more widths to try.
    let tries = (4000 / sizes.len()).clamp(3, 40);
    let widths = (0..tries).map(|i| {
        (((total as f32).sqrt() * (0.7 + 0.9 * i as f32 / tries as f32)) as usize).max(widest).min(most)
    });
    let lowest = |width: usize| {
        let heights: Vec<usize> = (total.div_ceil(width)..=most).collect();
        Some([
            width,
            *heights.get(heights.partition_point(|&height| partition(sizes, [width, height]).is_none()))?,
        ])
    };
    let size = widths.chain([most]).filter_map(lowest).min_by_key(|size| size[0] * size[1])?;

    let mut best = (partition(sizes, size)?, total);
    let mut fits = 1.0;
    let mut too_large = ((size[0] * size[1]) as f32 / total as f32).sqrt();
    for _ in 0..6 {
        let scale = f32::midpoint(fits, too_large);
        let stretched: Vec<[usize; 2]> =
            sizes.iter().map(|size| size.map(|side| (side as f32 * scale).round() as usize)).collect();
        match partition(&stretched, size) {
            Some(nodes) => (best, fits) = ((nodes, area(&stretched)), scale),
            None => too_large = scale,
        }
    }
    Some(Packing { size, rects: filled(&best.0, size, sizes.len()), stretched_area: best.1 })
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
                (0..width * height).for_each(|i| uses[(y + i / width) * size[0] + x + i % width] += 1);
            }
            assert!(uses.iter().all(|&count| count == 1));
        }
        assert!(pack(&[[6, 6]; 5], 12).is_none());
    }
}
