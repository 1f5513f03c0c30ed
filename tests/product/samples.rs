//! Small files in each format that is read, written here from the formats' descriptions.

use roughcast::Direction;
use roughcast::glam::{Vec3, vec3};
use roughcast::image::{DynamicImage, ImageFormat, Rgb32FImage};
use serde_json::{Value, json};

use crate::support::*;

fn floats(values: impl IntoIterator<Item = f32>) -> Vec<u8> {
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
    pub has_cosine: bool,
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
            has_cosine: true,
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
        let rows = (0..self.directions.len().pow(2))
            .flat_map(|pair| channels.iter().map(move |&channel| (pair, channel)));
        let by_pair: Vec<f32> =
            rows.flat_map(|(pair, channel)| (0..RANK).map(move |k| self.by_pair(pair, channel, k))).collect();
        let mut sides = [by_pair, (0..12 * RANK).map(|i| Self::by_texel(i / RANK, i % RANK)).collect()];
        sides.rotate_left(self.is_transposed.into());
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
        let metadata =
            [words(&[self.version]), vec![0; 240], floats([1.0; 4]), later[..self.version - 1].concat()]
                .concat();
        let angles = |own: &Direction| floats([own.theta_deg, own.phi_deg].map(f32::to_radians));
        let lights =
            [words(&[self.directions.len()]), self.directions.iter().flat_map(angles).collect()].concat();
        let views = self.directions.iter().flat_map(|view| [angles(view), lights.clone()].concat()).collect();
        let rotations = if self.signature.ends_with('R') { words(&[0]) } else { Vec::new() };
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
            "!FMF12FCER" => {
                [vec![2], words(&[(self.colour_model == 12).into(), 0, 0, RANK]), self.block(&[0, 1, 2])]
                    .concat()
            }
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
