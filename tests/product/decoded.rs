//! `compare --decoded`: another method's images as a row of the report.

use crate::support::{Folder, number};

const COMPARE: &str = "compare wool.rough --models ptm --no-curves --no-live --mesh plane -o report.html";
const SHAPE: &str = "(81, 81, 4, 4, 3)";

/// Raw wool, and the values of its `.npy`.
fn wool() -> (Folder, Vec<f32>) {
    let folder = Folder::new();
    folder.json("simulate wool --size 4 -o wool.rough");
    folder.json("convert wool.rough -o wool.npy");
    let file = folder.read("wool.npy");
    let values = bytemuck::pod_collect_to_vec(&file[file.len() - 4 * 81 * 81 * 4 * 4 * 3..]);
    (folder, values)
}

/// What `numpy.save` writes.
fn npy(shape: &str, values: &[f32]) -> Vec<u8> {
    let header =
        format!("{:<117}\n", format!("{{'descr': '<f4', 'fortran_order': False, 'shape': {shape}, }}"));
    [b"\x93NUMPY\x01\x00\x76\x00", header.as_bytes(), bytemuck::cast_slice(values)].concat()
}

#[test]
fn a_decoded_array_is_scored_as_the_model_that_it_came_from_is() {
    let (folder, _) = wool();
    folder.json("fit wool.rough --model ptm -o ptm.rough");
    folder.json("convert ptm.rough -o a,b&c.npy");
    let report = folder.json(&format!("{COMPARE} --decoded a,b&c.npy,1000"));
    let [model, decoded] = [0, 1].map(|row| &report["models"][row]);
    assert_eq!((&decoded["kind"], &decoded["name"]), (&"decoded".into(), &"a,b&c".into()));
    assert_eq!((number(decoded, "bytes"), number(decoded, "ratio")), (1000.0, 314.928));
    assert!((number(decoded, "psnr") - number(model, "psnr")).abs() < 0.05, "{report}");
    assert!(number(decoded, "flip") > 0.0 && decoded["median_ms"].is_null() && decoded["seconds"].is_null());
    let page = String::from_utf8(folder.read("report.html")).unwrap();
    assert!(page.contains("<th>a,b&amp;c</th>") && !page.contains("b&c"));
}

#[test]
fn a_plain_array_may_overshoot() {
    let (folder, values) = wool();
    // An error of a tenth is 20 dB, and clamping can only lessen it.
    let darker: Vec<f32> = values.iter().map(|value| value - 0.1).collect();
    assert!(darker.iter().any(|&value| value < 0.0));
    folder.write("darker.npy", npy(SHAPE, &darker));
    let error: f32 = values.iter().map(|value| value.min(0.1).powi(2)).sum::<f32>() / values.len() as f32;
    let report = folder.json(&format!("{COMPARE} --decoded darker.npy"));
    let decoded = &report["models"][1];
    assert!((number(decoded, "psnr") + 10.0 * f64::from(error).log10()).abs() < 0.05, "{decoded}");
    assert!(decoded["bytes"].is_null() && decoded["held_out_psnr"].is_null());
}

#[test]
fn a_decoded_array_is_split_by_the_directions_that_the_models_hold_out() {
    let (folder, values) = wool();
    let flags = "--hold-out 0.3 --seed 4";
    folder.json(&format!("fit wool.rough --model ptm {flags} -o ptm.rough"));
    let progress = roughcast::Progress::default();
    let fitted =
        roughcast::Material::open(folder.path("ptm.rough"), &progress).unwrap().to_btf(&progress).unwrap();
    let all = roughcast::Btf::open(folder.path("wool.rough"), None, &progress).unwrap();
    // It is exact where the model was fitted, and white elsewhere.
    let value = |(index, &value): (usize, &f32)| {
        let pair = index / (4 * 4 * 3);
        let is_fitted = fitted.views().contains(&all.views()[pair / 81])
            && fitted.lights().contains(&all.lights()[pair % 81]);
        if is_fitted { value } else { 1.0 }
    };
    folder.write("known.npy", npy(SHAPE, &values.iter().enumerate().map(value).collect::<Vec<_>>()));
    let report = folder.json(&format!("{COMPARE} {flags} --decoded known.npy"));
    let decoded = &report["models"][1];
    assert!(number(decoded, "fitted_psnr") > 80.0 && number(decoded, "held_out_psnr") < 10.0, "{decoded}");
}

#[test]
fn an_array_that_would_be_misread_is_refused_or_warned_of() {
    let (folder, values) = wool();
    let changed =
        |change: fn(f32) -> f32| npy(SHAPE, &values.iter().copied().map(change).collect::<Vec<_>>());
    folder.write("linear.npy", changed(|value| value.powf(2.2)));
    folder.warns(&format!("{COMPARE} --decoded linear.npy"), &["linear.npy", "look like linear light"]);
    for (bytes, cause) in [
        (changed(|value| 255.0 * value), "from 0 to 1"),
        (changed(|_| f32::NAN), "NaN"),
        (npy("(81, 81, 2, 8, 3)", &values), SHAPE),
        (npy(SHAPE, &values[1..]), "truncated"),
    ] {
        folder.write("bad.npy", bytes);
        folder.refuses(&format!("{COMPARE} --decoded bad.npy"), &["bad.npy", cause]);
    }
    assert_eq!(folder.run(&format!("{COMPARE} --decoded wool.npy,many")).status.code(), Some(2));
}
