//! Mends the values of a map that are no amount of light.

use glam::Vec3;

/// Radiance is held to this, so that sums of it stay finite.
const MOST_RADIANCE: f32 = 1e9;

/// Mends a map in place, and returns how many texels needed it.
///
/// A negative value becomes zero. An infinite one is mostly a sun that overflowed a half float, and becomes the greatest
/// in the map. One that is not a number takes the value of the texel before it.
pub fn mend(radiance: &mut [Vec3]) -> usize {
    let finite = radiance.iter().flat_map(Vec3::to_array).filter(|value| value.is_finite());
    let brightest = finite.fold(0.0, f32::max).min(MOST_RADIANCE);
    let mut mended = 0;
    let mut before = Vec3::ZERO;
    for texel in radiance {
        if !texel.is_finite() || texel.min_element() < 0.0 {
            mended += 1;
        }
        *texel = Vec3::select(texel.is_nan_mask(), before, *texel).clamp(Vec3::ZERO, Vec3::splat(brightest));
        before = *texel;
    }
    mended
}
