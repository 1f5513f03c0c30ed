//! Checks of the passes around a material's shader. They have no CPU reference, so each is held to what must be true of it.

use std::path::Path;
use std::sync::Arc;

use image::RgbImage;
use image::buffer::ConvertBuffer;

use super::psnr;
use crate::environment::STUDIO;
use crate::error::ensure;
use crate::render::{DrawList, MULTISAMPLES};
use crate::{Direction, Environment, Material, Mesh, Progress, Renderer, Result, Subject, ViewSettings};

const SIZE: [u32; 2] = [160, 120];
const PATHS: u32 = 4;
/// Two pictures of the same thing differ only at the line between their halves.
const LEAST_SPLIT_PSNR: f64 = 30.0;
/// A low light's shadows leave this share of the brightness.
const SHADOWED_SHARE: std::ops::Range<f64> = 0.5..0.995;
/// Paths add the light that bounces, and little else.
const REFINED_SHARE: std::ops::Range<f64> = 0.8..1.25;

pub type PassCheck = fn(&Stage) -> Result<()>;

pub const CHECKS: [(&str, PassCheck); 3] =
    [("split", split), ("shadows", shadows), ("environment", environment)];

/// The console in one material.
pub struct Stage<'a> {
    renderer: &'a Renderer,
    alone: DrawList,
    twice: DrawList,
    view: ViewSettings,
    progress: &'a Progress,
}

fn brightness(picture: &RgbImage) -> f64 {
    picture.iter().copied().map(f64::from).sum()
}

impl<'a> Stage<'a> {
    pub fn new(renderer: &'a Renderer, material: &Material, progress: &'a Progress) -> Result<Self> {
        let material = &renderer.upload_material(material, progress)?;
        let mesh = renderer.upload_mesh(&Mesh::built_in("console")?)?;
        let subject = Subject::new(&mesh, material);
        // With a clear background, only the mesh counts towards the brightness.
        let view = ViewSettings {
            light: Direction::new(70.0, 215.0),
            is_transparent: true,
            ..ViewSettings::default()
        };
        let twice = subject.against(Some(material)).into();
        Ok(Self { renderer, alone: subject.into(), twice, view: view.framing(subject, SIZE), progress })
    }

    fn picture(&self, draw_list: &DrawList, view: ViewSettings) -> Result<RgbImage> {
        Ok(self.renderer.render(draw_list, &view, SIZE, MULTISAMPLES, self.progress)?.convert())
    }
}

fn split(stage: &Stage) -> Result<()> {
    let found = psnr(&stage.picture(&stage.twice, stage.view)?, &stage.picture(&stage.alone, stage.view)?);
    ensure!(found >= LEAST_SPLIT_PSNR, "a material beside itself is {found:.1} dB from that material alone");
    Ok(())
}

fn shadows(stage: &Stage) -> Result<()> {
    let shadowed = stage.picture(&stage.alone, ViewSettings { shadows: true, ..stage.view })?;
    let share = brightness(&shadowed) / brightness(&stage.picture(&stage.alone, stage.view)?);
    ensure!(SHADOWED_SHARE.contains(&share), "shadows leave {:.0}% of the brightness", 100.0 * share);
    Ok(())
}

fn environment(stage: &Stage) -> Result<()> {
    let studio = Environment::named(Path::new(STUDIO), stage.progress.into())?;
    let environment = Some(stage.renderer.upload_environment(Arc::new(studio)));
    let surrounded = DrawList { environment, ..stage.alone.clone() };
    let with_paths = |samples: u32| {
        let mut view = ViewSettings { shadows: true, ..stage.view };
        view.set_lights([]);
        view.refinement.samples = Some(samples);
        stage.picture(&surrounded, view).map(|picture| brightness(&picture))
    };
    let share = with_paths(PATHS)? / with_paths(0)?;
    ensure!(
        REFINED_SHARE.contains(&share),
        "paths give {:.0}% of the real-time picture's brightness",
        100.0 * share
    );
    Ok(())
}
