//! Turning one strip of numerators into bounds on scores, and listing the cells that may be the peak.
//!
//! A cell's score is N w, where N is its numerator and w is one over its window's norm. N is known within an error e,
//! and the window's spread 1 / w² within an error s. As the score is at most 1, the latter moves it by less than s w².
//! So the score lies within
//!
//! ```text
//! (N ± (e + s w)) w
//! ```
//!
//! A flat window has w = 0, which makes both bounds 0. A window that may or may not be flat has an infinite w, which
//! makes them infinite, so that the cell is scored exactly if it matters.

use fearless_simd::prelude::*;
use smallvec::SmallVec;
use xcorr_simd::{Lanes, Layout, load, prefetch, splat};

use crate::backend::{Candidates, Cell};
use crate::image::Rect;

/// The rows that share one of [`Strip::run_maxima`].
pub(super) const RUN: usize = 32;

/// Which of a score's two bounds is meant.
#[derive(Clone, Copy)]
pub(super) enum Bound {
    Lower,
    Upper,
}

/// One strip of a surface.
#[derive(Clone, Copy)]
pub(super) struct Strip<'a, L: Layout> {
    /// The upper rows as real parts, and the lower ones as imaginary parts.
    pub numerators: &'a [Lanes<L>],
    /// One for each row of `cells`.
    pub inverse_norms: &'a [L::Array],
    /// At most `LANES` columns wide.
    pub cells: Rect,
    /// Cells that belong to another subregion. Their inverse norm is 0.
    pub excluded: Rect,
    /// e and s in the formula above.
    pub error: f64,
    pub spread_error: f64,
}

impl<L: Layout> Strip<'_, L> {
    #[inline(always)]
    fn numerators(&self, row: usize) -> &L::Array {
        match row.checked_sub(self.numerators.len()) {
            None => &self.numerators[row].0[0],
            Some(element) => &self.numerators[element].0[1],
        }
    }

    /// The cells of this subregion in row-major order, each with its numerator and inverse norm.
    pub fn cells(&self) -> impl Iterator<Item = (Cell, f64, f64)> {
        self.cells.ys().enumerate().flat_map(move |(row, y)| {
            let values = self.numerators(row).as_ref().iter().zip(self.inverse_norms[row].as_ref());
            let cells = self.cells.xs().zip(values).filter(move |&(x, _)| !self.excluded.contains(y, x));
            cells.map(move |(x, (&numerator, &inverse_norm))| (Cell { y, x }, numerator.into(), inverse_norm.into()))
        })
    }

    /// The least and the most that a cell scores. `None` if it lies in another strip or subregion.
    pub fn bounds_at(&self, Cell { y, x }: Cell) -> Option<(f64, f64)> {
        if !self.cells.contains(y, x) || self.excluded.contains(y, x) {
            return None;
        }
        let (row, lane) = ((y - self.cells.top) as usize, (x - self.cells.left) as usize);
        let numerator: f64 = self.numerators(row).as_ref()[lane].into();
        let inverse_norm: f64 = self.inverse_norms[row].as_ref()[lane].into();
        let margin = self.error + self.spread_error * inverse_norm;
        Some(((numerator - margin) * inverse_norm, (numerator + margin) * inverse_norm))
    }

    /// Bounds on a row's scores.
    #[inline(always)]
    pub fn bounds<S: Simd>(&self, simd: S, row: usize, bound: Bound) -> L::Vector<S> {
        self.bounds_of(simd, self.numerators(row), &self.inverse_norms[row], bound)
    }

    #[inline(always)]
    fn bounds_of<S: Simd>(
        &self,
        simd: S,
        numerators: &L::Array,
        inverse_norms: &L::Array,
        bound: Bound,
    ) -> L::Vector<S> {
        let (numerator, inverse_norm) = (load::<L, S>(simd, numerators), load::<L, S>(simd, inverse_norms));
        let sign = if matches!(bound, Bound::Upper) { 1.0 } else { -1.0 };
        let (error, spread_error) =
            (splat::<L, S>(simd, sign * self.error), splat::<L, S>(simd, sign * self.spread_error));
        inverse_norm.mul_add(spread_error, numerator + error) * inverse_norm
    }

    /// The highest of all rows' [`Self::bounds`].
    #[inline(always)]
    fn highest<S: Simd>(&self, simd: S, bound: Bound) -> f64 {
        let (upper_half, lower_half) = self.inverse_norms.split_at(self.cells.rows.min(self.numerators.len()));
        let mut highest = [splat::<L, S>(simd, f64::NEG_INFINITY); 2];
        for ((numerators, above), below) in self.numerators.iter().zip(upper_half).zip(lower_half) {
            highest[0] = highest[0].max(self.bounds_of(simd, &numerators.0[0], above, bound));
            highest[1] = highest[1].max(self.bounds_of(simd, &numerators.0[1], below, bound));
        }
        for (numerators, above) in self.numerators[lower_half.len()..].iter().zip(&upper_half[lower_half.len()..]) {
            highest[0] = highest[0].max(self.bounds_of(simd, &numerators.0[0], above, bound));
        }
        highest[0].max(highest[1]).reduce_max().into()
    }

    /// Upper bounds on each [`RUN`] rows of the real parts, and of the imaginary parts.
    #[inline(always)]
    pub fn run_maxima<S: Simd>(&self, simd: S) -> SmallVec<[[f64; 2]; 64]> {
        let (upper_half, lower_half) = self.inverse_norms.split_at(self.cells.rows.min(self.numerators.len()));
        let mut run_maxima = SmallVec::new();
        for (index, (numerators, above)) in self.numerators.chunks(RUN).zip(upper_half.chunks(RUN)).enumerate() {
            let below = lower_half.chunks(RUN).nth(index).unwrap_or_default();
            let mut highest = [splat::<L, S>(simd, f64::NEG_INFINITY); 2];
            for (part, inverse_norms) in [above, below].into_iter().enumerate() {
                for (row, (numerators, inverse_norm)) in numerators.iter().zip(inverse_norms).enumerate() {
                    prefetch(inverse_norms, row + 2 * RUN);
                    highest[part] =
                        highest[part].max(self.bounds_of(simd, &numerators.0[part], inverse_norm, Bound::Upper));
                }
            }
            run_maxima.push([highest[0].reduce_max().into(), highest[1].reduce_max().into()]);
        }
        run_maxima
    }

    /// Adds the cells that may be the peak.
    #[inline(always)]
    pub fn search<S: Simd>(&self, simd: S, found: &mut Candidates) {
        // 1. Nearly every strip ends here, after one pass.
        self.note_flat_cells(simd, found);
        if self.highest(simd, Bound::Upper) < found.threshold() {
            return;
        }

        // 2. Raise the threshold to the strip's best lower bound, so that few cells pass it.
        // Padding and flat cells also give 0, so only a positive bound is known to be a scored cell's.
        let best = self.highest(simd, Bound::Lower);
        if best > 0.0 {
            found.raise(best);
            found.note_scored();
        }

        // 3. List the cells that do.
        let zero = splat::<L, S>(simd, 0.0);
        let mut covered = f64::NEG_INFINITY;
        let mut threshold = splat::<L, S>(simd, found.threshold());
        for (row, (y, inverse_norms)) in self.cells.ys().zip(self.inverse_norms).enumerate() {
            let high = self.bounds(simd, row, Bound::Upper);
            let is_open = high.simd_ge(threshold) & load::<L, S>(simd, inverse_norms).simd_gt(zero);
            if is_open.any_true() {
                let (lows, highs) = (self.bounds(simd, row, Bound::Lower).to_array(), high.to_array());
                // The lanes beyond the strip's cells count as flat.
                let mut lanes = is_open.to_bitmask();
                while lanes != 0 {
                    let lane = lanes.trailing_zeros() as usize;
                    let bounds = (lows.as_ref()[lane].into(), highs.as_ref()[lane].into());
                    found.offer(Cell { y, x: self.cells.left + lane as isize }, bounds, &mut covered);
                    lanes &= lanes - 1;
                }
                threshold = splat::<L, S>(simd, found.threshold().max(covered.next_up()));
            }
        }
    }

    /// Notes the strip's first flat cell, and whether any is not flat. Neither matters once a score is positive.
    #[inline(always)]
    pub fn note_flat_cells<S: Simd>(&self, simd: S, found: &mut Candidates) {
        if found.has_positive_score() {
            return;
        }
        let (zero, infinity) = (splat::<L, S>(simd, 0.0), splat::<L, S>(simd, f64::INFINITY));
        let (mut smallest, mut largest) = (infinity, zero);
        for inverse_norms in self.inverse_norms {
            let inverse_norm = load::<L, S>(simd, inverse_norms);
            smallest = smallest.min(inverse_norm);
            largest = largest.max(inverse_norm.simd_lt(infinity).select(inverse_norm, zero));
        }
        if largest.reduce_max() > L::narrow(0.0) {
            found.note_scored();
        }
        let may_be_first = found.first_flat.is_none_or(|first| Cell { y: self.cells.top, x: self.cells.left } < first);
        if may_be_first
            && smallest.as_slice()[..self.cells.cols].contains(&L::narrow(0.0))
            && let Some((cell, ..)) = self.cells().find(|&(_, _, inverse_norm)| inverse_norm == 0.0)
        {
            found.add_flat(cell);
        }
    }
}
