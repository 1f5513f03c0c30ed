//! Why a picture has nothing in it. That is told from the triangles, since a backdrop would hide it in the pixels.

use glam::{Vec2, Vec3, Vec4, Vec4Swizzles};

use super::{DrawList, LightSource, Panel, ViewSettings};

/// Less than this many pixels of cover is as good as none.
const LEAST_PIXELS: f32 = 1.0;
/// A shape that is no wider than this many pixels is a speck.
const SPECK_PIXELS: f32 = 3.0;
/// This many stops below white, a byte of sRGB is 3 of 255.
const BLACK_STOPS: f32 = -10.0;

/// What the triangles so far have shown.
#[derive(Default)]
struct Survey {
    is_in_view: bool,
    /// The pixels that are covered by faces that are drawn, and by the backs that are not.
    drawn_pixels: f32,
    culled_pixels: f32,
    /// How far any corner in view is from the first, in pixels.
    reach: f32,
    first: Option<Vec2>,
    is_lit: bool,
}

struct Triangle {
    corners: [Vec3; 3],
    normals: [Vec3; 3],
    is_one_sided: bool,
    /// Whether it shows with no light at all.
    glows: bool,
}

fn triangles_of(panel: &Panel) -> Box<dyn Iterator<Item = Triangle> + '_> {
    let (mesh, bindings) = match panel {
        Panel::Mesh(mesh, bindings) => (mesh.source(), bindings),
        // Its sky always lights it.
        Panel::TexturedScene(scene) => {
            let plain = |own: &crate::atlas::source::Triangle| Triangle {
                corners: own.positions,
                normals: own.normals,
                is_one_sided: false,
                glows: true,
            };
            return Box::new(scene.triangles().iter().map(plain));
        }
    };
    let runs: Vec<_> = match &mesh.own {
        Some(own) => {
            let material = |part: usize, material: usize| {
                bindings[part.min(bindings.len() - 1)].is_none().then(|| &own.materials[material])
            };
            own.runs.iter().map(|run| (run.indices.clone(), material(run.part, run.material))).collect()
        }
        None => vec![(0..mesh.indices.len(), None)],
    };
    Box::new(runs.into_iter().flat_map(move |(indices, material)| {
        mesh.indices[indices].as_chunks::<3>().0.iter().map(move |indices| {
            let vertices = indices.map(|index| mesh.vertices[index as usize]);
            Triangle {
                corners: vertices.map(|vertex| vertex.position.into()),
                normals: vertices.map(|vertex| vertex.normal.into()),
                is_one_sided: material.is_some_and(|material| !material.is_double_sided),
                glows: material.is_some_and(|material| material.emission != Vec3::ZERO),
            }
        })
    }))
}

/// Whether all three corners are beyond one side of what the camera sees.
fn is_out_of_view(clip: [Vec4; 3]) -> bool {
    let beyond = |corner: Vec4| {
        [
            corner.x > corner.w,
            corner.x < -corner.w,
            corner.y > corner.w,
            corner.y < -corner.w,
            corner.z > corner.w,
        ]
    };
    (0..5).any(|side| clip.iter().all(|&corner| beyond(corner)[side]))
}

/// Why the picture of this size would show nothing of its last panel; none if it would show something.
pub fn why_empty(draw_list: &DrawList, view: &ViewSettings, size: [u32; 2]) -> Option<&'static str> {
    if view.flat.is_some() {
        return None;
    }
    let pixels = Vec2::new(size[0] as f32, size[1] as f32);
    let clip_from_world = view.projection(pixels).clip_from_world;
    let eye = view.eye();
    let is_lit_all_round = view.fill > 0.0
        || view.attribute.is_some()
        || (draw_list.environment.is_some() && view.environment.strength > 0.0);
    let lights: Vec<LightSource> =
        view.lights().filter(|light| light.strength > 0.0).map(|light| light.source()).collect();

    let strongest =
        view.lights().map(|light| light.strength).fold(view.environment.strength.max(1.0), f32::max);
    if view.attribute.is_none() && strongest.log2() + view.exposure <= BLACK_STOPS {
        return Some("the exposure is so low that all is black");
    }

    let mut survey = Survey { is_lit: is_lit_all_round, ..Survey::default() };
    for Triangle { corners: corners @ [a, b, c], normals, is_one_sided, glows } in
        triangles_of(draw_list.panels.last()?)
    {
        let clip = corners.map(|corner| clip_from_world * corner.extend(1.0));
        if is_out_of_view(clip) {
            continue;
        }
        survey.is_in_view = true;
        let on_screen = clip.map(|corner| corner.xy() / corner.w * pixels / 2.0);
        let reaches_behind = clip.iter().any(|corner| corner.w <= 0.0);
        let area = if reaches_behind {
            LEAST_PIXELS
        } else {
            (on_screen[1] - on_screen[0]).perp_dot(on_screen[2] - on_screen[0]).abs() / 2.0
        };
        let first = *survey.first.get_or_insert(on_screen[0]);
        survey.reach = on_screen.iter().map(|corner| corner.distance(first)).fold(survey.reach, f32::max);
        let face = (b - a).cross(c - a);
        if is_one_sided && face.dot(eye - a) < 0.0 {
            survey.culled_pixels += area;
            continue;
        }
        survey.drawn_pixels += area;
        let towards = |light: &LightSource| match *light {
            LightSource::Point { position, .. } => position - a,
            LightSource::Directional { towards, .. } => towards,
        };
        let seen_side = |normal: &Vec3| *normal * normal.dot(face * face.dot(eye - a)).signum();
        survey.is_lit |= glows
            || normals
                .iter()
                .map(seen_side)
                .any(|normal| lights.iter().any(|light| normal.dot(towards(light)) > 0.0));
        if survey.is_lit && survey.drawn_pixels >= LEAST_PIXELS {
            return None;
        }
    }

    Some(if !survey.is_in_view {
        "the camera looks past the mesh"
    } else if survey.drawn_pixels >= LEAST_PIXELS {
        if lights.is_empty() { "every light is off" } else { "every light is behind what the camera sees" }
    } else if survey.culled_pixels >= LEAST_PIXELS {
        "the camera sees only the backs of faces, which the mesh's own materials do not draw"
    } else if survey.reach <= SPECK_PIXELS {
        "the mesh is too far away to cover a pixel"
    } else {
        "the mesh is seen edge on, or its pieces are too small and too far apart to cover a pixel"
    })
}
