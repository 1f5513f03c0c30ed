//! `export`, drawn by the example that uses wgpu alone.

#[expect(dead_code, reason = "its `main`")]
#[path = "../../examples/bare_wgpu.rs"]
mod bare_wgpu;

use roughcast::image::buffer::ConvertBuffer;

use crate::support::*;

/// A flat slice. The engine has a `hash` and a `table` of its own.
const SLICE: &str = "
fn hash() {} fn table() {}
@vertex fn cover(@builtin(vertex_index) i: u32) -> @builtin(position) vec4f {
    return vec4(vec2f(vec2(i & 1u, i >> 1u)) * 4.0 - 1.0, 0.0, 1.0);
}
@fragment fn flat(@builtin(position) p: vec4f) -> @location(0) vec4f {
    return vec4(SHADE(p.xy, vec2(1.0, 0.0), vec2(0.0, 1.0), vec3(0.5, 0.0, 0.8660254), vec3(0.0, 0.6427876, 0.7660444)), 1.0);
}";

#[test]
fn exported_functions_draw_what_slice_does_in_a_program_of_their_own() {
    let folder = Folder::new();
    folder.json("simulate corduroy --size 16 -o raw.rough");
    folder.json("fit raw.rough --steps 300 --max-bytes 30000 -o neural.rough");
    folder.json("fit raw.rough --model gm --components 20 --no-refine -o gm.rough");
    for (model, flags) in [
        ("neural.rough", "--group 0"),
        ("neural.rough --shading endless", "--tables texture --prefix rib"),
        ("gm.rough", "--tables texture"),
    ] {
        folder.json(&format!("export {model} {flags} -o out/deeper"));
        folder.json(&format!("slice {model} --view 30,0 --light 40,90 --size 512x512 -o cpu.png"));
        let drawn = bare_wgpu::draw(&folder.path("out/deeper"), SLICE).unwrap().convert();
        let psnr = psnr(&drawn, &folder.picture("cpu.png"));
        assert!(psnr >= 45.0, "{model} {flags}: {psnr}");
    }
    let ball =
        bare_wgpu::draw(&folder.path("out/deeper"), include_str!("../../examples/bare_wgpu.wgsl")).unwrap();
    assert!(ball[(150, 150)][0] > ball[(400, 400)][0] + 20, "the light is at the top left");
    folder.refuses("export demo:leaves --shading 3d -o none", &["shell"]);
    assert!(!folder.path("none").exists());
}

/// Each pixel draws a light for one view. Red is its cosine over its pdf, and green whether `light_pdf` agrees. Blue is the
/// reflected light over the pdf. The right half draws its lights by the cosine, for the same two integrals.
const SAMPLING: &str = "
@vertex fn cover(@builtin(vertex_index) i: u32) -> @builtin(position) vec4f {
    return vec4(vec2f(vec2(i & 1u, i >> 1u)) * 4.0 - 1.0, 0.0, 1.0);
}
@fragment fn sampled(@builtin(position) p: vec4f) -> @location(0) vec4f {
    let view = vec3(0.6, 0.0, 0.8);
    let random = fract(p.xy / vec2(256.0, 512.0));
    var light = material_sample_light(view, random);
    let agrees = abs(material_light_pdf(view, light.xyz) / light.w - 1.0) < 1e-3;
    if p.x > 256.0 {
        let z = sqrt(1.0 - random.x);
        light = vec4(sqrt(random.x) * vec2(cos(6.2831853 * random.y), sin(6.2831853 * random.y)), z, z / 3.1415927);
    }
    let reflected = SHADE(vec2(0.0), vec2(64.0, 0.0), vec2(0.0, 64.0), view, light.xyz).g;
    return vec4(light.z / light.w / 32.0, f32(agrees), reflected / light.w / 32.0, 1.0);
}";

#[test]
fn the_exported_sampler_integrates_as_its_pdf_says_with_less_noise_than_the_cosine() {
    let folder = Folder::new();
    folder.json("export demo:aluminium.neural -o out");
    let picture: roughcast::image::RgbImage =
        bare_wgpu::draw(&folder.path("out"), SAMPLING).unwrap().convert();
    let moments = |first: u32, channel: usize| {
        let decode = |pixel: &roughcast::image::Rgb<u8>| {
            roughcast::Encoded(pixel.0.map(|byte| f32::from(byte) / 255.0).into()).decode().0
        };
        let values: Vec<f64> =
            columns(&picture, first, 256).pixels().map(|pixel| f64::from(decode(pixel)[channel])).collect();
        let mean = values.iter().sum::<f64>() / values.len() as f64;
        (mean, values.iter().map(|value| (value - mean).powi(2)).sum::<f64>())
    };
    let [(sampled, variance), (by_cosine, cosine_variance)] = [0, 256].map(|first| moments(first, 2));
    assert!((32.0 * moments(0, 0).0 / std::f64::consts::PI - 1.0).abs() < 0.03 && moments(0, 1).0 > 0.99);
    assert!(
        (sampled / by_cosine - 1.0).abs() < 0.03 && variance < cosine_variance / 3.0,
        "{sampled} {by_cosine} {variance} {cosine_variance}"
    );
}

/// The most structures within one another in some GLSL.
fn deepest_nesting(glsl: &str) -> usize {
    let mut depths = std::collections::HashMap::new();
    for (name, members) in
        glsl.split("\nstruct ").skip(1).map(|text| text.split("};").next().unwrap().split_once(" {").unwrap())
    {
        let deepest = members.split_whitespace().filter_map(|word| depths.get(word).copied()).max();
        depths.insert(name, 1 + deepest.unwrap_or(0));
    }
    depths.into_values().max().unwrap()
}

#[test]
fn every_kind_is_exported_in_every_language_as_functions_alone() {
    let folder = Folder::new();
    for name in [
        "raw",
        "neural",
        "neural-views",
        "gm",
        "plm-c",
        "ptm",
        "pca",
        "pca-rf",
        "lpca",
        "car3d",
        "car3d-synthesised",
        "plm-mrf-tinted",
        "pbr",
        "umbrella",
    ] {
        let flags = match name {
            "umbrella" => "--shading 2d",
            "car3d" | "car3d-synthesised" | "plm-mrf-tinted" => "--synthesis 32x32",
            _ => "",
        };
        for language in ["glsl", "hlsl", "msl"] {
            folder.json(&format!(
                "export {GOLDEN}/{name}.rough {flags} --language {language} --prefix seat -o out"
            ));
            let manifest: serde_json::Value =
                serde_json::from_slice(&folder.read("out/material.json")).unwrap();
            let code = String::from_utf8(folder.read(&format!("out/{}", manifest["code"].as_str().unwrap())))
                .unwrap();
            let functions = ["steps", "importance_sampling"]
                .into_iter()
                .flat_map(|key| manifest[key].as_array().unwrap())
                .chain([&manifest["function"]]);
            for function in functions {
                assert!(
                    code.contains(&format!(" {}(", function.as_str().unwrap())),
                    "{name}, {language}: {function}"
                );
            }
            assert!(
                [" main(", " naga_", "nagaSampler", "_binding_", "#version", "_buffer_sizes"]
                    .iter()
                    .all(|word| !code.contains(word)),
                "{name}, {language}"
            );
            // That is WebGL's limit.
            assert!(
                language != "glsl"
                    || (deepest_nesting(&code) <= 4 && manifest["table"]["texture"].is_object()),
                "{name}"
            );
        }
    }
    folder.refuses("export demo:wool.gm --language glsl --prefix gl -o none", &["reserved", "--prefix"]);
    assert!(!folder.path("none").exists());
}

#[test]
fn a_page_is_small_loads_nothing_and_keeps_names_as_text() {
    let folder = Folder::new();
    assert!(number(&folder.json("export demo:seat-cloth.neural -o p.html"), "bytes") < 1e6);
    let name = "<script>&'.zip";
    folder.write_zip(name, &tiny_set());
    folder.json(&format!("export {name} --compare demo:wool.gm --mesh sphere -o p.html"));
    let page = String::from_utf8(folder.read("p.html")).unwrap();
    assert_eq!([page.matches("<script").count(), page.matches("</script>").count()], [2; 2]);
    assert!(
        page.contains("<title>raw of &lt;script&gt;&amp;&#39;.zip</title>")
            && page.contains("default-src 'none'")
    );
    assert_eq!(folder.run("export demo:wool.gm --compare demo:wool -o out").status.code(), Some(2));
    folder.refuses("export demo:wool.gm --compare lost.rough -o q.html", &["lost.rough"]);
}
