//! Materials on a mesh in a web page: WebGL 2 under one light, with all its data inside. An exported page and the report
//! both hold one.

mod material;
mod packing;
pub mod page;

use std::io::Cursor;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use image::RgbImage;
use image::codecs::jpeg::JpegEncoder;
use serde_json::json;

pub use self::material::LiveMaterial;
use self::packing::{Filter, Packed};
use crate::imaging::tone_map::{DESATURATION, SOFT_KNEE};
use crate::mesh::Vertex;
use crate::render::BACKGROUND;
use crate::render::view::{FIELD_OF_VIEW_RAD, FRAMED_SHARE};
use crate::{Error, Mesh, Result, ViewSettings};

const STYLE: &str = include_str!("live.css");
/// A page may run its own script, and load nothing.
const POLICY: &str =
    "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'unsafe-inline'";
const STILL_QUALITY: u8 = 80;
// What a unit of each of a vertex's numbers is divided into. A pixel spans 60 steps of position, and a texel 256 of UV.
const POSITION_STEPS: f32 = 32_768.0;
const DIRECTION_STEPS: f32 = 1024.0;
const UV_STEPS: f32 = 65_536.0;

pub struct LiveView<'a> {
    pub mesh: &'a Mesh,
    pub view: &'a ViewSettings,
    /// With more than one, it opens on a split: the first on the left, and the second on the right.
    pub materials: &'a [LiveMaterial],
    /// What shows until it is drawn, and if it cannot be.
    pub still: &'a RgbImage,
}

/// Makes text safe as element content or as a quoted attribute.
pub fn escaped(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
        .replace('\'', "&#39;")
}

/// A whole page that may hold a [`LiveView`]. The title is text; the style is CSS, and the body HTML.
pub fn document(title: &str, style: &str, body: &str) -> String {
    format!(
        r#"<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{POLICY}">
<meta name="generator" content="Roughcast {version}">
<title>{title}</title>
<style>{style}{STYLE}</style>
</head>
<body>
{body}
</body>
</html>
"#,
        version = env!("CARGO_PKG_VERSION"),
        title = escaped(title),
    )
}

/// A JPEG in base 64.
fn jpeg(picture: &RgbImage, quality: u8) -> Result<String> {
    let mut bytes = Cursor::new(Vec::new());
    picture.write_with_encoder(JpegEncoder::new_with_quality(&mut bytes, quality)).map_err(Error::invalid)?;
    Ok(BASE64_STANDARD.encode(bytes.get_ref()))
}

/// Records of `width` whole numbers. Each becomes its change from the record before, with the sign in its lowest bit.
fn packed_numbers(numbers: &[i32], width: usize) -> Packed {
    let zigzag = |at: usize| {
        let change = numbers[at].wrapping_sub(at.checked_sub(width).map_or(0, |before| numbers[before]));
        ((change << 1) ^ (change >> 31)).to_le_bytes()
    };
    let bytes: Vec<u8> = (0..numbers.len()).flat_map(zigzag).collect();
    Packed::new(&bytes, [Filter { lag: 0, lanes: width * size_of::<i32>() }])
}

fn mesh_data(mesh: &Mesh) -> serde_json::Value {
    let steps = [[POSITION_STEPS; 3].as_slice(), &[DIRECTION_STEPS; 7], &[UV_STEPS; 2]].concat();
    let numbers = bytemuck::cast_slice::<Vertex, f32>(&mesh.vertices).iter().zip(steps.iter().cycle());
    let numbers: Vec<i32> = numbers.map(|(value, steps)| (value * steps).round() as i32).collect();
    json!({
        "steps": steps,
        "vertices": packed_numbers(&numbers, steps.len()),
        "indices": packed_numbers(bytemuck::cast_slice(&mesh.indices), 3),
        "parts": mesh.parts.iter().map(|part| [part.indices.start, part.indices.len()]).collect::<Vec<_>>(),
    })
}

impl LiveView<'_> {
    /// One element, with its data and its script. It goes into a [`document`].
    pub fn html(&self) -> Result<String> {
        let &Self { mesh, view, materials, still } = self;
        // A material that has no physical size takes that of what it is compared with, so that the two line up.
        let any_size = materials.iter().find_map(|material| material.mm_per_texel);
        let texels_per_unit = |material: &LiveMaterial| -> Vec<f32> {
            let of_part =
                |part| mesh.texels_per_unit(part, material.mm_per_texel.or(any_size)) / view.texture_scale;
            (0..mesh.parts.len()).map(of_part).collect()
        };
        let data = json!({
            "mesh": mesh_data(mesh),
            "materials": materials,
            "texelsPerUnit": materials.iter().map(texels_per_unit).collect::<Vec<_>>(),
            "camera": [view.camera.theta_deg, view.camera.phi_deg],
            "light": [view.light.theta_deg, view.light.phi_deg],
            "slope": (FIELD_OF_VIEW_RAD / 2.0).tan(),
            "framedShare": FRAMED_SHARE,
            "exposure": view.exposure.exp2(),
            "background": BACKGROUND.to_array(),
            "softKnee": if materials.iter().any(|material| material.is_hdr) { SOFT_KNEE } else { 0.0 },
            "desaturation": DESATURATION,
            "vertexShader": include_str!("../../../shaders/live.vert"),
            "fragmentShader": include_str!("../../../shaders/live.frag"),
        });
        Ok(format!(
            r#"<div class="live">
<img src="data:image/jpeg;base64,{still}" alt="A still picture of the material">
<p class="notice" role="status">This is a still picture, because the page's script has not run. Open it in a browser that allows scripts.</p>
<script type="application/json">{data}</script>
<script>{script}</script>
</div>"#,
            still = jpeg(still, STILL_QUALITY)?,
            // So that no name can end the element.
            data = data.to_string().replace('<', "\\u003c"),
            script = include_str!("live.js"),
        ))
    }
}
