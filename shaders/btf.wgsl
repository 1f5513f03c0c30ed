// What every BTF shader shares. Each defines
//
//     fn btf(position: vec2f, footprint: Footprint, view: vec3f, light: vec3f) -> vec3f
//
// Position is in texels on the endless surface, rows running down. View and light are unit vectors
// in tangent space. The result is encoded, and includes the light's cosine.
//
// Loops here test at their end. Mesa's software adapter runs both sides of a branch, and runs a loop's
// body once more after a test at its start has failed; nested, that multiplies.
//#import srgb

// How the position changes to the next pixel across and down.
struct Footprint {
    dx: vec2f,
    dy: vec2f,
}

// The width in texels of the one round filter that stands in for a pixel's ellipse: of equal area,
// but never under half its length, so that oblique surfaces neither smear nor sparkle.
fn footprint_width(footprint: Footprint) -> f32 {
    let lengths = vec2(length(footprint.dx), length(footprint.dy));
    return max(sqrt(lengths.x * lengths.y), 0.5 * max(lengths.x, lengths.y));
}

// sRGB, over a logarithm if the material has HEADROOM stops of it; see src/imaging/curve.rs.
const COMPRESSION = 1.0 - exp2(-max(HEADROOM, 1.0));

fn linear_from_encoded(encoded: vec3f) -> vec3f {
    let compressed = linear_from_srgb(encoded);
    return select(compressed, (exp2(compressed * HEADROOM) - 1.0) / COMPRESSION, HEADROOM > 0.0);
}

fn encoded_from_linear(light: vec3f) -> vec3f {
    return srgb_from_linear(select(light, log2(1.0 + COMPRESSION * light) / max(HEADROOM, 1.0), HEADROOM > 0.0));
}

// Linear light leaving the surface under a light of strength one. Below the lowest measured light
// it fades with the cosine, to black at the horizon.
fn btf_radiance(position: vec2f, footprint: Footprint, view: vec3f, light: vec3f) -> vec3f {
    let encoded = saturate(btf(position, footprint, view, light));
    return linear_from_encoded(encoded) * saturate(light.z / LOWEST_LIGHT_COSINE);
}

fn table_floats(row: u32) -> vec4f {
    return bitcast<vec4f>(table(row));
}

// A word of a section that packs four to a row.
fn table_word(section: u32, index: u32) -> u32 {
    let row = table(section + (index >> 2u));
    let pair = select(row.xy, row.zw, (index & 2u) != 0u);
    return select(pair.x, pair.y, (index & 1u) != 0u);
}

// The four bytes of a word as whole numbers. The built-in unpacking is much slower in software.
fn bytes(word: u32) -> vec4f {
    return vec4f(bitcast<vec4i>((vec4(word) >> vec4(0u, 8u, 16u, 24u)) & vec4(255u)));
}

fn signed_bytes(word: u32) -> vec4f {
    return vec4f(bitcast<vec4i>(vec4(word) << vec4(24u, 16u, 8u, 0u)) >> vec4(24u));
}
