//! The images of a lit patch from one view.

use glam::Vec3;

use super::illumination::{Illumination, LightGroup, Lit};
use super::patch::{Finish, Masking, Patch, Point, Window};
use crate::Linear;
use crate::imaging::colour::byte_from_unit;
use crate::imaging::curve::Curve;
use crate::math::simd::{F8, LANES, Lanes, Simd, dispatch, grouped};

/// Entries in the table of bytes for each unit of light: a fifth of a level apart at the dark end.
const CURVE_STEPS: f32 = 16384.0;
/// Sheen has the colour of the albedo with this much white added.
const SHEEN_WHITE: f32 = 0.04;
/// A point that is seen edge on is taken to have this cosine, which keeps its highlight finite.
const LEAST_VIEW_COSINE: f32 = 0.02;
/// A clear coat is as smooth as directions 15° apart allow, and has the F₀ of a resin.
const COAT_ALPHA: f32 = 0.13;
const COAT_REFLECTANCE: f32 = 0.04;

pub struct Camera<'a> {
    patch: &'a Patch,
    /// The encoded byte for each step of light, up to the curve's peak.
    bytes: Vec<u8>,
}

impl<'a> Camera<'a> {
    pub fn new(patch: &'a Patch, curve: Curve) -> Self {
        let byte =
            |step: usize| byte_from_unit(curve.encode(Linear(Vec3::splat(step as f32 / CURVE_STEPS))).0.x);
        Self { patch, bytes: (0..=(CURVE_STEPS * curve.peak()) as usize).map(byte).collect() }
    }

    /// An image for each of the lights, which are those of `illumination`.
    pub fn photograph(&self, view: Vec3, lights: &[Vec3], illumination: &Illumination) -> Vec<[u8; 3]> {
        let Self { patch, bytes } = self;
        let Window { corner: [left, top], texels: [width, height], samples } = patch.window;
        let steps_per_sum = CURVE_STEPS / (samples * samples) as f32;
        let viewing = Viewing::new(view, lights);
        let texels = width * height;
        let mut images = vec![[0; 3]; lights.len() * texels];
        let mut sums = vec![[[0.0; LANES]; 3]; illumination.groups.len()];
        for texel in 0..texels {
            sums.fill([[0.0; LANES]; 3]);
            for sample in 0..samples * samples {
                let column = left + texel % width * samples + sample % samples;
                let row = top + texel / width * samples + sample / samples;
                let seen = patch.field.seen_through(column, row, view);
                let point = &patch.points[seen];
                let frame = &patch.frames[seen];
                let lit = illumination.at(seen);
                dispatch!(reflect(point, frame, lit, &illumination.groups, &viewing, &mut sums));
            }
            for light in 0..lights.len() {
                let encode = |sum: &Lanes| {
                    bytes[((sum[light % LANES] * steps_per_sum + 0.5) as usize).min(bytes.len() - 1)]
                };
                images[light * texels + texel] = sums[light / LANES].each_ref().map(encode);
            }
        }
        images
    }
}

/// What a highlight needs that is the same at every point, for one view.
struct Viewing {
    view: Vec3,
    /// Per group of lights: the half vector's x, y and z, and Schlick's share of the way from F₀ to one.
    halves: Vec<[Lanes; 4]>,
    /// Per group of lights: the highlight of a clear coat.
    coat: Vec<Lanes>,
}

/// GGX on a level dielectric, with Kelemen's visibility.
fn coat_highlight(view: Vec3, light: Vec3, half: Vec3) -> f32 {
    let spread = 1.0 - half.z * half.z * (1.0 - COAT_ALPHA * COAT_ALPHA);
    let fresnel = COAT_REFLECTANCE + (1.0 - COAT_REFLECTANCE) * (1.0 - half.dot(view)).powi(5);
    (COAT_ALPHA / spread).powi(2) * fresnel * light.z / (4.0 * half.dot(view).powi(2))
}

impl Viewing {
    fn new(view: Vec3, lights: &[Vec3]) -> Self {
        let halves: Vec<Vec3> = lights.iter().map(|&light| (light + view).normalize()).collect();
        let [x, y, z] = [0, 1, 2].map(|axis| grouped(halves.iter().map(|h| h[axis]), 1.0));
        let grazing = grouped(halves.iter().map(|h| (1.0 - h.dot(view)).powi(5)), 0.0);
        let coat =
            grouped(lights.iter().zip(&halves).map(|(&light, &half)| coat_highlight(view, light, half)), 0.0);
        Self { view, coat, halves: (0..x.len()).map(|g| [x[g], y[g], z[g], grazing[g]]).collect() }
    }
}

#[inline(always)]
fn dot<S: Simd>(simd: S, v: Vec3, lanes: &[Lanes]) -> F8<S> {
    let x = F8::load(simd, &lanes[0]);
    let y = F8::load(simd, &lanes[1]);
    let z = F8::load(simd, &lanes[2]);
    x.mul_add(F8::splat(simd, v.x), y.mul_add(F8::splat(simd, v.y), z * v.z))
}

/// Adds the radiance that one point sends to the view under each light: its diffuse light, an
/// anisotropic GGX highlight, and the sheen of fibres that stand up from the surface.
#[inline(always)]
fn reflect<S: Simd>(
    simd: S,
    point: &Point,
    [along, across, normal]: &[Vec3; 3],
    lit: &[Lit],
    lights: &[LightGroup],
    viewing: &Viewing,
    sums: &mut [[Lanes; 3]],
) {
    let Finish { roughness, reflectance, sheen, coat, masking, .. } = point.finish;
    let along = *along / roughness.x;
    let across = *across / roughness.y;
    // Schlick's form of Smith's masking term is cosine / (cosine · (1 − k) + k), with k = α / 2.
    let k = (roughness.x + roughness.y) / 4.0;
    let view_cosine = normal.dot(viewing.view).max(0.0);
    let alpha_squared = roughness.x * roughness.y;
    let of_view = match masking {
        Masking::Schlick => view_cosine * (1.0 - k) + k,
        Masking::HeightCorrelated => {
            (alpha_squared + (1.0 - alpha_squared) * view_cosine * view_cosine).sqrt()
        }
    };
    let strength = point.gloss / (4.0 * roughness.x * roughness.y * of_view);
    let sheen = (point.albedo + SHEEN_WHITE) * sheen;
    for (((sum, lit), light), half) in sums.iter_mut().zip(lit).zip(lights).zip(&viewing.halves) {
        let half_along = dot(simd, along, half);
        let half_across = dot(simd, across, half);
        let half_normal = dot(simd, *normal, half);
        let grazing = F8::load(simd, &half[3]);
        let cosine = dot(simd, *normal, light).max(F8::splat(simd, 0.0));
        let arriving = cosine * F8::load(simd, &lit.unshadowed);
        let spread =
            half_along.mul_add(half_along, half_across.mul_add(half_across, half_normal * half_normal));
        let of_light = match masking {
            Masking::Schlick => cosine * (1.0 - k) + k,
            Masking::HeightCorrelated => {
                let alone = (cosine * cosine * (1.0 - alpha_squared) + alpha_squared).sqrt();
                (cosine + alone * (view_cosine.max(LEAST_VIEW_COSINE) / of_view)) * 0.5
            }
        };
        let falloff = spread * spread * of_light;
        let fuzz = arriving * (F8::splat(simd, 1.0) - half_normal * half_normal);
        for channel in 0..3 {
            let fresnel = grazing * (1.0 - reflectance[channel]) + reflectance[channel];
            let highlight = arriving * fresnel * strength / falloff;
            let diffuse = F8::load(simd, &lit.diffuse[channel]);
            sum[channel] =
                (F8::load(simd, &sum[channel]) + diffuse + highlight + fuzz * sheen[channel]).lanes;
        }
    }
    if coat > 0.0 {
        for (sum, highlight) in sums.iter_mut().zip(&viewing.coat) {
            for channel in sum {
                *channel = (F8::load(simd, channel) + F8::load(simd, highlight) * coat).lanes;
            }
        }
    }
}
