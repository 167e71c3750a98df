//! From the strips of a task's surfaces to candidates, or to a stored surface.

use std::sync::Mutex;

use xcorr_resources::lock;
use xcorr_simd::vectorized;

use super::local_maxima::LocalMaxima;
use super::sweep::sweep;
use crate::backend::{Candidates, Cell, Task};
use crate::cpu::correlation::{Cpu, Planned};
use crate::cpu::probe::Stage;

/// Adds to each template's candidates those of the task's region.
pub(crate) fn search<L: Planned>(cpu: &Cpu, task: &Task<'_>, found: &[Mutex<Candidates>]) {
    // Telling ties apart takes all the digits there are.
    let subregions = if L::IS_SINGLE { task.subregions() } else { task.subregions_beyond(0.0) };
    for subregion in subregions {
        sweep::<L>(cpu, task, subregion, &|template, strips| {
            let mut local = lock(&found[template]).branch();
            if local.only_maxima {
                let mut maxima = LocalMaxima::new(task.options.maxima_wanted(), task.options.min_distance);
                strips.for_each_in_context(|strip| {
                    let _stage = cpu.enter(Stage::Scan);
                    vectorized!(for L, cpu.level, simd => maxima.search(simd, strip, &mut local));
                });
            } else {
                strips.for_each(|strip| {
                    let _stage = cpu.enter(Stage::Scan);
                    vectorized!(for L, cpu.level, simd => strip.search(simd, &mut local));
                });
            }
            lock(&found[template]).merge(local);
        });
    }
}

/// Hands `store` the score of each cell of a task with one template; NaN where it must be scored directly.
pub(crate) fn surface<L: Planned>(cpu: &Cpu, task: &Task<'_>, store: &(impl Fn(Cell, f64) + Sync)) {
    for subregion in task.subregions() {
        sweep::<L>(cpu, task, subregion, &|_, strips| {
            strips.for_each(|strip| {
                for (cell, numerator, inverse_norm) in strip.cells() {
                    store(cell, if inverse_norm.is_finite() { numerator * inverse_norm } else { f64::NAN });
                }
            });
        });
    }
}
