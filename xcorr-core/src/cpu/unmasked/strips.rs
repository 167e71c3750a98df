//! The strips of one surface over one tile, computed as they are visited so that no surface is stored.

use std::ops::Range;

use bytemuck::Zeroable;
use xcorr_resources::Buffer;
use xcorr_simd::{Lanes, Layout};

use super::local_maxima::StripInContext;
use super::scan::Strip;
use super::window_norms::InverseNorms;
use crate::cpu::correlation::{Product, Transform};
use crate::image::Rect;

/// Neighbouring strips of one surface, not yet computed.
pub(super) struct StripRun<'a, L: Layout> {
    pub transform: &'a Transform<'a, L>,
    pub tile: &'a Tile<L>,
    /// `None` if every window is flat.
    pub product: Option<&'a Product<L>>,
    pub indices: Range<usize>,
    /// Bounds the numerators' error.
    pub error: f64,
    /// Where `eps` reaches beyond the flat rule.
    pub least_spread: Option<f64>,
}

/// Where one strip is computed.
struct StripBuffer<L: Layout> {
    numerators: Buffer<Lanes<L>>,
    /// Empty unless `eps` changes the tile's inverse_norms.
    inverse_norms: Buffer<L::Array>,
    /// The strip that it holds.
    index: Option<usize>,
}

impl<L: Layout> StripRun<'_, L> {
    pub fn for_each(self, mut visit: impl FnMut(Strip<'_, L>)) {
        let mut buffer = self.buffer();
        for index in self.indices.clone() {
            self.compute(index, &mut buffer);
            self.strip(&buffer).into_iter().for_each(&mut visit);
        }
    }

    pub fn for_each_in_context(self, mut visit: impl FnMut(&StripInContext<'_, L>)) {
        let mut buffers = [self.buffer(), self.buffer(), self.buffer()];
        for index in self.indices.start..=self.indices.end {
            buffers.rotate_left(1);
            self.compute(index, &mut buffers[2]);
            if let Some(strip) = self.strip(&buffers[1]) {
                visit(&StripInContext { strip, sides: [self.strip(&buffers[0]), self.strip(&buffers[2])] });
            }
        }
    }

    fn buffer(&self) -> StripBuffer<L> {
        let mut numerators = self.transform.take_strip();
        if self.product.is_none() {
            numerators.fill(Zeroable::zeroed());
        }
        let inverse_norms =
            self.transform.buffers.take(if self.least_spread.is_some() { self.tile.cells.rows } else { 0 });
        StripBuffer { numerators, inverse_norms, index: None }
    }

    fn cells(&self, index: usize) -> Rect {
        self.tile.cells.strip(index, L::LANES)
    }

    /// Leaves the buffer empty if the strip is not in this run, or wholly in another subregion.
    fn compute(&self, index: usize, buffer: &mut StripBuffer<L>) {
        buffer.index =
            (self.indices.contains(&index) && !self.tile.excluded.covers(self.cells(index))).then_some(index);
        if buffer.index.is_none() {
            return;
        }
        if let Some(product) = self.product {
            self.transform.finish(product, index, &mut buffer.numerators);
        }
        if let Some(least_spread) = self.least_spread {
            self.tile.norms.write_strip_with_eps(index, least_spread, &mut buffer.inverse_norms);
        }
    }

    fn strip<'b>(&'b self, buffer: &'b StripBuffer<L>) -> Option<Strip<'b, L>> {
        let (index, Tile { norms, excluded, .. }) = (buffer.index?, self.tile);
        Some(Strip {
            numerators: &buffer.numerators[..self.transform.half()],
            inverse_norms: if self.least_spread.is_some() { &buffer.inverse_norms } else { norms.strip(index) },
            cells: self.cells(index),
            excluded: *excluded,
            error: self.error,
            spread_error: norms.spread_error,
        })
    }
}

/// What all templates share of one tile of the image, beside its spectrum.
pub(super) struct Tile<L: Layout> {
    pub cells: Rect,
    pub excluded: Rect,
    pub norms: InverseNorms<L>,
}
