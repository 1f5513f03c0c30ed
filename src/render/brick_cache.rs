//! Keeps on the GPU the bricks of raw images that a picture will read; see `src/material/bricks.rs`.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, TryLockError};
use std::time::Duration;

use glam::Mat4;
use rayon::prelude::*;

use super::gpu::Gpu;
use super::material::GpuTable;
use super::uniforms::{Projection, Uniforms};
use super::{Panel, Renderer, Tile, demand};
use crate::material::bricks::{Bricks, SLOT_SIDE};
use crate::material::shader::Row;
use crate::{Error, Mesh, Progress, Result};

/// Pairs that are decoded in parallel before their bricks are copied.
const BATCH_PAIRS: usize = 16;

pub struct BrickCache {
    bricks: Bricks,
    /// The material's, for warnings.
    title: String,
    pages: wgpu::Texture,
    table: GpuTable,
    state: Mutex<State>,
    /// Whether the last picture wanted more bricks than there are slots.
    overflowed: AtomicBool,
}

/// While this lasts, no other picture replaces the bricks that were loaded for one.
#[must_use]
pub struct Pinned<'a> {
    _states: Vec<MutexGuard<'a, State>>,
}

struct State {
    /// The table, as the GPU has it.
    rows: Vec<Row>,
    /// The brick in each slot.
    slots: Vec<Option<usize>>,
}

impl BrickCache {
    pub fn new(bricks: Bricks, title: String, pages: wgpu::Texture, table: GpuTable, rows: Vec<Row>) -> Self {
        let state = Mutex::new(State { rows, slots: vec![None; bricks.slots()] });
        Self { bricks, title, pages, table, state, overflowed: AtomicBool::new(false) }
    }

    #[cfg(any(test, feature = "viewer"))]
    pub fn has_overflowed(&self) -> bool {
        self.overflowed.load(Ordering::Relaxed)
    }

    /// The window waits for a picture that it cancels, so the wait for another picture must end then too.
    fn lock(&self, progress: &Progress) -> Result<MutexGuard<'_, State>> {
        loop {
            match self.state.try_lock() {
                Ok(state) => return Ok(state),
                Err(TryLockError::Poisoned(poisoned)) => return Ok(poisoned.into_inner()),
                Err(TryLockError::WouldBlock) => progress.check()?,
            }
            std::thread::sleep(Duration::from_millis(5));
        }
    }

    /// Loads the bricks with the most demand, in place of those that have none.
    fn serve(&self, gpu: &Gpu, state: &mut State, demand: &[f32], progress: &Progress) -> Result<()> {
        let mut wanted: Vec<usize> = (0..demand.len()).filter(|&brick| demand[brick] > 0.0).collect();
        let overflows = wanted.len() > state.slots.len();
        if overflows {
            wanted.sort_by(|&a, &b| demand[b].total_cmp(&demand[a]));
            wanted.truncate(state.slots.len());
            wanted.sort_unstable();
        }
        if !self.overflowed.swap(overflows, Ordering::Relaxed) && overflows {
            progress.warn(format!(
                "this picture reads more of {} than the GPU holds, so its faintest lights are drawn from reduced images",
                self.title
            ));
        }
        let missing: Vec<usize> =
            wanted.iter().copied().filter(|&brick| *self.entry(state, brick) == 0).collect();
        if missing.is_empty() {
            return Ok(());
        }

        let is_spare =
            |slot: &usize| state.slots[*slot].is_none_or(|brick| wanted.binary_search(&brick).is_err());
        let mut spare: Vec<usize> = (0..state.slots.len()).filter(is_spare).collect();
        spare.sort_by_key(|&slot| state.slots[slot].is_some());
        spare.truncate(missing.len());
        for &slot in &spare {
            if let Some(brick) = state.slots[slot].take() {
                *self.entry(state, brick) = 0;
            }
        }
        // Another thread may be drawing, so no entry may point at a slot while it is overwritten.
        self.table.write(gpu, &state.rows);
        let loaded = self.load(gpu, state, &missing, &spare, progress);
        self.table.write(gpu, &state.rows);
        loaded
    }

    fn entry<'a>(&self, state: &'a mut State, brick: usize) -> &'a mut u32 {
        &mut state.rows[self.bricks.first_row..].as_flattened_mut()[brick]
    }

    fn load(
        &self,
        gpu: &Gpu,
        state: &mut State,
        bricks: &[usize],
        slots: &[usize],
        progress: &Progress,
    ) -> Result<()> {
        let in_pair = self.bricks.in_pair();
        let by_pair: Vec<&[usize]> = bricks.chunk_by(|a, b| a / in_pair == b / in_pair).collect();
        let stage = progress.stage("loading detail", by_pair.len());
        // The shared pool would take this work only when a fit in the background let go of it.
        let pool = rayon::ThreadPoolBuilder::new().build().map_err(Error::invalid)?;
        let mut places = bricks.iter().zip(slots);
        for batch in by_pair.chunks(BATCH_PAIRS) {
            let paint = |bricks: &&[usize]| stage.step().and_then(|()| self.bricks.paint(bricks));
            let painted: Vec<_> = pool.install(|| batch.par_iter().map(paint).collect::<Result<_>>())?;
            for (texels, (&brick, &slot)) in painted.iter().flatten().zip(&mut places) {
                let corner = self.bricks.corner_of(slot).map(|n| n as u32);
                gpu.write_part(&self.pages, corner, [SLOT_SIDE as u32; 2], texels.as_flattened());
                state.slots[slot] = Some(brick);
                *self.entry(state, brick) = slot as u32 + 1;
            }
            gpu.submit(None);
            gpu.finish()?;
        }
        Ok(())
    }
}

impl Renderer {
    /// Loads what raw images need to be at full resolution within a tile. A frame that is drawn without this shows
    /// reduced images wherever an earlier one has not loaded them.
    pub(crate) fn load_detail<'a>(&self, tile: Tile<'a>, progress: &Progress) -> Result<Pinned<'a>> {
        let view = tile.view;
        if view.attribute.is_some() {
            return Ok(Pinned { _states: Vec::new() });
        }
        let mut demands: Vec<(&Arc<BrickCache>, Vec<f32>)> = Vec::new();
        for (panel, cell) in tile.panels() {
            let (Panel::Mesh(mesh, bindings), Some(seen)) = (panel, cell.scissor.within(tile.window)) else {
                continue;
            };
            for (forms, binding) in mesh.bound_parts(bindings.len(), &self.gpu)?.iter().zip(bindings) {
                let Some(cache) = &binding.material.bricks else { continue };
                let index =
                    demands.iter().position(|(known, _)| Arc::ptr_eq(known, cache)).unwrap_or(demands.len());
                if index == demands.len() {
                    demands.push((cache, vec![0.0; cache.bricks.in_pair() * cache.bricks.domain().pairs()]));
                }
                let (_, demand) = &mut demands[index];
                let uniforms = Uniforms::of_picture(view, tile.draw_list).seen_through(Projection::within(
                    view,
                    cell.viewport,
                    seen,
                ));
                if let Some(flat) = view.flat {
                    let screen = Mesh::screen((cell.viewport.size() * flat.texels_per_pixel).into());
                    demand::add(demand, &cache.bricks, &screen, &uniforms, seen.size());
                } else {
                    let uniforms = uniforms.placed(Mat4::IDENTITY, binding.texels_per_unit(view));
                    demand::add(demand, &cache.bricks, &forms.source, &uniforms, seen.size());
                }
            }
        }
        // In one order, so that two pictures never each hold what the other waits for.
        demands.sort_by_key(|(cache, _)| Arc::as_ptr(cache));
        let mut states = Vec::new();
        for (cache, demand) in demands {
            let mut state = cache.lock(progress)?;
            cache.serve(&self.gpu, &mut state, &demand, progress)?;
            states.push(state);
        }
        Ok(Pinned { _states: states })
    }
}
