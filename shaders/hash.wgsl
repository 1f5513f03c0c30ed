// The twin of `hash` in src/math/random.rs.

// Two rounds of xorshift and multiply, after which every bit depends on all of the word's.
fn mixed_bits(word: u32) -> u32 {
    var h = (word ^ (word >> 16u)) * HASH_MULTIPLIERS.z;
    h = (h ^ (h >> 15u)) * HASH_MULTIPLIERS.w;
    return h ^ (h >> 16u);
}

fn hash(cell: vec2i) -> u32 {
    let words = bitcast<vec2u>(cell) * HASH_MULTIPLIERS.xy;
    return mixed_bits(words.x ^ words.y);
}
