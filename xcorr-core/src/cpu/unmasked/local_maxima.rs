//! Searching strips for the cells that may be local maxima, when lesser peaks are wanted.
//!
//! A cell is listed unless its upper bound is under the threshold, or a neighbour's lower bound is clearly above it.
//! The sieves go from cheap to costly: a run of rows, a row, the cells above and below, those beside, and all eight
//! neighbours. Only the last is needed for the answer. Each of the others drops only cells that it would drop too.

use std::ops::Range;

use fearless_simd::prelude::*;
use smallvec::SmallVec;
use xcorr_simd::{Layout, load, splat};

use super::scan::{Bound, RUN, Strip};
use crate::backend::{Candidates, Cell};

/// A lead that is no tie, even after rounding to `f32`.
const CLEAR_LEAD: f64 = 1e-6;

/// A strip, and those on either side of it that are at hand.
#[derive(Clone, Copy)]
pub(super) struct StripInContext<'a, L: Layout> {
    pub strip: Strip<'a, L>,
    pub sides: [Option<Strip<'a, L>>; 2],
}

impl<L: Layout> StripInContext<'_, L> {
    fn bounds_at(&self, cell: Cell) -> Option<(f64, f64)> {
        self.strip.bounds_at(cell).or_else(|| self.sides.iter().flatten().find_map(|side| side.bounds_at(cell)))
    }

    /// The neighbours that may beat a cell or are not at hand, as bits. `None` if one certainly beats it.
    fn unchecked_neighbours(&self, cell: Cell, (low, high): (f64, f64)) -> Option<u8> {
        let mut bits = 0;
        for (bit, neighbour) in cell.neighbours().into_iter().enumerate() {
            let (other_low, other_high) = self.bounds_at(neighbour).unwrap_or((-1.0, f64::INFINITY));
            if other_low > high + CLEAR_LEAD {
                return None;
            }
            bits |= u8::from(other_high > low) << bit;
        }
        Some(bits)
    }
}

/// The best cells so far that are certainly local maxima.
///
/// They are kept twice the minimum distance apart, so that no better peak can be too close to two of them. Once there
/// are as many as peaks are wanted, that many peaks are sure to reach the lowest, and nothing under it is listed.
pub(super) struct LocalMaxima {
    best: SmallVec<[(Cell, f64); 8]>,
    wanted: usize,
    spacing: usize,
}

impl LocalMaxima {
    pub fn new(wanted: usize, min_distance: usize) -> Self {
        Self { best: SmallVec::new(), wanted, spacing: min_distance.saturating_mul(2) }
    }

    /// Adds the strip's cells that no neighbour certainly beats.
    #[inline(always)]
    pub fn search<L: Layout, S: Simd>(&mut self, simd: S, context: &StripInContext<'_, L>, found: &mut Candidates) {
        let strip = &context.strip;
        strip.note_flat_cells(simd, found);
        let run_maxima = strip.run_maxima(simd);
        // The strip's upper rows are the real parts of its elements, and those from `half` on the imaginary parts.
        let (upper, half) = (strip.cells.rows.min(strip.numerators.len()), strip.numerators.len());
        for (part, rows) in [0..upper, half..strip.cells.rows].into_iter().enumerate() {
            for (start, run_maxima) in rows.clone().step_by(RUN).zip(&run_maxima) {
                if run_maxima[part] >= found.threshold() {
                    self.search_rows(simd, context, start..rows.end.min(start + RUN), found);
                }
            }
        }
    }

    #[inline(always)]
    fn search_rows<L: Layout, S: Simd>(
        &mut self,
        simd: S,
        context: &StripInContext<'_, L>,
        rows: Range<usize>,
        found: &mut Candidates,
    ) {
        let strip = &context.strip;
        let (zero, lead) = (splat::<L, S>(simd, 0.0), splat::<L, S>(simd, CLEAR_LEAD));
        let mut threshold = splat::<L, S>(simd, found.threshold());
        for (row, inverse_norms) in rows.clone().zip(&strip.inverse_norms[rows]) {
            // 1. The lanes that reach the threshold. An inverse norm of 0 marks a flat cell, or no cell.
            let high = strip.bounds(simd, row, Bound::Upper);
            let may_be_maximum = high.simd_ge(threshold) & load::<L, S>(simd, inverse_norms).simd_gt(zero);
            if !may_be_maximum.any_true() {
                continue;
            }

            // 2. A neighbour wins if its lower bound is over the limit. A bound of 0 may be another subregion's cell,
            // and beats none. At the strip's edges a cell stands in for its missing neighbour, and cannot beat itself.
            let limit = (high + lead).max(zero);
            let above = strip.bounds(simd, row.saturating_sub(1), Bound::Lower);
            let below = strip.bounds(simd, (row + 1).min(strip.cells.rows - 1), Bound::Lower);
            let unbeaten_lanes = (may_be_maximum & above.max(below).simd_le(limit)).to_bitmask();
            if unbeaten_lanes == 0 {
                continue;
            }

            // 3. The same test for the lanes on either side.
            let (lows, limits) = (strip.bounds(simd, row, Bound::Lower).to_array(), limit.to_array());
            for (lane, x) in strip.cells.xs().enumerate() {
                let [left, right] = [lane.saturating_sub(1), (lane + 1).min(strip.cells.cols - 1)];
                let holds_against = |other: usize| lows.as_ref()[other] <= limits.as_ref()[lane];
                if (unbeaten_lanes >> lane & 1 == 1) & holds_against(left) & holds_against(right) {
                    self.offer(context, Cell { y: strip.cells.top + row as isize, x }, found);
                }
            }
            threshold = splat::<L, S>(simd, found.threshold());
        }
    }

    /// Lists a cell that none of its eight neighbours certainly beats. One that beats them all may raise the threshold.
    fn offer<L: Layout>(&mut self, context: &StripInContext<'_, L>, cell: Cell, found: &mut Candidates) {
        let Some((low, high)) = context.strip.bounds_at(cell) else { return };
        let Some(unchecked_neighbours) = context.unchecked_neighbours(cell, (low, high)) else { return };
        found.add_local_maximum(cell, low, high, unchecked_neighbours);
        if unchecked_neighbours == 0
            && low > 2.0 * CLEAR_LEAD
            && let Some(least) = self.record(cell, low)
        {
            found.note_dropped(least - CLEAR_LEAD);
        }
    }

    /// Takes in a certain maximum with its lower bound. Gives the lowest of those bounds, if there are now enough.
    fn record(&mut self, cell: Cell, low: f64) -> Option<f64> {
        let is_near = |other: Cell| other.distance(cell) < self.spacing;
        if self.best.iter().any(|&(other, other_low)| other_low >= low && is_near(other)) {
            return None;
        }
        self.best.retain(|&mut (other, _)| !is_near(other));
        self.best.insert(self.best.partition_point(|&(_, other_low)| other_low > low), (cell, low));
        self.best.truncate(self.wanted);
        self.best.get(self.wanted - 1).map(|&(_, other_low)| other_low)
    }
}
