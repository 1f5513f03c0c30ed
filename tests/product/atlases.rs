use roughcast::image::{ImageFormat, Rgb, RgbImage, Rgba, RgbaImage};

use crate::support::*;

/// Writes `s.obj`: a row of squares facing z, each with `repeats` of the texture `NUMBER.png`.
fn write_squares(folder: &Folder, repeats: &[f32]) {
    let mut obj = String::from("mtllib s.mtl\n");
    let mut mtl = String::new();
    for (i, n) in repeats.iter().enumerate() {
        let left = i as f32;
        let right = i as f32 + 0.9;
        obj += &format!("v {left} 0 0\nv {right} 0 0\nv {right} 1 0\nv {left} 1 0\n");
        obj += &format!(
            "vt -1 0\nvt {0} 0\nvt {0} {n}\nvt -1 {n}\nusemtl m{i}\nf -4/-4 -3/-3 -2/-2 -1/-1\n",
            n - 1.0
        );
        mtl += &format!("newmtl m{i}\nmap_Kd {i}.png\n");
    }
    folder.write("s.obj", obj);
    folder.write("s.mtl", mtl);
}

fn waves(side: u32) -> Vec<u8> {
    let wave = |at: u32| (128.0 + 100.0 * (at as f32 / side as f32 * std::f32::consts::TAU).sin()) as u8;
    encode(&RgbImage::from_fn(side, side, |x, y| Rgb([wave(x), wave(y), 90])), ImageFormat::Png)
}

fn greatest_difference(a: &RgbImage, b: &RgbImage) -> u8 {
    a.iter().zip(b.iter()).map(|(a, b)| a.abs_diff(*b)).max().unwrap()
}

#[test]
fn charts_of_contrasting_colours_never_bleed_at_any_level() {
    let folder = Folder::new();
    // From a magnified chart to one that repeats many times in a pixel.
    write_squares(&folder, &[0.5, 1.0, 3.0, 7.0, 20.0, 55.0, 300.0]);
    for i in 0..7_u32 {
        let colour = [1, 2, 4].map(|bit| if (i + 1) & bit == 0 { 0 } else { 255 });
        let mut image = RgbImage::from_pixel(130 + 37 * i, 400 - 41 * i, Rgb(colour));
        // An image of one colour would become a single texel.
        image[(9, 9)][0] ^= 1;
        folder.write(&format!("{i}.png"), encode(&image, ImageFormat::Png));
    }
    let cameras = ["", "--camera 80,10,1.5", "--camera 20,270,25"]
        .map(|camera| (camera, folder.render(&format!("s.obj {camera}"))));
    for flags in ["", "--bc1", "--page-size 512"] {
        let built = folder.json(&format!("atlas s.obj {flags} -o s.rough"));
        assert_eq!((number(&built, "charts"), number(&built, "occupancy")), (7.0, 1.0));
        assert_eq!(number(&built, "pages") > number(&built, "nodes"), flags.contains("page-size"));
        for (camera, reference) in &cameras {
            let worst = greatest_difference(&folder.render(&format!("s.rough {camera}")), reference);
            assert!(worst <= 2, "{flags} {camera}: {worst}");
        }
    }
}

#[test]
fn every_encoding_repeats_a_chart_as_the_sampler_does_even_past_the_packed_range() {
    let folder = Folder::new();
    write_squares(&folder, &[3.0, 100.0]);
    (0..2).for_each(|i| folder.write(&format!("{i}.png"), waves(64)));
    assert_eq!(number(&folder.json("atlas s.obj -o s.rough"), "charts"), 1.0);
    for camera in ["--camera 0,0,1 --target -0.5,0,0", "--camera 30,0,0.05 --target 0.8,0.3,0"] {
        let reference = folder.render(&format!("s.obj {camera}"));
        assert!(mean_and_contrast(&reference).1 > 0.1);
        for shading in ["packed", "attribute", "uniform"] {
            let worst = greatest_difference(
                &folder.render(&format!("s.rough --shading {shading} {camera}")),
                &reference,
            );
            assert!(worst <= 5, "{shading} {camera}: {worst}");
        }
    }
}

#[test]
fn cut_outs_survive_shrinking_and_bc1_with_or_without_the_adapters_help() {
    let folder = Folder::new();
    write_squares(&folder, &[2.0]);
    let disc = |x: u32, y: u32| {
        Rgba([250, 200, 0, if (x as f32 - 64.0).hypot(y as f32 - 64.0) < 40.0 { 255 } else { 0 }])
    };
    RgbaImage::from_fn(128, 128, disc).save(folder.path("0.png")).unwrap();
    let built = folder.json("atlas s.obj --bc1 --metric rmse --tolerance 0.05 -o s.rough");
    assert!(number(&built, "leaf_bytes") < number(&built, "source_bytes") / 8.0);
    let covered = |picture: &RgbImage| picture.pixels().filter(|pixel| pixel[0] > 100).count() as f64;
    let native = folder.render("s.rough");
    let decoded = folder.render("s.rough --tables texture");
    let reference = covered(&folder.render("s.obj"));
    assert!((5e3..25e3).contains(&reference) && (covered(&native) / reference - 1.0).abs() < 0.05);
    assert!(psnr(&native, &decoded) > 45.0);
}

#[test]
fn missing_and_unreadable_textures_are_named_and_get_a_placeholder() {
    let folder = Folder::new();
    write_squares(&folder, &[1.0, 1.0]);
    folder.write("1.png", &waves(16)[..60]);
    let output = folder.run("atlas s.obj -o s.rough");
    let warnings = String::from_utf8_lossy(&output.stderr);
    assert!(
        output.status.success()
            && warnings.contains("0.png is missing")
            && warnings.contains("1.png cannot be read"),
        "{warnings}"
    );
    assert!(folder.render("s.rough").pixels().any(|&Rgb([r, g, b])| r > 150 && g < 60 && b > 130));

    folder.write("s.mtl", "");
    assert!(String::from_utf8_lossy(&folder.run("atlas s.obj -o t.rough").stderr).contains("s.mtl is empty"));
    folder.write("s.mtl", "newmtl m0\nKd red");
    folder.refuses("atlas s.obj -o t.rough", &["s.mtl", "line 2"]);
    folder.refuses("atlas demo:wool.gm -o t.rough", &["not an OBJ scene"]);
    folder.refuses("convert s.rough -o t.zip", &["scene"]);
}

#[test]
fn a_city_is_seeded_and_its_walkthrough_keeps_to_64_draws_and_the_budget() {
    let folder = Folder::new();
    for (name, seed) in [("a", 1), ("b", 1), ("c", 2)] {
        std::fs::create_dir(folder.path(name)).unwrap();
        folder.json(&format!("city --buildings 300 --textures 80 --seed {seed} -o {name}/city.obj"));
    }
    assert!(
        folder.read("a/city.obj") == folder.read("b/city.obj")
            && folder.read("a/city.obj") != folder.read("c/city.obj")
    );

    let walk = |flags: &str| {
        let built = folder.json(&format!("atlas a/city.obj {flags} -o a.rough"));
        (built, folder.json("bench a.rough --compare a/city.obj --walkthrough --frames 8 --size 400x400"))
    };
    let (full, free) = walk("");
    let (_, held) = walk("--budget 6");
    assert!(number(&free["compare"], "draw_calls") > 80.0 && number(&free, "draw_calls") <= 64.0);
    assert!(number(&held, "gpu_bytes") <= 6e6 && number(&free, "gpu_bytes") > 6e6, "{held} {free}");

    let coarse = folder.json("atlas a/city.obj --texel-size 0.5 --facade-mix 1 -o mixed.rough");
    assert!(number(&coarse, "leaf_bytes") < number(&full, "leaf_bytes") / 2.0);
    let plain = folder.render("a.rough");
    assert!(psnr(&plain, &folder.render("a/city.obj")) > 33.0);
    assert!(mean_difference(&plain, &folder.render("mixed.rough")) > 0.5);
    assert!(mean_difference(&plain, &folder.render("a.rough --shading levels")) > 3.0);
}
