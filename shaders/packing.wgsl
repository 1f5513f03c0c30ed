// What the passes of a picture leave for one another: two textures of four words a pixel. Two of floats would hold half
// as much, and WebGPU promises no more than these 32 bytes.

struct Packed {
    @location(0) first: vec4u,
    @location(1) second: vec4u,
}

const SIGN_BIT = 0x80000000u;

// A unit vector in three signed numbers of ten bits; src/math/packing.rs is the twin.
fn word_from_direction(direction: vec3f) -> u32 {
    let codes = (bitcast<vec3u>(vec3i(round(direction * 511.0))) & vec3(1023u)) << vec3(0u, 10u, 20u);
    return codes.x | codes.y | codes.z;
}

// It is of unit length only to a part in a thousand.
fn direction_from_word(word: u32) -> vec3f {
    return vec3f(bitcast<vec3i>(vec3(word) << vec3(22u, 12u, 2u)) >> vec3(22u)) * (1.0 / 511.0);
}

// A point of a surface, as the passes that gather its light need it.
struct SurfacePoint {
    position: vec3f,
    // An index into `parts` of reflectance.wgsl, or NO_PART where there is no surface.
    part: u32,
    // The shading normal and the triangle's own, both on the side that is seen.
    normal: vec3f,
    face: vec3f,
    tangent: vec3f,
    bitangent: vec3f,
}

// The part is stored with one added, so that a cleared texture reads as this.
const NO_PART = 0xffffffffu;

fn packed_surface(point: SurfacePoint) -> Packed {
    let directions = vec4(
        word_from_direction(point.normal), word_from_direction(point.face),
        word_from_direction(point.tangent), word_from_direction(point.bitangent),
    );
    return Packed(vec4(bitcast<vec3u>(point.position), point.part + 1u), directions);
}

fn unpacked_surface(first: vec4u, second: vec4u) -> SurfacePoint {
    return SurfacePoint(
        bitcast<vec3f>(first.xyz), first.w - 1u,
        normalize(direction_from_word(second.x)), direction_from_word(second.y),
        direction_from_word(second.z), direction_from_word(second.w),
    );
}

// One light as a point sees it.
struct Incoming {
    direction: vec3f,
    colour: vec3f,
}

// A light in six half floats, and a word that the passes use as they like.
fn packed_light(light: Incoming, extra: u32) -> vec4u {
    let colour = min(max(light.colour, vec3(0.0)), vec3(BRIGHTEST));
    return vec4(pack2x16float(light.direction.xy), pack2x16float(vec2(light.direction.z, colour.r)), pack2x16float(colour.gb), extra);
}

fn unpacked_light(words: vec4u) -> Incoming {
    let middle = unpack2x16float(words.y);
    return Incoming(vec3(unpack2x16float(words.x), middle.x), vec3(middle.y, unpack2x16float(words.z)));
}

fn brightness(colour: vec3f) -> f32 {
    return dot(colour, vec3(1.0 / 3.0));
}

fn irradiance_on_ground(light: Incoming) -> f32 {
    return brightness(light.colour) * max(light.direction.z, 0.0);
}
