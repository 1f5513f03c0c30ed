//! Small files in each format that is read, written here from the formats' descriptions.

use roughcast::Direction;
use roughcast::glam::{Vec3, vec3};
use roughcast::image::{DynamicImage, ImageFormat, Rgb32FImage};
use serde_json::{Value, json};

use crate::support::*;

pub fn floats(values: impl IntoIterator<Item = f32>) -> Vec<u8> {
    values.into_iter().flat_map(f32::to_le_bytes).collect()
}

fn words(values: &[usize]) -> Vec<u8> {
    values.iter().flat_map(|&value| (value as u32).to_le_bytes()).collect()
}

/// A Bonn `.btf` of 4×3 texels.
#[derive(Clone)]
pub struct Bonn {
    pub signature: &'static str,
    pub version: usize,
    pub colour_model: usize,
    pub scalar: u8,
    pub is_transposed: bool,
    /// Whether the channels go with the texels, which are then the rows.
    pub has_stacked_images: bool,
    pub has_cosine: bool,
    /// In millimetres, at two texels to one; only `!FMF12FCER` has them.
    pub heights: Vec<f32>,
    /// Each is nine numbers, row by row.
    pub rotations: Vec<[f32; 9]>,
    /// The views, and the lights, in the file's order.
    pub directions: Vec<Direction>,
}

const MATRIX: [f32; 9] = [1.0, 0.5, 0.25, 0.0, 0.75, 0.125, 0.25, 0.0, 1.5];
const RANK: usize = 3;

impl Bonn {
    pub fn new(signature: &'static str) -> Self {
        let directions = [(40.0, 240.0), (0.0, 0.0), (40.0, 0.0), (40.0, 120.0), (70.0, 60.0)]
            .map(|(theta, phi)| Direction::new(theta, phi));
        Self {
            signature,
            version: 4,
            colour_model: 0,
            scalar: 4,
            is_transposed: false,
            has_stacked_images: false,
            has_cosine: true,
            heights: Vec::new(),
            rotations: Vec::new(),
            directions: directions.into(),
        }
    }

    /// Both are whole sixty-fourths, which every size of scalar holds.
    fn by_pair(&self, pair: usize, channel: usize, k: usize) -> f32 {
        let is_chroma = channel > 0 && [1, 4, 9, 11].contains(&self.colour_model);
        ((pair * 7 + channel * 5 + k * 3) % if is_chroma { 4 } else { 23 } + usize::from(!is_chroma) * 12)
            as f32
            / 64.0
    }

    fn by_texel(texel: usize, k: usize) -> f32 {
        ((texel * 11 + k * 17) % 29 + 8) as f32 / 64.0
    }

    /// The linear colour that the file stands for.
    pub fn light(&self, view: usize, light: usize, texel: usize) -> Vec3 {
        let pair = view * self.directions.len() + light;
        let c = Vec3::from([0, 1, 2].map(|channel| {
            let (channel, texel) =
                if self.has_stacked_images { (0, 3 * texel + channel) } else { (channel, texel) };
            (0..RANK).map(|k| self.by_pair(pair, channel, k) * Self::by_texel(texel, k)).sum()
        }));
        let yuv =
            |y: f32, u: f32, v: f32| vec3(y + 1.13983 * v, y - 0.39465 * u - 0.5806 * v, y + 2.03211 * u);
        let rgb = match self.colour_model {
            0 => c,
            1 => yuv(c.x, c.y, c.z),
            3 => Vec3::from([0, 1, 2].map(|j| (0..3).map(|i| c[i] * MATRIX[3 * i + j]).sum::<f32>() + 0.125)),
            4 => vec3(c.x + c.y - c.z, c.x + c.z, c.x - c.y - c.z),
            9 => yuv(c.x.exp() - 1e-5, c.y, c.z),
            11 => yuv(c.x.exp() - 1e-5, c.y * c.x.exp(), c.z * c.x.exp()),
            _ => c.exp() - 1e-5,
        };
        rgb.max(Vec3::ZERO)
            * if self.has_cosine && self.version > 1 { 1.0 } else { self.directions[light].vector().z }
    }

    fn block(&self, channels: &[usize]) -> Vec<u8> {
        let (channels, texels) = if self.has_stacked_images { (&[0][..], 36) } else { (channels, 12) };
        let rows = (0..self.directions.len().pow(2))
            .flat_map(|pair| channels.iter().map(move |&channel| (pair, channel)));
        let by_pair: Vec<f32> =
            rows.flat_map(|(pair, channel)| (0..RANK).map(move |k| self.by_pair(pair, channel, k))).collect();
        let mut sides = [by_pair, (0..texels * RANK).map(|i| Self::by_texel(i / RANK, i % RANK)).collect()];
        sides.rotate_left((self.is_transposed || self.has_stacked_images).into());
        let scalar = |value: &f32| match self.scalar {
            2 => half::f16::from_f32(*value).to_le_bytes().to_vec(),
            4 => value.to_le_bytes().to_vec(),
            _ => f64::from(*value).to_le_bytes().to_vec(),
        };
        let values = [9.0; RANK].iter().chain(sides.iter().flatten()).flat_map(scalar).collect();
        [vec![self.scalar], words(&[RANK, sides[0].len() / RANK, sides[1].len() / RANK]), values].concat()
    }

    pub fn bytes(&self) -> Vec<u8> {
        let channels = ["R", "G", "B"].map(|name| [words(&[1]), name.into()].concat()).concat();
        let later = [
            words(&[self.has_cosine.into()]),
            [words(&[4]), b"<a/>".into()].concat(),
            [words(&[3]), channels].concat(),
        ];
        let metadata = [
            words(&[self.version]),
            vec![0; 240],
            floats([2.0, 1.0, 1.0, 1.0]),
            later[..self.version - 1].concat(),
        ]
        .concat();
        let angles = |own: &Direction| floats([own.theta_deg, own.phi_deg].map(f32::to_radians));
        let lights =
            [words(&[self.directions.len()]), self.directions.iter().flat_map(angles).collect()].concat();
        let views = self.directions.iter().flat_map(|view| [angles(view), lights.clone()].concat()).collect();
        let rotations = [words(&[self.rotations.len()]), floats(self.rotations.concat())].concat();
        let rotations = if self.signature.ends_with('R') { rotations } else { Vec::new() };
        let heights =
            self.heights.iter().flat_map(|&height| half::f16::from_f32(height).to_le_bytes()).collect();
        let heights = [words(if self.heights.is_empty() { &[0, 0] } else { &[4, 3] }), heights].concat();
        let factors = match self.signature {
            "!DFMF08FCR" => [
                words(&[RANK, self.colour_model]),
                floats([0.125; 3]),
                floats(MATRIX),
                self.block(&[0]),
                self.block(&[1]),
                self.block(&[2]),
            ]
            .concat(),
            "!FMF12FCER" => [
                vec![2],
                words(&[(self.colour_model == 12).into()]),
                heights,
                words(&[RANK]),
                self.block(&[0, 1, 2]),
            ]
            .concat(),
            _ => [words(&[RANK]), self.block(&[0, 1, 2])].concat(),
        };
        [
            self.signature.into(),
            words(&[4 + metadata.len()]),
            metadata,
            words(&[self.directions.len()]),
            views,
            words(&[4, 3]),
            rotations,
            factors,
        ]
        .concat()
    }
}

/// A texel of the HDR set: from 1/64 to 30, and exact in RGBE.
pub fn bright_texel(pair: usize, x: u32, y: u32) -> Vec3 {
    vec3(15.0, 8.0 + (pair % 7) as f32, 8.0 + y as f32) * (x as f32 * 1.5).floor().exp2() / 512.0
}

/// The tiny set's names with HDR images, as `hdr` or `exr`.
pub fn bright_set(extension: &str) -> Entries {
    let entry = |pair: usize| {
        let (tv, pv) = VIEWS[pair / 4];
        let (tl, pl) = LIGHTS[pair % 4];
        let mut bytes = std::io::Cursor::new(Vec::new());
        let picture =
            DynamicImage::from(Rgb32FImage::from_fn(8, 5, |x, y| bright_texel(pair, x, y).to_array().into()));
        picture.write_to(&mut bytes, ImageFormat::from_extension(extension).unwrap()).unwrap();
        (format!("img_tv{tv}_pv{pv}_tl{tl}_pl{pl}.{extension}"), bytes.into_inner())
    };
    (0..12).map(entry).collect()
}

pub const ROOF_OBJ: &str = "mtllib roof.mtl\nv 0 0 0\nv 2 0 0\nv 2 1 -1\nv 0 1 -1\nv 2 0 -2\nv 0 0 -2\nvt 0 0\nvt 1 0\nvt 1 1\nvt 0 1\n\
    usemtl front\nf 1/1 2/2 3/3 4/4\nusemtl back\nf 4/1 3/2 5/3 6/4\n";
pub const ROOF_MTL: &str = "newmtl front\nKd 0.8 0.2 0.1\nmap_Kd -s 2 2 1 -o 0.5 0 0 tile.png\nnewmtl back\nKd 0.1 0.2 0.8\nTr 0.1\n";

/// The same roof as glTF, with its buffer. The front is indexed and interleaved; the back is a strip, moved by its node.
pub fn roof_gltf() -> (Value, Vec<u8>) {
    let front = [[0, 0, 0, 0, 1], [2, 0, 0, 1, 1], [2, 1, -1, 1, 0], [0, 1, -1, 0, 0]];
    let back = [[0, 1, 0, 0, 1], [1, 1, 0, 1, 1], [0, 0, -1, 0, 0], [1, 0, -1, 1, 0]];
    let buffer = [
        floats([front, back].as_flattened().as_flattened().iter().map(|&value| value as f32)),
        vec![0, 1, 2, 0, 2, 3, 0, 0],
    ]
    .concat();
    let accessor = |offset: u32, shape: &str| json!({ "bufferView": 0, "byteOffset": offset, "componentType": 5126, "count": 4, "type": shape });
    let document = json!({
        "asset": { "version": "2.0" }, "scene": 0, "scenes": [{ "nodes": [0, 1] }],
        "nodes": [{ "mesh": 0 }, { "children": [2], "translation": [0, 0, -1] }, { "mesh": 1, "scale": [2, 1, 1] }],
        "materials": [{ "name": "front" }, { "name": "back" }],
        "meshes": [
            { "primitives": [{ "attributes": { "POSITION": 0, "TEXCOORD_0": 1 }, "indices": 4, "material": 0 }] },
            { "primitives": [{ "attributes": { "POSITION": 2, "TEXCOORD_0": 3 }, "mode": 5, "material": 1 }] },
        ],
        "accessors": [
            accessor(0, "VEC3"), accessor(12, "VEC2"), accessor(80, "VEC3"), accessor(92, "VEC2"),
            { "bufferView": 1, "componentType": 5121, "count": 6, "type": "SCALAR" },
        ],
        "bufferViews": [{ "buffer": 0, "byteLength": 160, "byteStride": 20 }, { "buffer": 0, "byteOffset": 160, "byteLength": 6 }],
        "buffers": [{ "byteLength": 168 }],
    });
    (document, buffer)
}

pub fn glb((document, buffer): &(Value, Vec<u8>)) -> Vec<u8> {
    let json = format!("{document}   ");
    let json = &json.as_bytes()[..json.len() / 4 * 4];
    let chunks =
        [&words(&[json.len()]), &b"JSON"[..], json, &words(&[buffer.len()]), b"BIN\0", buffer].concat();
    [&b"glTF"[..], &words(&[2, 12 + chunks.len()]), &chunks].concat()
}

pub const SCENE_TOML: &str = r##"# A roof in two materials.
mesh = "roof.obj"
shadows = true

[camera]
direction = "50,280"

[[lights]]
direction = "30,250"
colour = "#ffe0c0"

[[lights]]
direction = "60,90"
distance = 1.5
strength = 0.5

[[parts]]
material = "set.zip"

[[parts]]
name = "back"
scale = 4
material = { file = "demo:wool.gm", shading = "all-components" }
"##;

/// The roof as PLY in this format. It has an element that means nothing to us.
pub fn roof_ply(format: &str) -> Vec<u8> {
    let corners = [[0, 0, 0], [2, 0, 0], [2, 1, -1], [0, 1, -1], [2, 0, -2], [0, 0, -2]];
    let mut bytes = format!(
        "ply\nformat {format} 1.0\ncomment a roof\nelement vertex 6\nproperty float x\nproperty double y\nproperty short z\n\
         element camera 1\nproperty list uchar uchar odds\nelement face 2\nproperty list uchar int vertex_indices\n\
         property list uchar float texcoord\nend_header\n"
    )
    .into_bytes();
    let mut put = |text: String, mut little_endian: Vec<u8>| {
        if format == "binary_big_endian" {
            little_endian.reverse();
        }
        bytes.extend(if format == "ascii" { format!("{text} ").into_bytes() } else { little_endian });
    };
    for [x, y, z] in corners {
        put(x.to_string(), f32::from(x).to_le_bytes().into());
        put(y.to_string(), f64::from(y).to_le_bytes().into());
        put(z.to_string(), i16::to_le_bytes(z).into());
    }
    [2, 7, 7].into_iter().for_each(|byte: u8| put(byte.to_string(), vec![byte]));
    for face in [[0, 1, 2, 3], [3, 2, 4, 5]] {
        put("4".into(), vec![4]);
        face.into_iter().for_each(|index: i32| put(index.to_string(), index.to_le_bytes().into()));
        put("8".into(), vec![8]);
        [0.0, 0.0, 1.0, 0.0, 1.0, 1.0, 0.0, 1.0]
            .into_iter()
            .for_each(|uv: f32| put(uv.to_string(), uv.to_le_bytes().into()));
    }
    bytes
}

pub const ROOF_TRIANGLES: [[[f32; 3]; 3]; 4] = [
    [[0.0, 0.0, 0.0], [2.0, 0.0, 0.0], [2.0, 1.0, -1.0]],
    [[0.0, 0.0, 0.0], [2.0, 1.0, -1.0], [0.0, 1.0, -1.0]],
    [[0.0, 1.0, -1.0], [2.0, 1.0, -1.0], [2.0, 0.0, -2.0]],
    [[0.0, 1.0, -1.0], [2.0, 0.0, -2.0], [0.0, 0.0, -2.0]],
];

/// The roof as two solids.
pub fn roof_stl_text() -> String {
    let facet = |corners: &[[f32; 3]; 3]| {
        let vertices = corners.map(|[x, y, z]| format!("  vertex {x:e} {y} {z}\n")).concat();
        format!("facet normal 0 0 0\n outer loop\n{vertices} endloop\nendfacet\n")
    };
    let [a, b, c, d] = ROOF_TRIANGLES.each_ref().map(facet);
    format!("solid front\n{a}{b}endsolid front\nsolid back\n{c}{d}endsolid back\n")
}

/// With a header that starts as text does, and with this word after each facet.
pub fn roof_stl_binary(word: u16) -> Vec<u8> {
    let facet = |corners: [[f32; 3]; 3]| {
        [floats([0.0; 3]), floats(corners.concat()), word.to_le_bytes().into()].concat()
    };
    [format!("{:80}", "solid roof").into_bytes(), words(&[4]), ROOF_TRIANGLES.map(facet).concat()].concat()
}

/// The roof's glTF with its vertices and its indices packed by meshopt.
pub fn roof_meshopt(extension: &str) -> (Value, Vec<u8>) {
    let (mut document, buffer) = roof_gltf();
    let mut packed = vec![0; 1024];
    let vertex_bytes = meshoptimizer::encode_vertex_buffer(&mut packed, 512, &buffer[..160], 8, 20).unwrap();
    let index_bytes =
        meshoptimizer::encode_index_buffer(&mut packed[512..], 512, &[0_u32, 1, 2, 0, 2, 3], 6).unwrap();
    document["bufferViews"] = json!([
        { "buffer": 1, "byteLength": 160, "byteStride": 20, "extensions": { extension:
            { "buffer": 0, "byteLength": vertex_bytes, "byteStride": 20, "count": 8, "mode": "ATTRIBUTES" } } },
        { "buffer": 1, "byteOffset": 160, "byteLength": 12, "extensions": { extension:
            { "buffer": 0, "byteOffset": 512, "byteLength": index_bytes, "byteStride": 2, "count": 6, "mode": "TRIANGLES" } } },
    ]);
    document["accessors"][4]["componentType"] = 5123.into();
    document["buffers"] = json!([{ "byteLength": 1024 }, { "byteLength": 172, "uri": "never-written.bin" }]);
    document["extensionsRequired"] = json!([extension]);
    packed.truncate((512 + index_bytes).next_multiple_of(4));
    (document, packed)
}

/// The roof's shape alone, as Google's encoder packs it.
pub fn roof_draco() -> (Value, Vec<u8>) {
    let mut packed = include_bytes!("../inputs/roof.drc").to_vec();
    let document = json!({
        "asset": { "version": "2.0" }, "extensionsRequired": ["KHR_draco_mesh_compression"],
        "meshes": [{ "primitives": [{ "attributes": { "POSITION": 0 }, "indices": 1,
            "extensions": { "KHR_draco_mesh_compression": { "bufferView": 0, "attributes": { "POSITION": 0 } } } }] }],
        "accessors": [{ "componentType": 5126, "count": 6, "type": "VEC3" }, { "componentType": 5123, "count": 12, "type": "SCALAR" }],
        "bufferViews": [{ "buffer": 0, "byteLength": packed.len() }], "buffers": [{ "byteLength": packed.len() }],
    });
    packed.resize(packed.len().next_multiple_of(4), 0);
    (document, packed)
}

/// A PNG with further chunks after its header.
pub fn with_chunks(png: &[u8], chunks: &[(&[u8; 4], Vec<u8>)]) -> Vec<u8> {
    let chunk = |(name, data): &(&[u8; 4], Vec<u8>)| {
        let body = [&name[..], data].concat();
        [&(data.len() as u32).to_be_bytes()[..], &body, &crc32fast::hash(&body).to_be_bytes()].concat()
    };
    [&png[..33], &chunks.iter().flat_map(chunk).collect::<Vec<u8>>(), &png[33..]].concat()
}

pub fn icc_chunk(profile: &[u8]) -> (&'static [u8; 4], Vec<u8>) {
    (b"iCCP", [b"p\0\0".to_vec(), miniz_oxide::deflate::compress_to_vec_zlib(profile, 1)].concat())
}

/// An OpenEXR file of 8×4 pixels with one value in each channel.
pub fn exr_of(channels: &[(&str, f32)], primaries: Option<[[f32; 2]; 4]>) -> Vec<u8> {
    use exr::prelude::*;
    let list = channels
        .iter()
        .map(|&(name, value)| AnyChannel::new(name, FlatSamples::F32(vec![value; 32])))
        .collect();
    let mut image = Image::from_channels((8, 4), AnyChannels::sort(list));
    image.attributes.chromaticities = primaries.map(|xy| {
        let [red, green, blue, white] = xy.map(|[x, y]| Vec2(x, y));
        attribute::Chromaticities { red, green, blue, white }
    });
    let mut bytes = std::io::Cursor::new(Vec::new());
    image.write().to_buffered(&mut bytes).unwrap();
    bytes.into_inner()
}
