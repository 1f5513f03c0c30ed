//! OpenGL, which wgpu takes where there is no Vulkan, and the report on any adapter.

use crate::support::*;

#[cfg(target_os = "linux")]
#[test]
fn opengl_draws_comparisons_and_point_shadows_as_vulkan_does() {
    let folder = Folder::new();
    folder.write(
        "point.toml",
        "mesh = 'console'\nshadows = true\n[[lights]]\ndirection = '40,200'\ndistance = 1.2\n[[parts]]\nmaterial = 'demo:wool'",
    );
    for (arguments, flags) in
        [("demo:wool.gm --compare demo:wool", ""), ("demo:wool.gm", "--tables buffer"), ("point.toml", "")]
    {
        let found =
            folder.psnr_elsewhere(&format!("{arguments} --size 300x200"), flags, ("WGPU_BACKEND", "gl"));
        assert!(found >= 40.0, "{arguments} {flags}: {found:.1} dB");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn opengl_draws_what_vulkan_does() {
    let folder = Folder::new();
    for flags in [
        "--antialias false",
        "--antialias true",
        "--shadows --add-light 55,200,1,ffffff,1.5",
        "--environment studio --ground --samples 0",
        "--environment studio --ground --samples 2",
    ] {
        let [opengl, vulkan] = ["gl", "vulkan"].map(|backend| {
            let line = format!("render demo:wool.gm --mesh console {flags} --size 400x300 -o {backend}.png");
            let output = folder.command(&line).env("WGPU_BACKEND", backend).output().unwrap();
            assert!(output.status.success(), "{line}: {}", String::from_utf8_lossy(&output.stderr));
            folder.picture(&format!("{backend}.png"))
        });
        let psnr = psnr(&opengl, &vulkan);
        assert!(psnr >= 40.0, "{flags}: {psnr}");
    }
}

#[test]
fn the_doctor_names_the_adapter_and_checks_every_kind() {
    let report = Folder::new().json("doctor");
    assert!(!report["adapter"].as_str().unwrap().is_empty());
    let checks = report["checks"].as_array().unwrap();
    for kind in roughcast::model_kinds().chain(["raw", "umbrellas"]) {
        let check = checks.iter().find(|check| check["name"] == kind).unwrap();
        assert!(
            number(check, "psnr") >= 45.0 && number(check, "frame_ms") > 0.0 && check["fault"].is_null(),
            "{check}"
        );
    }
}
