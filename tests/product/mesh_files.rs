//! PLY, STL and all that glTF allows give the triangles that the same shape as OBJ does.

use roughcast::image::{ImageFormat, RgbImage};
use serde_json::{Value, json};

use crate::samples::*;
use crate::support::*;

/// The sides of the box around the mesh's first part, in its own units with the upright one last.
fn size_of(folder: &Folder, arguments: &str) -> Vec<f64> {
    let info = folder.json(&format!("info {arguments}"));
    info["part_details"][0]["size_m"]
        .as_array()
        .unwrap()
        .iter()
        .map(|side| (side.as_f64().unwrap() * 100.0).round() / 100.0)
        .collect()
}

/// Adds an accessor of these floats, and returns its index.
fn add((document, buffer): &mut (Value, Vec<u8>), shape: &str, count: usize, values: &[f32]) -> usize {
    let views = document["bufferViews"].as_array_mut().unwrap();
    views.push(json!({ "buffer": 0, "byteOffset": buffer.len(), "byteLength": 4 * values.len() }));
    let accessor =
        json!({ "bufferView": views.len() - 1, "componentType": 5126, "count": count, "type": shape });
    buffer.extend(floats(values.iter().copied()));
    let accessors = document["accessors"].as_array_mut().unwrap();
    accessors.push(accessor);
    accessors.len() - 1
}

/// The front is morphed to twice its height, and then stretched threefold along x by a skin. The back has three instances.
pub fn posed_roof() -> (Value, Vec<u8>) {
    let mut roof = roof_gltf();
    let rise = add(&mut roof, "VEC3", 4, &[0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 2.0, 0.0, 0.0, 2.0, 0.0]);
    let joints = add(&mut roof, "VEC4", 4, &[0.0; 16]);
    let weights = add(&mut roof, "VEC4", 4, &[1.0, 0.0, 0.0, 0.0].repeat(4));
    let bind =
        add(&mut roof, "MAT4", 1, &roughcast::glam::Mat4::from_scale([1.5, 1.0, 1.0].into()).to_cols_array());
    let shifts = add(&mut roof, "VEC3", 3, &[0.0, 0.0, 0.0, 2.0, 0.0, 0.0, 4.0, 0.0, 0.0]);
    let document = &mut roof.0;
    document["meshes"][0]["weights"] = json!([0.5]);
    let front = &mut document["meshes"][0]["primitives"][0];
    front["targets"] = json!([{ "POSITION": rise }]);
    front["attributes"]["JOINTS_0"] = joints.into();
    front["attributes"]["WEIGHTS_0"] = weights.into();
    document["nodes"][0] = json!({ "mesh": 0, "skin": 0, "scale": [9, 9, 9], "children": [] });
    document["nodes"][2]["extensions"] =
        json!({ "EXT_mesh_gpu_instancing": { "attributes": { "TRANSLATION": shifts } } });
    document["nodes"].as_array_mut().unwrap().extend([
        json!({ "scale": [2, 1, 1] }),
        json!({ "mesh": 1, "extensions": { "KHR_node_visibility": { "visible": false } } }),
    ]);
    document["skins"] = json!([{ "joints": [3], "inverseBindMatrices": bind }]);
    document["scenes"] = json!([{ "name": "empty" }, { "nodes": [0.0, 1, 3, 4] }]);
    document["scene"] = 1.into();
    document["extensionsRequired"] = json!(["EXT_mesh_gpu_instancing"]);
    roof
}

#[test]
fn morphs_skins_instances_and_hidden_nodes_pose_a_gltf_scene() {
    let folder = Folder::new();
    folder.write("a.glb", glb(&posed_roof()));
    let info = folder.json("info a.glb");
    assert_eq!((size_of(&folder, "a.glb"), &info["triangles"]), (vec![6.0, 1.0, 2.0], &json!(8)));
    assert!((info["part_details"][1]["size_m"][0].as_f64().unwrap() - 10.0).abs() < 1e-3, "{info}");
}

#[test]
fn packed_and_quantised_gltf_and_ply_in_each_encoding_are_the_same_mesh_as_the_obj() {
    let folder = Folder::new();
    folder.write("roof.obj", ROOF_OBJ);
    let picture_of = |name: &str| folder.render(&format!("demo:wool.gm --mesh {name}"));
    let expected = picture_of("roof.obj");

    // The front's UVs are a quarter of what they should be along u, and its texture's transform makes up for that.
    let mut quantised = roof_gltf();
    let words = [0, 65535, 16384, 65535, 16384, 0, 0, 0].map(u16::to_le_bytes).concat();
    let uvs = add(
        &mut quantised,
        "VEC2",
        4,
        &words.chunks(4).map(|bytes| f32::from_le_bytes(bytes.try_into().unwrap())).collect::<Vec<_>>(),
    );
    quantised.1.splice(168.., words);
    quantised.0["accessors"][uvs]["componentType"] = 5123.into();
    quantised.0["accessors"][uvs]["normalized"] = true.into();
    quantised.0["meshes"][0]["primitives"][0]["attributes"]["TEXCOORD_0"] = uvs.into();
    quantised.0["materials"][0]["normalTexture"] =
        json!({ "index": 0, "extensions": { "KHR_texture_transform": { "scale": [4, 1] } } });
    quantised.0["extensionsRequired"] = json!(["KHR_mesh_quantization", "KHR_texture_transform"]);
    for (name, bytes) in [
        ("ext.glb", glb(&roof_meshopt("EXT_meshopt_compression"))),
        ("khr.glb", glb(&roof_meshopt("KHR_meshopt_compression"))),
        ("quantised.glb", glb(&quantised)),
        ("text.ply", roof_ply("ascii")),
        ("little.ply", roof_ply("binary_little_endian")),
        ("big.PLY", roof_ply("binary_big_endian")),
    ] {
        folder.write(name, bytes);
        assert!(psnr(&picture_of(name), &expected) > 45.0, "{name}");
    }

    folder.write(
        "bare.obj",
        "v 0 0 0\nv 2 0 0\nv 2 1 -1\nv 0 1 -1\nv 2 0 -2\nv 0 0 -2\nf 1 2 3 4\nf 4 3 5 6\n",
    );
    let expected = picture_of("bare.obj");
    for (name, bytes) in [
        ("text.stl", roof_stl_text().into_bytes()),
        ("binary.stl", roof_stl_binary(0)),
        ("draco.glb", glb(&roof_draco())),
    ] {
        folder.write(name, bytes);
        assert!(psnr(&picture_of(name), &expected) > 40.0, "{name}");
    }
    assert_eq!(folder.json("info text.stl")["parts"], json!(["front", "back"]));
    assert_eq!([size_of(&folder, "binary.stl"), size_of(&folder, "draco.glb")], [[2.0, 2.0, 1.0]; 2]);
}

#[test]
fn scans_on_their_own_are_drawn_in_their_colours_and_textures() {
    let folder = Folder::new();
    let text = String::from_utf8(roof_ply("ascii")).unwrap();
    folder.write("skin.png", encode(&RgbImage::from_pixel(2, 2, [20, 20, 220].into()), ImageFormat::Png));
    let colours = "property uchar red\nproperty uchar green\nproperty uchar blue\nelement face 1\nproperty list uchar int vertex_index";
    for (name, bytes, channel) in [
        ("textured.ply", text.replace("comment a roof", "comment TextureFile skin.png").into_bytes(), 2),
        ("painted.ply", format!("ply\nformat ascii 1.0\nelement vertex 3\nproperty float x\nproperty float y\nproperty float z\n{colours}\nend_header\n\
            -2 -1 0 0 200 0\n2 -1 0 0 200 0\n0 2 0 0 200 0\n3 0 1 2\n").into_bytes(), 1),
        ("painted.obj", b"v -2 -1 0 0 0 .8\nv 2 -1 0 0 0 .8\nv 0 2 0 0 0 .8\nf 1 2 3\n".into(), 2),
        ("painted.stl", roof_stl_binary(0xfc00), 0),
    ] {
        folder.write(name, bytes);
        let [red, green, blue] = folder.render(&format!("{name} --samples 0 --camera 20,270,3"))[(200, 160)].0;
        let others = [green.max(blue), red.max(blue), red.max(green)];
        assert!([red, green, blue][channel] > others[channel].saturating_add(60), "{name}: {red} {green} {blue}");
    }
}

#[test]
fn what_cannot_be_a_mesh_or_needs_what_we_lack_is_refused_by_name() {
    let folder = Folder::new();
    let text = String::from_utf8(roof_ply("ascii")).unwrap();
    let stl = roof_stl_text();
    let requiring = |extension: &str| {
        let mut roof = roof_gltf();
        roof.0["extensionsRequired"] = json!([extension]);
        glb(&roof)
    };
    for (name, bytes, cause) in [
        ("a.ply", text.replace("face 2", "face 0").into_bytes(), "point cloud"),
        ("a.ply", text.replace("4 3 2 4 5", "4 3 2 4 6").into_bytes(), "face 1 of 2: it uses vertex 6"),
        ("a.ply", roof_ply("binary_little_endian")[..330].into(), "truncated"),
        ("a.stl", stl[..stl.len() - 30].into(), "truncated"),
        ("a.stl", roof_stl_binary(0)[..200].into(), "2 of its 4 triangles"),
        ("a.glb", requiring("ACME_nurbs"), "ACME_nurbs"),
    ] {
        folder.write(name, bytes);
        folder.refuses(&format!("info {name}"), &[name, cause]);
    }
    // Its shape can still take another material.
    folder.write("a.glb", requiring("KHR_texture_basisu"));
    folder.refuses("render a.glb -o p.png", &["a.glb", "KHR_texture_basisu"]);
    folder.warns("render demo:wool.gm --mesh a.glb --size 40x40 -o p.png", &["KHR_texture_basisu"]);
}
