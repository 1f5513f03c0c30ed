//! The built-in environments. Their numbers are their look, and nothing else depends on them.

use glam::{Vec2, Vec3, vec2, vec3};

use super::{Environment, direction};
use crate::Direction;
use crate::math::smoothstep;

const SIZE: [usize; 2] = [512, 256];

/// A round light with a soft edge.
struct SoftLight {
    direction: Direction,
    radius_deg: f32,
    radiance: Vec3,
}

/// A rectangular light that is brightest in its middle, as a diffuser is.
struct SoftBox {
    direction: Direction,
    /// Half its width and its height, at a distance of one.
    reach: Vec2,
    radiance: Vec3,
}

impl SoftBox {
    fn towards(&self, direction: Vec3) -> Vec3 {
        let axis = self.direction.vector();
        let right = Vec3::Z.cross(axis).normalize();
        let on_plane =
            vec2(direction.dot(right), direction.dot(axis.cross(right))) / direction.dot(axis).max(1e-3);
        let within = (on_plane / self.reach).abs();
        let edge = smoothstep(1.0, 0.85, within.x) * smoothstep(1.0, 0.85, within.y);
        self.radiance * edge * (1.0 - 0.2 * within.length_squared().min(2.0))
    }
}

fn painted(radiance: impl Fn(Vec3) -> Vec3) -> Environment {
    Environment::new(
        SIZE,
        (0..SIZE[0] * SIZE[1]).map(|i| radiance(direction(i % SIZE[0], i / SIZE[0], SIZE))).collect(),
    )
}

/// A dim room with a warm soft box, a cool window and a strip light.
pub fn studio() -> Environment {
    let lights = [
        SoftLight { direction: Direction::new(38.0, 235.0), radius_deg: 24.0, radiance: vec3(9.0, 8.2, 7.0) },
        SoftLight { direction: Direction::new(62.0, 20.0), radius_deg: 26.0, radiance: vec3(2.6, 3.1, 3.9) },
        SoftLight { direction: Direction::new(40.0, 110.0), radius_deg: 12.0, radiance: Vec3::splat(6.0) },
    ];
    painted(|towards| {
        let glow = |light: &SoftLight| {
            let angle_deg = towards.angle_between(light.direction.vector()).to_degrees();
            light.radiance * smoothstep(light.radius_deg, 0.7 * light.radius_deg, angle_deg)
        };
        // The room is bluish, and brightens from the floor to the ceiling.
        let room = vec3(0.9, 0.95, 1.1) * (0.015 + 0.16 * smoothstep(-0.9, 0.7, towards.z).powi(2));
        room + lights.iter().map(glow).sum::<Vec3>()
    })
}

/// A photographer's pale cove, with a soft box overhead, a key light, and a strip from behind that draws the edges.
pub fn showroom() -> Environment {
    let boxes = [
        SoftBox {
            direction: Direction::new(16.0, 110.0),
            reach: vec2(0.6, 0.16),
            radiance: Vec3::splat(4.5),
        },
        SoftBox {
            direction: Direction::new(50.0, 275.0),
            reach: vec2(0.24, 0.2),
            radiance: vec3(9.6, 9.2, 8.6),
        },
        SoftBox {
            direction: Direction::new(56.0, 150.0),
            reach: vec2(0.5, 0.09),
            radiance: vec3(6.5, 6.9, 7.5),
        },
        SoftBox {
            direction: Direction::new(60.0, 35.0),
            reach: vec2(0.22, 0.26),
            radiance: vec3(3.6, 3.7, 3.9),
        },
    ];
    painted(|towards| {
        // The floor is lit, and the cove fades into a dark ceiling. That gives polished metal its horizon.
        let cove = 0.04
            + 0.44 * smoothstep(0.3, -0.12, towards.z) * (0.35 + 0.65 * smoothstep(-1.0, -0.55, towards.z));
        vec3(0.99, 1.0, 1.02) * cove + boxes.iter().map(|light| light.towards(towards)).sum::<Vec3>()
    })
}
