//! From the scores of a masked task's surfaces to candidates, or to a stored surface.

use std::sync::Mutex;

use xcorr_resources::lock;

use super::largest_overlap::cells_that_may_count;
use super::scores::{BORDERLINE, Sink, ZERO_BY_DEFINITION};
use super::{by_transforms, rectangles};
use crate::backend::{Candidates, Cell, Task};
use crate::cpu::correlation::{Cpu, Planned};

/// Adds to each template's candidates those of the task's region.
pub(crate) fn search<L: Planned>(cpu: &Cpu, task: &Task<'_>, found: &[Mutex<Candidates>]) {
    sweep::<L>(cpu, task, &|template, each_run| {
        let mut local = lock(&found[template]).branch();
        each_run(&mut |scores| {
            let mut covered = f64::NEG_INFINITY;
            // Until a score is positive, every cell tells whether the pair is flat.
            let threshold = if local.has_positive_score() { local.threshold() } else { f64::NEG_INFINITY };
            scores.for_each(threshold, |cell, score, margin| {
                if margin == ZERO_BY_DEFINITION {
                    local.add_flat(cell);
                } else if margin == BORDERLINE {
                    // Even a negative score would show that the pair is not flat.
                    local.note_dropped(score.max(0.0));
                } else {
                    local.any_scored |= margin.is_finite();
                    local.offer(cell, (score - margin, score + margin), &mut covered);
                }
            });
        });
        lock(&found[template]).merge(local);
    });
}

/// Hands `store` the score of each cell that counts; NaN where it must be scored directly.
pub(crate) fn surface<L: Planned>(cpu: &Cpu, task: &Task<'_>, store: &(impl Fn(Cell, f64) + Sync)) {
    sweep::<L>(cpu, task, &|_, each_run| {
        let store = |cell, score, margin: f64| store(cell, if margin.is_finite() { score } else { f64::NAN });
        each_run(&mut |scores| scores.for_each(f64::NEG_INFINITY, store));
    });
}

/// Hands `sink` the scores of every template wherever a cell may count.
fn sweep<L: Planned>(cpu: &Cpu, task: &Task<'_>, sink: Sink<'_>) {
    let region = cells_that_may_count(task);
    if region.area() == 0 {
        return;
    }
    if !task.has_holes() {
        return rectangles::sweep::<L>(cpu, task, region, sink);
    }
    for subregion in (Task { region, ..*task }).subregions_beyond(0.0) {
        by_transforms::sweep::<L>(cpu, task, subregion, sink);
    }
}
