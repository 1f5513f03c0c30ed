// A linear picture with one sample to a pixel, for tone_map.wgsl.

@group(0) @binding(1) var linear_picture: texture_2d<f32>;
