//! The 3-D look-up on the CPU, over flat ground: the reference for `shaders/umbrella_3d.wgsl`.
//!
//! The shader walks the grid and keeps the three nearest hits of each cell. This meets every dome that the ray passes and sorts
//! them all, so that it checks those short cuts too.

use glam::{IVec2, Vec2, Vec3, Vec4, Vec4Swizzles, ivec2, vec2, vec3};

use super::layer::Entry;
use super::lookup::{Hierarchy, SHADOW_BLUR, SHADOW_DEPTH, SHADOW_LENGTH, shadow_direction};
use super::{TEXELS_PER_CELL, Umbrellas};
use crate::math::smoothstep;
use crate::{Light, Linear, View};

/// Heights are full where a pixel is this share of the finest level's, and flat where it is that: an umbrella of about 30
/// pixels, and one of 9.
pub const FULL_HEIGHT_PIXEL: f32 = 0.16;
pub const FLAT_PIXEL: f32 = 0.55;
/// Below this taper, the 3-D look-up fades to the 2-D one.
pub const FADE_TAPER: f32 = 0.35;
/// Tilts a dome's normals upwards, so that the rim of a flat one still has a normal.
pub const DOME_NORMAL_LIFT: f32 = 0.05;
/// The share of the light that comes round a dome from its neighbours, so that its far side is not black.
pub const DOME_FILL_LIGHT: f32 = 0.25;
/// Direct light fades out as its cosine falls below one over this.
pub const DOME_HORIZON_STEEPNESS: f32 = 5.0;
/// Where two domes cross, they are blended over a pixel; but never over more depth than this many pixels.
pub const DEEPEST_CREASE: f32 = 2.0;

/// A pixel's ray. Lengths are in texels, with y down.
pub struct Ray {
    /// Where it crosses the top of the pile.
    pub position: Vec2,
    pub view: View,
    /// The width of the pixel there.
    pub pixel: f32,
    /// The steps to the next pixels' positions.
    pub footprint: [Vec2; 2],
}

struct Hit {
    distance: f32,
    /// The premultiplied linear albedo.
    cover: Vec4,
    normal: Vec3,
    /// The depth over which it blends with a dome that it crosses.
    crease: f32,
    umbrella: u32,
}

/// The same ray in cells, over domes that are flattened to `taper` of their height.
struct Probe {
    origin: Vec3,
    direction: Vec3,
    width: f32,
    taper: f32,
}

impl Umbrellas {
    /// The height of the pile, in texels.
    pub fn pile_height(&self) -> f32 {
        self.hierarchy.top * TEXELS_PER_CELL as f32
    }

    /// The light that comes back along a ray, from one light of strength one.
    pub fn trace(&self, ray: &Ray, Light(light): Light) -> Linear {
        let hierarchy = &self.hierarchy;
        let texel = (TEXELS_PER_CELL as f32).recip();
        let width = ray.pixel * texel;
        let probe = Probe {
            origin: (ray.position * texel).extend(hierarchy.top),
            direction: ray.view.0 * vec3(-1.0, 1.0, -1.0),
            width,
            taper: 1.0 - smoothstep(FULL_HEIGHT_PIXEL, FLAT_PIXEL, width / hierarchy.pixel_size(0)),
        };
        let footprint = ray.footprint.map(|step| step * texel);
        let flat = hierarchy.colour(probe.at(probe.landing()), footprint, light, false) * light.z;
        if probe.taper == 0.0 {
            return Linear(flat);
        }
        Linear(flat.lerp(hierarchy.solid(&probe, light), smoothstep(0.0, FADE_TAPER, probe.taper)))
    }
}

impl Probe {
    /// How far it goes to the ground.
    fn landing(&self) -> f32 {
        -self.origin.z / self.direction.z
    }

    fn at(&self, distance: f32) -> Vec2 {
        (self.origin + self.direction * distance).truncate()
    }
}

impl Hierarchy {
    /// Every umbrella that is listed in the rectangle between two places, which need not lie within the grid.
    fn entries_between(&self, from: Vec2, to: Vec2) -> Vec<Entry> {
        let grid = &self.layers[0].grid;
        let [first, last] = [from.min(to), from.max(to)].map(|place| place.floor().as_ivec2());
        let mut entries: Vec<Entry> = Vec::new();
        for cell in (first.y..=last.y).flat_map(|y| (first.x..=last.x).map(move |x| ivec2(x, y))) {
            let wrapped = cell.rem_euclid(IVec2::splat(grid.side as i32));
            for entry in grid.at(wrapped.as_vec2() + 0.5) {
                let centre = entry.centre + (cell - wrapped).as_vec2();
                // Copies of one umbrella are a whole grid apart.
                let is_known =
                    |known: &Entry| known.umbrella == entry.umbrella && known.centre.distance(centre) < 1.0;
                if !entries.iter().any(is_known) {
                    entries.push(Entry { centre, ..*entry });
                }
            }
        }
        entries
    }

    /// Where the ray meets an umbrella's dome: from outside, or else from within.
    fn hit(&self, entry: &Entry, probe: &Probe) -> Option<Hit> {
        let umbrella = &self.layers[0].umbrellas[entry.umbrella as usize];
        let radii = vec3(entry.reach, entry.reach, umbrella.dome * probe.taper);
        // In this space the dome is the upper half of the unit sphere.
        let origin = (probe.origin - entry.centre.extend(umbrella.elevation * probe.taper)) / radii;
        let direction = probe.direction / radii;
        let middle = -origin.dot(direction) / direction.length_squared();
        let nearest = origin + direction * middle;
        if nearest.length() >= 1.0 {
            return None;
        }
        let half_chord = (1.0 - nearest.length_squared()).sqrt() / direction.length();
        let distance = [middle - half_chord, middle + half_chord]
            .into_iter()
            .find(|&distance| origin.z + direction.z * distance >= 0.0)?;

        let point = origin + direction * distance;
        let steepness = radii.z / radii.x;
        let to_limb = (1.0 - nearest.length()) / (nearest.normalize_or(Vec3::X) / radii).length();
        let cover = self.cover(0, entry, probe.at(distance), probe.width, 0.0);
        Some(Hit {
            distance,
            cover: cover * (to_limb / probe.width).min(1.0),
            normal: (vec2(point.x, -point.y) * steepness).extend(point.z + DOME_NORMAL_LIFT).normalize(),
            crease: probe.width * DEEPEST_CREASE * steepness,
            umbrella: entry.umbrella,
        })
    }

    /// Composites the domes front to back, and lights them.
    fn solid(&self, probe: &Probe, light: Vec3) -> Vec3 {
        let entries = self.entries_between(probe.at(0.0), probe.at(probe.landing()));
        let mut hits: Vec<Hit> = entries
            .iter()
            .filter_map(|entry| self.hit(entry, probe))
            .filter(|hit| hit.cover.w > 0.0)
            .collect();
        hits.sort_by(|a, b| a.distance.total_cmp(&b.distance));
        hits.push(Hit {
            distance: probe.landing(),
            cover: self.background.extend(1.0),
            normal: Vec3::Z,
            crease: 0.0,
            umbrella: u32::MAX,
        });

        let mut albedo = Vec3::ZERO;
        let mut normal = Vec3::ZERO;
        let mut transmittance = 1.0;
        let mut most_visible = (0.0, &hits[0]);
        for (index, hit) in hits.iter().enumerate() {
            let next_dome = hits.get(index + 1).filter(|next| next.umbrella != u32::MAX);
            let cover = hit.cover * next_dome.map_or(1.0, |next| share_before(hit, next, probe.width));
            albedo += cover.xyz() * transmittance;
            normal += hit.normal * cover.w * transmittance;
            if cover.w * transmittance > most_visible.0 {
                most_visible = (cover.w * transmittance, hit);
            }
            transmittance *= 1.0 - cover.w;
        }

        let (_, seen) = most_visible;
        let direct = normal.normalize().dot(light).max(0.0) * (light.z * DOME_HORIZON_STEEPNESS).min(1.0);
        let lambert = direct + (light.z - direct) * DOME_FILL_LIGHT;
        albedo * lambert * self.light_left(probe.at(seen.distance), seen.umbrella, probe.width, light)
    }

    /// The shadows of the umbrellas that lie above this one in the pile, as in the 2-D look-up.
    fn light_left(&self, place: Vec2, umbrella: u32, width: f32, light: Vec3) -> f32 {
        let place = place - (place / self.side).floor() * self.side;
        let towards_light = place + shadow_direction(light) * SHADOW_LENGTH * self.size;
        let width = width.hypot(SHADOW_BLUR * self.size);
        let above = self.layers[0].grid.at(place).iter().filter(|entry| entry.umbrella < umbrella);
        let lit: f32 = above.map(|entry| 1.0 - self.cover(0, entry, towards_light, width, 0.0).w).product();
        1.0 - SHADOW_DEPTH * (1.0 - lit)
    }
}

/// The share of a pixel in which `near` is in front of `far`. It is a half where the two cross.
fn share_before(near: &Hit, far: &Hit, width: f32) -> f32 {
    let depth = (width * near.normal.distance(far.normal)).min(near.crease).max(1e-9);
    let share = (0.5 + 0.5 * (far.distance - near.distance) / depth).min(1.0);
    1.0 + (share - 1.0) * far.cover.w
}
