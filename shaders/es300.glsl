// GLSL ES 3.00 cannot mix whole numbers or find their lowest bit, and naga writes both. Each call goes to one of these.
#define ES300_MIX(T, A) T es300_mix(T x, T y, A a) { return mix(x, y, a); }
#define ES300_PICK(T, B) T es300_mix(T x, T y, B a) { return x + (y - x) * T(a); }
ES300_MIX(float, float)
ES300_MIX(vec2, float) ES300_MIX(vec2, vec2) ES300_MIX(vec2, bvec2) ES300_PICK(uvec2, bvec2) ES300_PICK(ivec2, bvec2)
ES300_MIX(vec3, float) ES300_MIX(vec3, vec3) ES300_MIX(vec3, bvec3) ES300_PICK(uvec3, bvec3) ES300_PICK(ivec3, bvec3)
ES300_MIX(vec4, float) ES300_MIX(vec4, vec4) ES300_MIX(vec4, bvec4) ES300_PICK(uvec4, bvec4) ES300_PICK(ivec4, bvec4)
#undef ES300_MIX
#undef ES300_PICK

// The lowest bit alone is a power of two, and so the exponent of a float.
int es300_findLSB(uint bits) {
    return bits == 0u ? -1 : int(floatBitsToUint(float(bits & (~bits + 1u))) >> 23) - 127;
}
