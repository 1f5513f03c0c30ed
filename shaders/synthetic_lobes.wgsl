// plm-mrf: each view has three synthesised channels, and its lobes are made from those at each pixel. The table's rows are:
//
//   MIXTURES  [view][plane]    the weights of the plane's four components in each channel.
//                              Unless PLANES_ARE_SHARED, a view has one plane, which is its own
//   UNFOLDING [view][colour]   three each, of halves: the lobe's mean and deviation; then its three axes
//   BIASES    [view][light]    two to a row: what the mean lobe's colour lacks of the image's mean
//#import lobes
//#import mixture
//#import planes

struct BtfPoint {
    views: Blend,
    // A column for each of the views.
    channels: mat3x3f,
    tint: vec3f,
    mip_share: f32,
}

// What one plane adds to a view's channels.
fn mixed(view: u32, plane: u32, components: vec4f) -> vec3f {
    return mixture(MIXTURES + view * MIXED_PLANES + plane, components);
}

// The lobe of one colour; `unwarped` in src/model/lafortune/codes.rs is the twin of its end.
fn unfolded(view: u32, colour: u32, channels: vec3f) -> vec4f {
    let first = UNFOLDING + 3u * (3u * view + colour);
    let spread = table(first);
    let axes = table(first + 1u);
    let standard = mat3x4(halves(axes.xy), halves(axes.zw), halves(table(first + 2u).xy)) * channels;
    let warped = halves(spread.xy) + halves(spread.zw) * clamp(standard, vec4(-LOBE_REACH), vec4(LOBE_REACH));
    let slopes = tan(clamp(warped.zw, vec2(-STEEPEST_AXIS), vec2(STEEPEST_AXIS)));
    return clamp(vec4(warped.x, exp(warped.y), slopes), LEAST_LOBE, GREATEST_LOBE);
}

fn bias_of(pair: u32) -> vec3f {
    let row = table(BIASES + (pair >> 1u));
    return halves(select(row.xy, row.zw, (pair & 1u) != 0u)).rgb;
}

fn btf_point(position: vec2f, ellipse: Ellipse, view: vec3f) -> BtfPoint {
    let views = blend_directions(VIEWS, view);
    let taps = plane_taps(position, ellipse);
    var tint = vec3(0.0);
    if IS_TINTED {
        tint = signed_plane(TINT_PLANE, taps).rgb * TINT_STEP;
    }
    if !PLANES_ARE_SHARED {
        let own = mat3x3(
            mixed(views.index.x, 0u, signed_plane(views.index.x, taps)),
            mixed(views.index.y, 0u, signed_plane(views.index.y, taps)),
            mixed(views.index.z, 0u, signed_plane(views.index.z, taps)),
        );
        return BtfPoint(views, own, tint, mip_share_of(ellipse));
    }
    var channels = mat3x3f();
    for (var plane = 0u; ; plane++) {
        let components = signed_plane(plane, taps);
        channels += mat3x3(
            mixed(views.index.x, plane, components),
            mixed(views.index.y, plane, components),
            mixed(views.index.z, plane, components),
        );
        if plane + 1u >= MIXED_PLANES { break; }
    }
    return BtfPoint(views, channels, tint, mip_share_of(ellipse));
}

fn btf_lit(point: BtfPoint, light: vec3f) -> vec3f {
    let lights = lights_around(light);
    var sum = vec3(0.0);
    for (var v = 0u; ; v++) {
        let view = pick_index(point.views, v);
        let channels = select(select(point.channels[0], point.channels[1], v == 1u), point.channels[2], v == 2u);
        let lobes = lobes_of(mat3x4(unfolded(view, 0u, channels), unfolded(view, 1u, channels), unfolded(view, 2u, channels)));
        let pairs = view * LIGHT_COUNT + lights.blend.index;
        // The lobe of averaged channels does not give the average of their colours. To second order, the difference grows
        // with the variance that is lost.
        let bias = mat3x3(bias_of(pairs.x), bias_of(pairs.y), bias_of(pairs.z)) * lights.blend.weight;
        let colour = lit_lobes(lobes, mappings_of(view, lights.blend), lights) + point.mip_share * bias;
        sum += colour * pick_weight(point.views, v);
        if v + 1u >= 3u { break; }
    }
    return sum + point.tint * dot(sum, vec3(1.0 / 3.0));
}
