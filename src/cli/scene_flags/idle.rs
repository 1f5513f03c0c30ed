//! Warnings of the flags that were given, and that the input or the other flags leave nothing to do.

use super::{JobFlags, SceneFlags, ViewFlags};
use crate::error::Setting;
use crate::render::Panel;
use crate::scene::ResolvedScene;
use crate::tools::capture::RenderJob;
use crate::{Comparison, Progress, Up};

/// A flag, whether it was given, whether it has any effect, and what it would need.
type Check = (&'static str, bool, bool, &'static str);

pub fn synthesis_check(is_given: bool, is_stochastic: bool) -> Check {
    ("--synthesis", is_given, is_stochastic, "a random-field model")
}

pub fn warn(checks: &[Check], progress: &Progress) {
    for (flag, _, _, needs) in checks.iter().filter(|(_, is_given, has_effect, _)| *is_given && !has_effect) {
        progress.warn(format!("{flag} has no effect without {needs}"));
    }
}

impl ViewFlags {
    /// For once the files have been read.
    pub fn warn_of_unheeded_flags(&self, progress: &Progress) {
        if self.up != Up::Auto {
            progress.warn_unless_heeded(
                Setting("up"),
                "mesh files; an atlas keeps the axis that it was made with",
            );
        }
    }
}

impl SceneFlags {
    pub fn warn_of_unheeded_flags(&self, progress: &Progress) {
        self.view.warn_of_unheeded_flags(progress);
        if self.parts_by.is_some() {
            progress.warn_unless_heeded(
                Setting("parts_by"),
                "a mesh file that is given as --mesh or has materials of its own",
            );
        }
    }

    pub(super) fn warn_of_idle_flags(
        &self,
        RenderJob { view, draw_list, .. }: &RenderJob,
        progress: &Progress,
    ) {
        self.warn_of_unheeded_flags(progress);
        let flags = &self.view;
        let is_refined = view.refined_samples(draw_list) > 0;
        let has_mesh = draw_list.panels.iter().any(|panel| matches!(panel, Panel::Mesh(..)));
        let has_two = draw_list.panels.len() == 2;
        let a_mesh = "a material to put on it; a textured scene brings its own triangles";
        let checks = [
            (
                "--bounces",
                self.bounces.is_some(),
                is_refined && view.shadows,
                "shadows, and --samples above 0",
            ),
            ("--light-size", self.light_size.is_some_and(|size| size > 0.0), is_refined, "--samples above 0"),
            ("--aperture", self.aperture.is_some_and(|radius| radius > 0.0), is_refined, "--samples above 0"),
            ("--focus", self.focus.is_some(), view.lens.aperture > 0.0, "--aperture"),
            ("--ground", self.ground == Some(true), view.shadows, "shadows"),
            ("--mesh", flags.mesh.is_some(), has_mesh, a_mesh),
            ("--show", self.show.is_some(), has_mesh, "a mesh; a textured scene shows only its textures"),
            (
                "--scale",
                flags.scale.is_some(),
                draw_list.materials().next().is_some(),
                "a BTF or a model on the mesh",
            ),
            (
                "--mode",
                flags.mode.is_some(),
                has_two || view.comparison == Comparison::Grid,
                "exactly two things to compare",
            ),
            (
                "--split",
                flags.split.is_some(),
                has_two && view.comparison == Comparison::Split,
                "--compare, in --mode split",
            ),
            (
                "--gain",
                flags.gain.is_some(),
                has_two && view.comparison.subtracts(),
                "--compare, in --mode difference or error-map",
            ),
        ];
        warn(&checks, progress);
    }
}

impl JobFlags {
    pub(super) fn warn_of_idle_flags(&self, scene: &ResolvedScene, progress: &Progress) {
        let drawables = || scene.parts.iter().flat_map(|part| &part.compared).map(|opened| &opened.drawable);
        let is_stochastic = drawables().any(|drawable| drawable.synthesis().is_some());
        let has_material = drawables().any(|drawable| drawable.material().is_some());
        let may_refine = scene
            .view
            .refinement
            .samples
            .map_or(scene.environment.is_some() || scene.view.lens.aperture > 0.0, |samples| samples > 0);
        let checks = [
            synthesis_check(self.synthesis.is_some(), is_stochastic),
            (
                "--seed",
                self.seed.is_some(),
                is_stochastic || may_refine,
                "a random-field model, or --samples above 0",
            ),
            ("--size-mm", self.physical.size_mm.is_some(), has_material, "a BTF or a model"),
        ];
        warn(&checks, progress);
    }
}
