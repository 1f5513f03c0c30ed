//! Relief, RTI captures, and the materials that are synthesised.

use roughcast::image::{self, ImageFormat, RgbImage};

use crate::support::*;

const LIGHTS: [[f32; 3]; 5] =
    [[0.0, 0.0, 1.0], [0.6, 0.0, 0.8], [0.0, 0.6, 0.8], [-0.6, 0.0, 0.8], [0.0, -0.6, 0.8]];

/// A matte bump, 4 texels high, right of and above the middle.
fn bump(x: u32, y: u32) -> (f32, [f32; 3]) {
    let dx = x as f32 - 25.0;
    let dy = y as f32 - 12.0;
    let height = 4.0 * (-(dx * dx + dy * dy) / 50.0).exp();
    (height, roughcast::glam::vec3(height * dx / 25.0, -height * dy / 25.0, 1.0).normalize().into())
}

fn photograph(light: [f32; 3]) -> RgbImage {
    let shading = |x, y| roughcast::glam::Vec3::from(bump(x, y).1).dot(light.into()).max(0.0);
    RgbImage::from_fn(40, 30, |x, y| {
        roughcast::Linear(roughcast::glam::vec3(0.7, 0.5, 0.3) * shading(x, y)).encode().to_bytes().into()
    })
}

#[test]
fn an_rti_capture_opens_in_any_form_and_gives_its_relief() {
    let folder = Folder::new();
    let mut clean = String::from("5\n");
    let mut messy = String::from("\u{feff}7\r\n");
    for (i, light @ [x, y, z]) in LIGHTS.into_iter().enumerate() {
        folder.write(&format!("a/{i}.png"), encode(&photograph(light), ImageFormat::Png));
        image::DynamicImage::from(photograph(light))
            .to_rgb16()
            .save_with_format(folder.path("deep"), ImageFormat::Tiff)
            .unwrap();
        folder.write(&format!("b/My Shot {i}.TIF"), folder.read("deep"));
        clean += &format!("{i}.png {x} {y} {z}\n");
        messy += &format!(
            "D:\\dome\\my shot {i}.tif{}\r\n",
            format!("\t{}\t{}\t{}", 2.0 * x, 2.0 * y, 2.0 * z).replace('.', ",")
        );
    }
    folder.write("a/dirs.lp", clean);
    folder.write("b/DOME.LP", messy);
    let converted = ["a/dirs.lp", "a", "b/DOME.LP", "b"].map(|source| {
        folder.json(&format!("convert {source} -o out.npy"));
        folder.read("out.npy")
    });
    assert!(converted.iter().all(|npy| *npy == converted[0]));
    assert!(String::from_utf8_lossy(&folder.run("info b").stderr).contains("count line says 7"));

    let truth = || (0..1200).map(|i| bump(i % 40, i / 40));
    for integration in ["global", "local"] {
        folder.json(&format!("relief a/dirs.lp --integration {integration} -o maps"));
        let normals = npy_values(&folder.read("maps/normals.npy"));
        let heights = npy_values(&folder.read("maps/height.npy"));
        assert!(
            normals
                .iter()
                .zip(truth().flat_map(|texel| texel.1))
                .all(|(found, truth)| (found - truth).abs() < 0.02)
        );
        assert!(
            heights.iter().zip(truth()).all(|(found, truth)| (found - heights[0] - truth.0).abs() < 0.2),
            "{integration}"
        );
    }
    assert!(folder.picture("maps/albedo.png").pixels().all(|pixel| pixel[1].abs_diff(188) <= 2));
    assert!(
        folder.picture("maps/height.png")[(25, 12)][0] > 250
            && folder.picture("maps/normals.png")[(25, 7)][1] > 170
    );

    folder.write("a/two.lp", "0.png 0 0 1\n1.png 0.6 0 0.8\n");
    folder.refuses("relief a/two.lp -o none", &["two.lp", "three lights"]);
    folder.refuses("info a", &["several .lp files"]);
    assert!(!folder.path("none").exists());
}

#[test]
fn a_synthesis_is_like_its_source_at_any_size_and_says_why_it_has_no_psnr() {
    let folder = Folder::new();
    for kind in ["car2d", "car3d", "gmrf", "plm-mrf"] {
        folder.json(&format!("fit demo:leather --model {kind} -o m.rough"));
        let slice = |arguments: &str| {
            folder.json(&format!("slice {arguments} -o s.png"));
            folder.picture("s.png")
        };
        for light in ["0,0", "60,90"] {
            assert_alike(
                &slice(&format!("m.rough --size 150x97 --light {light}")),
                &slice(&format!("demo:leather --light {light}")),
                kind,
            );
        }
        let [first, again, other] =
            [1, 1, 2].map(|seed| slice(&format!("m.rough --size 150x97 --light 45,0 --seed {seed}")));
        assert!(first == again && mean_difference(&first, &other) > 2.0, "{kind}");
        assert!((1..75).all(|shift| columns(&first, 0, 75) != columns(&first, shift, 75)), "{kind} repeats");

        let eval = folder.json("eval m.rough --against demo:leather");
        assert!(eval["psnr"].is_null() && eval["note"].as_str().unwrap().contains("stochastic"));
        assert!(
            number(&eval, "histogram_distance") < 0.03 && number(&eval, "spectrum_distance") < 6.0,
            "{eval}"
        );
    }
}

#[test]
fn relief_keeps_a_regular_pattern_that_fields_alone_lose() {
    let folder = Folder::new();
    let match_one_period_on = |flags: &str| {
        folder.json(&format!("fit demo:wool --model car3d {flags} -o m.rough"));
        folder.json("slice m.rough --size 256x128 --light 45,0 -o s.png");
        correlation(&columns(&folder.picture("s.png"), 0, 128), &columns(&folder.picture("s.png"), 96, 128))
    };
    let with_relief = match_one_period_on("");
    let without = match_one_period_on("--no-relief");
    assert!(with_relief > 0.8 && without < with_relief - 0.3, "{with_relief} and {without}");
    folder.json("info m.rough --pictures inside");
    assert_eq!(folder.picture("inside/cluster-index.png").dimensions(), (81, 81));
}

#[test]
fn one_photograph_makes_a_material_whose_shading_follows_the_light() {
    let folder = Folder::new();
    folder.json("slice demo:leather --light 45,135 --size 96x96 -o photo.png");
    folder.write("flat.png", encode(&RgbImage::from_pixel(40, 40, [90, 120, 30].into()), ImageFormat::Png));
    let slices = |flags: &str| {
        folder.json(&format!("fit {flags} --model car3d -o m.rough"));
        ["50,135", "50,315"].map(|light| {
            folder.json(&format!("slice m.rough --size 128x128 --light {light} -o s.png"));
            folder.picture("s.png")
        })
    };
    let [lit, opposite] = slices("photo.png");
    assert_alike(&opposite, &folder.picture("photo.png"), "the photograph");
    assert!(mean_difference(&lit, &opposite) > 255.0 * 0.5 * mean_and_contrast(&lit).1);
    assert!(
        mean_and_contrast(&slices("photo.png --photo-light 20,135 --lambertian")[0]).0[0]
            < mean_and_contrast(&lit).0[0] - 0.05
    );
    assert!(slices("flat.png")[0].pixels().all(|pixel| pixel.0 == [90, 120, 30]));
}

#[test]
fn only_displacement_changes_the_silhouette_and_parallax_shifts_oblique_views() {
    let folder = Folder::new();
    folder.json("fit demo:corduroy --model car2d -o m.rough");
    let covered = |shading: &str| {
        folder.json(&format!("render m.rough --shading {shading} --mesh plane --camera 89.5,270,3 --scale 12 --size 240x200 --antialias false -o p.png"));
        let picture = folder.picture("p.png");
        picture.pixels().filter(|pixel| **pixel != picture[(0, 0)]).count()
    };
    assert!(covered("bump") == covered("parallax") && covered("displacement") > 2 * covered("bump"));

    let difference = |view: &str| {
        let [bump, parallax] = ["bump", "parallax"].map(|shading| {
            folder.json(&format!(
                "slice m.rough --shading {shading} --view {view} --light 45,0 --size 64x64 -o s.png"
            ));
            folder.picture("s.png")
        });
        mean_difference(&bump, &parallax)
    };
    assert!(difference("0,0") == 0.0 && difference("60,0") > 3.0);
}

/// The greatest correlation of a picture with itself, moved 20 texels or more along either axis.
fn greatest_repeat(picture: &RgbImage) -> f64 {
    let side = picture.width();
    let picture = &RgbImage::from_fn(side, side, |x, y| [picture[(x, y)][1]; 3].into());
    let moved =
        |dx: u32, dy: u32| RgbImage::from_fn(side, side, |x, y| picture[((x + dx) % side, (y + dy) % side)]);
    let shifts = (20..side / 2).flat_map(|shift| [(shift, 0), (0, shift)]);
    shifts.map(|(dx, dy)| correlation(picture, &moved(dx, dy))).fold(0.0, f64::max)
}

#[test]
fn an_irregular_relief_is_synthesised_and_does_not_repeat_as_a_tiled_one_does() {
    let folder = Folder::new();
    let repeat = |flags: &str| {
        folder.json(&format!("fit demo:leather --model car3d {flags} -o m.rough"));
        folder.json("slice m.rough --size 256x256 --light 45,0 -o s.png");
        greatest_repeat(&folder.picture("s.png"))
    };
    let tiled = repeat("--relief tiled");
    let synthesised = repeat("");
    assert!(synthesised < 0.15 && tiled > 0.25, "{synthesised} and {tiled}");
    assert!(number(&folder.json("eval m.rough --against demo:leather"), "gpu_bytes") < 8e6);
    assert_eq!(folder.run("fit demo:leather --model gmrf --relief tiled --no-relief").status.code(), Some(2));
}

#[test]
fn a_field_lowers_its_own_settings_to_meet_a_budget_but_not_those_that_are_given() {
    let folder = Folder::new();
    for (kind, given) in
        [("car3d --no-relief", "--subspaces 20 --neighbours 8"), ("plm-mrf", "--neighbours 8 --levels 2")]
    {
        let fit = |flags: &str| format!("fit demo:leather --model {kind} {flags} -o m.rough");
        let budget = number(&folder.json(&fit("")), "bytes") - 2000.0;
        let lowered = folder.json(&fit(&format!("--max-bytes {budget}")));
        assert!(
            number(&lowered, "bytes") <= budget && number(&lowered, "histogram_distance") < 0.03,
            "{lowered}"
        );
        folder.refuses(&fit(&format!("--max-bytes {budget} {given}")), &["the least it can reach"]);
    }
    let fit = "fit demo:leather --model gmrf --max-bytes 14000 -o m.rough";
    folder.warns(fit, &["the model has none", "subspace(s)"]);
    folder.refuses(&format!("{fit} --relief synthesised"), &["the least it can reach"]);
}

#[test]
fn the_thesis_other_estimators_can_be_chosen() {
    let folder = Folder::new();
    let fit = |flags: &str| {
        let score = folder.json(&format!("fit demo:leather --model car2d {flags} -o m.rough"));
        assert!(
            number(&score, "histogram_distance") < 0.03 && number(&score, "spectrum_distance") < 6.0,
            "{score}"
        );
        folder.json("slice m.rough --size 32x32 -o s.png");
        folder.picture("s.png")
    };
    let usual = fit("");
    assert!(fit("--estimator bayesian") != usual && fit("--count-by correlations") != usual);
    assert_eq!(folder.run("fit demo:leather --model gmrf --estimator bayesian").status.code(), Some(2));
    folder.refuses("fit demo:leather --model plm-mrf --field gmrf --estimator bayesian", &["--estimator"]);
}

#[test]
fn plm_mrf_keeps_colour_that_varies_apart_from_brightness() {
    use roughcast::glam::{Vec3, vec3};
    use roughcast::{Btf, Direction, FitSettings, Light, Linear, Material, Progress, View};

    // Domed stones, eight texels wide, each with a tint of its own.
    let stone = |_, Light(light), x: usize, y: usize| {
        let random = |salt: usize| ((x / 8 * 7919 + y / 8 * 104_729 + salt).pow(2) % 1009) as f32 / 1009.0;
        let slope = |at: usize| (at % 8) as f32 / 7.0 - 0.5;
        let shading = vec3(slope(x), -slope(y), 0.6).normalize().dot(light).max(0.0);
        Linear((0.2 + 0.3 * vec3(random(1), random(50), random(700))) * shading).encode()
    };
    let ring = |theta: f32| (0..8).map(move |step| Direction::new(theta, 45.0 * step as f32));
    let lights: Vec<_> = [Direction::new(0.0, 0.0)].into_iter().chain(ring(30.0)).chain(ring(60.0)).collect();
    let btf = Btf::from_fn([64, 64], &lights[..3], &lights, stone).unwrap();
    let (model, _) = roughcast::fit(&btf, "plm-mrf", &FitSettings::default(), &Progress::default()).unwrap();
    for light in [lights[0], lights[3], lights[12]] {
        let chroma = |material: &Material| {
            let slice = material.slice(View(Vec3::Z), Light(light.vector()), [128, 128]);
            let difference = |a: u8, b: u8| (128 + i32::from(a) - i32::from(b)) as u8;
            let of_pixel = |x, y| {
                let [red, green, blue] = slice[(x, y)].0;
                [difference(red, green), difference(green, blue), difference(blue, red)].into()
            };
            mean_and_contrast(&RgbImage::from_fn(128, 128, of_pixel)).1
        };
        let kept = chroma(&model) / chroma(&btf.clone().into());
        assert!((0.7..1.4).contains(&kept), "{kept} under {light}");
    }
    let folder = Folder::new();
    model.save(folder.path("m.rough")).unwrap();
    let renderer = roughcast::Renderer::new(Default::default()).unwrap();
    let saved = Material::open(folder.path("m.rough"), &Progress::default()).unwrap();
    let uploaded = renderer.upload(&saved, &Progress::default()).unwrap();
    let (view, light) = (View(lights[1].vector()), Light(lights[4].vector()));
    assert!(
        mean_difference(
            &renderer.slice(&uploaded, view, light, [64, 64]).unwrap(),
            &model.slice(view, light, [64, 64])
        ) < 1.0
    );
}
