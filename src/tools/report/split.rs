//! The report's live split, of the raw images and whichever models a page has room for.

use super::{Fitted, Report};
use crate::scene::ResolvedScene;
use crate::tools::live::{LiveMaterial, LiveView};
use crate::{Progress, Result};

/// What the models may add to the page together. The smallest come first.
const MODELS_BYTES: usize = 12_000_000;
/// Packing hardly ever takes a model to under a quarter of its size on the GPU, so a larger one is not tried.
const MOST_GPU_BYTES: u64 = 4 * MODELS_BYTES as u64;

struct Entry<'a> {
    fitted: &'a Fitted,
    packed: LiveMaterial,
}

/// Its section of the page; none if nothing was drawn, since it needs a still picture.
pub fn html(report: &Report, scene: &ResolvedScene, progress: &Progress) -> Result<Option<String>> {
    let Some(still) = &report.raw_cost.picture else { return Ok(None) };
    let mut entries = Vec::new();
    let mut left_out = Vec::new();
    for fitted @ Fitted { material, cost, .. } in report.fitted().filter(|fitted| fitted.is_model()) {
        let shown = match LiveMaterial::synthesis_for(material) {
            Some(synthesis) => material.resynthesised(synthesis)?,
            None if cost.gpu_bytes.is_some_and(|bytes| bytes <= MOST_GPU_BYTES) => material.clone(),
            None => {
                left_out.push(material.kind());
                continue;
            }
        };
        let name = LiveMaterial::name_with_size(material.kind(), material);
        entries.push(Entry { fitted, packed: LiveMaterial::new(&shown, &name, progress)? });
    }
    entries.sort_by_key(|entry| entry.packed.bytes());
    while entries.iter().map(|entry| entry.packed.bytes()).sum::<usize>() > MODELS_BYTES {
        left_out.extend(entries.pop().map(|entry| entry.fitted.material.kind()));
    }
    // It opens on the most faithful.
    let psnr = |entry: &Entry| entry.fitted.score.psnr.unwrap_or(0.0);
    entries.sort_by(|a, b| psnr(b).total_cmp(&psnr(a)));

    let mut materials = vec![LiveMaterial::new(&report.raw, "raw, as JPEG", progress)?];
    materials.extend(entries.into_iter().map(|entry| entry.packed));
    let live = LiveView { mesh: &scene.mesh, view: &scene.view, materials: &materials, still }.html()?;
    let mut note = String::from("Click or tap the picture first, to zoom it and not scroll the page.");
    if !left_out.is_empty() {
        let command = "<code>roughcast export MODEL --compare IN -o page.html</code>";
        note += &format!(" Too large for this page: {}. {command} shows any one.", left_out.join(", "));
    }
    Ok(Some(format!("<h2>Live comparison</h2>\n{live}\n<p class=\"note\">{note}</p>")))
}
