//! Normalizing and searching one strip of numerators.

use fearless_simd::prelude::*;
use smallvec::SmallVec;

use crate::candidates::{Candidates, Cell, TIE};
use crate::lanes::{Lanes, Real, load, splat};
use crate::rect::Rect;

/// One strip of a surface. A cell's score is `numerator * weight`, give or take `(error + spread_error * weight) * weight`.
#[derive(Clone, Copy)]
pub(super) struct Strip<'a, R: Real> {
    pub numerators: &'a [Lanes<R>],
    pub weights: &'a [Lanes<R>],
    /// At most `LANES` columns wide.
    pub cells: Rect,
    /// Cells that belong to another zone. Their weight is 0.
    pub hole: Rect,
    pub error: f64,
    pub spread_error: f64,
}

impl<R: Real> Strip<'_, R> {
    /// The rows held by real parts, then those held by imaginary parts.
    #[inline(always)]
    fn halves(&self) -> [usize; 2] {
        let half = self.numerators.len();
        [self.cells.rows.min(half), self.cells.rows.saturating_sub(half)]
    }

    /// The cells of this zone in row-major order, each with its numerator and weight.
    pub fn cells(&self) -> impl Iterator<Item = (Cell, f64, f64)> {
        let half = self.numerators.len();
        self.cells.ys().enumerate().flat_map(move |(row, y)| {
            let (element, part) = if row < half { (row, 0) } else { (row - half, 1) };
            let values = self.numerators[element].0[part].as_ref().iter().zip(self.weights[element].0[part].as_ref());
            let cells = self.cells.xs().zip(values).filter(move |&(x, _)| !self.hole.contains(y, x));
            cells.map(move |(x, (&numerator, &weight))| (Cell { y, x }, numerator.into(), weight.into()))
        })
    }

    /// The highest `(numerator + sign * margin) * weight`: with +1 an upper bound on the strip's scores, with -1
    /// a lower bound on its best.
    #[inline(always)]
    fn highest<S: Simd>(&self, simd: S, sign: f64) -> f64 {
        let (error, spread_error) =
            (splat::<R, S>(simd, sign * self.error), splat::<R, S>(simd, sign * self.spread_error));
        let mut highest = [splat::<R, S>(simd, f64::NEG_INFINITY); 2];
        let [upper, lower] = self.halves();
        for (row, (numerators, weights)) in self.numerators[..upper].iter().zip(self.weights).enumerate() {
            for (part, highest) in highest.iter_mut().enumerate().take(if row < lower { 2 } else { 1 }) {
                let weight = load::<R, S>(simd, &weights.0[part]);
                let bound = weight.mul_add(spread_error, load::<R, S>(simd, &numerators.0[part]) + error) * weight;
                *highest = highest.max(bound);
            }
        }
        highest[0].max(highest[1]).reduce_max().into()
    }

    /// Drops what is below the lowest of the strip's `enough` highest hills, where a hill is a run of `spacing`
    /// rows that tops the runs beside it. That is a guess; settling finds out if too much was dropped.
    #[inline(always)]
    fn drop_below_hills<S: Simd>(&self, simd: S, (enough, spacing): (usize, usize), found: &mut Candidates) {
        let mut hills: SmallVec<[f64; 64]> = SmallVec::new();
        let (mut before, mut last) = (f64::NEG_INFINITY, f64::NEG_INFINITY);
        for (part, rows) in self.halves().into_iter().enumerate() {
            for (numerators, weights) in self.numerators[..rows].chunks(spacing).zip(self.weights.chunks(spacing)) {
                let mut highest = splat::<R, S>(simd, 0.0);
                for (numerators, weights) in numerators.iter().zip(weights) {
                    highest =
                        highest.max(load::<R, S>(simd, &numerators.0[part]) * load::<R, S>(simd, &weights.0[part]));
                }
                let height: f64 = highest.reduce_max().into();
                if last > before && last >= height && last > found.dropped.max(0.0) && last < 1.0 {
                    hills.push(last);
                }
                (before, last) = (last, height);
            }
        }
        if hills.len() >= enough {
            found.note_dropped(*hills.select_nth_unstable_by(enough - 1, |a, b| b.total_cmp(a)).1 * 0.99);
        }
    }

    /// Adds the cells that may be the peak. With `shadowing`, a cell stands for later ones that are no better.
    #[inline(always)]
    pub fn search<S: Simd>(&self, simd: S, shadowing: bool, found: &mut Candidates) {
        if found.best <= 2.0 * TIE {
            self.note_flat_cells(simd, found);
        }
        if self.highest(simd, 1.0) < found.bar() {
            return;
        }
        if let Some(hills) = found.hills {
            self.drop_below_hills(simd, hills, found);
        }
        // Padding and flat cells also give 0, so only a positive bound is known to be a scored cell's.
        let best = self.highest(simd, -1.0);
        if best > 0.0 {
            found.raise(best);
            found.note_scored();
        }

        let (error, spread_error) = (splat::<R, S>(simd, self.error), splat::<R, S>(simd, self.spread_error));
        let zero = splat::<R, S>(simd, 0.0);
        let mut shadow = f64::NEG_INFINITY;
        let mut bar = splat::<R, S>(simd, found.bar());
        let mut y = self.cells.top;
        for (part, rows) in self.halves().into_iter().enumerate() {
            for (numerators, weights) in self.numerators[..rows].iter().zip(self.weights) {
                let (numerator, weight) =
                    (load::<R, S>(simd, &numerators.0[part]), load::<R, S>(simd, &weights.0[part]));
                let margin = weight.mul_add(spread_error, error);
                let high = (numerator + margin) * weight;
                if (high.simd_ge(bar) & weight.simd_gt(zero)).any_true() {
                    let (lows, highs) = (((numerator - margin) * weight).to_array(), high.to_array());
                    let bounds = lows.as_ref().iter().zip(highs.as_ref()).zip(weights.0[part].as_ref());
                    for (x, ((&low, &high), &weight)) in self.cells.xs().zip(bounds) {
                        if weight > R::narrow(0.0) {
                            offer(found, Cell { y, x }, (low.into(), high.into()), shadowing.then_some(&mut shadow));
                        }
                    }
                    bar = splat::<R, S>(simd, found.bar().max(shadow.next_up()));
                }
                y += 1;
            }
        }
    }

    #[inline(always)]
    fn note_flat_cells<S: Simd>(&self, simd: S, found: &mut Candidates) {
        let (zero, infinity) = (splat::<R, S>(simd, 0.0), splat::<R, S>(simd, f64::INFINITY));
        let (mut lightest, mut heaviest) = (infinity, zero);
        for (part, rows) in self.halves().into_iter().enumerate() {
            for weights in &self.weights[..rows] {
                let weight = load::<R, S>(simd, &weights.0[part]);
                lightest = lightest.min(weight);
                heaviest = heaviest.max(weight.simd_lt(infinity).select(weight, zero));
            }
        }
        if heaviest.reduce_max() > R::narrow(0.0) {
            found.note_scored();
        }
        let may_be_first = found.first_flat.is_none_or(|first| Cell { y: self.cells.top, x: self.cells.left } < first);
        if may_be_first
            && lightest.as_slice()[..self.cells.cols].contains(&R::narrow(0.0))
            && let Some((cell, ..)) = self.cells().find(|&(_, _, weight)| weight == 0.0)
        {
            found.add_flat(cell);
        }
    }
}

/// Adds a cell unless it is ruled out. `shadow` is the highest reach among the earlier cells, where that is kept.
#[inline]
pub(super) fn offer(found: &mut Candidates, cell: Cell, (low, high): (f64, f64), shadow: Option<&mut f64>) {
    if high < found.bar() {
        return;
    }
    match shadow {
        Some(shadow) if high <= *shadow => {}
        Some(shadow) if high - low < TIE / 2.0 => {
            *shadow = high + (high - low) / 4.0 + 1e-12;
            found.add_reaching(cell, low, high, *shadow);
        }
        _ => found.add(cell, low, high),
    }
}
