//! The six sums where neither array has holes, so that every overlap is a rectangle.
//!
//! Only Σab takes a correlation. The count is a product of two lengths, and each side's own sums are running sums.

use std::ops::Range;

use xcorr_resources::{Buffer, split};
use xcorr_simd::{Layout, MOST_LANES, Real, SimdLevel, vectorized};

use super::largest_overlap::overlap_on_axis;
use super::scores::{RUN, Scores, Scoring, Sink, sum};
use crate::backend::{Effort, Task};
use crate::cpu::correlation::{Cpu, Placement, Planned, Sizes, Tiles, load};
use crate::cpu::probe::Stage;
use crate::image::{Centring, ColumnSums, Input, Quantum, Rect, Terms};

/// The two sides' strips, their product, and the finished sums; the strips are gone by then.
const ARRAYS: usize = 3;

struct Tile {
    cells: Rect,
    /// The image's pixels that its windows cover.
    pixels: Rect,
    centring: Centring,
    /// The sum of their centred squares.
    energy: f64,
}

/// Σab for each cell of a tile, in strips of `LANES` columns that lie `pitch` rows apart.
struct Products<L: Layout> {
    strips: Buffer<L::Array>,
    pitch: usize,
    error: f64,
}

/// Hands `sink` the scores of `cells`, row by row.
pub(super) fn sweep<L: Planned>(cpu: &Cpu, task: &Task<'_>, cells: Rect, sink: Sink<'_>) {
    let tiles = Tiles::<L>::new(cpu, Sizes::of(task, cells), ARRAYS, task.parallelism.threads);
    let transform = &tiles.transform;
    tiles.for_each_pairing(
        &|cells, usage| {
            let footprint = tiles.footprint(cells);
            let centring = task.centring(footprint);
            let spectrum = load(transform, task.image.pixels(), Placement { footprint, centring, gain: 1.0 }, usage);
            let pixels = footprint.intersect(task.image.rect());
            Some((Tile { cells, pixels, centring, energy: spectrum.energy() }, spectrum))
        },
        &|index, usage| {
            let (template, gain) = (task.templates[index], 1.0 / transform.gain());
            let placement = Placement { footprint: tiles.template_part, centring: template.stats().mean, gain };
            load(transform, template.pixels(), placement, usage)
        },
        &|tile, image, index, template| {
            let error = transform.error(&image) * task.templates[index].stats().norm();
            let product = transform.correlate(image, template());
            let (rows, pitch) = (tile.cells.rows, tile.cells.rows | 1);
            let mut strips = cpu.buffers.take::<L::Array>(tile.cells.cols.div_ceil(L::LANES) * pitch);
            transform.threads.units(&mut strips, pitch, &|indices, strips| {
                let mut buffer = transform.take_strip();
                for (strip, out) in indices.zip(strips.chunks_exact_mut(pitch)) {
                    transform
                        .finish_in_rows(&product, strip, &mut buffer)
                        .zip(&mut out[..rows])
                        .for_each(|(row, out)| *out = *row);
                }
            });
            drop(product);

            let _stage = cpu.enter(Stage::WindowSums);
            let products = Products::<L> { strips, pitch, error };
            // Each part has to start its running sums afresh, so there are no more parts than threads.
            let parts = transform.threads.for_pixels(tile.cells.area()).0;
            split::<()>(parts, 0..rows, &mut [], 0, &|rows, _| {
                sink(index, &|visit| score_rows(cpu, &task.only(index), tile, &products, rows.clone(), visit));
            });
        },
    );
}

/// Scores some rows of a tile, for a task with one template.
fn score_rows<L: Layout>(
    cpu: &Cpu,
    task: &Task<'_>,
    tile: &Tile,
    products: &Products<L>,
    rows: Range<usize>,
    visit: &mut dyn FnMut(Scores<'_>),
) {
    let (template, (height, width), cells) = (task.templates[0], task.template_shape(), tile.cells);
    let cells_on_tile = cells.relative_to(tile.pixels);
    let template_pixels = cells_on_tile.template_on_image((height, width), tile.pixels.shape());
    let is_split = task.effort != Effort::Quick;
    let squares = [1.01 * tile.energy + 1e12 * L::TINY, template.stats().norm().powi(2)];
    let mut image_sums = RectangleSums::new(cpu, task.image, tile.pixels, tile.centring, squares[0], is_split);
    let mut template_sums =
        RectangleSums::new(cpu, template, template_pixels, template.stats().mean, squares[1], is_split);

    let mut errors = [0.0; 6];
    [errors[sum::A], errors[sum::AA]] = image_sums.errors;
    [errors[sum::B], errors[sum::BB]] = template_sums.errors;
    errors[sum::AB] = products.error;
    let scoring = Scoring::new(task, 0, errors);

    let pitch = cells.cols.next_multiple_of(MOST_LANES);
    let mut buffer = cpu.buffers.take::<f64>(9 * pitch);
    buffer.fill(0.0);
    let mut lines = buffer.chunks_exact_mut(pitch);
    let [widths, count, a, aa, b, bb, ab, scores, margins] =
        std::array::from_fn(|_| lines.next().expect("there are nine"));
    for (out, x) in widths.iter_mut().zip(cells.xs()) {
        *out = overlap_on_axis(x, width, task.image.shape().1).len() as f64;
    }

    for row in rows {
        let y = cells.top + row as isize;
        let (ys, top) = (overlap_on_axis(y, height, task.image.shape().0), y + 1 - height as isize);
        image_sums.move_to(ys.clone());
        template_sums.move_to(ys.start - top..ys.end - top);
        image_sums.along_row(cells.left + 1 - width as isize, width, [&mut a[..cells.cols], &mut aa[..cells.cols]]);
        // Seen from the template, the image moves to the left. So its sums are taken from the last cell backwards.
        let last_start = tile.pixels.left - (cells.xs().end - width as isize);
        template_sums.along_row(last_start, tile.pixels.cols, [&mut b[..cells.cols], &mut bb[..cells.cols]]);
        vectorized!(for L, cpu.level, _ => {
            b[..cells.cols].reverse();
            bb[..cells.cols].reverse();
            count.iter_mut().zip(&*widths).for_each(|(count, width)| *count = width * ys.len() as f64);
            for (out, strip) in ab.chunks_exact_mut(L::LANES).zip(products.strips.chunks_exact(products.pitch)) {
                out.iter_mut().zip(strip[row].as_ref()).for_each(|(out, &product)| *out = product.into());
            }
        });
        let len = cells.cols.next_multiple_of(RUN);
        let highest = scoring.score(cpu.level, [count, a, aa, b, bb, ab], &mut scores[..len], &mut margins[..len]);
        visit(Scores {
            cells: Rect { top: y, rows: 1, ..cells },
            pitch,
            scores,
            margins,
            highest,
            excluded: Rect::default(),
        });
    }
}

/// The sums of an input's centred pixels, and of their squares, over rectangles that share their rows.
struct RectangleSums<'a> {
    level: SimdLevel,
    /// Only these pixels count.
    pixels: Rect,
    /// The rows that `columns` is summed over.
    rows: Range<isize>,
    /// Each line starts with a 0, which is the first of its prefixes.
    columns: ColumnSums<'a>,
    /// For each line of `columns`, the sums of the columns before each.
    prefixes: Buffer<f64>,
    /// Bounds on the errors of any rectangle's two sums, beyond their last few roundings.
    errors: [f64; 2],
}

impl<'a> RectangleSums<'a> {
    /// The squares of all the centred `pixels` add up to at most `squares`.
    fn new(cpu: &Cpu, input: &'a Input<'a>, pixels: Rect, centring: Centring, squares: f64, is_split: bool) -> Self {
        let (area, quanta) =
            (pixels.area() as f64, is_split.then(|| Quantum::for_running_sums(pixels.area(), squares)));
        // Each row is added and taken away at most once, and each sum is a difference of two prefixes. Of split terms,
        // only the rests are rounded.
        let roundings = 4.0 * (pixels.rows + pixels.cols + 4) as f64 * f64::ROUNDOFF;
        let totals =
            quanta.map_or([(squares * area).sqrt(), squares], |quanta| quanta.map(|Quantum(size)| area * size));
        let terms = Terms { array: input.pixels(), pixels, centring, quanta };
        let columns = ColumnSums::new(terms, (cpu.level, &cpu.buffers), pixels.cols + 1, 1);
        let (prefixes, errors) = (cpu.buffers.take(columns.lines.len()), totals.map(|total| roundings * total));
        Self { level: cpu.level, pixels, rows: 0..0, columns, prefixes, errors }
    }

    /// Moves to other rows, which overlap the present ones or touch them, unless these are the first.
    fn move_to(&mut self, rows: Range<isize>) {
        let old = if self.rows.is_empty() { rows.start..rows.start } else { self.rows.clone() };
        if old == rows {
            return;
        }
        let changes = [rows.start..old.start, old.end..rows.end, old.start..rows.start, rows.end..old.end];
        for (changed, sign) in changes.into_iter().zip([1.0, 1.0, -1.0, -1.0]).filter(|(rows, _)| !rows.is_empty()) {
            self.columns.add(changed, sign);
        }
        self.rows = rows;

        // Two lines at a time, so that neither's additions have to wait.
        let len = self.pixels.cols + 1;
        for (columns, prefixes) in self.columns.lines.chunks_exact(2 * len).zip(self.prefixes.chunks_exact_mut(2 * len))
        {
            let ((values, squares), (value_prefixes, square_prefixes)) =
                (columns.split_at(len), prefixes.split_at_mut(len));
            let mut sums = (0.0, 0.0);
            for ((value, square), out) in values.iter().zip(squares).zip(value_prefixes.iter_mut().zip(square_prefixes))
            {
                sums = (sums.0 + value, sums.1 + square);
                (*out.0, *out.1) = sums;
            }
        }
    }

    /// Writes the sums over `width` columns from `start` on, then over those from `start + 1` on, and so forth.
    fn along_row(&self, start: isize, width: usize, outs: [&mut [f64]; 2]) {
        let (start, lines) = (start - self.pixels.left, self.prefixes.chunks_exact(self.pixels.cols + 1));
        for (first_line, out) in outs.into_iter().enumerate() {
            out.fill(0.0);
            for prefixes in lines.clone().skip(first_line).step_by(2) {
                vectorized!(self.level, _ => {
                    add_prefixes(prefixes, start + width as isize, 1.0, out);
                    add_prefixes(prefixes, start, -1.0, out);
                });
            }
        }
    }
}

/// Adds `sign * prefixes[start + i]` to each `out[i]`. Before the first prefix there is 0, and the last one goes on.
#[inline(always)]
fn add_prefixes(prefixes: &[f64], start: isize, sign: f64, out: &mut [f64]) {
    let out = out.get_mut((-start).max(0) as usize..).unwrap_or_default();
    let (last, prefixes) = (prefixes[prefixes.len() - 1], prefixes.get(start.max(0) as usize..).unwrap_or_default());
    let (within, beyond) = out.split_at_mut(prefixes.len().min(out.len()));
    within.iter_mut().zip(prefixes).for_each(|(out, prefix)| *out += sign * prefix);
    beyond.iter_mut().for_each(|out| *out += sign * last);
}
