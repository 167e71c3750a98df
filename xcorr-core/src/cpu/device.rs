//! The CPU's side of the [`Device`] trait: from tasks to lists of candidates, or to a surface.

use std::sync::Mutex;
use std::sync::atomic::{AtomicU32, Ordering};

use smallvec::SmallVec;
use xcorr_resources::{into_inner, lock, zeros};
use xcorr_simd::with_layout;

use super::correlation::Cpu;
use super::full_resolution::{self, needs_double_precision};
use super::masked::{self, largest_overlaps};
use super::resolution::Resolution;
use super::{screening, unmasked};
use crate::backend::{Candidates, Cell, Device, Effort, Task};
use crate::error::BoxError;

/// Small groups are gathered up to this many pixels, which still fit the cache.
const PIXELS_PER_CALL: usize = 1 << 17;

impl Device for Cpu {
    fn backend(&self) -> &'static str {
        "cpu"
    }

    fn name(&self) -> String {
        format!("{}, {}", self.fft_backend().name(), self.level.name())
    }

    fn pixels_per_call(&self) -> usize {
        PIXELS_PER_CALL
    }

    fn takes_every_task(&self) -> bool {
        true
    }

    fn search(&self, tasks: &[Task<'_>]) -> Result<Vec<Option<Candidates>>, BoxError> {
        let mut all = Vec::with_capacity(tasks.iter().map(Task::template_count).sum());
        for task in tasks {
            let found: SmallVec<[_; 2]> = task.templates.iter().map(|_| Mutex::new(empty_list(task))).collect();
            let largest_overlaps = &largest_overlaps(self, task, needs_double_precision(task));
            let task = Task { largest_overlaps, ..*task };
            match screening::search(self, &task, &found) {
                None => full_resolution::search(self, &task, &found),
                Some(left_over) => search_whole_region(self, &task, &left_over, &found),
            }
            all.extend(found.into_iter().map(|found| Some(into_inner(found))));
        }
        Ok(all)
    }

    fn surface(&self, task: &Task<'_>) -> Result<Option<Vec<f32>>, BoxError> {
        let region = task.region;
        let scores: Vec<AtomicU32> = zeros(region.area()).into_iter().map(AtomicU32::new).collect();
        let store = |cell: Cell, score: f64| {
            let index = (cell.y - region.top) as usize * region.cols + (cell.x - region.left) as usize;
            // Adding 0 turns -0 into 0.
            scores[index].store((score.clamp(-1.0, 1.0) as f32 + 0.0).to_bits(), Ordering::Relaxed);
        };
        if task.needs_masked_pipeline() {
            let task = Task { largest_overlaps: &largest_overlaps(self, task, true), effort: Effort::Precise, ..*task };
            with_layout!(self.level, f64, L => masked::surface::<L>(self, &task, &store));
        } else {
            with_layout!(self.level, f64, L => unmasked::surface::<L>(self, task, &store));
        }
        Ok(Some(scores.into_iter().map(|bits| f32::from_bits(bits.into_inner())).collect()))
    }
}

/// Searches the whole region for the templates with these indices.
fn search_whole_region(cpu: &Cpu, task: &Task<'_>, indices: &[usize], found: &[Mutex<Candidates>]) {
    if indices.is_empty() {
        return;
    }
    let templates: Vec<_> = indices.iter().map(|&index| task.templates[index]).collect();
    let largest_overlaps: Vec<_> =
        indices.iter().filter_map(|&index| task.largest_overlaps.get(index).copied()).collect();
    let own: Vec<_> = indices.iter().map(|_| Mutex::new(empty_list(task))).collect();
    full_resolution::search(cpu, &Task { templates: &templates, largest_overlaps: &largest_overlaps, ..*task }, &own);
    for (&index, own) in indices.iter().zip(own) {
        *lock(&found[index]) = into_inner(own);
    }
}

/// For the tests of screening: its bound at each cell of a task with one template.
pub(crate) fn screening_bounds(
    cpu: &Cpu,
    task: &Task<'_>,
    patch_side: usize,
    resolution: Resolution,
) -> ndarray::Array2<f32> {
    screening::upper_bounds(
        cpu,
        &Task { largest_overlaps: &largest_overlaps(cpu, task, false), ..*task },
        patch_side,
        resolution,
    )
}

/// The list that a search starts from, which knows how much to keep.
fn empty_list(task: &Task<'_>) -> Candidates {
    let wanted = task.options.maxima_wanted();
    let list = if wanted == 1 {
        let capacity = if task.effort == Effort::Quick { task.affordable_direct_scores() } else { usize::MAX };
        let merges_ties = needs_double_precision(task) && task.effort != Effort::Exhaustive;
        Candidates::for_peak(capacity, merges_ties)
    } else {
        let capacity = 4096 * wanted.min(64);
        match task.effort {
            Effort::Quick => Candidates::for_maxima(capacity, true),
            Effort::Precise => Candidates::for_maxima(32 * capacity, false),
            Effort::Exhaustive => Candidates::for_maxima(usize::MAX, false),
        }
    };
    list.of_cpu()
}
