//! Cuts a triangle along the lines where its texture repeats, since a sampler cannot repeat part of a page.

use glam::{Vec2, vec2};

use super::primitive::Corner;

/// A triangle that passes such a line by less than this share of a repeat is not cut there. The chart's gutter covers it.
const OVERHANG: f32 = 1e-3;

/// The first repeat that some corners reach along an axis, and the last.
fn repeats(corners: &[Corner], axis: usize) -> [f32; 2] {
    let (least, most) = crate::math::extent(corners.iter().map(|corner| corner.uv[axis]));
    let first = (least + OVERHANG).floor();
    [first, ((most - OVERHANG).ceil() - 1.0).max(first)]
}

/// The repeats in the rectangle around a triangle. It is cut into about that many triangles, or twice as many if it is thin.
pub fn count_pieces(corners: &[Corner; 3]) -> f64 {
    [0, 1]
        .map(|axis| repeats(corners, axis))
        .iter()
        .map(|[first, last]| f64::from(last - first) + 1.0)
        .product()
}

/// The point of an edge at which one coordinate is `line`. It is the same from either end, so that neighbours stay joined.
fn crossing(a: Corner, b: Corner, axis: usize, line: f32) -> Corner {
    let [from, to] = if a.uv[axis] < b.uv[axis] { [a, b] } else { [b, a] };
    let share = (line - from.uv[axis]) / (to.uv[axis] - from.uv[axis]);
    let mut uv = from.uv.lerp(to.uv, share);
    uv[axis] = line;
    Corner {
        position: from.position.lerp(to.position, share),
        normal: from.normal.lerp(to.normal, share),
        uv,
    }
}

/// What a convex polygon has before a line, and after it.
fn halves(polygon: &[Corner], axis: usize, line: f32) -> [Vec<Corner>; 2] {
    let mut before = Vec::new();
    let mut after = Vec::new();
    for (index, &corner) in polygon.iter().enumerate() {
        let next = polygon[(index + 1) % polygon.len()];
        if corner.uv[axis] <= line {
            before.push(corner);
        }
        if corner.uv[axis] >= line {
            after.push(corner);
        }
        if (corner.uv[axis] - line) * (next.uv[axis] - line) < 0.0 {
            let point = crossing(corner, next, axis, line);
            before.push(point);
            after.push(point);
        }
    }
    [before, after]
}

/// A convex polygon's part in each repeat along an axis, with that repeat's number.
fn strips(mut polygon: Vec<Corner>, axis: usize) -> Vec<(f32, Vec<Corner>)> {
    let [first, last] = repeats(&polygon, axis);
    let mut strips = Vec::new();
    for step in 0..(last - first) as usize {
        let repeat = first + step as f32;
        let [strip, rest] = halves(&polygon, axis, repeat + 1.0);
        strips.push((repeat, strip));
        polygon = rest;
    }
    strips.push((last, polygon));
    strips
}

/// Triangles that cover the given one, each within a single repeat and with UVs from 0 to 1.
pub fn pieces(corners: [Corner; 3]) -> Vec<[Corner; 3]> {
    let mut pieces = Vec::new();
    for (column, strip) in strips(corners.to_vec(), 0) {
        for (row, polygon) in strips(strip, 1) {
            let origin: Vec2 = vec2(column, row);
            let within = |index: usize| Corner { uv: polygon[index].uv - origin, ..polygon[index] };
            pieces.extend((2..polygon.len()).map(|last| [0, last - 1, last].map(within)));
        }
    }
    pieces
}

#[cfg(test)]
mod tests {
    use glam::Vec3;

    use super::*;

    #[test]
    fn the_pieces_cover_the_triangle_once_and_show_what_it_did() {
        let corner = |uv: Vec2| Corner { position: uv.extend(0.0), normal: Vec3::Z, uv };
        let area = |[a, b, c]: [Corner; 3]| (b.position - a.position).cross(c.position - a.position).z;
        let whole = [vec2(0.3, 0.0), vec2(7.0, 2.5), vec2(2.0, 5.2)].map(corner);
        let cut = pieces(whole);
        assert!((cut.iter().map(|&piece| area(piece).abs()).sum::<f32>() / area(whole) - 1.0).abs() < 1e-5);
        for Corner { position, uv, .. } in cut.as_flattened() {
            let repeats = position.truncate() - *uv;
            assert!(
                (*uv - 0.5).abs().max_element() <= 0.5 + OVERHANG && repeats.distance(repeats.round()) < 1e-5
            );
        }
        let one_repeat = [Vec2::ZERO, vec2(1.0001, 0.0), Vec2::ONE].map(corner);
        assert_eq!((pieces(one_repeat).len(), count_pieces(&one_repeat)), (1, 1.0));
    }
}
