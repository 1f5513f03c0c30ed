//! Each command does what it says, and prints the keys that it promises.

use crate::support::*;

#[test]
fn zips_and_folders_are_indexed_by_their_angles_and_cropped() {
    let folder = Folder::new();
    let mut entries = tiny_set();
    entries.push((format!("__MACOSX/{}", entries[0].0), b"not an image".to_vec()));
    entries.push(("Thumbs.db".into(), b"nor this".to_vec()));
    folder.write_zip("set.zip", &entries);
    entries.iter().for_each(|(name, bytes)| folder.write(&format!("set/{name}"), bytes));

    for source in ["set.zip", "set"] {
        let info = folder.json(&format!("info {source}"));
        assert_eq!(
            ["width", "height", "views", "lights"].map(|key| number(&info, key)),
            [7.0, 5.0, 3.0, 4.0]
        );
        assert_eq!((&info["kind"], &info["simulated"]), (&"raw".into(), &false.into()));

        folder.json(&format!("convert {source} --crop 2,1,4,3 -o out.npy"));
        let npy = folder.read("out.npy");
        let (header, data) = npy.split_at(10 + usize::from(u16::from_le_bytes([npy[8], npy[9]])));
        assert!(
            String::from_utf8_lossy(header).contains("'shape': (3, 4, 3, 4, 3)") && header.len() % 64 == 0
        );
        let values: Vec<f32> = data.as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes)).collect();
        let expected =
            (0..144).flat_map(|i| tiny_texel(i / 48, i / 12 % 4, (i % 4 + 2) as u32, (i / 4 % 3 + 1) as u32));
        assert_eq!(values, expected.map(|v| f32::from(v) / 255.0).collect::<Vec<_>>());
    }
}

#[test]
fn converting_loses_nothing_and_keeps_the_simulated_label() {
    let folder = Folder::new();
    folder.json("simulate corduroy --size 6 -o a.zip");
    folder.json("convert a.zip -o b.rough");
    folder.json("convert b.rough -o c.zip");
    assert!(folder.read("a.zip") == folder.read("c.zip"));
    folder.json("fit c.zip --model gm --components 8 --steps 20");
    for file in ["a.zip", "b.rough", "c.gm.rough"] {
        assert_eq!(folder.json(&format!("info {file}"))["simulated"], true);
        assert!(
            String::from_utf8(folder.run(&format!("info {file}")).stdout).unwrap().contains("(simulated)")
        );
    }
}

#[test]
fn eval_finds_the_crop_and_repeats_the_score_of_the_fit() {
    let folder = Folder::new();
    folder.json("simulate wool --size 12 -o wool.rough");
    let fit = |extra: &str| {
        folder.json(&format!("fit wool.rough --model gm --crop 3,2,8,6 --components 40 -o m.rough {extra}"))
    };
    let plain = fit("--no-refine");
    let refined = fit("--steps 400");
    assert!(number(&refined, "psnr") > number(&plain, "psnr") + 2.0 && number(&refined, "seconds") > 0.0);

    let eval = folder.json("eval m.rough --against wool.rough");
    let bytes = folder.read("m.rough").len() as f64;
    assert_eq!(
        (number(&eval, "bytes"), number(&refined, "bytes"), number(&eval, "psnr")),
        (bytes, bytes, number(&refined, "psnr"))
    );
    assert!((number(&eval, "ratio") - 8.0 * 6.0 * 6561.0 * 3.0 / bytes).abs() < 1e-9);
    assert!((20.0 * (255.0 / number(&eval, "rmse")).log10() - number(&eval, "psnr")).abs() < 1e-6);
    assert!(
        number(&eval, "mae") < number(&eval, "rmse") / 255.0 && (0.5..1.0).contains(&number(&eval, "ssim"))
    );
    assert!(number(&eval, "gpu_bytes") > 40.0 * 32.0);

    let file = folder.read("m.rough");
    let metadata = safetensors::SafeTensors::read_metadata(&file).unwrap().1.metadata().clone().unwrap();
    assert_eq!(
        ["format_version", "kind", "source", "crop"].map(|key| metadata[key].as_str()),
        ["1", "gm", "wool.rough", "3,2,8,6"]
    );
}

#[test]
fn slice_repeats_the_source_image_on_the_cpu_and_the_gpu() {
    let folder = Folder::new();
    folder.write_zip("set.zip", &tiny_set());
    for flags in ["", "--gpu --tables buffer", "--gpu --tables texture"] {
        folder.json(&format!("slice set.zip --view 30,270 --light 45,120 --size 16x9 -o s.png {flags}"));
        let picture = folder.picture("s.png");
        assert_eq!(picture.dimensions(), (16, 9));
        assert!(
            picture.enumerate_pixels().all(|(x, y, pixel)| pixel.0 == tiny_texel(2, 2, x % 7, y % 5)),
            "{flags}"
        );
    }
}

#[test]
fn comparisons_are_made_of_the_two_plain_pictures() {
    let folder = Folder::new();
    folder.json("simulate wool --size 8 -o raw.rough");
    let render = |what: &str, size: &str| {
        folder.json(&format!("render {what} --size {size} --camera 50,300,3 --antialias false -o p.png"));
        folder.picture("p.png")
    };
    let raw = render("raw.rough", "120x80");
    let model = render("demo:wood.gm", "120x80");
    assert!(mean_difference(&raw, &model) > 5.0);

    let split = render("demo:wood.gm --compare raw.rough --split 0.4", "120x80");
    assert!(
        columns(&split, 0, 48) == columns(&raw, 0, 48) && columns(&split, 48, 72) == columns(&model, 48, 72)
    );
    let both = render("raw.rough --compare demo:wood.gm --mode side-by-side", "240x80");
    assert!(
        mean_difference(&columns(&both, 0, 120), &raw) < 0.1
            && mean_difference(&columns(&both, 120, 120), &model) < 0.1
    );
    let difference = render("demo:wood.gm --compare raw.rough --mode difference --gain 2", "120x80");
    let expected = raw.iter().zip(model.iter()).map(|(a, b)| a.abs_diff(*b).saturating_mul(2));
    assert!(difference.iter().copied().eq(expected));
}

#[test]
fn bench_and_info_report_on_frames_and_meshes() {
    let folder = Folder::new();
    folder.write("quad.obj", "v 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\nf 1 2 3 4\n");
    let info = folder.json("info quad.obj");
    assert_eq!(
        (&info["kind"], number(&info, "triangles"), number(&info, "bytes")),
        (&"mesh".into(), 2.0, 42.0)
    );
    let bench = folder.json("bench demo:wool.gm --mesh quad.obj --size 32x32 --frames 3");
    assert!(
        number(&bench, "median_ms") > 0.0
            && number(&bench, "gpu_bytes") > 0.0
            && bench["adapter"].is_string()
    );
    assert_eq!(bench["draw_calls"], 2);
}

#[test]
fn a_tile_set_is_an_input_like_any_other() {
    let folder = Folder::new();
    folder.json("simulate leather --size 36 -o big.rough");
    let tiled = folder.json("tile big.rough --crop 0,0,31,30 --tiles 2 -o tiles.rough");
    assert!(number(&tiled, "tiles") == 2.0 && number(&tiled, "width") < 31.0 && tiled["simulated"] == true);
    folder.json("convert tiles.rough -o tiles.zip");
    let fit = folder.json("fit tiles.zip --model pca --hold-out 0.1 -o m.rough");
    let eval = folder.json("eval m.rough --against tiles.rough");
    assert_eq!(
        ["psnr", "held_out_psnr", "fitted_psnr"].map(|key| number(&fit, key)),
        ["psnr", "held_out_psnr", "fitted_psnr"].map(|key| number(&eval, key))
    );
    assert_eq!(folder.json("info m.rough")["tiles"], 2);
    folder.refuses("tile tiles.rough -o again.rough", &["tiles.rough", "already"]);
    folder.refuses("tile big.rough --crop 0,0,24,5 -o thin.rough", &["big.rough", "too small"]);
}

#[test]
fn three_view_shading_differs_from_nine_image_only_between_lights() {
    let folder = Folder::new();
    folder.json("fit demo:wool --crop 0,0,16,11 --model plm -o m.rough");
    let difference = |light: &str| {
        let [nine, three] = ["nine-image", "three-view"].map(|shading| {
            folder.json(&format!("slice m.rough --view 20,50 --light {light} --shading {shading} -o s.png"));
            folder.picture("s.png")
        });
        mean_difference(&nine, &three)
    };
    assert!(difference("60,36") < 0.01 && (0.05..3.0).contains(&difference("68,43")));
}

#[test]
fn compare_plots_rising_curves_and_scores_renders_as_the_error_map_does() {
    let folder = Folder::new();
    folder.json("simulate wool --size 8 -o wool.rough");
    let line = "compare wool.rough --models lm,pca --mesh sphere --keep models -o report.html";
    let report = folder.json(line);
    let [lm, pca] = [0, 1].map(|index| &report["models"][index]);
    let curve = pca["curve"].as_array().unwrap();
    assert!(curve.len() >= 2 && lm["curve"].as_array().unwrap().is_empty(), "{report}");
    assert!(
        curve
            .windows(2)
            .all(|pair| ["bytes", "psnr"].iter().all(|key| number(&pair[0], key) < number(&pair[1], key)))
    );
    assert_eq!(String::from_utf8(folder.read("report.html")).unwrap().matches("class=\"curve\"").count(), 1);
    assert!(0.0 < number(pca, "flip") && number(pca, "flip") < number(lm, "flip"));

    let map = folder.json("render models/pca.rough --compare wool.rough --mesh sphere --mode error-map --size 560x340 -o map.png");
    assert!(
        (number(&map, "flip") - number(pca, "flip")).abs() < 1e-4
            && (number(&map, "render_psnr") - number(pca, "render_psnr")).abs() < 0.01,
        "{map} {pca}"
    );
    assert!(folder.json(&format!("{line} --no-curves"))["models"][1]["curve"].as_array().unwrap().is_empty());
}

#[test]
fn compare_reports_every_model_on_one_page_and_keeps_names_as_text() {
    let folder = Folder::new();
    let name = "<img_src=x>&amp;'a'.zip";
    folder.write_zip(name, &tiny_set());
    let report = folder
        .json(&format!("compare {name} --steps 50 --components 4 --mesh plane --keep models -o report.html"));
    let models = report["models"].as_array().unwrap();
    assert!(models.iter().map(|model| model["kind"].as_str().unwrap()).eq(roughcast::model_kinds()));
    for model in models {
        let eval =
            folder.json(&format!("eval models/{}.rough --against {name}", model["kind"].as_str().unwrap()));
        assert!(
            ["psnr", "ssim", "mae", "ratio", "bytes", "gpu_bytes", "histogram_distance", "spectrum_distance"]
                .iter()
                .all(|key| model[key] == eval[key]),
            "{model} against {eval}"
        );
        assert!(number(model, "median_ms") > 0.0 && number(model, "seconds") > 0.0);
    }
    let faithful = models.iter().filter(|model| model["psnr"].is_number()).count();
    let page = String::from_utf8(folder.read("report.html")).unwrap();
    assert!(page.contains("<h1>&lt;img_src=x&gt;&amp;amp;&#39;a&#39;.zip</h1>") && !page.contains(name));
    assert_eq!(
        [page.matches("<img").count(), page.matches("src=\"data:image/png").count()],
        // The live split's still is a JPEG.
        [models.len() + faithful + 2, models.len() + faithful + 1]
    );
    assert_eq!((page.matches("<svg").count(), page.matches("<polyline").count()), (2, faithful));
    assert!(faithful < models.len() && page.contains("stochastic"));

    let tight =
        folder.json(&format!("compare {name} --models pca,plm --max-bytes 1500 --mesh plane -o report.html"));
    assert!(
        tight["models"][0]["error"].as_str().unwrap().contains("the least it can reach")
            && number(&tight["models"][1], "bytes") <= 1500.0
    );
}
