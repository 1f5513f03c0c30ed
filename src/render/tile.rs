//! What is drawn, and the part of it that one canvas holds.

use std::ops::Range;

use glam::Vec4;

use super::jitter::Jitter;
use super::layout::{self, Cell, Rect};
use super::program::Gather;
use super::view::Backdrop;
use super::{Comparison, DrawList, Panel, ViewSettings};
use crate::imaging::tone_map::ToneMap;

/// What shows where nothing is drawn, as encoded RGBA.
pub const BACKGROUND: Vec4 = Vec4::new(0.125, 0.133, 0.149, 1.0);
const BLACK: Vec4 = Vec4::W;
pub const TRANSPARENT: Vec4 = Vec4::ZERO;

#[derive(Clone, Copy)]
pub struct Tile<'a> {
    pub draw_list: &'a DrawList,
    pub view: &'a ViewSettings,
    /// The size of the whole picture.
    pub size: [u32; 2],
    /// The pixels of that picture that the canvas holds.
    pub window: Rect,
    /// Which sample of a refined picture it is; none in real time.
    pub(super) jitter: Option<Jitter>,
}

impl<'a> Tile<'a> {
    pub fn whole(draw_list: &'a DrawList, view: &'a ViewSettings, size: [u32; 2]) -> Self {
        Self { draw_list, view, size, window: Rect::of_size(size), jitter: None }
    }

    /// The same, as the first sample of its refinement draws it.
    pub fn refined(self) -> Self {
        Self { jitter: Some(Jitter::new(0, self.view.refinement.seed)), ..self }
    }

    /// The panels, each with its place in the whole picture.
    pub(super) fn panels(&self) -> impl Iterator<Item = (&'a Panel, Cell)> {
        self.draw_list.panels.iter().zip(layout::cells(self.view, self.draw_list.panels.len(), self.size))
    }

    /// Whether its two panels are drawn apart, and their difference is shown.
    pub fn subtracts(&self) -> bool {
        self.draw_list.panels.len() == 2 && self.view.comparison.subtracts() && self.view.attribute.is_none()
    }

    /// The panels of each linear picture that it takes: one of them all, or one of each for a difference.
    pub(super) fn layers(&self) -> Vec<Range<usize>> {
        let all = 0..self.draw_list.panels.len();
        if self.subtracts() { all.map(|panel| panel..panel + 1).collect() } else { vec![all] }
    }

    pub(super) fn gather(&self) -> Gather {
        if self.jitter.is_some() {
            Gather::Paths
        } else if self.draw_list.environment.is_some() && self.view.is_lit_scene() {
            Gather::Sky
        } else {
            Gather::Nothing
        }
    }

    /// What its light is multiplied by.
    pub fn exposure(&self) -> f32 {
        let view = self.view;
        let is_metered = view.environment.is_exposed_automatically && view.flat.is_none();
        match &self.draw_list.environment {
            Some(environment) if is_metered => view.exposure.exp2() * environment.metered_exposure(view),
            _ => view.exposure.exp2(),
        }
    }

    pub(super) fn tone_map(&self) -> ToneMap {
        match self.view.tone_map {
            // False colours must match their legend.
            _ if self.view.attribute.is_some() => ToneMap::Clip,
            Some(curve) => curve,
            None if self.draw_list.is_hdr() => ToneMap::Soft,
            None => ToneMap::Clip,
        }
    }

    pub(super) fn background(&self) -> Vec4 {
        if self.view.is_transparent {
            TRANSPARENT
        } else if self.subtracts() && self.view.comparison == Comparison::Difference {
            BLACK
        } else {
            BACKGROUND
        }
    }

    pub(super) fn shows_backdrop(&self) -> bool {
        let view = self.view;
        let is_wanted = self.draw_list.environment.is_some() && view.environment.backdrop != Backdrop::Plain;
        is_wanted && !view.is_transparent && view.flat.is_none() && !self.subtracts()
    }
}
