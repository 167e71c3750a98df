//! Searching every cell of a region: which pipeline takes which cells, and in which precision.

use std::sync::Mutex;

use xcorr_resources::lock;
use xcorr_simd::with_layout;

use super::correlation::Cpu;
use super::{masked, unmasked};
use crate::backend::{Candidates, Effort, Task};
use crate::cpu::probe::Stage;

/// Scoring this many cells directly is quicker than any transform.
const FEW_CELLS: usize = 4;

/// Adds to each template's candidates those of the task's region.
pub(super) fn search(cpu: &Cpu, task: &Task<'_>, found: &[Mutex<Candidates>]) {
    let _stage = cpu.enter(Stage::Transforms);
    // Where the template lies wholly on an image without holes, all of it counts, which takes fewer sums.
    let (inner, pixels) = (task.inner_cells(), task.region.footprint(task.template_shape()));
    if task.counts_overlap_only()
        && !task.image.has_holes()
        && may_mix_pipelines(task)
        && 2 * inner.area() > pixels.area()
    {
        for region in std::iter::once(inner).chain(task.region.without(inner)) {
            search_in_one_pipeline(cpu, &Task { region, ..*task }, found);
        }
    } else {
        search_in_one_pipeline(cpu, task, found);
    }
}

fn search_in_one_pipeline(cpu: &Cpu, task: &Task<'_>, found: &[Mutex<Candidates>]) {
    let whole_template_counts =
        !task.counts_overlap_only() || (task.inner_cells() == task.region && may_mix_pipelines(task));
    let is_masked = task.has_holes() || !whole_template_counts;
    match (is_masked, needs_double_precision(task)) {
        (true, true) => with_layout!(cpu.level, f64, L => masked::search::<L>(cpu, task, found)),
        (true, false) => with_layout!(cpu.level, f32, L => masked::search::<L>(cpu, task, found)),
        _ if task.region.area() <= FEW_CELLS => found.iter().for_each(|found| lock(found).add_unbounded(task.region)),
        (false, true) => with_layout!(cpu.level, f64, L => unmasked::search::<L>(cpu, task, found)),
        (false, false) => with_layout!(cpu.level, f32, L => unmasked::search::<L>(cpu, task, found)),
    }
}

/// The masked pipeline relies on finding a cell's better neighbours in the list, and the unmasked one lists only local
/// maxima. So when lesser peaks are wanted, all of a pair's cells must go through the same one.
fn may_mix_pipelines(task: &Task<'_>) -> bool {
    task.options.maxima_wanted() == 1
}

/// Whether `f32` was tried and fell short, or is bound to.
pub(super) fn needs_double_precision(task: &Task<'_>) -> bool {
    if task.effort != Effort::Quick {
        return true;
    }
    if task.counts_overlap_only() {
        // In f32, an overlap of a few pixels cannot be scored. With masks, the cells near the least overlap stay
        // undecided too, and though they seldom rival the peak, they do rival the lesser ones.
        let has_lesser_peaks = task.options.maxima_wanted() > 1;
        return task.options.min_overlap == Some(0.0) || (has_lesser_peaks && task.image.has_holes());
    }
    // The window of a turned template that barely touches the image cannot be told from a flat one.
    let (rows, cols) = task.template_shape();
    task.has_holes() && !task.image.rect().grown((rows / 2, cols / 2)).covers(task.region.footprint((rows, cols)))
}
