//! glTF's metallic-roughness BRDF; `shaders/metallic_roughness.wgsl` is the twin.
//!
//! Every value is π times the BRDF, times the light's cosine, so that a white Lambertian surface gives one.

use glam::Vec3;

/// F₀ of all that is not metal.
pub const DIELECTRIC_REFLECTANCE: f32 = 0.04;
/// GGX divides by the fourth power of the roughness, and a highlight that is sharper than this only flickers.
pub const LEAST_ROUGHNESS: f32 = 0.08;
/// A normal that a map has turned away from the eye is still seen at this cosine.
pub const LEAST_VIEW_COSINE: f32 = 0.02;

/// What the BRDF needs of a view and a light, whatever the surface.
#[derive(Clone, Copy)]
pub struct Directions {
    view: Vec3,
    light: Vec3,
    half: Vec3,
    /// Schlick's share of the way from F₀ to one.
    grazing: f32,
}

/// The light that a surface reflects is `tinted × base colour + white`.
#[derive(Clone, Copy)]
pub struct Response {
    pub tinted: f32,
    pub white: f32,
}

/// The responses of a dielectric and of a metal, which the metalness blends.
#[derive(Clone, Copy)]
pub struct Responses {
    pub dielectric: Response,
    pub metal: Response,
}

impl Directions {
    pub fn new(view: Vec3, light: Vec3) -> Self {
        let half = (view + light).normalize_or(Vec3::Z);
        Self { view, light, half, grazing: (1.0 - half.dot(view)).max(0.0).powi(5) }
    }

    /// GGX with the height-correlated Smith term, over a Lambertian base.
    #[inline]
    pub fn responses(&self, normal: Vec3, roughness: f32) -> Responses {
        let alpha_squared = roughness.max(LEAST_ROUGHNESS).powi(4);
        let light_cosine = normal.dot(self.light).max(0.0);
        let view_cosine = normal.dot(self.view).max(LEAST_VIEW_COSINE);
        let half_cosine = normal.dot(self.half).clamp(0.0, 1.0);
        let spread = 1.0 - half_cosine * half_cosine * (1.0 - alpha_squared);
        let masking = |cosine: f32| (alpha_squared + (1.0 - alpha_squared) * cosine * cosine).sqrt();
        let visibility = 0.5 / (light_cosine * masking(view_cosine) + view_cosine * masking(light_cosine));
        let highlight = light_cosine * visibility * alpha_squared / (spread * spread);
        let fresnel = DIELECTRIC_REFLECTANCE + (1.0 - DIELECTRIC_REFLECTANCE) * self.grazing;
        Responses {
            dielectric: Response { tinted: light_cosine * (1.0 - fresnel), white: highlight * fresnel },
            metal: Response { tinted: highlight * (1.0 - self.grazing), white: highlight * self.grazing },
        }
    }
}

impl Response {
    #[inline]
    pub fn of(self, colour: Vec3) -> Vec3 {
        colour * self.tinted + self.white
    }
}

impl Responses {
    #[inline]
    pub fn blended(self, metalness: f32) -> Response {
        let blend = |dielectric: f32, metal: f32| dielectric + (metal - dielectric) * metalness;
        Response {
            tinted: blend(self.dielectric.tinted, self.metal.tinted),
            white: blend(self.dielectric.white, self.metal.white),
        }
    }
}

/// The roughness of a surface whose unit normals have a mean of this length. Their spread widens its highlight
/// (Toksvig 2005).
pub fn widened(roughness: f32, mean_normal_length: f32) -> f32 {
    let slope_variance = (mean_normal_length.recip() - 1.0).max(0.0);
    (roughness.powi(4) + 2.0 * slope_variance).powf(0.25).min(1.0)
}

/// What the shader takes from Rust.
pub fn constants() -> String {
    [
        ("DIELECTRIC_REFLECTANCE", DIELECTRIC_REFLECTANCE),
        ("LEAST_ROUGHNESS", LEAST_ROUGHNESS),
        ("LEAST_VIEW_COSINE", LEAST_VIEW_COSINE),
    ]
    .map(|(name, value)| super::wgsl::constant(name, value))
    .concat()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::sampling::{cosine_direction, lattice_point};

    #[test]
    fn a_smooth_white_metal_reflects_nearly_all_of_an_even_sky_and_no_more() {
        const LIGHTS: usize = 200_000;
        let view = Vec3::new(0.6, 0.0, 0.8);
        let over_cosine = |index| {
            let light = cosine_direction(lattice_point(index, LIGHTS));
            Directions::new(view, light).responses(Vec3::Z, 0.3).blended(1.0).of(Vec3::ONE).x / light.z
        };
        let albedo = (0..LIGHTS).map(over_cosine).sum::<f32>() / LIGHTS as f32;
        assert!((0.97..1.005).contains(&albedo), "{albedo}");
    }
}
