// An atlas exported by Roughcast. atlas.json names the function to call, and describes the pages and the mesh.
//
// `uv` is the mesh's TEXCOORD_0, which repeats, and `uv_dx` and `uv_dy` are its dpdx and dpdy. `rect` is TEXCOORD_1 and then
// TEXCOORD_2. `last_level` is the page's, from atlas.json. The result is a linear colour, with straight alpha: cut out
// what is under a half.
//#import chart

@group(1) @binding(1) var page: texture_2d<f32>;
@group(1) @binding(2) var page_sampler: sampler;

fn colour(uv: vec2f, uv_dx: vec2f, uv_dy: vec2f, rect: vec4f, last_level: f32) -> vec4f {
    let texel = chart_texel(rect, uv, chart_span(rect, uv_dx, uv_dy), last_level, BLOCK_SIDE);
    return vec4(texel.rgb / max(texel.a, 1e-3), texel.a);
}
