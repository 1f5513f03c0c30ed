//! Fits within a limit: of memory, of disk, of the shader's cost, or of the error.

use crate::samples::*;
use crate::support::*;

#[test]
fn memory_changes_no_fit_tile_or_relief() {
    let folder = Folder::new();
    folder.json("simulate corduroy --size 16 -o set.zip");
    folder.write_zip("hdr.zip", &bright_set("exr"));
    folder.write("a.btf", Bonn { colour_model: 11, ..Bonn::new("!DFMF08FCR") }.bytes());
    for (line, output) in [
        ("fit set.zip --model pca -o m.rough", "m.rough"),
        ("fit set.zip --crop 3,2,9,11 --hold-out 0.2 --steps 200 -o m.rough", "m.rough"),
        ("fit hdr.zip --steps 200 -o m.rough", "m.rough"),
        ("fit a.btf --model lpca -o m.rough", "m.rough"),
        ("tile set.zip --tiles 1 -o t.rough", "t.rough"),
        ("relief set.zip -o .", "height.npy"),
    ] {
        let [held, streamed] = ["", "--memory 0.000001"].map(|flag| {
            assert_eq!(folder.warnings(&format!("{line} {flag}")), "");
            folder.read(output)
        });
        assert!(held == streamed, "{line}");
    }
    let fit = folder.json("fit set.zip --model pca --memory 0.001 -o m.rough");
    let info = folder.json("info m.rough");
    assert!(info["views"] == 81 && info["lights"] == 81 && fit.get("held_out_psnr").is_none());
    assert_eq!(folder.warnings("eval m.rough --against set.zip"), "");
    folder.json("simulate corduroy --size 64 -o large.rough");
    assert!(
        folder.warnings("fit large.rough --model lm --memory 0.001 -o m.rough").contains("over --memory")
    );
}

#[cfg(target_os = "linux")]
#[test]
fn a_scratch_file_that_fails_is_one_error_and_none_outlives_a_kill() {
    const FIT: &str = "fit set.zip --memory 0.001 --steps 1000000 -o m.rough";
    let folder = Folder::new();
    folder.json("simulate wool --size 16 -o set.zip");
    folder.write("m.rough", "older");
    let scratch = folder.path("scratch");
    let refusal = |mut command: std::process::Command| {
        let output = command.env("TMPDIR", &scratch).current_dir(folder.path("")).output().unwrap();
        let message = String::from_utf8(output.stderr).unwrap();
        assert_eq!((output.status.code(), message.lines().count()), (Some(1), 1), "{message}");
        assert!(message.starts_with(&format!("error: {}: ", scratch.display())), "{message}");
        message
    };
    assert!(refusal(folder.command(FIT)).contains("TMPDIR"));

    std::fs::create_dir(&scratch).unwrap();
    let mut limited = std::process::Command::new("sh");
    limited.args(["-c", &format!("trap '' XFSZ; ulimit -f 100; exec \"$0\" {FIT}"), PROGRAM]);
    assert!(refusal(limited).contains("the scratch file cannot be written: file too large"));

    let mut child = folder.command(FIT).env("TMPDIR", &scratch).spawn().unwrap();
    let open_files = format!("/proc/{}/fd", child.id());
    let is_scratch =
        |entry: std::fs::DirEntry| entry.path().read_link().is_ok_and(|to| to.starts_with(&scratch));
    while !std::fs::read_dir(&open_files).unwrap().flatten().any(is_scratch) {
        assert!(child.try_wait().unwrap().is_none(), "it ended with no scratch file");
    }
    child.kill().unwrap();
    child.wait().unwrap();
    assert_eq!((scratch.read_dir().unwrap().count(), folder.read("m.rough")), (0, "older".into()));
}

#[test]
fn psnr_gives_about_the_least_file_that_reaches_it() {
    let folder = Folder::new();
    folder.json("simulate leather --size 24 -o raw.rough");
    for (model, wanted) in [
        ("neural --steps 1000", 38.0),
        ("pca", 38.0),
        ("pca", 48.0),
        ("lpca", 38.0),
        ("pca-rf", 33.0),
        ("ptm", 26.0),
    ] {
        let fit = |flags: String| folder.json(&format!("fit raw.rough --model {model} {flags} -o m.rough"));
        let least = fit(format!("--psnr {wanted}"));
        assert!((wanted..wanted + 0.3).contains(&number(&least, "psnr")), "{model}: {least}");
        let smaller = fit(format!("--max-bytes {}", (0.85 * number(&least, "bytes")) as u64));
        assert!(number(&smaller, "psnr") < wanted, "{model}: {smaller}");
    }
    folder.refuses(
        "fit raw.rough --model ptm --psnr 60 -o none.rough",
        &["raw.rough", "--psnr 60", "the most it can reach"],
    );
    folder.refuses("fit raw.rough --model pca --psnr 45 --max-bytes 20000 -o none.rough", &["--psnr 45"]);
    assert!(!folder.path("none.rough").exists());
    for flags in
        ["--model gm --psnr 30", "--psnr nan", "--psnr 0", "--max-cost 0", "--model pca --max-cost 4"]
    {
        assert_eq!(folder.run(&format!("fit raw.rough {flags}")).status.code(), Some(2), "{flags}");
    }
}

#[test]
fn fit_and_info_say_how_the_bytes_are_shared_and_keep_within_the_cost() {
    let folder = Folder::new();
    folder.json("simulate wool --size 24 -o raw.rough");
    let mut last_psnr = 0.0;
    for max_cost in [1.0, 2.5, 8.0] {
        let fit = folder
            .json(&format!("fit raw.rough --steps 300 --max-bytes 200000 --max-cost {max_cost} -o m.rough"));
        assert!(number(&fit, "cost") <= max_cost && number(&fit, "psnr") > last_psnr, "{fit}");
        last_psnr = number(&fit, "psnr");
        let info = folder.json("info m.rough");
        assert!(
            ["network", "terms", "terms_a_view", "cost", "byte_shares"]
                .iter()
                .all(|key| fit[key] == info[key])
        );
        let shares = fit["byte_shares"].as_object().unwrap();
        assert_eq!(shares.values().map(|bytes| bytes.as_f64().unwrap()).sum::<f64>(), number(&fit, "bytes"));
        assert_eq!(fit["network"], shares.contains_key("latents"));
        assert!(shares["header"].as_u64() < Some(4000) && shares["terms"].as_u64() > Some(10_000), "{fit}");
    }
    folder.refuses("fit raw.rough --max-cost 0.5", &["--max-cost 0.5", "the least it can reach"]);

    for (file, has_network, words) in
        [("neural", true, "yes, on"), ("neural-terms", false, "terms alone"), ("gm", false, "mean BRDF")]
    {
        folder.write("old.rough", std::fs::read(format!("{}/{file}.rough", crate::golden::FOLDER)).unwrap());
        assert_eq!(folder.json("info old.rough")["network"], has_network);
        assert!(String::from_utf8(folder.run("info old.rough").stdout).unwrap().contains(words));
    }
}

#[test]
fn the_terms_of_a_small_tile_use_a_small_budget_as_well_as_pca_does() {
    let folder = Folder::new();
    folder.json("simulate wool --size 16 -o raw.rough");
    let [neural, pca] = ["--steps 300", "--model pca"].map(|flags| {
        number(&folder.json(&format!("fit raw.rough --max-bytes 15000 {flags} -o m.rough")), "psnr")
    });
    // The neural file has the larger header.
    assert!(neural > pca - 0.7, "{neural}, {pca}");
}

#[test]
fn the_least_cost_that_an_error_names_can_be_met() {
    let folder = Folder::new();
    folder.json("simulate wool --size 8 -o raw.rough");
    let message = String::from_utf8(folder.run("fit raw.rough --max-cost 0.5").stderr).unwrap();
    let least = message.split_whitespace().last().unwrap();
    folder.json(&format!("fit raw.rough --steps 100 --max-cost {least} -o m.rough"));
}
