//! NumPy's `.npy` format, version 1.0, with float32 values.

use std::io::Write;

use super::Btf;
use crate::{Progress, Result};

/// Writes encoded values indexed `[view][light][row][column][rgb]`.
pub fn write(btf: &Btf, writer: &mut impl Write, progress: &Progress) -> Result<()> {
    let [columns, rows] = btf.size();
    write_array(
        &[btf.views().len(), btf.lights().len(), rows, columns, 3],
        &[],
        btf.origin.simulated,
        writer,
    )?;
    let stage = progress.stage("writing images", btf.domain.pairs());
    for pair in 0..btf.domain.pairs() {
        let values: Vec<f32> =
            btf.pair_image(pair).as_flattened().iter().map(|&v| f32::from(v) / 255.0).collect();
        writer.write_all(bytemuck::cast_slice(&values))?;
        stage.step()?;
    }
    Ok(())
}

/// Writes the header of an array with at least two axes, and as many of its values as are given.
pub fn write_array(shape: &[usize], values: &[f32], simulated: bool, writer: &mut impl Write) -> Result<()> {
    let shape = shape.iter().map(usize::to_string).collect::<Vec<_>>().join(", ");
    // The header is a Python literal that allows no further keys, but a comment is legal.
    let label = if simulated { " # simulated" } else { "" };
    let header = format!("{{'descr': '<f4', 'fortran_order': False, 'shape': ({shape}), }}{label}");
    let length = (10 + header.len() + 1).next_multiple_of(64) - 10;
    writer.write_all(b"\x93NUMPY\x01\x00")?;
    writer.write_all(&(length as u16).to_le_bytes())?;
    writeln!(writer, "{header:<0$}", length - 1)?;
    Ok(writer.write_all(bytemuck::cast_slice(values))?)
}
