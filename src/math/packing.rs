//! Directions in one word; `shaders/packing.wgsl` is the twin.

use glam::Vec3;

/// A component has this many bits, which is good to about a tenth of a degree.
const COMPONENT_BITS: u32 = 10;

/// A unit vector as three signed numbers, with x in the lowest bits.
pub fn direction_word(direction: Vec3) -> u32 {
    let mask = (1 << COMPONENT_BITS) - 1;
    let one = (mask >> 1) as f32;
    let [x, y, z] = (direction.normalize_or(Vec3::Z) * one)
        .round()
        .as_ivec3()
        .to_array()
        .map(|code| code.cast_unsigned() & mask);
    x | y << COMPONENT_BITS | z << (2 * COMPONENT_BITS)
}
