use std::io::Write;
use std::path::PathBuf;
use std::process::{Command, Output};

use roughcast::image::{self, RgbImage};
use serde_json::Value;

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_roughcast");

/// Names and contents of files.
pub type Entries = Vec<(String, Vec<u8>)>;

/// A scratch folder to run the program in.
pub struct Folder(tempfile::TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), bytes).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    pub fn picture(&self, name: &str) -> RgbImage {
        image::open(self.path(name)).unwrap().into_rgb8()
    }

    /// The program with no display; `line` is split at spaces.
    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(PROGRAM);
        command
            .args(line.split_whitespace())
            .current_dir(self.path(""))
            .env("XDG_CONFIG_HOME", self.path(".config"))
            .env("ROUGHCAST_CACHE", self.path(".cache"))
            .env_remove("DBUS_SESSION_BUS_ADDRESS")
            .env_remove("DISPLAY")
            .env_remove("WAYLAND_DISPLAY");
        command
    }

    pub fn run(&self, line: &str) -> Output {
        self.command(line).output().unwrap()
    }

    /// Runs a command that must succeed, and returns its `--json` object.
    pub fn json(&self, line: &str) -> Value {
        let output = self.run(&format!("{line} --json"));
        assert!(output.status.success(), "{line}: {}", String::from_utf8_lossy(&output.stderr));
        serde_json::from_slice(&output.stdout).unwrap()
    }

    /// Runs a command that must succeed, and returns its warnings.
    pub fn warnings(&self, line: &str) -> String {
        let output = self.run(line);
        assert!(output.status.success(), "{line}: {}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stderr).unwrap()
    }

    /// Runs a command that must succeed with warnings that hold all of `words`.
    pub fn warns(&self, line: &str, words: &[&str]) {
        let warnings = self.warnings(line);
        assert!(words.iter().all(|word| warnings.contains(word)), "{line}: {warnings}");
    }

    /// Runs a command that must exit with 1 and one line of error holding all of `words`.
    pub fn refuses(&self, line: &str, words: &[&str]) {
        let output = self.run(line);
        let message = String::from_utf8_lossy(&output.stderr);
        assert_eq!(
            (output.status.code(), message.lines().count(), output.stdout.len()),
            (Some(1), 1, 0),
            "{line}: {message}"
        );
        assert!(
            message.starts_with("error: ") && words.iter().all(|word| message.contains(word)),
            "{line}: {message}"
        );
    }

    pub fn write_zip(&self, name: &str, entries: &[(String, Vec<u8>)]) {
        let mut zip = zip::ZipWriter::new(std::fs::File::create(self.path(name)).unwrap());
        for (name, bytes) in entries {
            zip.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
            zip.write_all(bytes).unwrap();
        }
        zip.finish().unwrap();
    }
}

pub fn encode(picture: &RgbImage, format: image::ImageFormat) -> Vec<u8> {
    let mut bytes = std::io::Cursor::new(Vec::new());
    picture.write_to(&mut bytes, format).unwrap();
    bytes.into_inner()
}

pub const VIEWS: [(u32, u32); 3] = [(0, 0), (30, 90), (30, 270)];
pub const LIGHTS: [(u32, u32); 4] = [(0, 0), (45, 0), (45, 120), (45, 240)];

/// A texel of the tiny set, which says where it came from.
pub fn tiny_texel(view: usize, light: usize, x: u32, y: u32) -> [u8; 3] {
    [(view * 60 + light * 10) as u8, (x * 30) as u8, (y * 40) as u8]
}

/// A set of 7×5 PNGs under Bonn's names, in a scrambled order with misleading numbers.
pub fn tiny_set() -> Entries {
    let entry = |i: usize| {
        let view = i * 5 % 12 / 4;
        let light = i * 5 % 12 % 4;
        let (tv, pv) = VIEWS[view];
        let (tl, pl) = LIGHTS[light];
        let picture = RgbImage::from_fn(7, 5, |x, y| image::Rgb(tiny_texel(view, light, x, y)));
        (
            format!("deep/MANYFILES/{i:05} tl{tl:03} pl{pl:03} tv{tv:03} pv{pv:03}.png"),
            encode(&picture, image::ImageFormat::Png),
        )
    };
    (0..12).map(entry).collect()
}

/// On the 0..255 scale.
pub fn mean_difference(a: &RgbImage, b: &RgbImage) -> f64 {
    assert_eq!(a.dimensions(), b.dimensions());
    a.iter().zip(b.iter()).map(|(a, b)| f64::from(a.abs_diff(*b))).sum::<f64>() / a.len() as f64
}

pub fn columns(picture: &RgbImage, first: u32, count: u32) -> RgbImage {
    image::imageops::crop_imm(picture, first, 0, count, picture.height()).to_image()
}

pub fn number(object: &Value, key: &str) -> f64 {
    object[key].as_f64().unwrap_or_else(|| panic!("no number `{key}` in {object}"))
}

/// The mean of each channel and the contrast, on the 0..1 scale.
pub fn mean_and_contrast(picture: &RgbImage) -> ([f64; 3], f64) {
    let values = || picture.iter().map(|&v| f64::from(v) / 255.0);
    let count = picture.len() as f64;
    let mean = [0, 1, 2].map(|channel| values().skip(channel).step_by(3).sum::<f64>() * 3.0 / count);
    (mean, (values().enumerate().map(|(i, v)| (v - mean[i % 3]).powi(2)).sum::<f64>() / count).sqrt())
}

/// The documented likeness of a synthesis to its source.
pub fn assert_alike(made: &RgbImage, source: &RgbImage, name: &str) {
    let made = mean_and_contrast(made);
    let source = mean_and_contrast(source);
    let alike =
        (0..3).all(|c| (made.0[c] - source.0[c]).abs() <= 0.03) && (0.6..=1.5).contains(&(made.1 / source.1));
    assert!(alike, "{name}: {made:?} against {source:?}");
}

/// The values of a float32 or float16 `.npy` file.
pub fn npy_values(npy: &[u8]) -> Vec<f32> {
    let (header, data) = npy.split_at(10 + usize::from(u16::from_le_bytes([npy[8], npy[9]])));
    if String::from_utf8_lossy(header).contains("<f2") {
        return data.as_chunks().0.iter().map(|&bytes| half::f16::from_le_bytes(bytes).to_f32()).collect();
    }
    data.as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes)).collect()
}

pub fn correlation<T: Copy + Into<f64>>(a: &[T], b: &[T]) -> f64 {
    let [a, b] = [a, b].map(|values| {
        let mean = values.iter().map(|&v| v.into()).sum::<f64>() / values.len() as f64;
        values.iter().map(|&v| v.into() - mean).collect::<Vec<_>>()
    });
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    dot(&a, &b) / (dot(&a, &a) * dot(&b, &b)).sqrt()
}

pub fn psnr(a: &RgbImage, b: &RgbImage) -> f64 {
    let squares: f64 = a.iter().zip(b.iter()).map(|(a, b)| f64::from(a.abs_diff(*b)).powi(2)).sum();
    10.0 * (255.0 * 255.0 * a.len() as f64 / squares).log10()
}

impl Folder {
    /// What `render` draws with these arguments.
    pub fn render(&self, arguments: &str) -> RgbImage {
        self.json(&format!("render {arguments} --size 400x300 -o render.png"));
        self.picture("render.png")
    }
}

pub const GOLDEN: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/golden");

/// The PSNR over the pixels that `reference` covers wholly, as it does their neighbours.
pub fn psnr_inside(reference: &image::RgbaImage, picture: &RgbImage) -> f64 {
    assert_eq!(reference.dimensions(), picture.dimensions());
    let is_solid = |x: u32, y: u32| reference.get_pixel_checked(x, y).is_some_and(|pixel| pixel[3] == 255);
    let is_inside = |x: u32, y: u32| {
        (0..9).all(|near| is_solid((x + near % 3).wrapping_sub(1), (y + near / 3).wrapping_sub(1)))
    };
    let inside = reference.enumerate_pixels().filter(|(x, y, _)| is_inside(*x, *y));
    let squares: Vec<f64> = inside
        .flat_map(|(x, y, pixel)| [0, 1, 2].map(|c| f64::from(pixel[c].abs_diff(picture[(x, y)][c])).powi(2)))
        .collect();
    assert!(squares.len() > picture.len() / 20);
    10.0 * (255.0 * 255.0 * squares.len() as f64 / squares.iter().sum::<f64>()).log10()
}

impl Folder {
    /// What `render` draws with a clear background.
    pub fn silhouetted(&self, arguments: &str) -> image::RgbaImage {
        self.json(&format!("render {arguments} --transparent -o render.png"));
        image::open(self.path("render.png")).unwrap().into_rgba8()
    }

    /// How near a render with more flags, on the adapter that a variable chooses, comes to the usual one.
    pub fn psnr_elsewhere(&self, arguments: &str, flags: &str, (variable, value): (&str, &str)) -> f64 {
        let output = self
            .command(&format!("render {arguments} {flags} -o other.png"))
            .env(variable, value)
            .output()
            .unwrap();
        assert!(output.status.success(), "{arguments}: {}", String::from_utf8_lossy(&output.stderr));
        psnr_inside(&self.silhouetted(arguments), &self.picture("other.png"))
    }
}
