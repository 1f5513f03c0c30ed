//! `export`, drawn by the example that uses wgpu alone.

#[expect(dead_code, reason = "its `main`")]
#[path = "../../examples/bare_wgpu.rs"]
mod bare_wgpu;

use roughcast::image::buffer::ConvertBuffer;

use crate::support::*;

/// A flat slice. The engine has a `hash` and a `table` of its own.
const SLICE: &str = "
fn hash() {} fn table() {}
@vertex fn cover(@builtin(vertex_index) i: u32) -> @builtin(position) vec4f {
    return vec4(vec2f(vec2(i & 1u, i >> 1u)) * 4.0 - 1.0, 0.0, 1.0);
}
@fragment fn flat(@builtin(position) p: vec4f) -> @location(0) vec4f {
    return vec4(SHADE(p.xy, vec2(1.0, 0.0), vec2(0.0, 1.0), vec3(0.5, 0.0, 0.8660254), vec3(0.0, 0.6427876, 0.7660444)), 1.0);
}";

#[test]
fn exported_functions_draw_what_slice_does_in_a_program_of_their_own() {
    let folder = Folder::new();
    folder.json("simulate corduroy --size 16 -o raw.rough");
    folder.json("fit raw.rough --steps 300 --max-bytes 30000 -o neural.rough");
    folder.json("fit raw.rough --model gm --components 20 --no-refine -o gm.rough");
    for (model, flags) in [
        ("neural.rough", "--group 0"),
        ("neural.rough --shading endless", "--tables texture --prefix rib"),
        ("gm.rough", "--tables texture"),
    ] {
        folder.json(&format!("export {model} {flags} -o out/deeper"));
        folder.json(&format!("slice {model} --view 30,0 --light 40,90 --size 512x512 -o cpu.png"));
        let drawn = bare_wgpu::draw(&folder.path("out/deeper"), SLICE).unwrap().convert();
        let psnr = psnr(&drawn, &folder.picture("cpu.png"));
        assert!(psnr >= 45.0, "{model} {flags}: {psnr}");
    }
    let ball =
        bare_wgpu::draw(&folder.path("out/deeper"), include_str!("../../examples/bare_wgpu.wgsl")).unwrap();
    assert!(ball[(150, 150)][0] > ball[(400, 400)][0] + 20, "the light is at the top left");
    folder.refuses("export demo:leaves --shading 3d -o none", &["shell"]);
    assert!(!folder.path("none").exists());
}
