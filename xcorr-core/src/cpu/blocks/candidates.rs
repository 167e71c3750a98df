//! Picking the shifts that may be a block's peak, or one of its lesser peaks, from its approximate scores.

use fearless_simd::f32x8;
use fearless_simd::prelude::*;
use xcorr_simd::vectorized;

use super::surface::{Bounds, LANES, ScoreSurface};
use crate::backend::{Candidates, Cell};
use crate::cpu::Cpu;
use crate::options::Options;

/// A lead that is no tie, even after rounding to `f32`.
const CLEAR_LEAD: f64 = 1e-6;
/// With more shifts near the best than this, scoring them exactly would cost more than a search of the block's own.
const MOST_CONTENDERS: usize = 8;

impl ScoreSurface {
    /// The candidates, given the cell of the first shift. `None` if there are too many.
    pub(super) fn candidates(
        &self,
        cpu: &Cpu,
        bounds: Bounds,
        first: (isize, isize),
        options: &Options,
    ) -> Option<Candidates> {
        let wants_maxima = options.maxima_wanted() > 1;
        let blank = if wants_maxima {
            // A peak crowds out the maxima within the least distance, which are seldom denser than one in 16 cells.
            let crowd = options.min_distance.min(self.shifts).pow(2) / 4;
            Candidates::for_maxima(options.maxima_wanted() * (4 + crowd), true)
        } else {
            Candidates::new()
        };
        let mut picker = Picker { surface: self, margin: bounds.margin, first, found: blank.of_cpu(), contenders: 0 };
        picker.found.raise(f64::from(bounds.highest) - bounds.margin);
        picker.found.note_scored();
        vectorized!(cpu.level, simd => picker.pick(simd, wants_maxima));
        (picker.contenders <= MOST_CONTENDERS).then_some(picker.found)
    }

    fn at(&self, shift: Cell) -> f64 {
        f64::from(self.starting_at(shift.y, shift.x)[0])
    }
}

struct Picker<'a> {
    surface: &'a ScoreSurface,
    margin: f64,
    first: (isize, isize),
    found: Candidates,
    /// How many of the candidates may be the best.
    contenders: usize,
}

impl Picker<'_> {
    /// Adds the shifts that may reach the threshold. `only_maxima` leaves out those that a neighbour certainly beats.
    #[inline(always)]
    fn pick<S: Simd>(&mut self, simd: S, only_maxima: bool) {
        let surface = self.surface;
        let (width, certain_lead) = (surface.shifts.next_multiple_of(LANES), (2.0 * (self.margin + CLEAR_LEAD)) as f32);
        let mut least = self.least_score();
        for y in 0..surface.shifts as isize {
            for (index, scores) in surface.starting_at(y, 0)[..width].as_chunks::<LANES>().0.iter().enumerate() {
                let (scores, x) = (f32x8::load_array_ref(simd, scores), (index * LANES) as isize);
                let mut is_open = scores.simd_ge(least);
                if !is_open.any_true() {
                    continue;
                }
                if only_maxima {
                    let mut highest_around = scores;
                    for down in -1..=1 {
                        let run = &surface.starting_at(y + down, x - 1)[..LANES + 2];
                        for right in 0..3 {
                            highest_around = highest_around.max(f32x8::from_slice(simd, &run[right..right + LANES]));
                        }
                    }
                    is_open &= (scores + certain_lead).simd_ge(highest_around);
                }
                let mut lanes = is_open.to_bitmask();
                while lanes != 0 {
                    self.add(Cell { y, x: x + lanes.trailing_zeros() as isize }, only_maxima);
                    if self.contenders > MOST_CONTENDERS {
                        return;
                    }
                    (lanes, least) = (lanes & (lanes - 1), self.least_score());
                }
            }
        }
    }

    /// The approximate score below which a shift certainly stays under the threshold.
    fn least_score(&self) -> f32 {
        (self.found.threshold() - self.margin - CLEAR_LEAD) as f32
    }

    fn add(&mut self, shift: Cell, only_maxima: bool) {
        let score = self.surface.at(shift);
        let (low, high) = (score - self.margin, score + self.margin);
        let mut may_beat_it = 0;
        if only_maxima {
            for (bit, neighbour) in shift.neighbours().into_iter().enumerate() {
                may_beat_it |= u8::from(self.surface.at(neighbour) + self.margin > low) << bit;
            }
        }
        self.contenders += usize::from(high >= self.found.best);
        self.found.add_local_maximum(
            Cell { y: self.first.0 + shift.y, x: self.first.1 + shift.x },
            low,
            high,
            may_beat_it,
        );
    }
}
