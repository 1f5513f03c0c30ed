// A linear picture with several samples to a pixel, for tone_map.wgsl.

@group(0) @binding(1) var linear_picture: texture_multisampled_2d<f32>;
