//! Shaders in other people's compilers.

use std::path::PathBuf;
use std::process::Command;

use serde_json::json;

use crate::support::*;
use crate::{browser, flat_and_small, models, setting};

/// Each uses every exported function of two materials.
const GLSL_MAIN: &str = "
layout(location = 0) out vec4 colour;
vec3 both(vec2 p, vec3 v) {
    vec4 light = a_sample_light(v, p);
    b_Seen seen = b_shade_point(p, dFdx(p), dFdy(p), v);
    return a_shade(p, dFdx(p), dFdy(p), v, light.xyz) / light.w + b_shade_light(seen, v) * b_light_pdf(v, v);
}
void main() { colour = vec4(both(gl_FragCoord.xy, gl_FragCoord.xyz), 1.0); }
";

const HLSL_MAIN: &str = "
float4 main(float4 p : SV_Position) : SV_Target {
    float4 light = a_sample_light(p.xyz, p.xy);
    b_Seen seen = b_shade_point(p.xy, ddx(p.xy), ddy(p.xy), p.xyz);
    float3 first = a_shade(p.xy, ddx(p.xy), ddy(p.xy), p.xyz, light.xyz);
    return float4(first + b_shade_light(seen, p.xyz) * b_light_pdf(p.xyz, p.xyz), 1.0);
}
";

/// The code of a model and of a neural one after it.
fn two_exported(folder: &Folder, model: &str, language: &str) -> String {
    folder.json(&format!("export {} --language {language} --prefix a -o a", flat_and_small(model)));
    folder.json(&format!("export {GOLDEN}/neural.rough --language {language} --prefix b --group 2 -o b"));
    String::from_utf8(["a", "b"].map(|name| folder.read(&format!("{name}/material.{language}"))).concat())
        .unwrap()
}

#[test]
fn glslang_takes_two_materials_in_one_shader_as_es_300_for_vulkan_and_as_hlsl() {
    let folder = Folder::new();
    for model in models() {
        let [glsl, hlsl] = ["glsl", "hlsl"].map(|language| two_exported(&folder, &model, language));
        for (version, code, flags) in [
            ("ES 3.00", format!("#version 300 es\n{glsl}{GLSL_MAIN}"), &[][..]),
            ("Vulkan", format!("#version 450\n{glsl}{GLSL_MAIN}"), &["-V"]),
            ("HLSL", hlsl + HLSL_MAIN, &["-D", "-V", "-Od", "-e", "main"]),
        ] {
            folder.write("s.frag", code);
            let output = Command::new("glslangValidator")
                .args(flags)
                .arg("s.frag")
                .current_dir(folder.path(""))
                .output()
                .unwrap();
            assert!(
                output.status.success(),
                "{model}, {version}: {}",
                String::from_utf8_lossy(&output.stdout)
            );
        }
    }
}

#[test]
fn chromium_compiles_every_shader_of_the_renderer_and_every_export() {
    let folder = Folder::new();
    let listed = PathBuf::from(setting("ROUGHCAST_SHADERS")).read_dir().unwrap();
    let mut shaders: Vec<PathBuf> = listed.map(|entry| entry.unwrap().path()).collect();
    for (index, model) in models().iter().enumerate() {
        folder.json(&format!("export {} -o {index}", flat_and_small(model)));
        shaders.push(folder.path(&format!("{index}/material.wgsl")));
    }
    folder.write("empty.html", "<!DOCTYPE html>");
    let job = json!({ "served": folder.path(""), "page": "empty.html", "shaders": shaders });
    let result = &browser::run(&["--enable-features=Vulkan"], &[job])[0];
    println!("Chromium compiled {} of {} shaders; any others need f16", result["compiled"], shaders.len());
    assert!(result["faults"] == json!([]) && number(result, "compiled") > 50.0, "{result:#}");
}

#[test]
fn the_three_js_example_draws_what_slice_does() {
    let folder = Folder::new();
    for name in ["index.html", "roughcast.js"] {
        folder.write(
            name,
            std::fs::read(format!("{}/examples/three/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap(),
        );
    }
    for model in ["demo:tan-leather.neural", "demo:wool.gm", "demo:wool"] {
        folder.json(&format!("export {model} --language glsl -o material"));
        let job = |suffix: &str, picture: &str| json!({ "served": folder.path(""), "page": "index.html", "suffix": suffix, "size": [256, 256], "picture": folder.path(picture) });
        browser::run(&[], &[job("?flat", "flat.png"), job("", "torus.png")]);
        folder.json(&format!("slice {model} --light 45,135 --size 256x256 -o cpu.png"));
        let found = psnr(&folder.picture("flat.png"), &folder.picture("cpu.png"));
        assert!(
            found >= 45.0 && mean_and_contrast(&folder.picture("torus.png")).1 > 0.03,
            "{model}: {found:.1} dB"
        );
    }
}
