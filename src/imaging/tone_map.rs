//! From linear light to the display: exposure, then a tone curve. `shaders/tone_map.wgsl` is its twin.

use glam::Vec3;

use super::colour::Linear;

/// Below this, the soft curve changes nothing.
pub const SOFT_KNEE: f32 = 0.7;
/// PBR Neutral first takes off this much, the light that a dielectric's highlight adds, and rolls off from the second value.
pub const NEUTRAL_OFFSET: f32 = 0.04;
pub const NEUTRAL_KNEE: f32 = 0.8 - NEUTRAL_OFFSET;
/// How fast a highlight turns white as it outgrows the display, as in Khronos's PBR Neutral curve.
pub const DESATURATION: f32 = 0.15;

/// What becomes of light that is too bright for the display.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, Hash, clap::ValueEnum, serde::Deserialize, serde::Serialize,
)]
#[serde(rename_all = "kebab-case")]
pub enum ToneMap {
    /// Each channel stops at white, so that other colours are exact
    #[default]
    Clip,
    /// Highlights roll off towards white, keeping their hue
    Soft,
    /// Khronos's PBR Neutral, to match a glTF viewer: as soft, with deeper shadows
    Neutral,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub struct ToneMapping {
    /// The exposure in stops: each doubles the light.
    pub exposure: f32,
    pub tone_map: ToneMap,
}

impl ToneMapping {
    /// The sRGB bytes that the display gets for this light.
    pub fn shown(self, Linear(light): Linear) -> [u8; 3] {
        let light = light * self.exposure.exp2();
        let mapped = match self.tone_map {
            ToneMap::Clip => light,
            ToneMap::Soft => rolled_off(light, SOFT_KNEE),
            ToneMap::Neutral => {
                let least = light.min_element().min(2.0 * NEUTRAL_OFFSET);
                rolled_off(light - (least - least * least / (4.0 * NEUTRAL_OFFSET)), NEUTRAL_KNEE)
            }
        };
        Linear(mapped).encode().to_bytes()
    }
}

/// Above the knee, the brightest channel approaches one and the colour turns white.
fn rolled_off(light: Vec3, knee: f32) -> Vec3 {
    let peak = light.max_element();
    if peak <= knee {
        return light;
    }
    let rolled = 1.0 - (1.0 - knee).powi(2) / (peak + 1.0 - 2.0 * knee);
    let saturation = (DESATURATION * (peak - rolled) + 1.0).recip();
    Vec3::splat(rolled).lerp(light * rolled / peak, saturation)
}
