//! NumPy's `.npy` format, version 1.0.

use std::io::Write;

use super::Btf;
use crate::{Progress, Result};

/// Writes encoded float32 values indexed `[view][light][row][column][rgb]`.
pub fn write(btf: &Btf, writer: &mut impl Write, progress: &Progress) -> Result<()> {
    let ([columns, rows], views, lights) = (btf.size(), btf.views().len(), btf.lights().len());
    let mut header = format!(
        "{{'descr': '<f4', 'fortran_order': False, 'shape': ({views}, {lights}, {rows}, {columns}, 3), }}"
    );
    if btf.origin.simulated {
        // The header is a Python literal that allows no further keys, but a comment is legal.
        header += " # simulated";
    }
    let length = (10 + header.len() + 1).next_multiple_of(64) - 10;
    writer.write_all(b"\x93NUMPY\x01\x00")?;
    writer.write_all(&(length as u16).to_le_bytes())?;
    writeln!(writer, "{header:<0$}", length - 1)?;

    let stage = progress.stage("writing images", btf.domain.pairs());
    for pair in 0..btf.domain.pairs() {
        let values =
            btf.pair_image(pair).as_flattened().iter().map(|&v| (f32::from(v) / 255.0).to_le_bytes());
        writer.write_all(values.collect::<Vec<_>>().as_flattened())?;
        stage.step()?;
    }
    Ok(())
}
