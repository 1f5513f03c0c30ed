//! Bad input gets one clear error that names the file and the cause, and harms nothing.

use roughcast::image::{ImageFormat, RgbImage};

use crate::support::*;

#[test]
fn missing_empty_and_truncated_files_are_named_by_every_command() {
    let folder = Folder::new();
    folder.write_zip("good.zip", &tiny_set());
    folder.json("fit good.zip --model gm --components 4 --no-refine -o good.rough");
    for extension in ["zip", "rough"] {
        let whole = folder.read(&format!("good.{extension}"));
        folder.write(&format!("empty.{extension}"), "");
        folder.write(&format!("cut.{extension}"), &whole[..whole.len() - 40]);
        folder.write(&format!("text.{extension}"), "This is a letter, and no kind of data.");
        for (stem, cause) in
            [("missing", "no such file"), ("empty", "empty"), ("cut", "truncated"), ("text", "this is not")]
        {
            let file = format!("{stem}.{extension}");
            for command in [
                "info {}",
                "view {}",
                "convert {} -o out.npy",
                "fit {} -o out.rough",
                "eval {} --against good.zip",
                "eval good.rough --against {}",
                "slice {} -o out.png",
                "render {} -o out.png",
                "bench {}",
            ] {
                folder.refuses(&command.replace("{}", &file), &[&format!("error: {file}: "), cause]);
            }
        }
    }
    assert!(["out.npy", "out.rough", "out.png"].iter().all(|name| !folder.path(name).exists()));
}

#[test]
fn a_faulty_image_set_names_the_image_or_direction() {
    let folder = Folder::new();
    let check = |change: &dyn Fn(&mut Entries), words: &[&str]| {
        let mut entries = tiny_set();
        change(&mut entries);
        folder.write_zip("set.zip", &entries);
        folder.refuses("convert set.zip -o out.npy", &[&["set.zip"], words].concat());
    };
    let noise = RgbImage::from_fn(7, 5, |x, y| [(x * 97 + y * 61) as u8; 3].into());
    check(&|set| drop(set.remove(1)), &["no image for light 45,0 at view 30,90", "1 of 12"]);
    check(
        &|set| set.push(("tl0_pl90_tv0_pv0.png".into(), set[0].1.clone())),
        &["two images", "tl0_pl90_tv0_pv0.png"],
    );
    check(&|set| set[3].1 = encode(&RgbImage::new(5, 7), ImageFormat::Png), &["00003", "5×7", "7×5"]);
    check(&|set| set[4].1.truncate(60), &["00004", "cannot be decoded"]);
    check(
        &|set| set[5].1 = encode(&noise, ImageFormat::Jpeg).split_last_chunk::<9>().unwrap().0.to_vec(),
        &["00005", "truncated"],
    );
    check(&|set| set[6].0 = "tl120 pl0 tv0 pv0.png".into(), &["120,0", "out of range"]);
    check(&|set| *set = vec![("photo.png".into(), set[0].1.clone())], &["named by its angles"]);
}

#[test]
fn wrong_requests_are_refused_before_anything_is_written() {
    let folder = Folder::new();
    folder.write_zip("set.zip", &tiny_set());
    folder.write("bad.obj", "v 0 0 0\nf 1 2 3\n");
    let original = folder.read("set.zip");
    folder.refuses("convert set.zip -o ./set.zip", &["also an input"]);
    folder.refuses("fit set.zip -o nowhere/m.rough", &["nowhere/m.rough", "does not exist"]);
    folder.refuses("fit set.zip --crop 4,0,4,4", &["set.zip", "4,0,4,4", "7×5"]);
    folder.refuses("eval demo:wool.gm --against set.zip", &["set.zip", "32×32", "7×5"]);
    folder.refuses("render set.zip --mesh bad.obj -o p.png", &["bad.obj: line 2"]);
    folder.refuses("render set.zip --mesh teapot -o p.png", &["teapot", "armrest"]);
    folder.refuses("info demo:console", &["demo:console", "scene file"]);
    folder.refuses("fit scene.toml", &["scene.toml", "scene file"]);
    folder.refuses("view set.zip", &["no display"]);
    assert_eq!((folder.read("set.zip"), std::fs::read_dir(folder.path("")).unwrap().count()), (original, 2));
}

#[test]
fn bad_usage_exits_with_two() {
    let folder = Folder::new();
    for line in [
        "fit",
        "fit a.zip --model x",
        "fit a.zip --crop 1,2,0,4",
        "fit a.zip --components 0",
        "fit a.zip --model pca --components 100000",
        "fit a.zip --hold-out 2",
        "fit a.zip --model gm --clusters 4",
        "tile a.zip --tiles 0 -o t.rough",
        "render demo:wool --exposure 1000 -o p.png",
        "render demo:wool --scale 0 -o p.png",
        "export demo:wool.gm --group 9 -o out",
        "slice a --light nan,0 -o p.png",
        "simulate wool -o a.txt",
        "simulate wol -o a.zip",
    ] {
        assert_eq!(folder.run(line).status.code(), Some(2), "{line}");
    }
}

#[test]
fn without_an_adapter_drawing_says_what_to_install_and_the_cpu_still_works() {
    let folder = Folder::new();
    let run = |line: &str| folder.command(line).env("WGPU_BACKEND", "noop").output().unwrap();
    let refused = run("render demo:wool.gm -o p.png");
    assert_eq!(refused.status.code(), Some(1));
    assert!(String::from_utf8_lossy(&refused.stderr).contains("mesa-vulkan-drivers"));
    assert!(run("slice demo:wool.gm -o p.png").status.success());
}
