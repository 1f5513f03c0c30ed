//! The minimum-error boundary cut: the least visible way across a band where two pieces overlap.
//!
//! Filip's thesis searches for it locally, taking the optimum to be exponential; dynamic programming
//! finds the optimum in linear time.

use crate::math::cheapest;

/// How far a blend reaches to each side, in texels, where the two pieces are unrelated.
const WIDEST_BLEND: f32 = 3.5;

/// For a band given as `error(across, along)`, each texel's share of the second piece as
/// `[along][across]`: 0 in the first column and 1 in the last. The cut ends where it began, and is
/// blended more widely where its error is high. `band` is at least 3.
pub fn shares(band: usize, length: usize, error: impl Fn(usize, usize) -> f32) -> Vec<f32> {
    let errors: Vec<f32> = (0..band * length).map(|i| error(i % band, i / band)).collect();
    let candidates = (1..band - 1).map(|start| closed_cut(&errors, band, start));
    let Cut { path, .. } = cheapest(candidates, |cut| cut.cost).unwrap_or_default();

    let error_at = |row: usize| errors[row % length * band + path[row % length]];
    let row = |row: usize| {
        let nearby = (error_at(row + length - 1) + 2.0 * error_at(row) + error_at(row + 1)) / 4.0;
        let cut = path[row] as f32;
        let reach = (WIDEST_BLEND * nearby.min(1.0).sqrt()).max(1.0).min(cut).min((band - 1) as f32 - cut);
        (0..band).map(move |x| (0.5 + (x as f32 - cut) / (2.0 * reach)).clamp(0.0, 1.0))
    };
    (0..length).flat_map(row).collect()
}

#[derive(Default)]
struct Cut {
    /// The column that it passes through in each row.
    path: Vec<usize>,
    cost: f32,
}

/// The cheapest cut from column `start` back to it, moving at most one column a row.
fn closed_cut(errors: &[f32], band: usize, start: usize) -> Cut {
    let near = |column: usize| (column - 1).max(1)..=(column + 1).min(band - 2);
    let mut costs = vec![f32::INFINITY; errors.len()];
    costs[start] = errors[start];
    for i in (band..errors.len()).filter(|i| (1..band - 1).contains(&(i % band))) {
        let above = i - i % band - band;
        costs[i] =
            errors[i] + near(i % band).map(|column| costs[above + column]).fold(f32::INFINITY, f32::min);
    }

    // Trace the cheapest way back, from the last row up.
    let mut path = Vec::with_capacity(costs.len() / band);
    let mut column = start;
    for row in costs.chunks(band).rev() {
        column = cheapest(near(column), |&column| row[column]).unwrap_or(column);
        path.push(column);
    }
    let cost = costs[costs.len() - band + path[0]];
    path.reverse();
    Cut { path, cost }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_cut_follows_a_planted_valley_and_widens_where_that_ends() {
        let valley = [3, 4, 5, 6, 6, 5, 4, 4, 4, 4, 4, 4, 4, 3];
        let shares = shares(9, 14, |x, y| if x != valley[y] { 3.0 } else { f32::from((8..11).contains(&y)) });
        for (row, &cut) in shares.chunks(9).zip(&valley) {
            assert_eq!((row[0], row[cut], row[8]), (0.0, 0.5, 1.0));
        }
        let blended =
            |row: usize| shares[row * 9..][..9].iter().filter(|&&share| share > 0.0 && share < 1.0).count();
        assert_eq!((blended(2), blended(9)), (1, 7));
    }
}
