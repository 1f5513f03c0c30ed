// The mesh's own attributes, in place of its materials.
//#import false_colour
//#import footprint
//#import frame
//#import srgb

// UVs show as red and green that repeat, over a chequerboard. Both sizes are in texels.
const UV_REPEAT = 64.0;
const CHEQUER_SIDE = 16.0;

@fragment
fn attributes(surface: Surface) -> @location(0) vec4f {
    let level = log2(ellipse_of(Footprint(dpdx(surface.texel), dpdy(surface.texel))).width);

    var encoded = false_colour(level / MOST_LEVELS);
    if frame.shown_attribute == SHOWS_UV {
        let squares = floor(surface.texel / CHEQUER_SIDE);
        let chequer = 0.8 + 0.4 * fract(0.5 * (squares.x + squares.y));
        encoded = vec3(fract(vec2(1.0, -1.0) * surface.texel / UV_REPEAT), 0.25) * chequer;
    } else if frame.shown_attribute == SHOWS_NORMAL {
        encoded = 0.5 + 0.5 * normalize(surface.normal);
    } else if frame.shown_attribute == SHOWS_TANGENT {
        encoded = 0.5 + 0.5 * normalize(surface.tangent.xyz);
    }
    // Tone mapping will encode it again.
    return vec4(linear_from_srgb(saturate(encoded)), 1.0);
}
