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
        if flags.contains("page-size") {
            let file = folder.read("s.rough");
            let tensors = safetensors::SafeTensors::deserialize(&file).unwrap();
            let words = tensors.tensor("pages").unwrap().data().as_chunks().0;
            assert!(words.iter().all(|&word| u32::from_le_bytes(word) <= 512));
            assert!(number(&built, "pages") > number(&built, "nodes"));
        }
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

/// Smooth waves with a phase of their own, so that no two pictures are alike.
fn picture_numbered(number: u32, width: u32, height: u32) -> Vec<u8> {
    let wave = |at: u32, side: u32| {
        (128.0 + 100.0 * (at as f32 / side as f32 * std::f32::consts::TAU + number as f32).sin()) as u8
    };
    encode(
        &RgbImage::from_fn(width, height, |x, y| Rgb([wave(x, width), wave(y, height), number as u8])),
        ImageFormat::Png,
    )
}

#[test]
fn with_no_tolerance_the_leaves_take_at_most_a_tenth_more_than_the_textures() {
    let folder = Folder::new();
    let few_and_large = vec![[1024, 1024], [512, 512], [512, 512], [700, 300], [256, 512], [1000, 620]];
    let many = (0..150).map(|i| [[256, 256], [128, 256], [192, 160]][i % 3]).collect();
    for sizes in [few_and_large, many] {
        write_squares(&folder, &vec![2.0; sizes.len()]);
        for (i, &[width, height]) in (0..).zip(&sizes) {
            folder.write(&format!("{i}.png"), picture_numbered(i, width, height));
        }
        let built = folder.json("atlas s.obj -o s.rough");
        assert!(
            (1.0..=1.1).contains(&(number(&built, "leaf_bytes") / number(&built, "source_bytes"))),
            "{built}"
        );
        assert!(psnr(&folder.render("s.rough"), &folder.render("s.obj")) > 45.0);
    }
}

/// Writes `s.obj`: a square of this many tiles of terrain a side, with z up.
fn write_terrain(folder: &Folder, tiles: u32, texels: u32) {
    let mut obj = String::from("mtllib s.mtl\nvt 0 0\nvt 1 0\nvt 1 1\nvt 0 1\n");
    let mut mtl = String::new();
    for i in 0..tiles * tiles {
        let [x, y] = [i % tiles, i / tiles];
        obj += &format!("v {x} {y} 0\nv {0} {y} 0\nv {0} {1} 0\nv {x} {1} 0\n", x + 1, y + 1);
        obj += &format!("usemtl terrain{i}\nf -4/1 -3/2 -2/3 -1/4\n");
        mtl += &format!("newmtl terrain{i}\nmap_Kd {i}.png\n");
        folder.write(&format!("{i}.png"), picture_numbered(i, texels, texels));
    }
    folder.write("s.obj", obj);
    folder.write("s.mtl", mtl);
}

#[test]
fn many_tiles_of_terrain_keep_to_64_draws_and_to_a_small_budget() {
    let folder = Folder::new();
    write_terrain(&folder, 12, 40);
    let drawn = |flags: &str| {
        folder.json(&format!("atlas s.obj {flags} -o s.rough"));
        folder.json("bench s.rough --camera 0,270,3 --size 600x600 --frames 1")
    };
    let free = drawn("");
    let held = drawn("--budget 0.15");
    assert!(number(&free, "draw_calls") <= 64.0 && number(&free, "gpu_bytes") > 3e5, "{free}");
    assert!(number(&held, "gpu_bytes") <= 1.5e5, "{held}");
    // No page can help here, so the picture is not given up for nothing.
    folder.warns("atlas s.obj --budget 0.01 -o s.rough", &["coarsest pages", "--budget"]);
    assert!(
        psnr(&folder.render("s.rough --camera 0,270,20"), &folder.render("s.obj --camera 0,270,20")) > 40.0
    );
}

#[test]
fn ground_that_is_seen_at_a_grazing_angle_takes_coarser_pages() {
    let folder = Folder::new();
    write_terrain(&folder, 1, 512);
    folder.json("atlas s.obj -o s.rough");
    // The nearest ground is as far away in both.
    let [square_on, grazing] = ["0,270,2.3", "85,270,3"].map(|camera| {
        let arguments = format!("--camera {camera} --target 0,0,0");
        assert!(
            psnr(
                &folder.render(&format!("s.rough {arguments}")),
                &folder.render(&format!("s.obj {arguments}"))
            ) > 40.0
        );
        number(&folder.json(&format!("bench s.rough {arguments} --size 400x300 --frames 1")), "gpu_bytes")
    });
    assert!(grazing < square_on / 8.0, "{grazing} and {square_on}");
}

fn gltf_json(glb: &[u8]) -> serde_json::Value {
    serde_json::from_slice(&glb[20..20 + u32::from_le_bytes(*glb[12..].first_chunk().unwrap()) as usize])
        .unwrap()
}

#[test]
fn an_atlas_goes_out_as_gltf_with_its_repeats_cut_and_comes_back_the_same() {
    let folder = Folder::new();
    write_squares(&folder, &[1.0, 3.5, 400.0, 2.0]);
    (0..2).for_each(|i| folder.write(&format!("{i}.png"), picture_numbered(i, 96 + 20 * i, 64)));
    let grain = |x: u32, y: u32| Rgb([90 + 40 * ((x + y) % 2) as u8; 3]);
    folder.write("2.png", encode(&RgbImage::from_fn(64, 64, grain), ImageFormat::Png));
    let disc = |x: u32, y: u32| {
        Rgba([250, 200, 0, if (x as f32 - 32.0).hypot(y as f32 - 32.0) < 20.0 { 255 } else { 0 }])
    };
    RgbaImage::from_fn(64, 64, disc).save(folder.path("3.png")).unwrap();
    folder.json("atlas s.obj -o s.rough");
    let exported = folder.json("export s.rough -o s.glb");
    // The square that repeats 160,000 times keeps a texture of its own.
    assert_eq!([number(&exported, "textures"), number(&exported, "repeating_textures")], [2.0, 1.0]);
    assert!((30.0..70.0).contains(&number(&exported, "triangles")), "{exported}");
    let json = gltf_json(&folder.read("s.glb"));
    assert!((json["nodes"][0]["translation"][0].as_f64().unwrap() - 1.95).abs() < 1e-6);
    assert_eq!(json["materials"][1]["alphaMode"], "MASK");

    // glTF has y up, and the squares were taken as a sheet that lies flat.
    assert_eq!(folder.warnings("atlas s.glb -o back.rough"), "");
    let [whole, close] = ["--camera 0,270,2.5 --target 0,0,0", "--camera 30,270,0.6 --target -0.3,0,0"]
        .map(|camera| ["back.rough", "s.obj"].map(|scene| folder.render(&format!("{scene} {camera}"))));
    // The edge of the cut-out is dithered from this far, so that is compared by its cover.
    let solid = whole.each_ref().map(|picture| columns(picture, 0, 295));
    let cover = whole
        .each_ref()
        .map(|picture| columns(picture, 295, 105).pixels().filter(|pixel| pixel[0] > 100).count() as f64);
    assert!(cover[1] > 1000.0 && (cover[0] / cover[1] - 1.0).abs() < 0.05, "{cover:?}");
    for [back, scene] in [solid, close] {
        assert!(psnr(&back, &scene) > 40.0, "{}", psnr(&back, &scene));
    }

    folder.refuses("export s.obj -o t.glb", &["s.obj", "roughcast atlas"]);
    folder.refuses("export s.rough -o t.html", &["s.rough", ".glb"]);
    folder.warns(&format!("export {GOLDEN}/atlas.rough -o old.glb"), &["radius of one"]);
}

#[test]
fn a_gltf_scene_keeps_its_factors_transforms_mirroring_and_cutoff_in_an_atlas() {
    let folder = Folder::new();
    // Opaque on the left, and at 0.7 on the right.
    RgbaImage::from_fn(64, 64, |x, _| Rgba([255, 255, 255, if x < 32 { 255 } else { 178 }]))
        .save(folder.path("map.png"))
        .unwrap();
    let floats: [f32; 30] = [
        0.0, 0.0, 0.0, 0.0, 0.0, 1.0, 1.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 1.0, 1.0, 0.0, 0.0, //
        0.0, 0.0, 0.0, 1.0, 1.0, 1.0, 0.0, 0.0, 1.0, 1.0, 1.0, 0.0,
    ];
    folder.write("s.bin", floats.map(f32::to_le_bytes).concat());
    let gltf = serde_json::json!({
        "asset": { "version": "2.0" },
        "scenes": [{ "nodes": [0] }],
        "nodes": [{ "mesh": 0 }],
        "meshes": [{ "primitives": [{ "attributes": { "POSITION": 0, "TEXCOORD_0": 1 }, "material": 0 }] }],
        "materials": [{
            "name": "fence",
            "alphaMode": "MASK",
            "alphaCutoff": 0.8,
            "pbrMetallicRoughness": {
                "baseColorFactor": [1, 0.1, 0, 1],
                "baseColorTexture": { "index": 0, "extensions": { "KHR_texture_transform": { "scale": [2, 1] } } },
            },
        }],
        "textures": [{ "source": 0, "sampler": 0 }],
        "samplers": [{ "wrapS": 33648 }],
        "images": [{ "uri": "map.png" }],
        "accessors": [
            { "bufferView": 0, "componentType": 5126, "count": 6, "type": "VEC3" },
            { "bufferView": 0, "byteOffset": 72, "componentType": 5126, "count": 6, "type": "VEC2" },
        ],
        "bufferViews": [{ "buffer": 0, "byteLength": 120 }],
        "buffers": [{ "uri": "s.bin", "byteLength": 120 }],
    });
    folder.write("s.gltf", gltf.to_string());
    folder.warns("atlas s.gltf -o s.rough", &["s.gltf", "metalness", "fence"]);
    let picture = folder.silhouetted("s.rough --camera 0,270,3 --target 0,0,0 --size 200x200");
    let row: Vec<Rgba<u8>> = (0..200).map(|x| picture[(x, 100)]).collect();
    let mut runs: Vec<bool> = row.iter().map(|pixel| pixel[3] > 127).collect();
    runs.dedup();
    // Solid, clear, and the same in a mirror: the two clear halves are one.
    assert_eq!(runs, [false, true, false, true, false]);
    let first = row.iter().position(|pixel| pixel[3] == 255).unwrap();
    assert_eq!(row.iter().rposition(|pixel| pixel[3] == 255), Some(199 - first));
    let Rgba([red, green, blue, _]) = row[first + 5];
    assert!(red > 2 * green && green > 40 && blue < 5, "{red} {green} {blue}");
}

#[test]
fn an_atlas_goes_out_as_pages_a_mesh_and_a_shader_in_each_language() {
    let folder = Folder::new();
    write_squares(&folder, &[1.0, 3.5]);
    (0..2).for_each(|i| folder.write(&format!("{i}.png"), picture_numbered(i, 96, 64)));
    for (flags, language, code) in
        [("", "wgsl", "wgsl"), ("--bc1", "glsl", "glsl"), ("", "hlsl", "hlsl"), ("--bc1", "msl", "metal")]
    {
        let built = folder.json(&format!("atlas s.obj {flags} -o s.rough"));
        let exported =
            folder.json(&format!("export s.rough --language {language} --prefix town -o {language}"));
        assert_eq!(exported["function"], "town_colour");
        assert!(
            String::from_utf8(folder.read(&format!("{language}/atlas.{code}")))
                .unwrap()
                .contains(" town_colour(")
        );
        const DDS_HEADER_BYTES: usize = 148;
        assert_eq!(
            (folder.read(&format!("{language}/page-0.dds")).len() - DDS_HEADER_BYTES) as f64,
            number(&built, "leaf_bytes")
        );
        let mesh = gltf_json(&folder.read(&format!("{language}/mesh.glb")));
        assert_eq!(mesh["meshes"][0]["primitives"][0]["attributes"].as_object().unwrap().len(), 5);
    }
}

#[test]
fn an_exported_mesh_finds_each_image_on_the_exported_page() {
    let folder = Folder::new();
    write_squares(&folder, &[1.0, 3.5, 2.0]);
    (0..3).for_each(|i| folder.write(&format!("{i}.png"), picture_numbered(70 * i, 40 + 9 * i, 30)));
    // The first square has a face for its back too.
    folder.write("s.obj", [folder.read("s.obj"), b"usemtl m0\nf 1/1 4/4 3/3 2/2\n".to_vec()].concat());
    folder.json("atlas s.obj -o s.rough");
    folder.json("export s.rough -o out");
    let dds = folder.read("out/page-0.dds");
    let width = u32::from_le_bytes(*dds[16..].first_chunk().unwrap()) as usize;
    let glb = folder.read("out/mesh.glb");
    let json = gltf_json(&glb);
    let binary = &glb[28 + u32::from_le_bytes(*glb[12..].first_chunk().unwrap()) as usize..];

    let mut found = Vec::new();
    for primitive in json["meshes"][0]["primitives"].as_array().unwrap() {
        let floats = |name: &str| -> Vec<f32> {
            let accessor = &json["accessors"][number(&primitive["attributes"], name) as usize];
            let view = &json["bufferViews"][number(accessor, "bufferView") as usize];
            let bytes = &binary[number(view, "byteOffset") as usize..][..number(view, "byteLength") as usize];
            bytes.as_chunks().0.iter().map(|&word| f32::from_le_bytes(word)).collect()
        };
        let is_double_sided =
            json["materials"][number(primitive, "material") as usize]["doubleSided"] == true;
        let [positions, origins, sizes] = ["POSITION", "TEXCOORD_1", "TEXCOORD_2"].map(floats);
        for vertex in 0..origins.len() / 2 {
            let square = (positions[3 * vertex] + 1.5) as usize;
            // A quarter of the way across, and half of the way down.
            let [x, y] = [(0, 0.25), (1, 0.5)].map(|(axis, share)| {
                (origins[2 * vertex + axis] + 1.0 + share * (sizes[2 * vertex + axis] - 2.0)) as usize
            });
            let texel = &dds[148 + 4 * (y * width + x)..][..3];
            let image = folder.picture(&format!("{square}.png"));
            let expected = image[(image.width() / 4, image.height() / 2)];
            assert!(
                (0..3).all(|channel| texel[channel].abs_diff(expected[channel]) < 16),
                "{texel:?} {expected:?}"
            );
            found.push((square, is_double_sided));
        }
    }
    found.sort();
    found.dedup();
    assert_eq!(found, [(0, false), (1, true), (2, true)]);
}
