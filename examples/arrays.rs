//! Makes a BTF and a mesh from the program's own arrays, and draws one on the other.
//!
//! `cargo run --release --example arrays`

use std::f32::consts::TAU;

use roughcast::glam::{Vec3, vec3};
use roughcast::{Btf, Direction, Mesh, Progress, RenderSettings, Renderer, Subject, ViewSettings};

/// Texels a side of the material.
const TEXELS: usize = 32;
/// Squares a side of the mesh.
const SQUARES: u32 = 64;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let renderer = Renderer::new(RenderSettings::default())?;
    let material = renderer.upload(&dimpled_paint()?.into(), &Progress::default())?;
    let mesh = renderer.upload_mesh(&waved_sheet()?)?;
    let subject = Subject::new(&mesh, &material);
    let size = [800, 600];
    renderer.picture(subject, &ViewSettings::default().framing(subject, size), size)?.save("arrays.png")?;
    println!("wrote arrays.png");
    Ok(())
}

/// Linear light as `f32`. Photographs would be sRGB, as `u8` or `u16`.
fn dimpled_paint() -> roughcast::Result<Btf> {
    let mut directions = vec![Direction::new(0.0, 0.0)];
    for ring in 1..=5 {
        let count = 6 * ring;
        directions
            .extend((0..count).map(|i| Direction::new(15.0 * ring as f32, 360.0 * i as f32 / count as f32)));
    }
    let mut values: Vec<f32> = Vec::new();
    for view in &directions {
        for light in &directions {
            let halfway = (view.vector() + light.vector()).normalize();
            for row in 0..TEXELS {
                for column in 0..TEXELS {
                    let slope = |texel: usize| 0.3 * (TAU * texel as f32 / TEXELS as f32).sin();
                    let normal = vec3(slope(column), slope(row), 1.0).normalize();
                    let gloss = Vec3::splat(0.6 * normal.dot(halfway).max(0.0).powi(40));
                    let cosine = normal.dot(light.vector()).max(0.0);
                    values.extend(((vec3(0.05, 0.25, 0.4) + gloss) * cosine).to_array());
                }
            }
        }
    }
    Btf::from_array([TEXELS, TEXELS], &directions, &directions, &values)
}

/// The normals are left for the library to make.
fn waved_sheet() -> roughcast::Result<Mesh> {
    let mut positions = Vec::new();
    let mut uvs = Vec::new();
    for row in 0..=SQUARES {
        for column in 0..=SQUARES {
            let [u, v] = [column, row].map(|index| index as f32 / SQUARES as f32);
            positions.push([u, v, 0.08 * (1.5 * TAU * u).sin()]);
            uvs.push([u, v]);
        }
    }
    let mut indices = Vec::new();
    for row in 0..SQUARES {
        for column in 0..SQUARES {
            let corner = row * (SQUARES + 1) + column;
            let above = corner + SQUARES + 1;
            indices.extend([corner, corner + 1, above + 1, corner, above + 1, above]);
        }
    }
    Mesh::from_arrays(&positions, None, Some(&uvs), &indices)
}
