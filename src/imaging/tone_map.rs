//! From linear light to the display: exposure, then a tone curve. `shaders/tone_map.wgsl` is its twin.

use glam::Vec3;

use super::colour::Linear;

/// Below this, the soft curve changes nothing.
pub const KNEE: f32 = 0.7;
/// How fast a highlight turns white as it outgrows the display, as in Khronos's PBR Neutral curve.
pub const DESATURATION: f32 = 0.15;

/// What becomes of light that is too bright for the display.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum, serde::Deserialize, serde::Serialize,
)]
#[serde(rename_all = "kebab-case")]
pub enum ToneMap {
    /// Each channel stops at white, so that other colours are exact
    #[default]
    Clip,
    /// Highlights roll off towards white, keeping their hue
    Soft,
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
        let peak = light.max_element();
        if self.tone_map == ToneMap::Clip || peak <= KNEE {
            return Linear(light).encode().to_bytes();
        }
        let rolled = 1.0 - (1.0 - KNEE).powi(2) / (peak + 1.0 - 2.0 * KNEE);
        let saturation = (DESATURATION * (peak - rolled) + 1.0).recip();
        Linear(Vec3::splat(rolled).lerp(light * rolled / peak, saturation)).encode().to_bytes()
    }
}
