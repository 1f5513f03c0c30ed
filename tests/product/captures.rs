//! Captures as they lie on disk give the relief that was photographed.

use std::io::Write;

use roughcast::glam::{Vec3, vec3};
use roughcast::image::{DynamicImage, ImageBuffer, ImageFormat, Rgb, RgbImage};
use roughcast::{Direction, Linear};
use zip::CompressionMethod;

use crate::support::*;

const SIDE: u32 = 24;
const LIGHT_COUNT: usize = 8;

fn light(index: usize) -> Vec3 {
    Direction::new([25.0, 40.0][index % 2], 45.0 * index as f32).vector()
}

fn light_text(index: usize) -> String {
    light(index).to_array().map(|value| value.to_string()).join(" ")
}

fn bump(x: u32, y: u32) -> Vec3 {
    vec3(x as f32 - 11.5, 11.5 - y as f32, 30.0).normalize()
}

fn shaded(index: usize, gain: f32, normal: impl Fn(u32, u32) -> Vec3) -> RgbImage {
    RgbImage::from_fn(SIDE, SIDE, |x, y| {
        Linear(Vec3::splat(0.5 * gain * normal(x, y).dot(light(index)))).encode().to_bytes().into()
    })
}

/// The photographs of the bump under the names that `stored` gives, and an `.lp` file with those of `written`.
fn capture(lp: &str, written: impl Fn(usize) -> String, stored: impl Fn(usize) -> String) -> Entries {
    let photograph = |index: usize| {
        (stored(index), encode(&shaded(index, 1.0, bump), ImageFormat::from_path(stored(index)).unwrap()))
    };
    let lines: String =
        (0..LIGHT_COUNT).map(|index| format!("{} {}\n", written(index), light_text(index))).collect();
    (0..LIGHT_COUNT).map(photograph).chain([(lp.into(), lines.into_bytes())]).collect()
}

fn is_masked(x: u32, y: u32) -> bool {
    x < 4 || y < 4
}

/// Linear 16-bit photographs under lamps of different colours and strengths, with noise where the mask is black.
pub fn stereo_set() -> Entries {
    let intensity = |index: usize| vec3(1.0, 0.8, 0.5) * (0.6 + 0.15 * index as f32);
    let photograph = |index: usize| {
        let pixel = |x: u32, y: u32| {
            let shading =
                if is_masked(x, y) { (index * 5 % 7) as f32 / 7.0 } else { bump(x, y).dot(light(index)) };
            Rgb((30_000.0 * shading * intensity(index)).to_array().map(|value| value as u16))
        };
        let mut bytes = std::io::Cursor::new(Vec::new());
        DynamicImage::from(ImageBuffer::from_fn(SIDE, SIDE, pixel))
            .write_to(&mut bytes, ImageFormat::Png)
            .unwrap();
        (format!("{:03}.png", LIGHT_COUNT - index), bytes.into_inner())
    };
    let lines = |line: &dyn Fn(usize) -> String| {
        (0..LIGHT_COUNT).map(|index| line(index) + "\r\n").collect::<String>().into_bytes()
    };
    let mask = RgbImage::from_fn(SIDE, SIDE, |x, y| [u8::from(!is_masked(x, y)); 3].into());
    let others = [
        ("light_directions.txt", lines(&light_text)),
        (
            "light_intensities.txt",
            lines(&|index| intensity(index).to_array().map(|value| value.to_string()).join("\t")),
        ),
        ("filenames.txt", lines(&|index| photograph(index).0)),
        ("mask.png", encode(&mask, ImageFormat::Png)),
    ];
    (0..LIGHT_COUNT).map(photograph).chain(others.map(|(name, bytes)| (name.into(), bytes))).collect()
}

fn folder_with(entries: &Entries) -> Folder {
    let folder = Folder::new();
    entries.iter().for_each(|(name, bytes)| folder.write(&format!("set/{name}"), bytes));
    folder.write_zip("set.zip", entries);
    folder
}

/// The worst error of the normals that `relief` finds, in degrees.
fn error_of(folder: &Folder, input: &str, truth: impl Fn(u32, u32) -> Vec3) -> f32 {
    folder.json(&format!("relief {input} -o out"));
    let normals = npy_values(&folder.read("out/normals.npy"));
    let errors = (0..)
        .zip(normals.chunks(3))
        .map(|(i, found)| Vec3::from_slice(found).angle_between(truth(i % SIDE, i / SIDE)));
    errors.fold(0.0, f32::max).to_degrees()
}

#[test]
fn photographs_are_found_in_subfolders_and_siblings_in_every_format_on_disk_or_in_a_zip() {
    let extension = |index: usize| ["png", "tga", "bmp", "webp", "tif"][index % 5];
    let name = |index: usize| format!("p{index}.{}", extension(index));
    for (lp, written, stored) in [
        ("a.lp", "shots/", "shots/"),
        ("a.lp", "", "Shots/"),
        ("assembly-files/a.lp", "H:\\My RTI\\jpeg-exports\\", "jpeg-exports/"),
        ("assembly-files/a.lp", "", "jpeg-exports/"),
    ] {
        let folder = folder_with(&capture(
            lp,
            |index| written.to_owned() + &name(index),
            |index| stored.to_owned() + &name(index),
        ));
        for input in ["set", "set.zip", &format!("set/{lp}")] {
            assert!(error_of(&folder, input, bump) < 1.5, "{input}: {written} in {stored}");
        }
    }
}

#[test]
fn a_tie_names_both_files_and_another_captures_photographs_are_not_taken() {
    let name = |index: usize| format!("p{index}.png");
    let twice =
        ["left/", "right/"].map(|place| capture("a.lp", name, |index| place.to_owned() + &name(index)));
    let folder = folder_with(&[&twice[0][..LIGHT_COUNT], &twice[1]].concat());
    ["set", "set.zip"]
        .iter()
        .for_each(|input| folder.refuses(&format!("info {input}"), &["left/p0.png", "right/p0.png"]));

    // The dome's file is reused beside new photographs, and the old ones lie in the next folder.
    let folder = folder_with(&capture("new/a.lp", name, |index| format!("new/img{index}.png")));
    (0..LIGHT_COUNT).for_each(|index| {
        folder
            .write(&format!("set/old/{}", name(index)), encode(&RgbImage::new(SIDE, SIDE), ImageFormat::Png))
    });
    assert!(error_of(&folder, "set/new", bump) < 1.5);
}

#[test]
fn thumbnails_are_passed_over_and_a_reused_list_takes_a_folder_in_the_order_of_shooting() {
    let mut entries = capture("a.lp", |index| format!("p{index}.jpg"), |index| format!("p{index}.png"));
    let black = encode(&RgbImage::new(SIDE, SIDE), ImageFormat::Jpeg);
    entries.extend((0..LIGHT_COUNT).map(|index| (format!("thumbs/p{index}.jpg"), black.clone())));
    assert!(error_of(&folder_with(&entries), "set", bump) < 1.5);

    let shot = |index: usize| format!("shots/IMG_{:04}.png", (9996 + index) % 9999 + 1);
    let mut entries = capture("a.lp", |index| format!("dome{index}.jpg"), shot);
    entries[LIGHT_COUNT].1.iter_mut().filter(|byte| **byte == b' ').for_each(|byte| *byte = b',');
    let folder = folder_with(&entries);
    for input in ["set", "set.zip"] {
        assert!(error_of(&folder, input, bump) < 1.5);
        folder.warns(&format!("info {input}"), &["in order", "IMG_9997.png"]);
    }
}

#[test]
fn a_stereo_set_is_linear_divided_by_its_intensities_and_masked() {
    let folder = folder_with(&stereo_set());
    for input in ["set", "set.zip"] {
        assert!(error_of(&folder, input, |x, y| if is_masked(x, y) { Vec3::Z } else { bump(x, y) }) < 0.1);
        assert_eq!(folder.picture("out/albedo.png")[(12, 12)].0, [180; 3]);
    }
    let rename = |from: &str, to: &str| std::fs::rename(folder.path(from), folder.path(to)).unwrap();
    rename("set/mask.png", "set/bump_Mask.png");
    rename("set/light_intensities.txt", "set/light_intensity.txt");
    folder.json("convert set -o masked.rough");
    assert!(
        error_of(&folder, "masked.rough", |x, y| if is_masked(x, y) { Vec3::Z } else { bump(x, y) }) < 0.1
    );
    let from_file = folder.read("out/height.npy");
    folder.json("relief set -o out");
    assert_eq!(folder.read("out/height.npy"), from_file);
    rename("set/light_intensity.txt", "set/light_intensities.txt");
    folder.write("set/light_intensities.txt", "1\n2\n");
    folder.refuses("info set", &["light_intensities.txt", "2 intensities for 8 lights"]);
}

#[test]
fn photographs_under_one_light_are_averaged_as_light() {
    let name = |index: usize| format!("p{index}.png");
    let mut entries = capture("a.lp", name, name);
    entries[0].1 = encode(&shaded(0, 0.2, bump), ImageFormat::Png);
    entries[LIGHT_COUNT].1.extend(format!("again.png {}\n", light_text(0)).bytes());
    entries.push(("again.png".into(), encode(&shaded(0, 1.8, bump), ImageFormat::Png)));
    let folder = folder_with(&entries);
    folder.warns("slice set --light 25,0 -o s.png", &["averaged", "p0.png", "again.png"]);
    assert!(mean_difference(&folder.picture("s.png"), &shaded(0, 1.0, bump)) < 0.6);
}

#[test]
fn a_frame_of_a_sixty_megapixel_camera_is_not_too_wide() {
    let folder = Folder::new();
    folder.write(
        "a.png",
        encode(&RgbImage::from_fn(9504, 4, |x, _| [(x / 38) as u8; 3].into()), ImageFormat::Png),
    );
    folder.json("convert a.png --crop 9500,0,4,4 -o a.rough");
    folder.json("slice a.rough -o s.png");
    assert_eq!(folder.picture("s.png")[(0, 0)].0, [250; 3]);
    assert!(mean_and_contrast(&folder.render("a.png")).1 > 0.02);
}

#[test]
fn a_step_and_a_tilt_are_kept_in_the_heights() {
    // Both edges look alike, as those of a surface that repeats would.
    let slope = |x: u32| if (10..15).contains(&x) { 0.5 } else { 0.0 };
    let name = |index: usize| format!("p{index}.png");
    let mut entries = capture("a.lp", name, name);
    for (index, (_, bytes)) in entries.iter_mut().enumerate().take(LIGHT_COUNT) {
        *bytes = encode(&shaded(index, 1.0, |x, _| vec3(-slope(x), 0.2, 1.0).normalize()), ImageFormat::Png);
    }
    let folder = folder_with(&entries);
    folder.json("relief set -o out");
    let heights = npy_values(&folder.read("out/height.npy"));
    let rises = [heights[23] - heights[0], heights[23 * 24] - heights[0]];
    assert!((rises[0] - 2.5).abs() < 0.25 && (rises[1] - 4.6).abs() < 0.3, "{rises:?}");
}

#[test]
fn zips_are_read_however_they_are_packed() {
    let folder = Folder::new();
    let picture =
        RgbImage::from_fn(SIDE, SIDE, |x, y| [x, y, x * y % 7].map(|value| 10 * value as u8).into());
    let zipped = |method: CompressionMethod| {
        let mut zip = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
        zip.start_file(
            "tl0 pl0 tv0 pv0.bmp",
            zip::write::SimpleFileOptions::default().compression_method(method),
        )
        .unwrap();
        zip.write_all(&encode(&picture, ImageFormat::Bmp)).unwrap();
        zip.finish().unwrap().into_inner()
    };
    // Deflate without its longest matches is Deflate64 too.
    let relabelled = |method: u8| {
        let mut bytes = zipped(CompressionMethod::Deflated);
        let index = bytes.windows(4).rposition(|start| start == b"PK\x01\x02").unwrap();
        (bytes[8], bytes[index + 10]) = (method, method);
        bytes
    };
    for bytes in [CompressionMethod::Bzip2, CompressionMethod::Zstd, CompressionMethod::Xz]
        .map(zipped)
        .into_iter()
        .chain([relabelled(9)])
    {
        folder.write("a.zip", bytes);
        folder.json("slice a.zip -o s.png");
        assert_eq!(folder.picture("s.png"), picture);
    }
    // The zip crate cannot write LZMA, so Python packed this: one picture of 4×4 texels in one colour.
    folder.write("a.zip", include_bytes!("../inputs/lzma.zip"));
    folder.json("slice a.zip -o s.png");
    assert_eq!(folder.picture("s.png"), RgbImage::from_pixel(4, 4, [10, 120, 230].into()));
    folder.write("a.zip", relabelled(98));
    folder.refuses("info a.zip", &["a.zip", "method 98", "unpack"]);
}
