//! Evaluates a material on the CPU: one texel's colour as the light swings over it, and a flat picture.
//!
//! `cargo run --release --example evaluate [FILE]`

use roughcast::glam::vec2;
use roughcast::{Btf, Direction, Light, Material, Progress, View};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let progress = Progress::default();
    let material = match std::env::args_os().nth(1) {
        Some(path) => Material::open(path, &progress)?,
        None => Btf::simulate("leather", 32, &progress)?.into(),
    };
    let view = View(Direction::new(30.0, 0.0).vector());
    for theta_deg in [0.0, 20.0, 40.0, 60.0, 80.0] {
        let light = Light(Direction::new(theta_deg, 180.0).vector());
        println!("{theta_deg:2}°  {:.3}", material.eval(vec2(10.5, 7.5), view, light).0);
    }
    material.slice(view, Light(Direction::new(60.0, 135.0).vector()), [256, 256]).save("slice.png")?;
    println!("wrote slice.png");
    Ok(())
}
