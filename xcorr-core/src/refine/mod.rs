//! What is measured around a peak once it is known.
//!
//! An exact peak goes in, and its sub-pixel position and its quality come out. They are measured on the pixels, so no
//! backend can change them. This folder may use `image`, `backend`, `cpu` and `exact`.

mod block;
mod neighbourhood;
mod objective;
mod patch;
mod plain;
mod quality;
mod subpixel;

use self::patch::Surroundings;
use crate::backend::{Cell, Task};
use crate::cpu::{Cpu, is_left_out};
use crate::peak::{Peak, Quality};

/// Fills in what the options ask for. `task` has the one template that was found.
pub(crate) fn refine(cpu: &Cpu, task: Task<'_>, cell: Cell, peak: &mut Peak, runner_up: Option<f64>) {
    if task.options.quality {
        let scores =
            plain::neighbourhood(cpu, &task, cell).unwrap_or_else(|| neighbourhood::as_defined(cpu, &task, cell));
        let (sharpness, ridge) = quality::curvatures(&scores);
        let on_edge = is_on_edge(cpu, &task, cell);
        let overlap = task.overlap(0, cell) as f64 / task.templates[0].whole_count() as f64;
        peak.quality = Some(Quality { runner_up, sharpness, ridge, overlap, on_edge });
    }
    if task.options.subpixel {
        let shift = Surroundings::inside(cpu, &task, cell).and_then(subpixel::best_shift);
        let [down, right] = shift.unwrap_or_else(|| subpixel::parabola(&neighbourhood::as_defined(cpu, &task, cell)));
        peak.subpixel = Some((peak.top as f64 + down, peak.left as f64 + right));
    }
}

/// Whether a neighbour of the cell was not searched, being outside the region or under the minimum overlap.
fn is_on_edge(cpu: &Cpu, task: &Task<'_>, cell: Cell) -> bool {
    let neighbours = cell.neighbours();
    if neighbours.iter().any(|neighbour| !task.region.contains(neighbour.y, neighbour.x)) {
        return true;
    }
    let least_overlap = || neighbours.iter().map(|&neighbour| task.overlap(0, neighbour)).min().unwrap_or(0);
    task.counts_overlap_only() && is_left_out(cpu, task, least_overlap())
}
