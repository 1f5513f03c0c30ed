//! Light falls on a mesh from the direction that it should, whatever the mesh's UVs do.

use std::f32::consts::TAU;

use roughcast::glam::{Mat2, Vec2, Vec3, vec2};
use roughcast::*;

use crate::support::Folder;

const TILE: usize = 32;

/// A matte egg-box relief. Red is its shading and green its height, so a picture says which way
/// each of its pixels leans.
fn relief() -> Btf {
    let ring = |theta: f32| (0..12).map(move |i| Direction::new(theta, 30.0 * i as f32));
    let lights: Vec<_> = [Direction::new(0.0, 0.0)].into_iter().chain(ring(30.0)).chain(ring(60.0)).collect();
    let shade = |_, Light(light), column: usize, row: usize| {
        let phase = vec2(column as f32 + 0.5, -(row as f32 + 0.5)) * TAU / TILE as f32;
        let height = phase.x.sin() + phase.y.sin();
        let slope = 0.5 * vec2(phase.x.cos(), phase.y.cos());
        Encoded(Vec3::new((-slope).extend(1.0).normalize().dot(light), 0.5 + 0.25 * height, 0.0))
    };
    Btf::from_fn([TILE; 2], &[Direction::new(0.0, 0.0)], &lights, shade).unwrap()
}

#[test]
fn a_relief_is_bright_on_the_side_facing_the_light_under_rotated_and_mirrored_uvs() {
    let folder = Folder::new();
    let progress = Progress::default();
    let renderer = Renderer::new(RenderSettings::default()).unwrap();
    let material = renderer.upload(&relief().into(), &progress).unwrap();
    let mirror = Mat2::from_diagonal(vec2(-1.0, 1.0));
    let maps = [0.0, 90.0, 180.0, 37.0_f32]
        .map(|turn| Mat2::from_angle(turn.to_radians()))
        .into_iter()
        .flat_map(|turn| [turn, turn * mirror]);
    // The second face is wound against its normals, and the third is seen from behind.
    for (uv_from_xy, face) in maps.flat_map(|map| {
        ["1/1 2/2 3/3 4/4", "4/4/1 3/3/1 2/2/1 1/1/1", "4/4 3/3 2/2 1/1"].map(|face| (map, face))
    }) {
        let corners = [vec2(-1.0, -1.0), vec2(1.0, -1.0), vec2(1.0, 1.0), vec2(-1.0, 1.0)];
        let vertices = corners
            .map(|p| format!("v {} {} 0\nvt {} {}\n", p.x, p.y, (uv_from_xy * p).x, (uv_from_xy * p).y));
        folder.write("quad.obj", format!("{}vn 0 0 1\nf {face}\n", vertices.concat()));
        let mesh =
            renderer.upload_mesh(&Mesh::open(folder.path("quad.obj"), Up::Auto, &progress).unwrap()).unwrap();

        for phi_deg in [0.0_f32, 90.0] {
            let mut scene = Scene::default();
            scene.camera = Direction::new(0.0, 0.0);
            scene.distance = 2.0;
            scene.texture_scale = 3.0;
            scene.light = Direction::new(45.0, phi_deg);
            let picture = renderer.picture(Subject::new(&mesh, &material), &scene, [96, 96]).unwrap();

            // Ground that falls towards the light faces it.
            let at = |x: u32, y: u32, channel: usize| f32::from(picture[(x, y)][channel]);
            let inner = || (1..95).flat_map(|y| (1..95).map(move |x| (x, y)));
            let mean = inner().map(|(x, y)| at(x, y, 0)).sum::<f32>() / (94.0 * 94.0);
            let fall = |x, y| vec2(at(x - 1, y, 1) - at(x + 1, y, 1), at(x, y + 1, 1) - at(x, y - 1, 1));
            let bright_side: Vec2 = inner().map(|(x, y)| fall(x, y) * (at(x, y, 0) - mean)).sum();
            let error_deg = bright_side.angle_to(Vec2::from_angle(phi_deg.to_radians())).to_degrees();
            assert!(
                error_deg.abs() < 6.0,
                "{uv_from_xy}, f {face}, light at {phi_deg}°: off by {error_deg}°"
            );
        }
    }
}

#[test]
fn lights_add_and_scale_in_linear_colour() {
    let progress = Progress::default();
    let up = [Direction::new(0.0, 0.0)];
    let grey = Btf::from_fn([2, 2], &up, &up, |_, _, _, _| Linear(Vec3::splat(0.2)).encode()).unwrap();
    let renderer = Renderer::new(RenderSettings::default()).unwrap();
    let material = renderer.upload(&grey.into(), &progress).unwrap();
    let mesh = renderer.upload_mesh(&Mesh::built_in("plane").unwrap()).unwrap();
    for (theta_deg, fill, exposure, expected) in
        [(0.0, 0.0, 0.0, 0.2), (0.0, 0.5, 1.0, 0.6), (60.0, 0.0, 0.0, 0.1), (95.0, 0.0, 0.0, 0.0)]
    {
        let mut scene = Scene::default();
        scene.camera = up[0];
        scene.light = Direction::new(theta_deg, 0.0);
        scene.fill = fill;
        scene.exposure = exposure;
        let centre = renderer.picture(Subject::new(&mesh, &material), &scene, [9, 9]).unwrap()[(4, 4)][0];
        assert!(
            centre.abs_diff(Linear(Vec3::splat(expected)).encode().to_bytes()[0]) <= 1,
            "{scene:?}: {centre}"
        );
    }
}
