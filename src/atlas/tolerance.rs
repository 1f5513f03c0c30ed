//! How far an image can shrink before it loses what it shows.
//!
//! The thesis bounds the error of the whole image, within which a road's markings can vanish. Here the bound holds in every window.

use glam::Vec4;
use image::RgbaImage;

use super::perception::Observer;
use super::settings::AtlasSettings;
use super::texels::Texels;

/// The sides that the search tries are multiples of this.
const SIDE_STEP: usize = 4;
/// A cut-out shows where its alpha is at least this.
const ALPHA_CUTOFF: f32 = 0.5;

/// How a shrunken image is compared with its original.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum, serde::Deserialize, serde::Serialize,
)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Metric {
    /// The share of pixels that Yee's model of vision tells apart
    #[default]
    Hvs,
    /// The root mean square error, from 0 to 1
    Rmse,
}

/// What copies are compared with.
struct Original<'a> {
    texels: Texels,
    has_holes: bool,
    colours: Colours,
    settings: &'a AtlasSettings,
}

/// The original's colours, as the metric needs them.
enum Colours {
    Observed(Observer),
    Bytes(Vec<[u8; 4]>),
}

/// The smallest size, up to `most`, from which `image` comes back within the tolerance. Each axis is
/// bisected in turn, in both orders.
pub fn within_tolerance(image: &RgbaImage, most: [usize; 2], settings: &AtlasSettings) -> [usize; 2] {
    if image.pixels().all(|pixel| *pixel == image[(0, 0)]) {
        return [1, 1];
    }
    if settings.tolerance == 0.0 {
        return most;
    }

    let original = Original::new(Texels::of(image).resized(most, true), settings);
    let shrunk = |mut size: [usize; 2], axis: usize| {
        let sides: Vec<usize> = (1..size[axis].div_ceil(SIDE_STEP)).map(|steps| SIDE_STEP * steps).collect();
        let with = |side: usize| if axis == 0 { [side, size[1]] } else { [size[0], side] };
        let too_small = sides.partition_point(|&side| !original.survives(with(side)));
        size[axis] = sides.get(too_small).copied().unwrap_or(size[axis]);
        size
    };
    [shrunk(shrunk(most, 0), 1), shrunk(shrunk(most, 1), 0)]
        .into_iter()
        .min_by_key(|size| size[0] * size[1])
        .unwrap_or(most)
}

fn is_cut(texel: Vec4) -> bool {
    texel.w < ALPHA_CUTOFF
}

impl<'a> Original<'a> {
    fn new(texels: Texels, settings: &'a AtlasSettings) -> Self {
        let colours = match settings.metric {
            Metric::Hvs => Colours::Observed(Observer::of(&texels)),
            Metric::Rmse => Colours::Bytes(texels.bytes()),
        };
        Self { has_holes: texels.values.iter().copied().any(is_cut), texels, colours, settings }
    }

    /// Whether it comes back from this size.
    fn survives(&self, size: [usize; 2]) -> bool {
        let mut copy = self.texels.resized(size, false).resized(self.texels.size, false);
        if self.has_holes {
            if !keeps_outline(&self.texels, &copy) {
                return false;
            }
            // The outline has been judged, so what is left is the colour where both are solid.
            for (copy, &own) in copy.values.iter_mut().zip(&self.texels.values) {
                *copy = if is_cut(*copy) || is_cut(own) { own } else { *copy * own.w / copy.w };
            }
        }

        let &AtlasSettings { tolerance, error_window, .. } = self.settings;
        let size = self.texels.size;
        match &self.colours {
            Colours::Observed(observer) => {
                let errors = observer.differences(&copy).map(f32::from);
                is_everywhere_within(tolerance, errors, size, error_window)
            }
            Colours::Bytes(own) => {
                let errors = copy.bytes().into_iter().zip(own).map(|(copy, own)| squared_error(copy, *own));
                is_everywhere_within(tolerance * tolerance, errors, size, error_window)
            }
        }
    }
}

/// The mean over the channels, from 0 to 1.
fn squared_error(a: [u8; 4], b: [u8; 4]) -> f32 {
    (0..3).map(|channel| f32::from(a[channel].abs_diff(b[channel])).powi(2)).sum::<f32>()
        / (3.0 * 255.0 * 255.0)
}

/// Whether no edge of a cut-out has moved by more than a texel. No hole then opens or closes, and no strand is lost.
fn keeps_outline(original: &Texels, copy: &Texels) -> bool {
    let [width, height] = original.size;
    let is_near = |image: &Texels, index: usize, cut: bool| {
        let around = |at: usize, side: usize| [at + side - 1, at, at + 1].map(|at| at % side);
        let columns = around(index % width, width);
        around(index / width, height)
            .iter()
            .any(|y| columns.iter().any(|x| is_cut(image.values[y * width + x]) == cut))
    };
    original.values.iter().zip(&copy.values).enumerate().all(|(index, (&own, &copied))| {
        is_cut(own) == is_cut(copied)
            || (is_near(original, index, is_cut(copied)) && is_near(copy, index, is_cut(own)))
    })
}

/// Whether the mean of some errors, given row by row, is at most `most` in every window. Windows overlap by half, and wrap as the
/// image does. One of side 0 is the whole image. It stops reading at the first that fails.
fn is_everywhere_within(
    most: f32,
    mut errors: impl Iterator<Item = f32>,
    size: [usize; 2],
    window: usize,
) -> bool {
    let [width, height] = size;
    // A window is two tiles a side. With one tile, that is the same tile twice.
    let [columns, rows] = size.map(|side| (2 * side).checked_div(window).unwrap_or(1).max(1));
    let column_of: Vec<usize> = (0..width).map(|x| x * columns / width).collect();
    let passes = |above: &[f64], below: &[f64]| {
        let excess = |column: usize| above[column % columns] + below[column % columns];
        (0..columns).all(|column| excess(column) + excess(column + 1) <= 0.0)
    };

    // Each tile's sum of errors, less what it is allowed.
    let mut tiles: Vec<Vec<f64>> = Vec::new();
    for row in 0..rows {
        let mut excesses = vec![0.0; columns];
        for _ in row * height / rows..(row + 1) * height / rows {
            for (&column, error) in column_of.iter().zip(&mut errors) {
                excesses[column] += f64::from(error - most);
            }
        }
        if tiles.last().is_some_and(|above| !passes(above, &excesses)) {
            return false;
        }
        tiles.push(excesses);
    }
    passes(&tiles[rows - 1], &tiles[0])
}

#[cfg(test)]
mod tests {
    use super::*;

    fn settings(metric: Metric, tolerance: f32) -> AtlasSettings {
        AtlasSettings { metric, tolerance, ..AtlasSettings::default() }
    }

    #[test]
    fn each_axis_shrinks_only_as_far_as_its_detail_allows() {
        let stripes =
            RgbaImage::from_fn(64, 48, |x, _| if x % 2 == 0 { [230; 4] } else { [20, 20, 20, 230] }.into());
        for metric in [Metric::Hvs, Metric::Rmse] {
            assert_eq!(within_tolerance(&stripes, [64, 48], &settings(metric, 0.02)), [64, 4]);
            assert_eq!(within_tolerance(&stripes, [64, 48], &settings(metric, 0.0)), [64, 48]);
        }
    }

    #[test]
    fn a_marking_on_a_road_survives_a_tolerance_that_would_lose_it_over_the_whole_image() {
        let is_marking = |x: u32, y: u32| (101..103).contains(&x) && (60..120).contains(&y);
        let road = RgbaImage::from_fn(256, 256, |x, y| {
            if is_marking(x, y) { [230, 230, 230, 255] } else { [60, 60, 60, 255] }.into()
        });
        for (metric, tolerance) in [(Metric::Hvs, 0.1), (Metric::Rmse, 0.05)] {
            let brightness = |settings: &AtlasSettings| {
                let size = within_tolerance(&road, [256; 2], settings);
                Texels::of(&road).resized(size, false).resized([256; 2], false).bytes()[90 * 256 + 101][0]
            };
            let local = settings(metric, tolerance);
            let [kept, lost] = [brightness(&local), brightness(&AtlasSettings { error_window: 0, ..local })];
            assert!(kept > 190 && lost < 120, "{metric:?}: {kept} and {lost}");
        }
    }

    #[test]
    fn a_cut_out_shrinks_until_a_small_hole_would_close() {
        let leaf = |hole_radius: f32| {
            let image = RgbaImage::from_fn(128, 128, |x, y| {
                let radius = (x as f32 - 61.5).hypot(y as f32 - 66.5);
                [40, 160, 30, if (hole_radius..50.0).contains(&radius) { 255 } else { 0 }].into()
            });
            let size = within_tolerance(&image, [128; 2], &settings(Metric::Hvs, 0.5));
            let copy = Texels::of(&image).resized(size, false).resized([128; 2], false);
            let is_open = (65..69).any(|y| (60..64).any(|x| is_cut(copy.values[y * 128 + x])));
            (size[0] * size[1], is_open)
        };
        let (whole_area, _) = leaf(0.0);
        let (holed_area, is_open) = leaf(1.5);
        assert!(
            is_open && whole_area < holed_area && holed_area < 128 * 128,
            "{whole_area} and {holed_area}"
        );
    }
}
