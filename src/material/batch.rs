//! Many queries at once.
//!
//! Most materials keep their data by view and light, and have more of it than the processor's caches hold. So scattered
//! queries are put in order of their directions first, and those that follow one another read the same data.

use glam::Vec3;
use rayon::prelude::*;

use crate::{Linear, Material, Query};

/// Queries in a batch: enough to be worth a thread's while, and few enough for the stack.
const BATCH: usize = 512;
/// Cells across the disc of directions. They are then about half as far apart as Bonn's directions.
const CELLS: u32 = 16;

/// Where a query is in the caller's list, with what it is sorted by.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Ticket {
    view_cell: u32,
    light_cell: u32,
    index: usize,
}

impl Material {
    /// [`eval`](Self::eval) of each query, on all cores, with no allocation for each.
    pub fn eval_many(&self, queries: &[Query]) -> Vec<Linear> {
        let ticket = |(index, query): (usize, &Query)| Ticket {
            view_cell: cell(query.view.0),
            light_cell: cell(query.light.0),
            index,
        };
        let mut tickets: Vec<Ticket> = queries.par_iter().enumerate().map(ticket).collect();
        tickets.par_sort_unstable();

        let mut sorted_colours = vec![Linear::default(); queries.len()];
        let batches = sorted_colours.par_chunks_mut(BATCH).zip(tickets.par_chunks(BATCH));
        batches.for_each(|(colours, tickets)| self.eval_batch(queries, tickets, colours));

        let mut colours = vec![Linear::default(); queries.len()];
        for (ticket, colour) in tickets.iter().zip(sorted_colours) {
            colours[ticket.index] = colour;
        }
        colours
    }

    fn eval_batch(&self, all: &[Query], tickets: &[Ticket], colours: &mut [Linear]) {
        let mut queries = [all[0]; BATCH];
        for (query, ticket) in queries.iter_mut().zip(tickets) {
            *query = all[ticket.index];
        }
        let count = tickets.len();
        let mut encoded = [Vec3::ZERO; BATCH];
        self.appearance.eval_many(&queries[..count], self.shading, &mut encoded[..count]);
        for ((colour, query), encoded) in colours.iter_mut().zip(queries).zip(encoded) {
            *colour = self.faded(encoded, query.light);
        }
    }
}

/// The cell of a square grid over the unit disc that a direction lies above.
fn cell(direction: Vec3) -> u32 {
    let [column, row] = [direction.x, direction.y].map(|side| ((side + 1.0) / 2.0 * CELLS as f32) as u32);
    row.min(CELLS - 1) * CELLS + column.min(CELLS - 1)
}
