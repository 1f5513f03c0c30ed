// Random numbers for the path tracer: the first two dimensions of Sobol's sequence, shuffled and Owen-scrambled afresh for
// each pixel and each use (Burley 2020). Any run of samples from the first is well spread.
//#import hash

// Laine and Karras's permutation, in which each bit depends only on those below it. The factors are Burley's.
fn scrambled(word: u32, seed: u32) -> u32 {
    var x = word + seed;
    x ^= x * 0x6c50b47cu;
    x ^= x * 0xb82f1e52u;
    x ^= x * 0xc7afe638u;
    return x ^ (x * 0x8d22f6e6u);
}

// The second dimension with its bits reversed: the index times Pascal's triangle, modulo two.
fn second_dimension(index: u32) -> u32 {
    var x = index ^ (index >> 16u);
    x ^= (x & 0xff00ff00u) >> 8u;
    x ^= (x & 0xf0f0f0f0u) >> 4u;
    x ^= (x & 0xccccccccu) >> 2u;
    return x ^ ((x & 0xaaaaaaaau) >> 1u);
}

// A point of the unit square. Each `stream` gives a sequence that is independent of the others.
fn sobol_point(sample: u32, stream: u32) -> vec2f {
    let seed = mixed_bits(stream);
    let index = reverseBits(scrambled(reverseBits(sample), seed));
    let x = scrambled(index, mixed_bits(seed + 1u));
    let y = scrambled(second_dimension(index), mixed_bits(seed + 2u));
    // A float holds 24 bits.
    return vec2f(reverseBits(vec2(x, y)) >> vec2(8u)) / f32(1u << 24u);
}
