//! Normalizing and searching one strip of numerators.

use std::ops::Range;

use fearless_simd::prelude::*;
use smallvec::SmallVec;

use crate::candidates::{Candidates, Cell, TIE};
use crate::lanes::{Lanes, Real, load, splat};
use crate::rect::Rect;

/// Rows are bounded this many at a time, and looked at singly only where the bound is high enough.
const RUN: usize = 16;

/// One strip of a surface. A cell's score is `numerator * weight`, give or take `(error + spread_error * weight) * weight`.
#[derive(Clone, Copy)]
pub(super) struct Strip<'a, R: Real> {
    /// The upper rows as real parts, and the lower ones as imaginary parts.
    pub numerators: &'a [Lanes<R>],
    /// One for each row of `cells`.
    pub weights: &'a [R::Array],
    /// At most `LANES` columns wide.
    pub cells: Rect,
    /// Cells that belong to another zone. Their weight is 0.
    pub hole: Rect,
    pub error: f64,
    pub spread_error: f64,
}

/// Neighbouring rows of a strip, which all lie in one part of its numerators.
struct Run<'a, R: Real> {
    top: isize,
    numerators: &'a [Lanes<R>],
    part: usize,
    weights: &'a [R::Array],
}

impl<R: Real> Run<'_, R> {
    /// The `index`th run of [`RUN`] rows within this one.
    #[inline(always)]
    fn piece(&self, index: usize) -> Self {
        self.only(index * RUN..self.weights.len().min((index + 1) * RUN))
    }

    #[inline(always)]
    fn only(&self, rows: Range<usize>) -> Self {
        let (numerators, weights) = (&self.numerators[rows.clone()], &self.weights[rows.clone()]);
        Self { top: self.top + rows.start as isize, numerators, part: self.part, weights }
    }
}

impl<'a, R: Real> Strip<'a, R> {
    /// The cells of this zone in row-major order, each with its numerator and weight.
    pub fn cells(&self) -> impl Iterator<Item = (Cell, f64, f64)> {
        let half = self.numerators.len();
        self.cells.ys().enumerate().flat_map(move |(row, y)| {
            let (element, part) = if row < half { (row, 0) } else { (row - half, 1) };
            let values = self.numerators[element].0[part].as_ref().iter().zip(self.weights[row].as_ref());
            let cells = self.cells.xs().zip(values).filter(move |&(x, _)| !self.hole.contains(y, x));
            cells.map(move |(x, (&numerator, &weight))| (Cell { y, x }, numerator.into(), weight.into()))
        })
    }

    /// The rows held by real parts, then those held by imaginary parts.
    #[inline(always)]
    fn halves(&self) -> [Run<'a, R>; 2] {
        let (upper, lower) = self.weights.split_at(self.cells.rows.min(self.numerators.len()));
        let half = |part, top, weights: &'a [R::Array]| Run {
            top,
            numerators: &self.numerators[..weights.len()],
            part,
            weights,
        };
        [half(0, self.cells.top, upper), half(1, self.cells.top + upper.len() as isize, lower)]
    }

    /// `(numerator + sign * margin) * weight` on one row: with +1 upper bounds on its scores, with -1 lower ones.
    #[inline(always)]
    fn bounds<S: Simd>(&self, simd: S, numerators: &R::Array, weights: &R::Array, sign: f64) -> R::Vector<S> {
        let (numerator, weight) = (load::<R, S>(simd, numerators), load::<R, S>(simd, weights));
        let (error, spread_error) =
            (splat::<R, S>(simd, sign * self.error), splat::<R, S>(simd, sign * self.spread_error));
        weight.mul_add(spread_error, numerator + error) * weight
    }

    #[inline(always)]
    fn highest<S: Simd>(&self, simd: S, run: &Run<'_, R>, sign: f64) -> f64 {
        let mut highest = splat::<R, S>(simd, f64::NEG_INFINITY);
        for (numerators, weights) in run.numerators.iter().zip(run.weights) {
            highest = highest.max(self.bounds(simd, &numerators.0[run.part], weights, sign));
        }
        highest.reduce_max().into()
    }

    /// An upper bound on all scores, in one pass over the numerators.
    #[inline(always)]
    fn ceiling<S: Simd>(&self, simd: S) -> f64 {
        let [upper, lower] = self.halves();
        let mut highest = [splat::<R, S>(simd, f64::NEG_INFINITY); 2];
        for ((numerators, above), below) in upper.numerators.iter().zip(upper.weights).zip(lower.weights) {
            highest[0] = highest[0].max(self.bounds(simd, &numerators.0[0], above, 1.0));
            highest[1] = highest[1].max(self.bounds(simd, &numerators.0[1], below, 1.0));
        }
        let rest = self.highest(simd, &upper.only(lower.weights.len()..upper.weights.len()), 1.0);
        rest.max(highest[0].max(highest[1]).reduce_max().into())
    }

    /// Adds the cells that may be the peak. With `shadowing`, a cell stands for later ones that are no better.
    #[inline(always)]
    pub fn search<S: Simd>(&self, simd: S, shadowing: bool, found: &mut Candidates) {
        if found.best <= 2.0 * TIE {
            self.note_flat_cells(simd, found);
        }
        // Most strips end here, unless lesser peaks are wanted.
        if found.hills.is_none() && self.ceiling(simd) < found.bar() {
            return;
        }
        let [upper, lower] = self.halves();
        let mut heights: SmallVec<[f64; 256]> = SmallVec::new();
        for half in [&upper, &lower] {
            for index in 0..half.weights.len().div_ceil(RUN) {
                heights.push(self.highest(simd, &half.piece(index), 1.0));
            }
        }
        let in_upper = upper.weights.len().div_ceil(RUN);
        let run = |index: usize| if index < in_upper { upper.piece(index) } else { lower.piece(index - in_upper) };
        if let Some(hills) = found.hills {
            drop_below_hills(&heights, hills, found);
        }
        for (index, &height) in heights.iter().enumerate() {
            let best = if height > found.best { self.highest(simd, &run(index), -1.0) } else { 0.0 };
            // Padding and flat cells also give 0, so only a positive bound is known to be a scored cell's.
            if best > 0.0 {
                found.raise(best);
                found.note_scored();
            }
        }
        let (bar, mut shadow) = (found.bar(), f64::NEG_INFINITY);
        for (index, &height) in heights.iter().enumerate() {
            if height >= bar && height > shadow {
                self.offer_run(simd, &run(index), shadowing, &mut shadow, found);
            }
        }
    }

    #[inline(always)]
    fn offer_run<S: Simd>(&self, simd: S, run: &Run<'_, R>, shadowing: bool, shadow: &mut f64, found: &mut Candidates) {
        let (error, spread_error) = (splat::<R, S>(simd, self.error), splat::<R, S>(simd, self.spread_error));
        let zero = splat::<R, S>(simd, 0.0);
        let mut bar = splat::<R, S>(simd, found.bar().max(shadow.next_up()));
        for (y, (numerators, weights)) in (run.top..).zip(run.numerators.iter().zip(run.weights)) {
            let (numerator, weight) = (load::<R, S>(simd, &numerators.0[run.part]), load::<R, S>(simd, weights));
            let margin = weight.mul_add(spread_error, error);
            let high = (numerator + margin) * weight;
            if (high.simd_ge(bar) & weight.simd_gt(zero)).any_true() {
                let (lows, highs) = (((numerator - margin) * weight).to_array(), high.to_array());
                let bounds = lows.as_ref().iter().zip(highs.as_ref()).zip(weights.as_ref());
                for (x, ((&low, &high), &weight)) in self.cells.xs().zip(bounds) {
                    if weight > R::narrow(0.0) {
                        offer(found, Cell { y, x }, (low.into(), high.into()), shadowing.then_some(&mut *shadow));
                    }
                }
                bar = splat::<R, S>(simd, found.bar().max(shadow.next_up()));
            }
        }
    }

    #[inline(always)]
    fn note_flat_cells<S: Simd>(&self, simd: S, found: &mut Candidates) {
        let (zero, infinity) = (splat::<R, S>(simd, 0.0), splat::<R, S>(simd, f64::INFINITY));
        let (mut lightest, mut heaviest) = (infinity, zero);
        for weights in self.weights {
            let weight = load::<R, S>(simd, weights);
            lightest = lightest.min(weight);
            heaviest = heaviest.max(weight.simd_lt(infinity).select(weight, zero));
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

/// Drops what is below the lowest of a strip's `enough` highest hills, where a hill is a stretch of `spacing` rows
/// that tops those beside it. That is a guess; settling finds out if too much was dropped.
fn drop_below_hills(heights: &[f64], (enough, spacing): (usize, usize), found: &mut Candidates) {
    let mut hills: SmallVec<[f64; 64]> = SmallVec::new();
    let least = found.dropped.max(0.0);
    let (mut before, mut last) = (f64::NEG_INFINITY, f64::NEG_INFINITY);
    for stretch in heights.chunks(spacing.div_ceil(RUN).max(1)) {
        let height = stretch.iter().copied().fold(0.0, f64::max);
        if last > least && last > before && last >= height && last < 1.0 {
            hills.push(last);
        }
        (before, last) = (last, height);
    }
    if hills.len() >= enough {
        found.note_dropped(*hills.select_nth_unstable_by(enough - 1, |a, b| b.total_cmp(a)).1 * 0.99);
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
