// Textures of four words a texel, as a software adapter reads them fastest; see src/render/words.rs.

alias Words = texture_storage_2d<rgba32uint, read>;

fn load_words(words: Words, texel: vec2i) -> vec4u {
    return textureLoad(words, texel);
}
