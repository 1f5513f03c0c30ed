//! The library as a program uses it: with arrays and bytes rather than files.

use roughcast::glam::{Vec3, vec2};
use roughcast::*;

use crate::samples::Bonn;
use crate::support::*;

const SIZE: [usize; 2] = [3, 2];

fn quiet() -> Progress {
    Progress::default()
}

fn message<T>(outcome: Result<T>) -> String {
    outcome.err().expect("it should fail").to_string()
}

/// Neither list is in the order in which a `Btf` keeps it.
fn unsorted() -> [Vec<Direction>; 2] {
    let views = [(30.0, 270.0), (0.0, 0.0), (30.0, 90.0)];
    let lights = [(45.0, 240.0), (45.0, 0.0), (0.0, 0.0), (45.0, 120.0)];
    [&views[..], &lights].map(|list| list.iter().map(|&(theta, phi)| Direction::new(theta, phi)).collect())
}

/// The light that a BTF of these values gives at each of their places, in their order.
fn through_btf<T: Sample>(values: &[T]) -> (Btf, Vec<f32>) {
    let [views, lights] = unsorted();
    let btf = Btf::from_array(SIZE, &views, &lights, values).unwrap();
    let material = Material::from(btf.clone());
    let mut found = Vec::new();
    for view in &views {
        for light in &lights {
            for texel in 0..SIZE[0] * SIZE[1] {
                let position = vec2((texel % SIZE[0]) as f32, (texel / SIZE[0]) as f32) + 0.5;
                found
                    .extend(material.eval(position, View(view.vector()), Light(light.vector())).0.to_array());
            }
        }
    }
    (btf, found)
}

const VALUES: usize = 3 * 4 * SIZE[0] * SIZE[1] * 3;

#[test]
fn an_array_of_any_type_gives_its_values_at_its_own_directions() {
    let decoded = |unit: f32| Encoded(Vec3::splat(unit)).decode().0.x;
    let assert_near = |found: &[f32], expected: Vec<f32>, tolerance: f32| {
        for (found, expected) in found.iter().zip(expected) {
            assert!((found - expected).abs() <= tolerance * expected + 1e-6, "{found} for {expected}");
        }
    };

    let bytes: Vec<u8> = (0..VALUES).map(|index| index as u8).collect();
    assert_near(
        &through_btf(&bytes).1,
        bytes.iter().map(|&byte| decoded(f32::from(byte) / 255.0)).collect(),
        1e-3,
    );

    // Neighbours differ by much less than a byte's step.
    let words: Vec<u16> = (0..VALUES).map(|index| 30_000 + 40 * index as u16).collect();
    assert_near(
        &through_btf(&words).1,
        words.iter().map(|&word| decoded(f32::from(word) / 65535.0)).collect(),
        5e-4,
    );

    let light: Vec<f32> = (0..VALUES).map(|index| 0.01 * 1.04_f32.powi(index as i32)).collect();
    let (btf, found) = through_btf(&light);
    assert!(light[VALUES - 1] > 40.0 && btf.views()[0] == Direction::new(0.0, 0.0));
    assert_near(&found, light, 2e-3);
}

#[test]
fn a_wrong_array_is_an_error_that_names_the_argument() {
    let [views, lights] = unsorted();
    assert!(
        message(Btf::from_array(SIZE, &views, &lights, &[0_u8; VALUES - 1])).contains("`values` has 215")
    );
    assert!(message(Btf::from_array(SIZE, &views, &lights, &[f32::NAN; VALUES])).contains("not finite"));
    assert!(message(Btf::from_array(SIZE, &[views[0]; 3], &lights, &[0_u8; VALUES])).contains("`views`"));
    assert!(message(Btf::from_array::<u8>(SIZE, &views, &[], &[])).contains("`lights`"));
    assert!(Btf::from_array::<u8>([0, 2], &views, &lights, &[]).is_err());

    let corners = [[0.0, 0.0, 0.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]];
    assert_eq!(Mesh::from_arrays(&corners, None, None, &[0, 1, 2]).unwrap().triangles(), 1);
    assert!(message(Mesh::from_arrays(&corners, None, None, &[0, 1, 3])).contains("`indices` holds 3"));
    assert!(message(Mesh::from_arrays(&corners, None, None, &[0, 1])).contains("`indices` has 2"));
    assert!(
        message(Mesh::from_arrays(&corners, Some(&corners[..2]), None, &[0, 1, 2])).contains("`normals`")
    );
    assert!(
        message(Mesh::from_arrays(&corners, None, Some(&[[f32::NAN; 2]; 3]), &[0, 1, 2])).contains("`uvs`")
    );
    assert!(Mesh::from_arrays(&[[1.0; 3]; 3], None, None, &[0, 1, 2]).is_err());
}

#[test]
fn bytes_open_as_their_file_does_and_are_saved_alike() {
    let folder = Folder::new();
    folder.write_zip("set.zip", &tiny_set());
    folder.write("bonn.btf", Bonn::new("!DFMF08FCR").bytes());
    folder.json("convert set.zip -o set.npy");
    folder.json("convert set.zip -o set.rough");
    folder.json("fit set.zip --model pca -o pca.rough");
    let picture = |material: &Material| material.slice(View(Vec3::Z), Light(Vec3::Z), [9, 9]);
    for name in ["set.zip", "bonn.btf", "set.npy", "set.rough", "pca.rough"] {
        let from_file = Material::open(folder.path(name), &quiet()).unwrap();
        let from_bytes = Material::from_bytes(folder.read(name)).unwrap();
        assert_eq!(
            (from_bytes.kind(), picture(&from_bytes)),
            (from_file.kind(), picture(&from_file)),
            "{name}"
        );
        let saved = from_bytes.to_bytes().unwrap();
        assert!(from_bytes.kind() == "raw" || saved == folder.read(name), "{name}");
        assert_eq!(picture(&Material::from_bytes(saved).unwrap()), picture(&from_file), "{name}");
        let whole = folder.read(name);
        assert!(Material::from_bytes(&whole[..whole.len() / 2]).is_err(), "{name}");
    }
    assert!(Material::from_bytes([]).is_err() && Material::from_bytes(*b"v 0 0 0").is_err());
}

#[test]
fn each_file_opens_as_the_asset_that_it_is_and_built_in_names_ignore_case() {
    let folder = Folder::new();
    folder.write("plain.obj", "v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n");
    folder.write("scene.toml", "mesh = \"SPHERE\"\n");
    let golden = |name: &str| format!("{}/tests/golden/{name}.rough", env!("CARGO_MANIFEST_DIR")).into();
    for (path, expected) in [
        (golden("raw"), "images"),
        (golden("gm"), "model"),
        (golden("umbrella"), "umbrellas"),
        (golden("atlas"), "textured scene"),
        (folder.path("plain.obj"), "mesh"),
        (folder.path("scene.toml"), "scene description"),
        ("Demo:WOOL.GM".into(), "model"),
        ("SPHERE".into(), "mesh"),
        ("Studio".into(), "environment"),
    ] {
        let found = match Asset::open(&path, OpenSettings::default(), &quiet()).unwrap() {
            Asset::Images(_) => "images",
            Asset::Model(_) => "model",
            Asset::Umbrellas(_) => "umbrellas",
            Asset::TexturedScene(_) => "textured scene",
            Asset::Mesh(_) => "mesh",
            Asset::Environment(_) => "environment",
            Asset::SceneDescription(_) => "scene description",
            _ => "unknown",
        };
        assert_eq!(found, expected, "{}", path.display());
    }
}

#[test]
fn a_scene_file_names_a_built_in_mesh_in_any_case_and_an_unknown_one_without_its_folder() {
    let folder = Folder::new();
    folder.write("in/known.toml", "mesh = \"SPHERE\"\n[[parts]]\nmaterial = \"demo:wool.gm\"\n");
    assert_eq!(folder.render("in/known.toml"), folder.render("demo:wool.gm --mesh sphere"));
    folder.write("in/unknown.toml", "mesh = \"teapot\"\n[[parts]]\nmaterial = \"demo:wool.gm\"\n");
    folder.refuses("render in/unknown.toml -o p.png", &["\"teapot\"", "armrest"]);
}

#[test]
fn a_textured_scene_knows_its_files_size_and_still_opens_and_draws_as_a_material() {
    let folder = Folder::new();
    folder.json("city --buildings 4 -o city.obj");
    let Asset::TexturedScene(scene) =
        Asset::open(folder.path("city.obj"), Default::default(), &quiet()).unwrap()
    else {
        panic!("an OBJ file with textures is a textured scene");
    };
    let atlas = scene.atlas(&AtlasSettings::default(), &quiet()).unwrap();
    atlas.save(folder.path("new.rough")).unwrap();
    assert_eq!(atlas.bytes(), folder.read("new.rough").len() as u64);

    let as_material = Material::open(folder.path("city.obj"), &quiet()).unwrap();
    let atlas = roughcast::atlas(&as_material, &AtlasSettings::default(), &quiet()).unwrap();
    atlas.save(folder.path("old.rough")).unwrap();
    assert_eq!((as_material.kind(), atlas.kind()), ("scene", "atlas"));
    assert!(folder.read("old.rough") == folder.read("new.rough"));

    let renderer = Renderer::new(RenderSettings::default()).unwrap();
    let mesh = renderer.upload_mesh(&Mesh::built_in("sphere").unwrap()).unwrap();
    let uploaded = renderer.upload(&atlas, &quiet()).unwrap();
    let subject = Subject::new(&mesh, &uploaded);
    let size = [400, 300];
    let drawn = renderer.picture(subject, &Scene::default().framing(subject, size), size).unwrap();
    assert!(psnr(&drawn, &folder.render("new.rough --antialias false")) >= 45.0);
}

#[test]
fn a_library_error_names_the_setting_and_not_a_flag() {
    let btf = Btf::simulate("wool", 4, &quiet()).unwrap();
    let mut plan = FitPlan::new(ModelSettings::Lm);
    plan.max_bytes = Some(10);
    let message = message(plan.fit(&btf, &quiet()));
    assert!(message.contains("`max_bytes`") && !message.contains("--"), "{message}");
}

#[test]
fn the_library_exports_what_the_command_does() {
    let folder = Folder::new();
    folder.json("export demo:wool.gm --prefix seat --group 2 -o command");
    let material = Material::open("demo:wool.gm", &quiet()).unwrap();
    let mut settings = ExportSettings::default();
    settings.prefix = "seat".into();
    settings.group = 2;
    for path in export(&material, folder.path("library"), &settings, &quiet()).unwrap() {
        let name = path.file_name().unwrap().to_str().unwrap();
        assert!(std::fs::read(&path).unwrap() == folder.read(&format!("command/{name}")), "{name}");
    }
    settings.prefix = "2 seats".into();
    assert!(message(export(&material, folder.path("none"), &settings, &quiet())).contains("`prefix`"));
    assert!(!folder.path("none").exists());
}
