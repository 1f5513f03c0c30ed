//! Formats that we know but do not read. Each is refused by its name, with what to bring instead.

use std::io::Read;
use std::path::Path;

use crate::error::bail;
use crate::{Error, Result};

struct Format {
    name: &'static str,
    extensions: &'static [&'static str],
    /// What a file may start with. `?` stands for any byte.
    signatures: &'static [&'static [u8]],
    advice: &'static str,
}

const PHOTOGRAPHS: &str = "bring the photographs that it was fitted to, with their .lp file";
const MESH: &str = "export it as glTF, OBJ, PLY or STL";
const POINTS: &str = "make a mesh of it, and export that as glTF, OBJ or PLY";
const PICTURE: &str = "save it as PNG, TIFF, JPEG or OpenEXR";
const DEVELOP: &str = "develop it to a 16-bit TIFF with its colour profile";
const UNPACK: &str = "unpack it and name the folder, or pack that as a zip";
const MAPS: &str = "export its PBR maps as pictures, and name their folder";
const BTF: &str = "bring images named by their angles, or a DFMF or FMF .btf";

const fn format(
    name: &'static str,
    extensions: &'static [&'static str],
    signatures: &'static [&'static [u8]],
    advice: &'static str,
) -> Format {
    Format { name, extensions, signatures, advice }
}

const CAMERA_RAW: Format = format(
    "a camera's raw file",
    &["arw", "cr2", "cr3", "crw", "dng", "iiq", "nef", "nrw", "orf", "pef", "raf", "rw2", "srw", "3fr"],
    &[b"II*\0????CR", b"????ftypcrx ", b"FUJIFILMCCD"],
    DEVELOP,
);

const FORMATS: &[Format] = &[
    CAMERA_RAW,
    format("a polynomial texture map (PTM)", &["ptm"], &[b"PTM_1"], PHOTOGRAPHS),
    format("an RTI file of fitted harmonics (HSH)", &["rti", "hsh", "mview"], &[b"#HSH"], PHOTOGRAPHS),
    format("an X-Rite AxF material", &["axf"], &[], MAPS),
    format("a Substance material", &["sbsar", "sbs", "spp"], &[], MAPS),
    format("a MaterialX document", &["mtlx"], &[], MAPS),
    format("an MDL material", &["mdl"], &[], MAPS),
    format("a MERL or RGL BRDF, which has no texture", &["binary", "bsdf", "merl"], &[b"tensor_file"], BTF),
    format("a BIG file of BTF images", &["big", "mif"], &[], BTF),
    format("an HDF5 file", &["h5", "hdf5"], &[b"\x89HDF"], BTF),
    format("a MATLAB file", &["mat"], &[b"MATLAB"], BTF),
    format("a NumPy archive", &["npz"], &[], "save its array with numpy.save, as .npy"),
    format("an MTL library", &["mtl"], &[], "name the OBJ file that uses it"),
    format("an FBX scene", &["fbx"], &[b"Kaydara FBX", b"; FBX"], MESH),
    format("a USD scene", &["usd", "usda", "usdc", "usdz"], &[b"PXR-USDC", b"#usda"], MESH),
    format("a COLLADA scene", &["dae"], &[], MESH),
    format("a Blender file", &["blend"], &[b"BLENDER"], MESH),
    format("a 3ds Max file", &["3ds", "max"], &[], MESH),
    format("a Maya file", &["ma", "mb"], &[], MESH),
    format("a Cinema 4D file", &["c4d"], &[], MESH),
    format("a SketchUp file", &["skp"], &[], MESH),
    format("a Rhino file", &["3dm"], &[], MESH),
    format("a 3MF model", &["3mf"], &[], MESH),
    format("an Alembic archive", &["abc"], &[b"Ogawa"], MESH),
    format("an OFF mesh", &["off"], &[], MESH),
    format("a VRML or X3D scene", &["wrl", "vrml", "x3d"], &[b"#VRML"], MESH),
    format("a bare Draco mesh", &["drc"], &[b"DRACO"], MESH),
    format("a STEP or IGES model", &["step", "stp", "iges", "igs"], &[b"ISO-10303-21"], MESH),
    format("an AutoCAD drawing", &["dwg", "dxf"], &[], MESH),
    format("an IFC building model", &["ifc"], &[], MESH),
    format("a point cloud", &["e57", "las", "laz", "pcd", "pts", "xyz", "splat", "spz"], &[b"LASF"], POINTS),
    format("a HEIC picture", &["heic", "heif"], &[b"????ftyphei", b"????ftypmif1"], PICTURE),
    format("an AVIF picture", &["avif"], &[b"????ftypavi"], PICTURE),
    format("a JPEG XL picture", &["jxl"], &[b"\xff\x0a", b"????JXL "], PICTURE),
    format("a JPEG 2000 picture", &["jp2", "j2k"], &[b"????jP  "], PICTURE),
    format("a Photoshop document", &["psd", "psb"], &[b"8BPS"], PICTURE),
    format("a GIMP picture", &["xcf"], &[b"gimp xcf"], PICTURE),
    format("a DDS texture", &["dds"], &[b"DDS "], PICTURE),
    format("a KTX texture", &["ktx", "ktx2", "basis"], &[b"\xabKTX"], PICTURE),
    format("a PFM picture", &["pfm"], &[b"PF\n", b"Pf\n"], PICTURE),
    format("a Netpbm picture", &["ppm", "pgm", "pnm"], &[b"P5\n", b"P6\n"], PICTURE),
    format("an SVG drawing", &["svg"], &[b"<svg"], PICTURE),
    format("a PDF document", &["pdf"], &[b"%PDF"], PICTURE),
    format("a video", &["mp4", "mov", "avi", "mkv", "webm"], &[], "save its frames as pictures"),
    format("a 7-Zip archive", &["7z"], &[b"7z\xbc\xaf"], UNPACK),
    format("a RAR archive", &["rar"], &[b"Rar!"], UNPACK),
    format(
        "a tar archive or a compressed file",
        &["tar", "tgz", "gz", "bz2", "xz", "zst"],
        &[b"\x1f\x8b"],
        UNPACK,
    ),
];

impl Format {
    fn refusal(&self) -> String {
        format!("this is {}, which is not read; {}", self.name, self.advice)
    }

    fn is_named_by(&self, path: &Path) -> bool {
        self.extensions.contains(&super::extension(path).as_str())
    }
}

pub fn by_signature(start: &[u8]) -> Option<Error> {
    let starts_with = |signature: &&[u8]| {
        signature.len() <= start.len()
            && signature.iter().zip(start).all(|(&wanted, &byte)| wanted == b'?' || wanted == byte)
    };
    FORMATS
        .iter()
        .find(|format| format.signatures.iter().any(starts_with))
        .map(|format| Error::Invalid(format.refusal()))
}

pub fn by_name(path: &Path) -> Option<Error> {
    FORMATS.iter().find(|format| format.is_named_by(path)).map(|format| Error::Invalid(format.refusal()))
}

/// If a file that could not be read is in one of these formats, that is the better thing to say.
pub fn explain(path: &Path, error: Error) -> Error {
    const LONGEST_SIGNATURE: u64 = 16;
    let mut start = Vec::new();
    let read = super::open(path).and_then(|file| Ok(file.take(LONGEST_SIGNATURE).read_to_end(&mut start)?));
    if read.is_err() || matches!(error, Error::Cancelled) {
        return error;
    }
    by_signature(&start).or_else(|| by_name(path)).unwrap_or(error)
}

/// Most raw files are TIFFs that start with a small preview, which would decode without complaint.
pub fn refuse_camera_raw(path: &Path) -> Result<()> {
    if CAMERA_RAW.is_named_by(path) {
        bail!("{}", CAMERA_RAW.refusal());
    }
    Ok(())
}
