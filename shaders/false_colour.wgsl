// The ramp of the false-colour pictures.

// RAMP is the legend's colours; see src/render/legend.rs.
fn false_colour(share: f32) -> vec3f {
    let place = saturate(share) * 5.0;
    var colour = mix(RAMP[0], RAMP[1], saturate(place));
    colour = mix(colour, RAMP[2], saturate(place - 1.0));
    colour = mix(colour, RAMP[3], saturate(place - 2.0));
    colour = mix(colour, RAMP[4], saturate(place - 3.0));
    return mix(colour, RAMP[5], saturate(place - 4.0));
}
