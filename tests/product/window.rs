//! The viewer in a real window, on a private Xvfb display, driven by xdotool.

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use roughcast::image::RgbImage;

use crate::samples::*;
use crate::support::*;

/// The first column of the picture, right of the panel.
const PANEL: u32 = 284;

const EDITOR_MIDDLE: [i32; 2] = [524, 375];
const SEAT: [i32; 2] = [720, 230];
const SAVE_BUTTON: [i32; 2] = [716, 643];
const ADD_TARGET_BUTTON: [i32; 2] = [360, 673];

struct Process(Child);

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

struct Window {
    viewer: Process,
    _server: Process,
    display: String,
    folder: Folder,
}

/// Polls until there is a value. The limit only ends a hang; it times nothing.
fn eventually<T>(what: &str, mut check: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(value) = check() {
            return value;
        }
        assert!(start.elapsed() < Duration::from_secs(60), "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(100));
    }
}

impl Window {
    fn open(folder: Folder, line: &str) -> Self {
        let mut xvfb = Command::new("Xvfb");
        xvfb.args([
            "-displayfd",
            "1",
            "-screen",
            "0",
            "1280x720x24",
            "-nolisten",
            "tcp",
            "-noreset",
            "-fbdir",
        ])
        .arg(folder.path(""));
        let mut server = Process(
            xvfb.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().expect("Xvfb; ./dev test installs it"),
        );
        let display =
            format!(":{}", BufReader::new(server.0.stdout.take().unwrap()).lines().next().unwrap().unwrap());
        let viewer = Process(folder.command(line).env("DISPLAY", &display).spawn().unwrap());
        let mut window = Self { viewer, _server: server, display, folder };
        let id = window.wait_for_title(" on .* - Roughcast");
        // With no window manager, nothing else gives the window the keyboard.
        window.send(&format!("windowfocus {id} mousemove 1200 600"));
        window
    }

    fn xdotool(&self) -> Command {
        let mut command = Command::new("xdotool");
        command.env("DISPLAY", &self.display);
        command
    }

    fn send(&self, line: &str) {
        assert!(self.xdotool().args(line.split_whitespace()).status().unwrap().success(), "{line}");
    }

    fn wait_for_title(&mut self, pattern: &str) -> String {
        eventually(pattern, || {
            assert!(self.viewer.0.try_wait().unwrap().is_none(), "the viewer ended");
            let found = self.xdotool().args(["search", "--name", pattern]).output().expect("xdotool").stdout;
            String::from_utf8(found).unwrap().lines().next().map(str::to_owned)
        })
    }

    /// The picture on the screen, between the captions. Xvfb keeps its screen in an XWD file.
    fn picture(&self) -> RgbImage {
        self.screen(PANEL, 100, 1280 - PANEL, 520)
    }

    fn screen(&self, left: u32, top: u32, width: u32, height: u32) -> RgbImage {
        let xwd = self.folder.read("Xvfb_screen0");
        let pixels = &xwd[xwd.len() - 1280 * 720 * 4..];
        RgbImage::from_fn(width, height, |x, y| {
            let at = ((y + top) * 1280 + x + left) as usize * 4;
            [pixels[at + 2], pixels[at + 1], pixels[at]].into()
        })
    }

    /// Waits until the screen shows what `render` draws with these arguments.
    fn expect_to_show(&self, arguments: &str) -> RgbImage {
        self.folder.json(&format!(
            "render {arguments} --size {}x720 --antialias false -o expected.png",
            1280 - PANEL
        ));
        let expected = self.folder.picture("expected.png");
        let band = roughcast::image::imageops::crop_imm(&expected, 0, 100, 1280 - PANEL, 520).to_image();
        // The split's line is drawn over the picture, and accounts for about a third of this.
        eventually(arguments, || (mean_difference(&self.picture(), &band) < 0.7).then_some(()));
        expected
    }

    fn drag(&self, button: u32, [x, y]: [i32; 2], [dx, dy]: [i32; 2]) {
        let end_x = x + dx;
        let end_y = y + dy;
        self.send(&format!("mousemove {x} {y} sleep 0.5 mousedown {button} sleep 0.5 mousemove {end_x} {end_y} sleep 0.5 mouseup {button}"));
    }

    /// Answers the built-in dialog that these keys open.
    fn answer(&self, keys: &str, name: &str) {
        let before = self.picture();
        self.send(&format!("key {keys}"));
        eventually("the dialog", || (mean_difference(&before, &self.picture()) > 3.0).then_some(()));
        self.send(&format!("sleep 0.5 type {name}"));
        self.send("sleep 0.3 key Return");
    }

    fn wait_for_file(&self, name: &str) {
        eventually(name, || self.folder.path(name).exists().then_some(()));
    }

    /// Saves the scene, waits until the screen shows what `render` makes of that, and returns the file.
    fn expect_to_show_its_scene(&self, name: &str) -> String {
        self.answer("ctrl+s", name);
        self.wait_for_file(&format!("{name}.toml"));
        self.send("sleep 0.5 key Escape");
        self.expect_to_show(&format!("{name}.toml"));
        String::from_utf8(self.folder.read(&format!("{name}.toml"))).unwrap()
    }

    fn expect_change(&self, what: &str, action: impl FnOnce()) {
        let before = self.picture();
        action();
        eventually(what, || (mean_difference(&before, &self.picture()) > 3.0).then_some(()));
    }
}

#[test]
fn the_demo_takes_keys_and_drags_and_shows_what_render_draws() {
    let mut window = Window::open(Folder::new(), "view --antialias false");
    window.wait_for_title("neural of tan-leather .simulated. on interior");
    window.send("key b");
    window.expect_to_show("demo:leather.gm --compare demo:leather");
    window.send("key 4");
    window.expect_to_show("demo:leather.gm --compare demo:leather --mode difference");
    window.send("key 5");
    window.expect_to_show("demo:leather.gm --compare demo:leather --mode error-map");
    window.send("key 3");
    window.expect_to_show("demo:leather.gm");
    window.send("keydown space");
    window.expect_to_show("demo:leather");
    window.send("keyup space key 2 key m");
    window.wait_for_title("gm of leather .simulated. on sphere");
    let expected =
        window.expect_to_show("demo:leather.gm --compare demo:leather --mode side-by-side --mesh sphere");

    window.expect_change("the light to move", || window.drag(3, [1000, 500], [250, 0]));
    window.expect_change("the camera to orbit", || window.drag(1, [1000, 500], [200, -90]));
    window.send("key r");
    window.expect_to_show("demo:leather.gm --compare demo:leather --mode side-by-side --mesh sphere");
    window.send("key s");
    window.wait_for_file("roughcast-001.png");
    assert!(window.folder.picture("roughcast-001.png") == expected);
    window.expect_change("the wheel to zoom", || window.send("click --repeat 4 5"));
    for kind in ["plm-c", "car3d", "neural", "gm"] {
        window.send("key k");
        window.wait_for_title(&format!("{kind} of leather"));
    }
}

#[test]
fn files_open_against_each_other_and_the_split_can_be_dragged() {
    let folder = Folder::new();
    folder.json("simulate wool --size 16 -o wool.rough");
    folder.json("fit wool.rough --model gm --crop 0,0,8,11 --components 2 --no-refine -o m.rough");
    let window = Window::open(folder, "view m.rough wool.rough --mesh plane --scale 4 --antialias false");
    window.expect_to_show("m.rough --compare wool.rough --mesh plane --scale 4");
    window.drag(1, [782, 300], [249, 0]);
    window.expect_to_show("m.rough --compare wool.rough --mesh plane --scale 4 --split 0.75");
}

#[test]
fn a_measurement_with_seams_is_tiled_by_taking_the_offer_and_models_switch() {
    let folder = Folder::new();
    folder.json("convert demo:corduroy --crop 1,0,20,23 -o cut.rough");
    folder.json("tile cut.rough -o tiles.rough");
    ["pca", "ptm"].iter().for_each(|kind| drop(folder.json(&format!("fit cut.rough --model {kind}"))));
    let mut window =
        Window::open(folder, "view cut.rough cut.pca.rough cut.ptm.rough --mesh plane --antialias false");
    window.expect_to_show("cut.ptm.rough --compare cut.rough --mesh plane");
    window.send("key k");
    window.wait_for_title("pca of cut.rough");
    window.send("mousemove 1195 692 sleep 0.5 click 1");
    window.wait_for_title("raw of cut.rough, tiled");
    window.send("key Escape");
    window.expect_to_show("tiles.rough --mesh plane");
}

#[test]
fn a_random_field_takes_a_new_seed_and_shows_its_subspaces() {
    let folder = Folder::new();
    folder.json("fit demo:wool --model car2d --no-relief -o m.rough");
    let window = Window::open(folder, "view m.rough --mesh plane --antialias false");
    window.expect_to_show("m.rough --compare demo:wool --mesh plane");
    window.send("mousemove 156 231 sleep 0.5 click 1");
    window.expect_to_show("m.rough --compare demo:wool --mesh plane --seed 1");
    window.expect_change("the subspaces to show", || window.send("key u"));
}

#[test]
fn the_umbrella_editor_moves_a_centre_and_saves_and_a_slider_rearranges() {
    let folder = Folder::new();
    folder.json("umbrella demo:berries --grid 4 --resolution 48 --density 0.5 -o u.rough");
    let window = Window::open(folder, "view u.rough --mesh plane --antialias false");
    window.expect_to_show("u.rough --compare u.rough --mesh plane");
    window.expect_change("the density to change", || window.drag(1, [150, 183], [50, 0]));
    window.expect_change("the editor to open", || window.send("key e"));
    window.drag(1, EDITOR_MIDDLE, [44, 0]);
    window.send(&format!("mousemove {} {} sleep 0.5 click 1", SAVE_BUTTON[0], SAVE_BUTTON[1]));
    window.wait_for_file("umbrellas.rough");

    let first_centre = |name: &str| {
        let file = window.folder.read(name);
        f32::from_le_bytes(
            *safetensors::SafeTensors::deserialize(&file)
                .unwrap()
                .tensor("outlines")
                .unwrap()
                .data()
                .first_chunk()
                .unwrap(),
        )
    };
    assert!((first_centre("umbrellas.rough") - first_centre("u.rough") - 0.3).abs() < 0.06);
    assert!(number(&window.folder.json("info umbrellas.rough"), "umbrellas") > 40.0);
}

#[test]
fn the_umbrella_editor_shapes_a_morph_target() {
    let folder = Folder::new();
    let disc =
        |x: u32, y: u32| [200, 40, 40, if (x as f32 - 23.5).hypot(y as f32 - 23.5) < 24.0 { 255 } else { 0 }];
    roughcast::image::RgbaImage::from_fn(48, 48, |x, y| disc(x, y).into())
        .save(folder.path("disc.png"))
        .unwrap();
    folder.json("umbrella disc.png --grid 4 --density 0.5 -o u.rough");
    let floats = |file: &[u8], name: &str| -> Vec<f32> {
        let tensors = safetensors::SafeTensors::deserialize(file).unwrap();
        tensors
            .tensor(name)
            .unwrap()
            .data()
            .as_chunks()
            .0
            .iter()
            .map(|&bytes| f32::from_le_bytes(bytes))
            .collect()
    };
    // The first vertex, in the editor's points.
    let outline = floats(&folder.read("u.rough"), "outlines");
    let spoke = [2, 3].map(|index| (outline[index] * 440.0 / 3.0) as i32);

    let window = Window::open(folder, "view u.rough --mesh plane --antialias false");
    window.expect_to_show("u.rough --compare u.rough --mesh plane");
    window.expect_change("the editor to open", || window.send("key e"));
    window.send(&format!(
        "mousemove {} {} sleep 0.5 click 1 sleep 0.5",
        ADD_TARGET_BUTTON[0], ADD_TARGET_BUTTON[1]
    ));
    window.drag(1, [0, 1].map(|axis| EDITOR_MIDDLE[axis] + spoke[axis]), spoke.map(|length| -length / 2));
    window.send(&format!("mousemove {} {} sleep 0.5 click 1", SAVE_BUTTON[0], SAVE_BUTTON[1]));
    window.wait_for_file("umbrellas.rough");
    let target = floats(&window.folder.read("umbrellas.rough"), "morph_targets");
    assert!((target[0] - 0.5).abs() < 0.06 && target[1..] == [1.0; 23], "{target:?}");
}

#[test]
fn a_scene_opens_against_its_atlas_and_can_be_flown_through() {
    let folder = Folder::new();
    folder.json("city --buildings 30 -o c.obj");
    folder.json("atlas c.obj -o c.rough");
    let window = Window::open(folder, "view c.rough c.obj --antialias false");
    window.expect_to_show("c.rough --compare c.obj");
    window.expect_change("the camera to fly", || window.send("key f sleep 0.5 keydown w sleep 2 keyup w"));
    window.expect_change("the pages to show", || window.send("key u"));
}

#[test]
fn a_part_gets_a_material_by_clicking_and_the_saved_scene_renders_as_the_window_shows_it() {
    let mut window = Window::open(Folder::new(), "view demo:console --samples 0 --antialias false");
    window.expect_to_show("demo:console");
    window.send(&format!("mousemove {} {} sleep 0.5 click 1", SEAT[0], SEAT[1]));
    window.wait_for_title("raw of corduroy");
    window.send(&format!("mousemove {} {} sleep 0.5 click 1", SEAT[0] + 60, SEAT[1] + 90));
    window.wait_for_title("raw of wool");
    window.expect_change("the light to move", || window.drag(3, [1150, 500], [-200, 0]));
    window.drag(1, [1150, 500], [60, -20]);
    let scene = window.expect_to_show_its_scene("mine");
    assert!(
        scene.contains("name = \"seat\"\nscale = 0.45\nmaterial = \"demo:wool\"")
            && !scene.contains("\"42,322\""),
        "{scene}"
    );
    window.send("key s");
    window.wait_for_file("roughcast-001.png");
    assert!(psnr(&window.folder.picture("roughcast-001.png"), &window.folder.picture("expected.png")) > 55.0);
}

#[test]
fn files_open_by_the_dialog_and_a_bad_one_is_a_message_that_changes_nothing() {
    let folder = Folder::new();
    folder.write("a.btf", Bonn::new("!FMF06FC").bytes());
    folder.write("roof.glb", glb(&roof_gltf()));
    folder.write("bad.zip", "PK and no more");
    let mut window = Window::open(folder, "view --mesh armrest --scale 8 --antialias false --srgb-surface");
    window.expect_to_show("demo:leather.gm --compare demo:leather --scale 8");
    window.answer("ctrl+o", "a.btf");
    window.wait_for_title("raw of a.btf on armrest");
    window.expect_to_show("a.btf --scale 8");
    window.answer("ctrl+o", "roof.glb");
    window.wait_for_title("raw of a.btf on roof.glb");
    window.send("key Escape");
    window.expect_to_show("a.btf --scale 8 --mesh roof.glb");

    window.answer("ctrl+o", "bad.zip");
    let is_warning = |pixel: &&roughcast::image::Rgb<u8>| {
        pixel[0] > 230 && (120..160).contains(&pixel[1]) && pixel[2] < 40
    };
    eventually("the message", || {
        (window.picture().rows().take(40).flatten().filter(is_warning).count() > 100).then_some(())
    });
    window.send("key Escape");
    window.expect_to_show("a.btf --scale 8 --mesh roof.glb");
    assert!(
        String::from_utf8(window.folder.read(".config/roughcast/viewer.toml")).unwrap().contains("roof.glb")
    );
}

#[test]
fn the_window_survives_a_tiny_size_being_hidden_a_new_scale_and_a_lost_device() {
    let mut window =
        Window::open(Folder::new(), "view --mesh sphere --shadows --samples 0 --antialias false");
    let id = window.wait_for_title("Roughcast");
    let expected = "demo:leather.gm --compare demo:leather --mesh sphere --shadows";
    window.expect_to_show(expected);
    window.expect_change("the window to shrink", || window.send(&format!("windowsize {id} 1 1 sleep 0.5")));
    window.send(&format!("windowsize {id} 200 900 sleep 0.5 windowunmap {id} sleep 0.5 windowmap {id} windowsize {id} 1280 720 sleep 0.5 windowfocus {id}"));
    window.expect_to_show(expected);
    window.expect_change("the text to grow", || window.send("key ctrl+plus ctrl+plus ctrl+plus"));
    window.send("key ctrl+0");
    window.expect_to_show(expected);
    window.send("key ctrl+shift+r sleep 2");
    window.wait_for_title("gm of leather");
    window.send("key Escape key 2");
    window.expect_to_show(&format!("{expected} --mode side-by-side"));
}

#[test]
fn a_fit_shows_previews_while_the_window_works_and_is_saved_with_the_scene() {
    let folder = Folder::new();
    folder.json("simulate wool --size 16 -o wool.rough");
    let mut window = Window::open(folder, "view wool.rough --scale 4 --antialias false");
    window.send("key ctrl+f key m");
    window.wait_for_title("neural of wool.rough .simulated. on sphere");
    window.folder.json("fit wool.rough -o same.rough");
    window.expect_to_show("same.rough --compare wool.rough --mesh sphere --scale 4");
    // The caption's second line is a long one only once the model has its score.
    eventually("the score", || {
        (window.screen(1060, 38, 200, 14).pixels().filter(|pixel| pixel[0] > 100).count() > 300).then_some(())
    });
    assert!(window.expect_to_show_its_scene("fitted").contains("fitted.1.neural.rough"));
    assert!(window.folder.read("fitted.1.neural.rough") == window.folder.read("same.rough"));

    window.send("key 6");
    window.expect_to_show("same.rough --compare wool.rough --mesh sphere --scale 4 --mode grid");
    window.send("key 1 key i");
    window.expect_change("the probe to open", || window.send("mousemove 700 250 sleep 0.5 click 1"));
}

#[test]
fn a_scene_at_rest_refines_to_what_render_draws_and_starts_again_after_a_drag() {
    let scene = "demo:wood.gm --mesh sphere --camera 70,300,5 --environment studio --ground --samples 2";
    let window = Window::open(Folder::new(), &format!("view {scene} --antialias false"));
    window.send("sleep 1 key 3");
    let refined = window.expect_to_show(scene);
    window.folder.json(&format!(
        "render {} --size 996x720 -o real-time.png",
        scene.replace("--samples 2", "--samples 0")
    ));
    // Two samples are noisy, so the real-time picture would not have passed for them.
    assert!(mean_difference(&refined, &window.folder.picture("real-time.png")) > 0.7);
    window.expect_change("the camera to orbit", || window.drag(1, [1100, 500], [0, -70]));
    assert!(window.expect_to_show_its_scene("moved").contains("samples = 2"));
}

#[test]
fn a_right_drag_turns_the_environment_and_a_reset_leaves_the_light_off() {
    let scene = "demo:wood.gm --mesh sphere --environment studio --samples 0";
    let window = Window::open(Folder::new(), &format!("view {scene} --antialias false"));
    window.send("sleep 1 key 3");
    window.expect_to_show(scene);
    window.expect_change("the environment to turn", || window.drag(3, [900, 500], [300, 0]));
    window.send("key r");
    window.expect_to_show(scene);
}
