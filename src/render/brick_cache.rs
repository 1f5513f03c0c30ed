//! Keeps on the GPU the bricks of raw images that a picture will read; see `src/material/bricks.rs`.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, TryLockError};
use std::time::Duration;

use glam::Mat4;
use rayon::prelude::*;

use super::gpu::Gpu;
use super::table::GpuTable;
use super::uniforms::{Projection, Uniforms};
use super::{Panel, Renderer, Tile, demand, own_pool};
use crate::material::bricks::{Bricks, SLOT_SIDE};
use crate::material::shader::Row;
use crate::{Progress, Result};

/// Pairs that are decoded in parallel before their bricks are copied.
const BATCH_PAIRS: usize = 16;
/// How often a picture that waits for the cache looks whether it has been cancelled.
const LOCK_RETRY: Duration = Duration::from_millis(5);
/// The table's entry for a brick that is not on the GPU. Any other entry is a slot's number plus one.
const NOT_RESIDENT: u32 = 0;

pub struct BrickCache {
    bricks: Bricks,
    /// The material's title, for warnings.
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

/// What one picture asks of one cache.
struct Demand<'a> {
    cache: &'a Arc<BrickCache>,
    /// How much each brick adds to the picture.
    weights: Vec<f32>,
}

impl State {
    /// Up to `count` slots that hold none of the `wanted` bricks, which are sorted. Empty slots come first.
    fn spare_slots(&self, wanted: &[usize], count: usize) -> Vec<usize> {
        let is_spare =
            |slot: &usize| self.slots[*slot].is_none_or(|brick| wanted.binary_search(&brick).is_err());
        let mut spare: Vec<usize> = (0..self.slots.len()).filter(is_spare).collect();
        spare.sort_by_key(|&slot| self.slots[slot].is_some());
        spare.truncate(count);
        spare
    }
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
            std::thread::sleep(LOCK_RETRY);
        }
    }

    /// The bricks with the most demand, as many as fit, in order of their numbers. It warns when a picture
    /// first wants more.
    fn most_wanted(&self, demand: &[f32], progress: &Progress) -> Vec<usize> {
        let mut wanted: Vec<usize> = (0..demand.len()).filter(|&brick| demand[brick] > 0.0).collect();
        let overflows = wanted.len() > self.bricks.slots();
        if overflows {
            wanted.sort_by(|&a, &b| demand[b].total_cmp(&demand[a]));
            wanted.truncate(self.bricks.slots());
            wanted.sort_unstable();
        }
        let had_overflowed = self.overflowed.swap(overflows, Ordering::Relaxed);
        if overflows && !had_overflowed {
            progress.warn(format!(
                "this picture reads more of {} than the GPU holds, \
                 so its faintest lights are drawn from reduced images",
                self.title
            ));
        }
        wanted
    }

    /// Loads the bricks with the most demand, in place of those that have none.
    fn make_resident(&self, gpu: &Gpu, state: &mut State, demand: &[f32], progress: &Progress) -> Result<()> {
        let wanted = self.most_wanted(demand, progress);
        let missing: Vec<usize> =
            wanted.iter().copied().filter(|&brick| *self.entry(state, brick) == NOT_RESIDENT).collect();
        if missing.is_empty() {
            return Ok(());
        }

        let spare = state.spare_slots(&wanted, missing.len());
        for &slot in &spare {
            if let Some(brick) = state.slots[slot].take() {
                *self.entry(state, brick) = NOT_RESIDENT;
            }
        }
        // Another thread may be drawing, so no entry may point at a slot while it is overwritten.
        self.table.write(gpu, &state.rows);
        let loaded = self.load(gpu, state, &missing, &spare, progress);
        self.table.write(gpu, &state.rows);
        loaded
    }

    /// The word of the table that says where a brick is.
    fn entry<'a>(&self, state: &'a mut State, brick: usize) -> &'a mut u32 {
        &mut state.rows[self.bricks.first_row..].as_flattened_mut()[brick]
    }

    /// Decodes each of `bricks`, which are sorted, into the corresponding one of `slots`.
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
        let pool = own_pool()?;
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
    /// Loads what raw images need to be at full resolution within a tile. A frame that is drawn without this
    /// shows reduced images wherever an earlier one has not loaded them.
    pub(crate) fn load_detail<'a>(&self, tile: Tile<'a>, progress: &Progress) -> Result<Pinned<'a>> {
        let mut demands = self.demands(tile)?;
        // In one order, so that two pictures never each hold what the other waits for.
        demands.sort_by_key(|demand| Arc::as_ptr(demand.cache));
        let mut states = Vec::new();
        for Demand { cache, weights } in demands {
            let mut state = cache.lock(progress)?;
            cache.make_resident(&self.gpu, &mut state, &weights, progress)?;
            states.push(state);
        }
        Ok(Pinned { _states: states })
    }

    /// A demand for each cache that the tile reads.
    fn demands<'a>(&self, tile: Tile<'a>) -> Result<Vec<Demand<'a>>> {
        let Tile { view, window, .. } = tile;
        let mut demands = Vec::new();
        if view.attribute.is_some() {
            return Ok(demands);
        }
        let lit = Uniforms::of_picture(tile);
        let lights = demand::lights(tile, &lit);
        for (panel, cell) in tile.panels() {
            let Panel::Mesh(mesh, bindings) = panel else { continue };
            let Some(seen) = cell.scissor.intersection(window) else { continue };
            let uniforms = lit.with_camera(Projection::of_viewport(tile, cell.viewport, seen.into()));
            for (variants, binding) in mesh.bound_parts(bindings.len(), &self.gpu)?.iter().zip(bindings) {
                let Some(binding) = binding else { continue };
                let Some(cache) = &binding.material.bricks else { continue };
                let weights = weights_for(cache, &mut demands);
                if let Some(flat) = view.flat {
                    demand::add(
                        weights,
                        &cache.bricks,
                        &flat.mesh(cell.viewport),
                        &uniforms,
                        &lights,
                        seen.size(),
                    );
                } else {
                    let uniforms = uniforms.with_transform(Mat4::IDENTITY, binding.texels_per_unit(view));
                    demand::add(weights, &cache.bricks, &variants.source, &uniforms, &lights, seen.size());
                }
            }
        }
        Ok(demands)
    }
}

/// The weights of this cache's demand, which starts from zeros if it is new.
fn weights_for<'a, 'd>(cache: &'a Arc<BrickCache>, demands: &'d mut Vec<Demand<'a>>) -> &'d mut [f32] {
    match demands.iter().position(|known| Arc::ptr_eq(known.cache, cache)) {
        Some(index) => &mut demands[index].weights,
        None => {
            let brick_count = cache.bricks.in_pair() * cache.bricks.domain().pairs();
            &mut demands.push_mut(Demand { cache, weights: vec![0.0; brick_count] }).weights
        }
    }
}
