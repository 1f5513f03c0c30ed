//! A picture's colours are what its file says they are, wherever it is read.

use roughcast::image::codecs::{jpeg::JpegEncoder, png::PngEncoder, tiff::TiffEncoder, webp::WebPEncoder};
use roughcast::image::{ImageBuffer, ImageEncoder, ImageFormat, Rgb, RgbImage};

use crate::samples::*;
use crate::support::*;

const STORED: [u8; 3] = [150, 110, 70];
/// What LittleCMS makes of that in sRGB, from each space.
const FROM_ADOBE: [u8; 3] = [164, 110, 66];
const FROM_P3: [u8; 3] = [157, 108, 63];
const FROM_PROPHOTO: [u8; 3] = [202, 119, 78];
/// The sRGB of light that is those shares of 255.
const FROM_LINEAR: [u8; 3] = [202, 175, 143];
pub const P3: [[f32; 2]; 4] = [[0.68, 0.32], [0.265, 0.69], [0.15, 0.06], [0.3127, 0.329]];

fn plain(colour: [u8; 3]) -> RgbImage {
    RgbImage::from_pixel(16, 8, colour.into())
}

fn tagged_png(chunks: &[(&[u8; 4], Vec<u8>)]) -> Vec<u8> {
    with_chunks(&encode(&plain(STORED), ImageFormat::Png), chunks)
}

fn gamma(exponent: f32) -> (&'static [u8; 4], Vec<u8>) {
    (b"gAMA", ((exponent * 1e5) as u32).to_be_bytes().into())
}

pub fn with_profile(picture: &RgbImage, format: ImageFormat, profile: &[u8]) -> Vec<u8> {
    fn write(mut encoder: impl ImageEncoder, picture: &RgbImage, profile: &[u8]) {
        encoder.set_icc_profile(profile.into()).unwrap();
        picture.write_with_encoder(encoder).unwrap();
    }
    let mut bytes = std::io::Cursor::new(Vec::new());
    match format {
        ImageFormat::Jpeg => write(JpegEncoder::new_with_quality(&mut bytes, 100), picture, profile),
        ImageFormat::Tiff => write(TiffEncoder::new(&mut bytes), picture, profile),
        ImageFormat::WebP => write(WebPEncoder::new_lossless(&mut bytes), picture, profile),
        _ => write(PngEncoder::new(&mut bytes), picture, profile),
    }
    bytes.into_inner()
}

fn prophoto() -> Vec<u8> {
    moxcms::ColorProfile::new_pro_photo_rgb().encode().unwrap()
}

fn assert_reads_as(folder: &Folder, arguments: &str, expected: [u8; 3]) {
    folder.json(&format!("slice {arguments} --light 45,135 -o s.png"));
    let found = folder.picture("s.png")[(1, 1)].0;
    assert!(
        found.iter().zip(expected).all(|(a, b)| a.abs_diff(b) <= 2),
        "{arguments}: {found:?}, not {expected:?}"
    );
}

#[test]
fn a_profile_is_applied_in_every_format_that_holds_one_and_each_image_of_a_set_has_its_own() {
    let folder = Folder::new();
    for extension in ["png", "jpg", "tif", "webp"] {
        let name = format!("a.{extension}");
        folder.write(
            &name,
            with_profile(&plain(STORED), ImageFormat::from_extension(extension).unwrap(), &prophoto()),
        );
        assert_reads_as(&folder, &name, FROM_PROPHOTO);
        assert!(folder.json(&format!("info {name}"))["colour_space"].as_str().unwrap().contains("ICC"));
    }
    folder.write("set/tl0 pl0 tv0 pv0.jpg", encode(&plain(STORED), ImageFormat::Jpeg));
    folder.write("set/tl45 pl135 tv0 pv0.jpg", folder.read("a.jpg"));
    assert_reads_as(&folder, "set", FROM_PROPHOTO);

    // A camera in Adobe RGB writes no profile, but this EXIF entry.
    let exif = b"Exif\0\0II*\0\x08\0\0\0\x01\0\x01\0\x02\0\x04\0\0\0R03\0\0\0\0\0";
    let jpeg = with_profile(&plain(STORED), ImageFormat::Jpeg, &[]);
    folder.write(
        "camera.jpg",
        [&[0xff, 0xd8, 0xff, 0xe1, 0, exif.len() as u8 + 2], &exif[..], &jpeg[2..]].concat(),
    );
    assert_reads_as(&folder, "camera.jpg", FROM_ADOBE);
}

/// An uncompressed TIFF of 2×2 equal pixels, each with these samples.
pub fn tiff_of(
    samples: &[&[u8]],
    photometric: u32,
    format: u32,
    extra: Option<u32>,
    is_planar: bool,
) -> Vec<u8> {
    let strips: Vec<Vec<u8>> = if is_planar {
        samples.iter().map(|sample| sample.repeat(4)).collect()
    } else {
        vec![samples.concat().repeat(4)]
    };
    let mut bytes = std::io::Cursor::new(Vec::new());
    let mut encoder = tiff::encoder::TiffEncoder::new_big(&mut bytes).unwrap();
    let mut directory = encoder.image_directory().unwrap();
    let offsets: Vec<u64> = strips.iter().map(|strip| directory.write_data(&strip[..]).unwrap()).collect();
    let each = |value: u32| vec![value; samples.len()];
    for (field, values) in [
        (256, vec![2]),
        (257, vec![2]),
        (258, each(8 * samples[0].len() as u32)),
        (262, vec![photometric]),
        (273, offsets.iter().map(|&offset| offset as u32).collect()),
        (277, vec![samples.len() as u32]),
        (279, strips.iter().map(|strip| strip.len() as u32).collect()),
        (284, vec![1 + u32::from(is_planar)]),
        (338, Vec::from_iter(extra)),
        (339, each(format)),
    ] {
        let values: Vec<u16> = values.into_iter().map(|value| value as u16).collect();
        if !values.is_empty() {
            directory.write_tag(tiff::tags::Tag::from_u16_exhaustive(field), &values[..]).unwrap();
        }
    }
    directory.finish().unwrap();
    bytes.into_inner()
}

#[test]
fn a_tiff_is_read_whatever_its_samples_are_or_refused_with_advice() {
    let folder = Folder::new();
    let [grey, rgb] = [1, 2];
    let [unsigned, signed, float] = [1, 2, 3];
    let long = STORED.map(|byte| [byte; 4]);
    for (bytes, expected) in [
        (tiff_of(&[&[150], &[110], &[70]], rgb, unsigned, None, true), STORED),
        (tiff_of(&[&long[0], &long[1], &long[2]], rgb, unsigned, None, false), STORED),
        (tiff_of(&[&[75], &[55], &[35], &[128]], rgb, unsigned, Some(1), false), STORED),
        (tiff_of(&[&[150], &[255]], grey, unsigned, Some(2), false), [150; 3]),
        (tiff_of(&[&0.5f32.to_le_bytes()], grey, float, None, false), [188; 3]),
        (tiff_of(&[&0.5f64.to_le_bytes()], grey, float, None, false), [188; 3]),
        (tiff_of(&[&[0, 0x38]], grey, float, None, false), [188; 3]),
    ] {
        folder.write("a.tif", bytes);
        assert_reads_as(&folder, "a.tif", expected);
    }
    folder.write("a.tif", tiff_of(&[&[1, 0]], grey, signed, None, false));
    folder.refuses("info a.tif", &["a.tif", "signed", "save it as"]);
    folder.write("a.btf", folder.read("a.tif"));
    folder.refuses("info a.btf", &["a.btf", "BigTIFF"]);
}

#[test]
fn the_chunks_of_a_png_count_in_their_order_and_those_of_srgb_change_nothing() {
    let folder = Folder::new();
    let [red, green, blue, white] = P3;
    let p3 = (
        b"cHRM",
        [white, red, green, blue].concat().iter().flat_map(|xy| ((xy * 1e5) as u32).to_be_bytes()).collect(),
    );
    let srgb = icc_chunk(&moxcms::ColorProfile::new_srgb().encode().unwrap());
    for (chunks, expected) in [
        (vec![gamma(1.0)], FROM_LINEAR),
        (vec![gamma(0.45455), p3], FROM_P3),
        (vec![gamma(1.0), icc_chunk(&prophoto())], FROM_PROPHOTO),
        (vec![(b"cICP", vec![12, 13, 0, 1]), icc_chunk(&prophoto())], FROM_P3),
        (vec![(b"cICP", vec![1, 8, 0, 1])], FROM_LINEAR),
    ] {
        folder.write("a.png", tagged_png(&chunks));
        assert_reads_as(&folder, "a.png", expected);
    }
    let ramp = RgbImage::from_fn(256, 1, |x, _| [x as u8, 255 - x as u8, 3].into());
    for chunks in [vec![gamma(0.45455)], vec![gamma(1.0), (b"sRGB", vec![0])], vec![srgb]] {
        folder.write("a.png", with_chunks(&encode(&ramp, ImageFormat::Png), &chunks));
        folder.json("slice a.png -o s.png");
        assert_eq!(folder.picture("s.png"), ramp);
    }

    // PQ's 58% is diffuse white, and its 75% is nearly five times that.
    for (signal, headroom) in [(140, 0), (191, 3)] {
        folder.write(
            "a.png",
            with_chunks(&encode(&plain([signal; 3]), ImageFormat::Png), &[(b"cICP", vec![9, 16, 0, 1])]),
        );
        assert_eq!(folder.json("info a.png")["headroom"], headroom);
    }
}

#[test]
fn the_flag_names_the_space_of_untagged_files_alone_and_info_says_what_was_assumed() {
    let folder = Folder::new();
    folder.write("a.png", tagged_png(&[]));
    for (space, expected) in [
        ("linear", FROM_LINEAR),
        ("adobe-rgb", FROM_ADOBE),
        ("display-p3", FROM_P3),
        ("prophoto", FROM_PROPHOTO),
    ] {
        assert_reads_as(&folder, &format!("a.png --colour-space {space}"), expected);
    }
    assert_eq!(folder.json("info a.png")["colour_space"], "sRGB, assumed");
    assert_eq!(folder.json("info a.png --colour-space linear")["colour_space"], "linear, as given");

    let srgb = [31270u32, 32900, 64000, 33000, 30000, 60000, 15000, 6000].map(u32::to_be_bytes).concat();
    folder.write("no-curve.png", tagged_png(&[(b"cHRM", srgb)]));
    assert_reads_as(&folder, "no-curve.png --colour-space linear", FROM_LINEAR);

    folder.write("b.png", tagged_png(&[gamma(1.0)]));
    folder.json("convert b.png -o ours.zip");
    for name in ["b.png", "ours.zip"] {
        assert_reads_as(&folder, &format!("{name} --colour-space prophoto"), FROM_LINEAR);
        folder.warns(&format!("info {name} --colour-space prophoto"), &["--colour-space has no effect"]);
    }

    std::fs::create_dir(folder.path("deep")).unwrap();
    for name in ["deep/tl0 pl0 tv0 pv0.png", "deep/tl45 pl135 tv0 pv0.png"] {
        ImageBuffer::from_pixel(4, 4, Rgb(STORED.map(|byte| u16::from(byte) * 257)))
            .save(folder.path(name))
            .unwrap();
    }
    folder.warns("info deep", &["16-bit", "--colour-space linear"]);
    assert_eq!(folder.warnings("info deep --colour-space srgb"), "");

    let direct = folder.render("a.png --colour-space linear --save-scene s.toml");
    assert_eq!(folder.render("s.toml"), direct);
}

#[test]
fn a_profile_that_cannot_be_applied_is_a_warning() {
    let folder = Folder::new();
    let mut cmyk = prophoto();
    cmyk[16..20].copy_from_slice(b"CMYK");
    for (chunk, cause) in [
        (icc_chunk(b"no profile"), "damaged"),
        ((b"iCCP", b"p\0\0not zlib".to_vec()), "damaged"),
        (icc_chunk(&cmyk), "CMYK"),
        ((b"cICP", vec![1, 99, 0, 1]), "99"),
    ] {
        folder.write("a.png", tagged_png(&[chunk]));
        folder.warns("info a.png", &["a.png: its colour profile is not applied", cause]);
        assert_reads_as(&folder, "a.png", STORED);
    }
}

#[test]
fn hdr_files_are_read_by_their_headers_and_by_any_names_of_their_channels() {
    let folder = Folder::new();
    let radiance = |header: &str| {
        [format!("#?RADIANCE\n{header}\n\n-Y 2 +X 2\n").into_bytes(), [128; 16].into()].concat()
    };
    for (header, expected) in [
        ("a.hdr:\n\tEXPOSURE=4\n EXPOSURE=2", [188; 3]),
        ("EXPOSURE=2\nCOLORCORR=1 0.5 2", [137, 188, 99]),
        ("PRIMARIES=0 0 0 0 0 0 0 0", [188; 3]),
    ] {
        folder.write("a.hdr", radiance(header));
        assert_reads_as(&folder, "a.hdr", expected);
    }

    let [red, green, blue] =
        roughcast::Encoded(STORED.map(|byte| f32::from(byte) / 255.0).into()).decode().0.to_array();
    let layered = [
        ("A.Albedo.R", 0.0),
        ("A.Albedo.G", 0.0),
        ("A.Albedo.B", 0.0),
        ("A.Combined.R", red),
        ("A.Combined.G", green),
        ("A.Combined.B", blue),
    ];
    for (bytes, expected) in [
        (exr_of(&[("Y", 0.5)], None), [188; 3]),
        (exr_of(&layered, None), STORED),
        (exr_of(&[("R", red), ("G", green), ("B", blue)], Some(P3)), FROM_P3),
    ] {
        folder.write("a.exr", bytes);
        assert_reads_as(&folder, "a.exr", expected);
    }
    let passes = ["albedo.R", "albedo.G", "albedo.B", "key.R", "key.G", "key.B"];
    folder.write("a.exr", exr_of(&passes.map(|name| (name, 0.5)), None));
    folder.warns("info a.exr", &["\"key\" is read"]);
    folder.write("a.exr", exr_of(&[("U", 1.0), ("V", 1.0)], None));
    folder.refuses("info a.exr", &["a.exr", "R, G and B"]);
}

#[test]
fn textures_environments_maps_and_cut_outs_are_converted_as_photographs_are() {
    let folder = Folder::new();
    let disc = |colour: [u8; 3]| {
        RgbImage::from_fn(64, 32, |x, y| {
            if x.abs_diff(32).pow(2) + y.abs_diff(16).pow(2) < 120 { colour.into() } else { [255; 3].into() }
        })
    };
    for (name, bytes) in [
        ("tagged", with_profile(&disc(STORED), ImageFormat::Png, &prophoto())),
        ("srgb", encode(&disc(FROM_PROPHOTO), ImageFormat::Png)),
        ("wrong", encode(&disc(STORED), ImageFormat::Png)),
    ] {
        folder.write(&format!("{name}/colour.png"), bytes);
        folder.write(&format!("{name}/roof.obj"), ROOF_OBJ);
        folder.write(&format!("{name}/roof.mtl"), "newmtl front\nmap_Kd colour.png\nnewmtl back\n");
        folder.write(&format!("{name}/own.toml"), "mesh = \"roof.obj\"");
    }
    for commands in [
        &["render {}/roof.obj --size 60x60 -o p.png"][..],
        &["render {}/own.toml --size 60x60 -o p.png"],
        &[
            "render demo:wool.gm --environment {}/colour.png --camera 90,180,30 --samples 0 --exposure 0 --size 60x60 -o p.png",
        ],
        &["simulate {} --size 8 -o b.rough", "slice b.rough -o p.png"],
        &["umbrella {}/colour.png -o u.rough", "slice u.rough --size 60x60 -o p.png"],
    ] {
        let [tagged, srgb, wrong] = ["tagged", "srgb", "wrong"].map(|name| {
            commands.iter().for_each(|command| drop(folder.json(&command.replace("{}", name))));
            folder.picture("p.png")
        });
        assert!(5.0 * mean_difference(&tagged, &srgb) < mean_difference(&wrong, &srgb), "{commands:?}");
    }
}
