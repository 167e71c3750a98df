//! A = c correlated with C: the reduced arrays' correlation, kept as its highest value around each patch.
//!
//! A *node* is a position at which the template's blocks lie exactly on the image's, so there is one every k cells.
//! A patch has (g / k + 1)² of them, counting those on its far edges, which it shares with its neighbours.

use std::ops::Range;
use std::sync::Mutex;

use fearless_simd::prelude::*;
use xcorr_resources::{Buffer, into_inner, lock};
use xcorr_simd::{Lanes, Layout, MOST_LANES, splat, vectorized, with_layout};

use super::patches::Patches;
use super::reduction::Reduction;
use crate::backend::Task;
use crate::cpu::correlation::{Cpu, Placement, Planned, Sizes, Tiles, load};
use crate::cpu::probe::Stage;
use crate::cpu::resolution::Resolution;
use crate::image::{Centring, ImageView, Rect};

/// A tile's spectrum and a product, beside a template's spectrum.
const ARRAYS: usize = 3;
/// The strips whose maxima are gathered in cache, before they go to the patches.
const STRIPS_AT_ONCE: usize = 8;

/// For each template and each patch, an upper bound on A at the patch's nodes. It is never below 0.
pub(super) fn patch_maxima(
    cpu: &Cpu,
    task: &Task<'_>,
    patches: Patches,
    resolution: Resolution,
    image: &Reduction<'_>,
    templates: &[&Reduction<'_>],
) -> Vec<Buffer<f32>> {
    let k = resolution.block_side();
    let nodes_per_patch = patches.side / k;
    let new_map = |_| {
        let mut values = cpu.buffers.take::<f32>(patches.count());
        values.fill(0.0);
        PatchMaxima { values: Mutex::new(values), shape: patches.shape, nodes_per_patch }
    };
    let maps: Vec<_> = templates.iter().map(new_map).collect();

    let phases: Vec<_>;
    let operands: Vec<Operand<'_>> = if resolution == Resolution::HalfAtEveryPhase {
        let all = templates.iter().flat_map(|template| (0..4).map(|phase| template.halved_at_phase(phase)));
        phases = all.collect();
        phases.iter().map(|level| (level.view(templates[0].shape_at_any_phase()), Centring::NONE, 1.0)).collect()
    } else {
        templates.iter().map(|template| operand(template, k)).collect()
    };

    let nodes = if k == 1 {
        task.region
    } else {
        // The reduced image starts at its first square, which need not be the grid's.
        let (rows, cols) = operands[0].0.shape();
        let first = (
            rows as isize - 1 - image.squares.top * nodes_per_patch as isize,
            cols as isize - 1 - image.squares.left * nodes_per_patch as isize,
        );
        Rect::new(first.0, first.1, patches.shape.0 * nodes_per_patch + 1, patches.shape.1 * nodes_per_patch + 1)
    };
    let map_of_each: Vec<_> = maps.iter().flat_map(|map| std::iter::repeat_n(map, resolution.phases())).collect();
    with_layout!(cpu.level, f32, L => correlate::<L>(cpu, task, nodes, operand(image, k), &operands, &map_of_each));
    maps.into_iter().map(|map| into_inner(map.values)).collect()
}

/// An array, with the centring and the gain that make values of its pixels.
type Operand<'a> = (ImageView<'a>, Centring, f64);

fn operand<'a>(reduction: &'a Reduction<'_>, k: usize) -> Operand<'a> {
    match k {
        1 => (reduction.input.pixels(), reduction.centring, reduction.gain),
        _ => (reduction.coarse(k), Centring::NONE, 1.0),
    }
}

fn correlate<L: Planned<Real = f32>>(
    cpu: &Cpu,
    task: &Task<'_>,
    nodes: Rect,
    (image, centring, gain): Operand<'_>,
    templates: &[Operand<'_>],
    maps: &[&PatchMaxima],
) {
    let _stage = cpu.enter(Stage::Transforms);
    let (image_shape, template) = (image.shape(), templates[0].0.shape());
    // Beyond the full surface of the reduced arrays, A is 0.
    let cells = nodes.intersect(Rect::of((image_shape.0 + template.0 - 1, image_shape.1 + template.1 - 1)));
    let sizes = Sizes { image: image_shape, template, templates: templates.len(), cells };
    let tiles = Tiles::<L>::new(cpu, sizes, ARRAYS, task.parallelism.threads);
    let transform = &tiles.transform;
    tiles.for_each_pairing(
        &|cells, usage| {
            let placement = Placement { footprint: tiles.footprint(cells), centring, gain };
            Some((cells, load(transform, image, placement, usage)))
        },
        &|index, usage| {
            let (pixels, centring, gain) = templates[index];
            let placement = Placement { footprint: tiles.template_part, centring, gain: gain / transform.gain() };
            load(transform, pixels, placement, usage)
        },
        &|cells, tile, index, template| {
            // A reduced template's norm is at most that of the template, which is 1.
            let (error, product) = (transform.error(&tile), transform.correlate(tile, template()));
            transform.threads.ranges(cells.cols.div_ceil(L::LANES), &|strips| {
                let nodes_of = |strip: usize| cells.strip(strip, L::LANES).relative_to(nodes);
                let mut buffer = transform.take_strip();
                for first in strips.clone().step_by(STRIPS_AT_ONCE) {
                    let run = first..strips.end.min(first + STRIPS_AT_ONCE);
                    let mut columns = ColumnMaxima::new(cpu, maps[index], nodes_of(first).union(nodes_of(run.end - 1)));
                    for strip in run {
                        let values = transform.finish(&product, strip, &mut buffer);
                        vectorized!(for L, cpu.level, simd => columns.add_strip::<L, _>(simd, values, nodes_of(strip), error));
                    }
                    columns.add_to(cpu, maps[index]);
                }
            });
        },
    );
}

/// For each patch, the highest A so far.
struct PatchMaxima {
    values: Mutex<Buffer<f32>>,
    shape: (usize, usize),
    nodes_per_patch: usize,
}

/// For each row of some patches, and each of their columns of nodes, the highest A.
struct ColumnMaxima {
    values: Buffer<f32>,
    pitch: usize,
    patches: Rect,
    nodes_per_patch: usize,
}

impl ColumnMaxima {
    /// For the patches that have any of these nodes.
    fn new(cpu: &Cpu, map: &PatchMaxima, nodes: Rect) -> Self {
        // On each axis, patch i has the nodes from i step to (i + 1) step. So a node at a multiple of the step belongs
        // to the patch before it too, and the very last node to that one alone.
        let (step, (ys, xs)) = (map.nodes_per_patch, nodes.ranges());
        let patches_with =
            |nodes: Range<usize>, all: usize| nodes.start.saturating_sub(1) / step..nodes.end.div_ceil(step).min(all);
        let (rows, cols) = (patches_with(ys, map.shape.0), patches_with(xs, map.shape.1));
        let patches = Rect::new(rows.start as isize, cols.start as isize, rows.len(), cols.len());
        // A row holds its nodes, and the two vectors of padding that `keep_highest_of_each_patch` reads. An odd number
        // of cache lines keeps the rows from competing for cache sets.
        let vectors = (patches.cols * step + 1).div_ceil(MOST_LANES) + 2;
        let pitch = (vectors | 1) * MOST_LANES;
        let mut values = cpu.buffers.take::<f32>(patches.rows * pitch);
        values.fill(0.0);
        Self { values, pitch, patches, nodes_per_patch: step }
    }

    /// Takes in a strip of A over these nodes, whose values are each within `error`.
    #[inline(always)]
    fn add_strip<L: Layout<Real = f32>, S: Simd>(&mut self, simd: S, strip: &[Lanes<L>], nodes: Rect, error: f64) {
        // Lanes beyond the tile's last column get an addend that keeps them out.
        let addend =
            L::Vector::<S>::from_fn(simd, |lane| if lane < nodes.cols { error as f32 } else { f32::NEG_INFINITY });
        let (top, bottom, step) = (nodes.top as usize, nodes.ys().end as usize, self.nodes_per_patch);
        let left = nodes.left as usize - self.patches.left as usize * step;
        for (patch_row, maxima) in (self.patches.top as usize..).zip(self.values.chunks_exact_mut(self.pitch)) {
            let mut highest = splat::<L, S>(simd, f64::NEG_INFINITY);
            for row in (patch_row * step).max(top) - top..(patch_row * step + step + 1).min(bottom) - top {
                let values = if row < strip.len() { &strip[row].0[0] } else { &strip[row - strip.len()].0[1] };
                highest = highest.max(xcorr_simd::load::<L, S>(simd, values));
            }
            let maxima = &mut maxima[left..][..L::LANES];
            L::Vector::<S>::from_slice(simd, maxima).max(highest + addend).store_slice(maxima);
        }
    }

    fn add_to(mut self, cpu: &Cpu, map: &PatchMaxima) {
        let (mut maxima, (ys, xs)) = (lock(&map.values), self.patches.ranges());
        let rows = maxima[ys.start * map.shape.1..].chunks_exact_mut(map.shape.1);
        vectorized!(cpu.level, simd => for (columns, row) in self.values.chunks_exact_mut(self.pitch).zip(rows) {
            keep_highest_of_each_patch(simd, columns, xs.len(), self.nodes_per_patch);
            for (highest, &value) in row[xs.clone()].iter_mut().zip(&*columns) {
                *highest = if value > *highest { value } else { *highest };
            }
        });
    }
}

/// Puts at `values[i]` the highest of `values[i * step..=i * step + step]`, for `count` patches. The step is a power of
/// two, and two vectors of padding follow the values.
#[inline(always)]
fn keep_highest_of_each_patch<S: Simd>(simd: S, values: &mut [f32], count: usize, mut step: usize) {
    let len = S::f32s::LEN;
    for x in (0..count * step).step_by(len) {
        let (own, next) =
            (S::f32s::from_slice(simd, &values[x..][..len]), S::f32s::from_slice(simd, &values[x + 1..][..len]));
        own.max(next).store_slice(&mut values[x..][..len]);
    }
    while step > 1 {
        step /= 2;
        for x in (0..count * step).step_by(len) {
            let first = S::f32s::from_slice(simd, &values[2 * x..][..len]);
            let (even, odd) = first.deinterleave(S::f32s::from_slice(simd, &values[2 * x + len..][..len]));
            even.max(odd).store_slice(&mut values[x..][..len]);
        }
    }
}
