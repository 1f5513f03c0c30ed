//! Tests of the product from outside: the command line, the public library and a real window.
//! They are one program, because each further one would be linked again.

mod atlases;
mod bad_input;
mod budgets;
mod captures;
mod colour;
mod commands;
mod decoded;
mod embedding;
mod export;
mod floors;
mod formats;
mod golden;
mod library;
mod lighting;
mod map_sets;
mod measured;
mod mesh_files;
mod mutations;
mod obj_scenes;
mod other_adapters;
mod outputs;
mod own_materials;
mod pbr;
mod random_fields;
mod samples;
mod scenes;
mod shading;
#[cfg_attr(not(target_os = "linux"), allow(dead_code, reason = "some tests need Mesa or Xvfb"))]
mod support;
mod umbrellas;
#[cfg(all(feature = "viewer", target_os = "linux"))]
mod window;
