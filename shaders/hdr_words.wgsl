// The mean of a refined picture's samples, for tone_map.wgsl; see accumulate.wgsl.

@group(0) @binding(1) var linear_picture: texture_2d<u32>;
