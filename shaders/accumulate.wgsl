// Adds one sample to the mean of those before it. Half floats would stop changing after a few hundred, and whole floats
// cannot be drawn to everywhere, so the mean goes back and forth between two textures that hold the floats' bits.
//#import cover

// The new sample's weight is in x.
@group(0) @binding(0) var<uniform> weight: vec4f;
@group(0) @binding(1) var mean: texture_2d<u32>;
@group(0) @binding(2) var sample: texture_2d<f32>;

@fragment
fn accumulate(covered: Covered) -> @location(0) vec4u {
    let pixel = vec2i(covered.pixel.xy);
    let newest = textureLoad(sample, pixel, 0);
    // The first sample takes nothing from what the texture held.
    let before = bitcast<vec4f>(textureLoad(mean, pixel, 0));
    return bitcast<vec4u>(select(mix(before, newest, weight.x), newest, weight.x == 1.0));
}
