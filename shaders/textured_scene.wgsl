// A textured scene, from a texture for each image or from the charts of an atlas; see docs/atlases.md.
//#import chart
//#import lights
//#import srgb

// `ChartUniforms` in src/render/textured_scene/upload.rs.
struct Chart {
    // The chart's rectangle in texels, when that is a uniform.
    rect: vec4f,
    // Laid over everything, by its alpha, to show the level of the tree.
    tint: vec4f,
    last_level: f32,
    facade_mix: f32,
    block_side: u32,
}

@group(1) @binding(0) var page: texture_2d<f32>;
@group(1) @binding(1) var page_sampler: sampler;
@group(1) @binding(2) var<uniform> chart: Chart;

struct Corner {
    @location(0) position: vec3f,
    @location(1) normal: vec4f,
    @location(2) colour: vec4f,
    @location(3) coordinates: vec2u,
}

// What the fragment stage gets.
struct Point {
    @builtin(position) clip: vec4f,
    @location(0) normal: vec3f,
    @location(1) uv: vec2f,
    // The material's linear colour, and whether that may be mixed into its picture.
    @location(2) @interpolate(flat, either) colour: vec4f,
    @location(3) @interpolate(flat, either) rect: vec4f,
    @location(4) position: vec3f,
}

// Moves a face behind its twin. Depth is reversed, so less is further.
const YIELDED_DEPTH = 0.9995;
// The steps of the R2 sequence, which spreads evenly over any few pixels.
const DITHER_STEPS = vec2(0.7548777, 0.5698403);
// A cut-out goes from a crisp edge to a dither as a pixel grows from the one number of texels to the other.
const CRISP_TEXELS = 1.0;
const DITHERED_TEXELS = 2.0;
// Rounding must not make a hole in what is solid, nor a speck in a hole.
const ALPHA_MARGIN = 0.01;
// Without an environment: the light from the sky on a wall, and what a roof gets on top of that. With it, nothing is black.
const SKY_LIGHT = 0.4;
const SKY_LIGHT_FROM_ABOVE = 0.1;

fn point_at(corner: Corner, uv: vec2f, rect: vec4f) -> Point {
    var clip = frame.clip_from_world * vec4(corner.position, 1.0);
    // Both sides are drawn. Some exporters write a face for each side, so one that looks away yields.
    if dot(corner.normal.xyz, frame.eye.xyz - corner.position) < 0.0 {
        clip.z *= YIELDED_DEPTH;
    }
    return Point(clip, corner.normal.xyz, uv, vec4(linear_from_srgb(corner.colour.rgb), corner.colour.a), rect, corner.position);
}

// Each axis is one word. From its top bit: the chart's origin and its size less one, in steps, and the
// coordinate.
@vertex
fn packed(corner: Corner) -> Point {
    let words = corner.coordinates;
    let origin = words >> vec2(SIZE_BITS + COORDINATE_BITS);
    let size = ((words >> vec2(COORDINATE_BITS)) & vec2((1u << SIZE_BITS) - 1u)) + 1u;
    let steps = words & vec2((1u << COORDINATE_BITS) - 1u);
    return point_at(corner, vec2f(steps) / STEPS_PER_REPEAT, vec4f(vec4(origin, size) * CHART_STEP));
}

@vertex
fn by_attribute(corner: Corner, @location(4) rect: vec4f) -> Point {
    return point_at(corner, bitcast<vec2f>(corner.coordinates), rect);
}

@vertex
fn by_uniform(corner: Corner) -> Point {
    return point_at(corner, bitcast<vec2f>(corner.coordinates), chart.rect);
}

// Whether a pixel falls in a hole. From close up an edge is where alpha is a half. From afar alpha is the share that is solid, and
// that share of the pixels is kept. `texels` is how many of the finest a pixel spans, and `pixel` is in the picture.
fn is_cut_out(alpha: f32, texels: f32, pixel: vec2f) -> bool {
    // Each sample of a refined picture has another pattern.
    let dither = fract(dot(floor(pixel), DITHER_STEPS) + max(frame.alpha_shift, 0.0));
    let share = saturate((texels - CRISP_TEXELS) / (DITHERED_TEXELS - CRISP_TEXELS));
    return alpha < mix(CUT_OUT_ALPHA, clamp(dither, ALPHA_MARGIN, 1.0 - ALPHA_MARGIN), share);
}

// The longer side of a pixel, in texels of an image of this size.
fn texels_spanned(uv: vec2f, size: vec2f) -> f32 {
    return max(length(dpdx(uv * size)), length(dpdy(uv * size)));
}

// Lights a matte surface. `texel` is linear and multiplied by its alpha.
fn lit(point: Point, texel: vec4f) -> vec4f {
    let normal = seen_normal(point.normal, seen_face(point.position));
    let gathered = gathered_at(point.clip.xy, point.position, normal);
    let untinted = mix(texel.rgb / texel.a, point.colour.rgb, chart.facade_mix * point.colour.a);
    let albedo = mix(untinted, chart.tint.rgb, chart.tint.a);
    let has_environment = frame.has_environment != 0u;
    var light = vec3(select(frame.exposure * (SKY_LIGHT + SKY_LIGHT_FROM_ABOVE * normal.z), 0.0, has_environment));
    for (var i = 0u; ; i++) {
        let source = incoming(gathered, i, point.position, normal);
        let is_fill = frame.has_fill != 0u && i + 1u == frame.light_count;
        let keeps_all = has_environment || is_fill || i >= frame.light_count;
        light += source.colour * (max(dot(normal, source.direction), 0.0) * select(DIRECT_SHARE, 1.0, keeps_all));
        if i + 1u >= incoming_count() { break; }
    }
    return opaque(albedo * light);
}

// The same for a picture that has holes. A shader that can discard is not spared the pixels that fail the depth test.
fn lit_unless_cut_out(point: Point, texel: vec4f, texels: f32) -> vec4f {
    let colour = lit(point, texel);
    if is_cut_out(texel.a, texels, point.clip.xy) {
        discard;
    }
    return colour;
}

// What the passes that gather light need of a pixel. A matte surface takes any tangent.
fn point_surface(point: Point, texel: vec4f, texels: f32) -> Packed {
    let face = seen_face(point.position);
    if is_cut_out(texel.a, texels / frame.gather_spacing, point.clip.xy) {
        discard;
    }
    let normal = seen_normal(point.normal, face);
    let axes = shadow_map_axes(normal);
    return packed_surface(SurfacePoint(point.position, 0u, normal, face, axes[0], axes[1]));
}

@fragment
fn from_texture(point: Point) -> @location(0) vec4f {
    return lit(point, textureSample(page, page_sampler, point.uv));
}

@fragment
fn cut_out_from_texture(point: Point) -> @location(0) vec4f {
    let texels = texels_spanned(point.uv, vec2f(textureDimensions(page)));
    return lit_unless_cut_out(point, textureSample(page, page_sampler, point.uv), texels);
}

@fragment
fn surface_from_texture(point: Point) -> Packed {
    let texel = textureSampleGrad(page, page_sampler, point.uv, dpdx(point.uv) / frame.gather_spacing, dpdy(point.uv) / frame.gather_spacing);
    return point_surface(point, texel, texels_spanned(point.uv, vec2f(textureDimensions(page))));
}

fn chart_texels_spanned(point: Point) -> f32 {
    return chart_span(point.rect, dpdx(point.uv), dpdy(point.uv));
}

// `pixels` is how many of the picture's pixels one of this pass spans.
fn atlas_texel(point: Point, pixels: f32) -> vec4f {
    return chart_texel(point.rect, point.uv, chart_texels_spanned(point) / pixels, chart.last_level, chart.block_side);
}

@fragment
fn from_atlas(point: Point) -> @location(0) vec4f {
    return lit(point, atlas_texel(point, 1.0));
}

@fragment
fn cut_out_from_atlas(point: Point) -> @location(0) vec4f {
    return lit_unless_cut_out(point, atlas_texel(point, 1.0), chart_texels_spanned(point));
}

@fragment
fn surface_from_atlas(point: Point) -> Packed {
    return point_surface(point, atlas_texel(point, frame.gather_spacing), chart_texels_spanned(point));
}
