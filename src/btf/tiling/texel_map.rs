//! A tile as a mix of source texels. It is worked out once, from a few images, and then applied to
//! all of them, so every image has the same seams.

use glam::Vec3;

use crate::btf::image::Channel;

/// Source texels, with weights that sum to one.
pub type Mix = Vec<(usize, f32)>;

/// For each texel of a tile, the source texels that it is made of: a sparse resampling matrix.
#[derive(Clone)]
pub struct TexelMap {
    pub width: usize,
    pub height: usize,
    pub texels: Vec<Mix>,
}

impl TexelMap {
    pub fn from_fn([width, height]: [usize; 2], texel: impl Fn(usize, usize) -> Mix) -> Self {
        Self { width, height, texels: (0..width * height).map(|i| texel(i % width, i / width)).collect() }
    }

    /// A rectangle of a source, wrapping at its edges.
    pub fn window(source: [usize; 2], corner: [usize; 2], size: [usize; 2]) -> Self {
        Self::from_fn(size, |x, y| {
            vec![((corner[1] + y) % source[1] * source[0] + (corner[0] + x) % source[0], 1.0)]
        })
    }

    pub fn size(&self) -> [usize; 2] {
        [self.width, self.height]
    }

    pub fn at(&self, x: usize, y: usize) -> &Mix {
        &self.texels[y * self.width + x]
    }

    pub fn transposed(&self) -> Self {
        Self::from_fn([self.height, self.width], |x, y| self.at(y, x).clone())
    }

    /// The same repeating pattern, starting from another corner.
    pub fn rolled(&self, [left, top]: [usize; 2]) -> Self {
        Self::from_fn(self.size(), |x, y| self.at((x + left) % self.width, (y + top) % self.height).clone())
    }

    /// The tile's texels, from one image of the source.
    pub fn apply<T: Channel>(&self, image: &[[T; 3]]) -> impl Iterator<Item = [T; 3]> {
        self.texels.iter().map(|mix| match mix[..] {
            [(texel, _)] => image[texel],
            _ => {
                let sum: Vec3 = mix
                    .iter()
                    .map(|&(texel, weight)| Vec3::from(image[texel].map(Into::<f32>::into)) * weight)
                    .sum();
                sum.to_array().map(|value| T::from_f32(value + 0.5))
            }
        })
    }
}

/// Interpolates linearly between two mixes: `from` at a `share` of 0, and `to` at 1.
pub fn blend(from: &Mix, to: &Mix, share: f32) -> Mix {
    let scaled = |mix: &Mix, by: f32| {
        mix.iter()
            .map(|&(texel, weight)| (texel, weight * by))
            .filter(|&(_, weight)| weight > 0.0)
            .collect::<Mix>()
    };
    [scaled(from, 1.0 - share), scaled(to, share)].concat()
}
