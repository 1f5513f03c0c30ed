//! Tests of the product from outside: the command line, the public library and a real window.
//! They are one program, because each further one would be linked again.

mod atlases;
mod bad_input;
mod budgets;
mod commands;
mod embedding;
mod export;
mod floors;
mod formats;
mod golden;
mod library;
mod lighting;
mod map_sets;
mod measured;
mod mutations;
mod outputs;
mod random_fields;
mod samples;
mod scenes;
mod shading;
mod support;
mod umbrellas;
#[cfg(all(feature = "viewer", target_os = "linux"))]
mod window;
