//! How many pixels overlap at most, which decides the cells that count.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};

use xcorr_simd::with_layout;

use super::powers::Power;
use crate::backend::{Cell, Task};
use crate::cpu::correlation::{Cpu, Placement, Planned, Sizes, Tiles};
use crate::image::Rect;

/// The image's rows (or columns) that a template of `len` covers at a cell.
pub(super) fn overlap_on_axis(cell: isize, len: usize, image: usize) -> Range<isize> {
    (cell + 1 - len as isize).max(0)..(cell + 1).min(image as isize)
}

/// For each axis, how many rows or columns overlap at each of the region's cells.
fn lengths(task: &Task<'_>) -> [impl Iterator<Item = usize> + Clone + use<>; 2] {
    let (region, image, template) = (task.region, task.image.shape(), task.template_shape());
    [(region.ys(), template.0, image.0), (region.xs(), template.1, image.1)]
        .map(|(cells, len, image)| cells.map(move |cell| overlap_on_axis(cell, len, image).len()))
}

fn longest(task: &Task<'_>) -> [usize; 2] {
    lengths(task).map(|lengths| lengths.max().unwrap_or(0))
}

/// The part of the region beyond which not even a rectangle without holes overlaps enough. It may be empty.
pub(super) fn cells_that_may_count(task: &Task<'_>) -> Rect {
    let least = (0..task.templates.len()).map(|index| task.least_overlap(index)[0]).fold(f64::INFINITY, f64::min);
    let ([down, across], [rows, cols]) = (lengths(task), longest(task));
    let [(top, height), (left, width)] = [(down, cols), (across, rows)].map(|(lengths, other)| {
        let suffices = |length: &usize| (length * other) as f64 >= least;
        (lengths.clone().take_while(|length| !suffices(length)).count(), lengths.filter(suffices).count())
    });
    Rect::new(task.region.top + top as isize, task.region.left + left as isize, height, width)
}

/// For each template, bounds on the most pixels that count at any cell of the region; none if all always do.
///
/// With holes the two bounds may differ, unless `exactly` pays for a correlation of the masks.
pub(crate) fn largest_overlaps(cpu: &Cpu, task: &Task<'_>, exactly: bool) -> Vec<[f64; 2]> {
    if !task.counts_overlap_only() {
        return Vec::new();
    }
    let ([rows, cols], region) = (longest(task), task.region);
    let middle = Cell { y: region.top + region.rows as isize / 2, x: region.left + region.cols as isize / 2 };
    let bounds_of = |index: usize| {
        if !task.has_holes() {
            return [(rows * cols) as f64; 2];
        }
        let most = (rows * cols).min(task.templates[index].stats().count).min(task.image.stats().count);
        [task.overlap(index, middle) as f64, most as f64]
    };
    let bounds: Vec<[f64; 2]> = (0..task.templates.len()).map(bounds_of).collect();
    if !exactly || bounds.iter().all(|[low, high]| low == high) {
        return bounds;
    }
    let cells = cells_that_may_count(&Task { largest_overlaps: &bounds, ..*task });
    with_layout!(cpu.level, f64, L => correlate_masks::<L>(cpu, task, cells))
}

/// Whether the minimum overlap of a task with one template leaves out a cell at which `overlap` pixels count.
pub(crate) fn is_left_out(cpu: &Cpu, task: &Task<'_>, overlap: usize) -> bool {
    let is_under = |exactly: bool| {
        let largest_overlaps = &largest_overlaps(cpu, task, exactly);
        Task { largest_overlaps, ..*task }.least_overlap(0).map(|least| (overlap as f64) < least)
    };
    match is_under(false) {
        [surely, possibly] if surely == possibly => surely,
        _ => is_under(true)[0],
    }
}

fn correlate_masks<L: Planned>(cpu: &Cpu, task: &Task<'_>, cells: Rect) -> Vec<[f64; 2]> {
    let largest: Vec<AtomicU64> = task.templates.iter().map(|_| AtomicU64::new(0)).collect();
    let tiles = Tiles::<L>::new(cpu, Sizes::of(task, cells), 3, task.parallelism.threads);
    let (transform, centring) = (&tiles.transform, task.image.stats().mean);
    tiles.for_each_pairing(
        &|cells, usage| {
            let placement = Placement { footprint: tiles.footprint(cells), centring, gain: 1.0 };
            Some((cells, Power::MASK.load(transform, task.image, placement, usage)))
        },
        &|index, usage| {
            let (template, gain) = (task.templates[index], 1.0 / transform.gain());
            let placement = Placement { footprint: tiles.template_part, centring: template.stats().mean, gain };
            Power::MASK.load(transform, template, placement, usage)
        },
        &|cells, image, index, template| {
            let counts = transform.correlate(image, template());
            transform.threads.ranges(cells.cols.div_ceil(L::LANES), &|strips| {
                let mut buffer = transform.take_strip();
                for strip in strips {
                    let cols = cells.strip(strip, L::LANES).cols;
                    let rows = transform.finish_in_rows(&counts, strip, &mut buffer).take(cells.rows);
                    let most = rows
                        .flat_map(|row| &row.as_ref()[..cols])
                        .fold(0.0, |most, &count| f64::max(most, count.into()));
                    largest[index].fetch_max(most.round() as u64, Ordering::Relaxed);
                }
            });
        },
    );
    largest.into_iter().map(|count| [count.into_inner() as f64; 2]).collect()
}
