//! Renders periodic reliefs as BTFs, so that Roughcast has materials of its own to ship and test on.
//!
//! It is fast enough to run at start-up because the work factors: shadows and the bounce depend only
//! on the light, and which point a texel sees only on the view. A direction pair then costs one
//! look-up and one highlight, for eight lights at a time.

mod height_field;
mod illumination;
mod materials;

use glam::{Vec2, Vec3, vec2};
use rayon::prelude::*;

use self::height_field::HeightField;
use self::illumination::{Illumination, LightGroup, Lit};
pub use self::materials::MATERIALS;
use self::materials::{Finish, Point, Surface};
use super::{Btf, DirectionSet, Domain, Layout, Origin};
use crate::error::{bail, ensure};
use crate::imaging::colour::{byte_from_unit, srgb_from_linear};
use crate::math::simd::{F8, LANES, Lanes, Simd, dispatch, grouped};
use crate::{Direction, Progress, Result};

pub const SIZES: std::ops::RangeInclusive<usize> = 4..=512;

/// Entries in the table from linear values to sRGB bytes: a fifth of a level apart at the dark end.
const CURVE_STEPS: usize = 16384;
/// Texels are supersampled so that the patch has about this many points along a side.
const WANTED_POINTS_A_SIDE: usize = 96;
/// The limits on the samples along a texel's side.
const MIN_SUPERSAMPLING: usize = 2;
const MAX_SUPERSAMPLING: usize = 8;
/// Sheen has the colour of the albedo with this much white added.
const SHEEN_WHITE: f32 = 0.04;

/// Simulates the named material with `directions` as both its views and its lights.
pub fn simulate(name: &str, size: usize, directions: Vec<Direction>, progress: &Progress) -> Result<Btf> {
    let Some(surface) = MATERIALS.iter().find(|surface| surface.name.eq_ignore_ascii_case(name)) else {
        let names = MATERIALS.map(|surface| surface.name).join(", ");
        bail!("there is no built-in material {name:?}; choose from {names}");
    };
    ensure!(SIZES.contains(&size), "the size must be {} to {} texels", SIZES.start(), SIZES.end());
    render(surface, size, DirectionSet::new(directions)?, progress)
}

/// A surface sampled on a grid finer than the texels.
struct Patch {
    points: Vec<Point>,
    field: HeightField,
    /// The axes of each point's highlight: along its grain, across it, and its normal.
    frames: Vec<[Vec3; 3]>,
}

impl Patch {
    fn new(surface: &Surface, side: usize) -> Self {
        let at = |i: usize| (vec2((i % side) as f32, (i / side) as f32) + 0.5) / side as f32;
        let points: Vec<Point> = (0..side * side).into_par_iter().map(|i| (surface.point)(at(i))).collect();
        let field = HeightField::new(side, points.iter().map(|point| point.height * side as f32).collect());
        let frame = |(i, point): (usize, &Point)| {
            let normal = if surface.finish.lacquered { Vec3::Z } else { field.normal(i) };
            let across = normal.cross(Vec2::from_angle(point.grain_rad).extend(0.0)).normalize();
            [across.cross(normal), across, normal]
        };
        Self { frames: points.iter().enumerate().map(frame).collect(), points, field }
    }
}

fn render(surface: &Surface, size: usize, directions: DirectionSet, progress: &Progress) -> Result<Btf> {
    let domain =
        Domain { layout: Layout::new(size, size, 1)?, views: directions.clone(), lights: directions };
    let origin = Origin::made(surface.name, true);
    let vectors: Vec<Vec3> = domain.views.vectors().collect();
    let mut btf = Btf::black(domain, origin, false)?;

    let stage = progress.stage("simulating", vectors.len());
    let samples = WANTED_POINTS_A_SIDE.div_ceil(size).clamp(MIN_SUPERSAMPLING, MAX_SUPERSAMPLING);
    let patch = Patch::new(surface, size * samples);
    let illumination = Illumination::new(&patch, &vectors);
    let curve: Vec<u8> =
        (0..=CURVE_STEPS).map(|i| byte_from_unit(srgb_from_linear(i as f32 / CURVE_STEPS as f32))).collect();
    let curve_scale = CURVE_STEPS as f32 / (samples * samples) as f32;

    let texels = size * size;
    btf.texels.par_chunks_mut(vectors.len() * texels).zip(&vectors).try_for_each(|(images, &view)| {
        let viewing = Viewing::new(view, &vectors, &surface.finish);
        let mut sums = vec![[[0.0; LANES]; 3]; illumination.groups.len()];
        for texel in 0..texels {
            sums.fill([[0.0; LANES]; 3]);
            for sample in 0..samples * samples {
                let column = texel % size * samples + sample % samples;
                let row = texel / size * samples + sample / samples;
                let seen = patch.field.seen_through(column, row, view);
                let point = &patch.points[seen];
                let frame = &patch.frames[seen];
                let lit = illumination.at(seen);
                dispatch!(reflect(point, frame, lit, &illumination.groups, &viewing, &mut sums));
            }
            for light in 0..vectors.len() {
                let encode =
                    |sum: &Lanes| curve[((sum[light % LANES] * curve_scale + 0.5) as usize).min(CURVE_STEPS)];
                images[light * texels + texel] = sums[light / LANES].each_ref().map(encode);
            }
        }
        stage.step()
    })?;
    Ok(btf)
}

/// What a highlight needs that is the same at every point, for one view.
struct Viewing<'a> {
    view: Vec3,
    finish: &'a Finish,
    /// Per group of lights: the half vector's x, y and z, and the Fresnel reflectance by Schlick's approximation.
    halves: Vec<[Lanes; 4]>,
}

impl<'a> Viewing<'a> {
    fn new(view: Vec3, lights: &[Vec3], finish: &'a Finish) -> Self {
        let halves: Vec<Vec3> = lights.iter().map(|&light| (light + view).normalize()).collect();
        let fresnel =
            |h: &Vec3| finish.reflectance + (1.0 - finish.reflectance) * (1.0 - h.dot(view)).powi(5);
        let [x, y, z] = [0, 1, 2].map(|axis| grouped(halves.iter().map(|h| h[axis]), 1.0));
        let fresnel = grouped(halves.iter().map(fresnel), 0.0);
        Self { view, finish, halves: (0..x.len()).map(|g| [x[g], y[g], z[g], fresnel[g]]).collect() }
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
    let Finish { roughness, sheen, .. } = *viewing.finish;
    let along = *along / roughness.x;
    let across = *across / roughness.y;
    // Schlick's form of Smith's masking term is cosine / (cosine · (1 − k) + k), with k = α / 2.
    let k = (roughness.x + roughness.y) / 4.0;
    let strength =
        point.gloss / (4.0 * roughness.x * roughness.y * (normal.dot(viewing.view).max(0.0) * (1.0 - k) + k));
    let sheen = (point.albedo + SHEEN_WHITE) * sheen;
    for (((sum, lit), light), half) in sums.iter_mut().zip(lit).zip(lights).zip(&viewing.halves) {
        let half_along = dot(simd, along, half);
        let half_across = dot(simd, across, half);
        let half_normal = dot(simd, *normal, half);
        let fresnel = F8::load(simd, &half[3]);
        let cosine = dot(simd, *normal, light).max(F8::splat(simd, 0.0));
        let arriving = cosine * F8::load(simd, &lit.unshadowed);
        let spread =
            half_along.mul_add(half_along, half_across.mul_add(half_across, half_normal * half_normal));
        let highlight = arriving * fresnel * strength / (spread * spread * (cosine * (1.0 - k) + k));
        let fuzz = arriving * (F8::splat(simd, 1.0) - half_normal * half_normal);
        for channel in 0..3 {
            let diffuse = F8::load(simd, &lit.diffuse[channel]);
            sum[channel] =
                (F8::load(simd, &sum[channel]) + diffuse + highlight + fuzz * sheen[channel]).lanes;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::imaging::colour::{Encoded, rgb_from_bytes};

    /// A matte floor with a wall across it: a quarter of the patch wide, an eighth high, red on top.
    const WALL: Surface = Surface {
        name: "wall",
        point: |at| {
            let on_wall = (0.375..0.625).contains(&at.x);
            let albedo = if on_wall { glam::vec3(0.8, 0.1, 0.1) } else { Vec3::splat(0.5) };
            Point { height: if on_wall { 0.125 } else { 0.0 }, albedo, gloss: 0.0, grain_rad: 0.0 }
        },
        finish: Finish { roughness: Vec2::ONE, reflectance: 0.0, sheen: 0.0, lacquered: false },
    };

    /// Linear colours along a row; direction 0 is the normal, 1 is 60° towards +x and 2 towards −x.
    fn row(view: usize, light: usize) -> Vec<Vec3> {
        let directions = DirectionSet::new(Direction::rings(&[(0.0, 1), (60.0, 2)])).unwrap();
        let btf = render(&WALL, 32, directions, &Progress::default()).unwrap();
        btf.image(view, light)[..32].iter().map(|&rgb| Encoded(rgb_from_bytes(rgb)).decode().0).collect()
    }

    #[test]
    fn a_wall_casts_its_shadow_away_from_the_light() {
        let row = row(0, 1);
        assert!(row[8].y < 0.05, "shadowed floor {}", row[8]);
        assert!((row[28].y - 0.25).abs() < 0.03, "lit floor is albedo × cosine: {}", row[28]);
    }

    #[test]
    fn the_lit_side_of_a_wall_bounces_its_colour_onto_the_floor() {
        let floor = row(0, 1)[21];
        assert!(floor.x > floor.y + 0.02, "{floor}");
    }

    #[test]
    fn a_raised_top_shifts_away_from_an_oblique_camera() {
        let is_top = |colour: &Vec3| colour.x > 0.7 && colour.y < 0.15;
        let first = |view: usize| row(view, 0).iter().position(is_top).unwrap() as i32;
        // The top is 3 texels above the mean height, and 3 · tan 60° is 5.2.
        assert!((first(1) - first(0) + 5).abs() <= 1 && (first(2) - first(0) - 5).abs() <= 1);
    }

    #[test]
    fn every_built_in_surface_is_periodic() {
        for surface in MATERIALS {
            for i in 0..200 {
                let at = vec2(i as f32 * 0.618_034 % 1.0, i as f32 / 200.0 + 0.001);
                for shift in [Vec2::X, Vec2::Y] {
                    let a = (surface.point)(at);
                    let b = (surface.point)(at + shift);
                    let same = (a.height - b.height).abs() < 1e-3 && a.albedo.distance(b.albedo) < 1e-2;
                    assert!(same, "{} at {at}", surface.name);
                }
            }
        }
    }
}
