//! What more light costs each shader, over a frame with one light.

use std::path::Path;
use std::sync::Arc;

use serde::Serialize;

use super::{SIZE, Shader};
use crate::environment::{self, Environment};
use crate::render::light::SceneLight;
use crate::render::timing::median;
use crate::render::{DrawList, Panel};
use crate::scene::upload;
use crate::{Direction, Mesh, Progress, Renderer, Result, ViewSettings};

/// Three more lights, which lie all round and between the measured ones.
const OTHER_LIGHTS: [Direction; 3] =
    [Direction::new(50.0, 30.0), Direction::new(35.0, 130.0), Direction::new(55.0, 310.0)];

#[derive(Serialize)]
pub struct Costs {
    pub shader: String,
    pub one_light_ms: f64,
    /// These two are over the time with one light.
    pub four_lights: f64,
    /// The real-time picture, with its shadows and its backdrop.
    pub environment: f64,
}

/// Times `count` frames of each kind on the default mesh, which has shadows to cast. The kinds take turns.
pub fn measure(
    renderer: &Renderer,
    shaders: &[Shader],
    count: usize,
    progress: &Progress,
) -> Result<Vec<Costs>> {
    let mesh = renderer.upload_mesh(&Mesh::built_in("armrest")?)?;
    let studio = renderer
        .upload_environment(Arc::new(Environment::named(Path::new(environment::STUDIO), progress.into())?));
    let mut costs = Vec::new();
    for Shader { name, drawable } in shaders {
        let panel = Panel::new(&mesh, &upload(drawable, renderer, progress)?, 1.0);
        let plain = DrawList { panels: vec![panel], environment: None };
        let surrounded = DrawList { environment: Some(studio.clone()), ..plain.clone() };

        let one_light = ViewSettings::default().framed(&plain, SIZE);
        let mut four_lights = one_light;
        four_lights.set_lights(
            one_light
                .lights()
                .chain(OTHER_LIGHTS.map(|direction| SceneLight { direction, ..SceneLight::default() })),
        );
        let mut no_lights = ViewSettings { shadows: true, ..one_light };
        no_lights.set_lights([]);

        let kinds = [(&plain, one_light), (&plain, four_lights), (&surrounded, no_lights)];
        let mut times = kinds.map(|_| Vec::new());
        for _ in 0..count {
            for ((draw_list, view), times) in kinds.iter().zip(&mut times) {
                times.push(renderer.time(draw_list, &[*view], SIZE, progress)?.median_ms);
            }
        }
        let [one, four, environment] = times.map(|mut times| median(&mut times));
        costs.push(Costs {
            shader: name.clone(),
            one_light_ms: one,
            four_lights: four / one,
            environment: environment / one,
        });
    }
    Ok(costs)
}
