// Textures of four words a texel, as every adapter can read them; see src/render/words.rs.

alias Words = texture_2d<u32>;

fn load_words(words: Words, texel: vec2i) -> vec4u {
    return textureLoad(words, texel, 0);
}
