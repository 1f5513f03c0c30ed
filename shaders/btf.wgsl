// What every BTF shader shares. Each evaluates in two steps, so that a second light costs little:
//
//     fn btf_point(position: vec2f, ellipse: Ellipse, view: vec3f) -> BtfPoint
//     fn btf_lit(point: BtfPoint, light: vec3f) -> vec3f
//
// `BtfPoint` is the material's own type, for whatever does not depend on the light. Position is in texels on
// the endless surface, rows running down. View and light are unit vectors in tangent space. The result is
// encoded, and includes the light's cosine.
//
// Loops here test at their end. Mesa's software adapter runs both sides of a branch, and runs a loop's
// body once more after a test at its start has failed; nested, that multiplies.
//#import footprint
//#import srgb

// sRGB, over a logarithm if the material has HEADROOM stops of it; see src/imaging/curve.rs.
fn compression() -> f32 {
    return 1.0 - exp2(-max(HEADROOM, 1.0));
}

fn linear_from_encoded(encoded: vec3f) -> vec3f {
    let compressed = linear_from_srgb(encoded);
    return select(compressed, (exp2(compressed * HEADROOM) - 1.0) / compression(), HEADROOM > 0.0);
}

fn encoded_from_linear(light: vec3f) -> vec3f {
    return srgb_from_linear(select(light, log2(1.0 + compression() * light) / max(HEADROOM, 1.0), HEADROOM > 0.0));
}

// A place on the material as one view sees it, ready for any number of lights.
struct Seen {
    point: BtfPoint,
    view: vec3f,
    // How much of `mip_excess` its filter has averaged away.
    mip_share: f32,
}

// The share of the texels' variance that a filter of this size averages away.
fn mip_share_of(ellipse: Ellipse) -> f32 {
    let level = 0.5 * log2(ellipse.length * ellipse.width);
    return dot(MIP_SHARE_RISES_0, saturate(level - vec4(0.0, 1.0, 2.0, 3.0)))
        + dot(MIP_SHARE_RISES_1, saturate(level - vec4(4.0, 5.0, 6.0, 7.0)));
}

fn btf_seen(position: vec2f, footprint: Footprint, view: vec3f) -> Seen {
    let ellipse = ellipse_of(footprint);
    return Seen(btf_point(position, ellipse, view), view, mip_share_of(ellipse));
}

// The share by which the texels' mean light exceeds that of their encoded mean; see src/material/mip_gain.rs.
fn mip_excess(view: vec3f, light: vec3f) -> f32 {
    let facing = dot(view.xy, light.xy);
    let excess = dot(MIP_EXCESS_0, vec4(1.0, light.xy * light.xy, light.x * light.y))
        + dot(MIP_EXCESS_1, vec4(facing, view.z, light.z, facing * facing));
    return max(excess, 0.0);
}

// Linear light leaving the surface under a light of strength one. Below the lowest measured light
// it fades with the cosine, to black at the horizon.
fn btf_radiance(seen: Seen, light: vec3f) -> vec3f {
    let encoded = saturate(btf_lit(seen.point, light));
    let mip_gain = 1.0 + seen.mip_share * mip_excess(seen.view, light);
    return linear_from_encoded(encoded) * (mip_gain * saturate(light.z / LOWEST_LIGHT_COSINE));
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
