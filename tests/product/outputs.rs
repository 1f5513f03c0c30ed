//! An output appears whole or not at all, and never in place of an input.

#![cfg(target_os = "linux")]

use std::process::{Command, Stdio};

use crate::samples::*;
use crate::support::*;

fn names(folder: &Folder) -> Vec<String> {
    let mut names: Vec<String> = folder
        .path("")
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().file_name().into_string().unwrap())
        .collect();
    names.sort();
    names
}

#[test]
fn a_kill_in_the_middle_of_writing_leaves_the_older_file_and_nothing_else() {
    let folder = Folder::new();
    folder.write("out.zip", "older");
    for signal in ["-INT", "-KILL"] {
        let mut child = folder.command("convert demo:wool.gm -o out.zip").spawn().unwrap();
        let written =
            |io: String| io.lines().find_map(|line| line.strip_prefix("wchar: ")?.parse::<u64>().ok());
        while std::fs::read_to_string(format!("/proc/{}/io", child.id())).ok().and_then(written).unwrap()
            < 100_000
        {
            assert!(child.try_wait().unwrap().is_none(), "it ended before it had written much");
        }
        assert!(
            Command::new("sh")
                .args(["-c", &format!("kill {signal} {}", child.id())])
                .status()
                .unwrap()
                .success()
        );
        // A shell that runs the tests in the background has them ignore the first signal.
        if child.wait().unwrap().success() && signal == "-INT" {
            folder.write("out.zip", "older");
        }
        assert_eq!((names(&folder), folder.read("out.zip")), (vec!["out.zip".into()], "older".into()));
    }
}

#[test]
fn a_disk_that_fills_is_one_error_and_leaves_the_older_file() {
    let folder = Folder::new();
    for (name, command) in [
        ("out.zip", "convert"),
        ("out.npy", "convert"),
        ("out.rough", "convert"),
        ("out.png", "slice --size 900x900"),
    ] {
        folder.write(name, "older");
        let line = format!("trap '' XFSZ; ulimit -f 8; exec \"$0\" {command} demo:wool.gm -o {name}");
        let output =
            Command::new("sh").args(["-c", &line, PROGRAM]).current_dir(folder.path("")).output().unwrap();
        assert_eq!(String::from_utf8_lossy(&output.stderr), format!("error: {name}: file too large\n"));
        assert_eq!((output.status.code(), folder.read(name)), (Some(1), "older".into()));
    }
    assert_eq!(names(&folder).len(), 4);
}

#[test]
fn no_output_replaces_an_input_or_an_image_within_one() {
    let folder = Folder::new();
    tiny_set()
        .iter()
        .for_each(|(name, bytes)| folder.write(&format!("set/{}", name.replace(' ', "_")), bytes));
    let image = format!("set/{}", tiny_set()[0].0.replace(' ', "_"));
    folder.write("roof.obj", ROOF_OBJ);
    folder.write("roof.mtl", ROOF_MTL);
    folder.write("tile.png", &tiny_set()[0].1);
    std::os::unix::fs::symlink("tile.png", folder.path("link.png")).unwrap();
    for line in [
        &format!("slice set -o {image}"),
        "render roof.obj -o tile.png",
        "slice tile.png -o link.png",
        "render demo:wool --environment tile.png -o tile.png",
    ] {
        folder.refuses(line, &["also an input"]);
    }
    assert!(folder.read(&image) == tiny_set()[0].1 && folder.read("tile.png") == tiny_set()[0].1);
    for line in [
        "fit missing.zip -o tile.png/m.rough",
        "relief missing.zip -o tile.png/maps",
        "export missing.rough -o tile.png",
    ] {
        folder.refuses(line, &["error: tile.png"]);
    }
}

#[test]
fn a_closed_pipe_is_quiet() {
    for line in ["info demo:wool.gm", "completions bash", "--help"] {
        let folder = Folder::new();
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let output = folder.command(line).stdout(writer).stderr(Stdio::piped()).output().unwrap();
        assert_eq!(
            (output.status.code(), String::from_utf8_lossy(&output.stderr)),
            (Some(0), "".into()),
            "{line}"
        );
    }
}
