//! Exported pages and the report, in Chromium.

use roughcast::image::RgbImage;
use serde_json::{Value, json};

use crate::support::*;
use crate::{assert_all_near, browser, flat_and_small, models_and_hdr};

const CAMERA: &str = "50,300,2.2";

/// Opens a page at 400×300 and takes a picture of its canvas alone.
fn job(folder: &Folder, page: &str, picture: &str, actions: Value) -> Value {
    json!({ "page": folder.path(page), "suffix": format!("#camera={CAMERA}"), "actions": actions, "picture": folder.path(picture), "isBare": true })
}

fn psnr_to_render(folder: &Folder, picture: &str, arguments: &str) -> f64 {
    psnr_inside(&folder.silhouetted(&format!("{arguments} --size 400x300")), &folder.picture(picture))
}

#[test]
fn a_page_draws_every_kind_as_lavapipe_does_and_loads_nothing() {
    let folder = Folder::new();
    let models: Vec<String> = models_and_hdr().iter().map(|model| flat_and_small(model)).collect();
    let mut jobs = Vec::new();
    for (index, model) in models.iter().enumerate() {
        folder.json(&format!("export {model} -o {index}.html"));
        jobs.push(job(&folder, &format!("{index}.html"), &format!("{index}.png"), json!([])));
    }
    for (model, result) in models.iter().zip(browser::run(&[], &jobs)) {
        assert!(
            result["requests"] == 1 && !result["text"].to_string().contains("still"),
            "{model}: {result}"
        );
    }
    let figure = |(index, model): (usize, &String)| {
        (
            model.clone(),
            psnr_to_render(&folder, &format!("{index}.png"), &format!("{model} --camera {CAMERA}")),
        )
    };
    assert_all_near("the page", &models.iter().enumerate().map(figure).collect::<Vec<_>>());
}

#[test]
fn the_camera_and_the_light_follow_a_mouse_and_fingers() {
    let folder = Folder::new();
    let model = "demo:tan-leather.neural --mesh sphere";
    folder.json(&format!("export {model} -o p.html"));
    // A pixel is 0.35°. The dial's centre is at 333,233, and its rim 45 pixels from that.
    let cases = [
        (json!({ "drag": [[100, 100], [200, 120]] }), "--camera 43,265,2.2"),
        (json!({ "touch": [[[100, 100], [200, 120]]] }), "--camera 43,265,2.2"),
        (json!({ "wheel": 270.31 }), "--camera 50,300,3.3"),
        (json!({ "touch": [[[125, 100], [150, 100]], [[275, 100], [250, 100]]] }), "--camera 50,300,3.3"),
        (json!({ "drag": [[333, 233], [363, 233]] }), "--camera 50,300,2.2 --light 60,30"),
        (json!({ "touch": [[[333, 233], [333, 253]]] }), "--camera 50,300,2.2 --light 40,300"),
    ];
    let jobs = cases
        .iter()
        .enumerate()
        .map(|(index, (action, _))| job(&folder, "p.html", &format!("{index}.png"), json!([action])));
    let undone =
        job(&folder, "p.html", "undone.png", json!([cases[0].0, cases[2].0, { "doubleClick": [100, 100] }]));
    browser::run(&[], &jobs.chain([undone]).collect::<Vec<_>>());
    assert!(psnr_to_render(&folder, "undone.png", &format!("{model} --camera {CAMERA}")) >= 40.0);
    for (index, (action, flags)) in cases.iter().enumerate() {
        let found = psnr_to_render(&folder, &format!("{index}.png"), &format!("{model} {flags}"));
        assert!(found >= 38.0, "{action}: {found:.1} dB");
    }
}

/// Whether a strip of a split picture is that of a whole one.
fn is_like(picture: &RgbImage, whole: &RgbImage, column: u32) -> bool {
    mean_difference(&columns(picture, column, 20), &columns(whole, column, 20)) < 2.0
}

#[test]
fn the_split_is_dragged_and_names_stay_text() {
    let folder = Folder::new();
    let name = "<script>alert(1)<!--&amp;'\".zip";
    folder.json(&format!("convert demo:wood --crop 0,0,16,16 -o {name}"));
    folder.json(&format!("export demo:wool.gm --compare {name} -o p.html"));
    let [left, right] =
        [name, "demo:wool.gm"].map(|model| folder.render(&format!("{model} --camera {CAMERA}")));
    let dragged = json!([{ "drag": [[200, 60], [100, 60]] }]);
    let results = browser::run(
        &[],
        &[job(&folder, "p.html", "0.png", json!([])), job(&folder, "p.html", "1.png", dragged)],
    );
    assert!(results[0]["text"].as_str().unwrap().contains(name));
    let [before, after] = ["0.png", "1.png"].map(|name| folder.picture(name));
    assert!(is_like(&before, &left, 150) && is_like(&before, &right, 230) && !is_like(&before, &right, 150));
    assert!(is_like(&after, &left, 70) && is_like(&after, &right, 150));
}

#[test]
fn with_no_webgl_a_page_shows_its_still_and_says_why() {
    let folder = Folder::new();
    folder.json("export demo:wool.gm -o p.html");
    let job = json!({ "page": folder.path("p.html"), "size": [720, 450], "picture": folder.path("p.png") });
    let result = &browser::run(&["--disable-3d-apis"], &[job])[0];
    assert!(result["text"].as_str().unwrap().contains("has no WebGL 2"), "{result}");
    folder.json("render demo:wool.gm --size 720x450 -o r.png");
    let [shown, drawn] = ["p.png", "r.png"]
        .map(|name| roughcast::image::imageops::crop_imm(&folder.picture(name), 0, 0, 720, 360).to_image());
    assert!(psnr(&shown, &drawn) > 30.0);
}

#[test]
fn the_reports_split_shows_whichever_model_is_chosen() {
    let folder = Folder::new();
    folder
        .json("compare demo:wool --crop 0,0,16,16 --models pca,lm --no-curves --keep models -o report.html");
    let job = |picture: &str, actions: Value| json!({ "page": folder.path("report.html"), "size": [900, 900], "actions": actions, "picture": folder.path(picture) });
    let results = browser::run(&[], &[job("0.png", json!([])), job("1.png", json!([{ "select": 2 }]))]);
    assert!(
        results
            .iter()
            .all(|result| result["requests"] == 1 && !result["text"].to_string().contains("still picture"))
    );
    let [first, second] = ["0.png", "1.png"].map(|name| folder.picture(name));
    assert!(mean_difference(&columns(&first, 0, 420), &columns(&second, 0, 420)) < 0.01);
    assert!(mean_difference(&columns(&first, 480, 200), &columns(&second, 480, 200)) > 0.2);
}
