//! The pipeline for masks, overlaps and turned templates (after Padfield), in `f64` throughout.
//!
//! A cell needs six sums. Each is the correlation of a power of the image (0 for its mask, 1, or 2) with a power
//! of the template, unless it is a constant or can be read from a summed-area table.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};

use bytemuck::Zeroable;

use super::load::Placement;
use super::overlap::{EXCLUDED, Rules, sum};
use super::table::Table;
use super::transform::{Operand, Product, Transform};
use super::{Crew, Host};
use crate::candidates::Cell;
use crate::lanes::{Lanes, Real};
use crate::plane::Plane;
use crate::rect::Rect;
use crate::task::{Task, Zone, numerator_error};
use crate::vectorized;

/// Each sum's powers of the image and of the template.
const POWERS: [(usize, usize); 6] = [(0, 0), (1, 0), (2, 0), (0, 1), (0, 2), (1, 1)];

/// The most tile-sized arrays held at once: three powers of each side, and six products.
const ARRAYS: usize = 12;

/// One strip of a surface: for each row, four scores and their margins.
pub(super) struct MaskedStrip<'a> {
    rows: &'a [[[f64; 4]; 2]],
    cells: Rect,
    hole: Rect,
}

impl MaskedStrip<'_> {
    /// Visits in row-major order the cells that count, but for rows whose scores are all below `bar`.
    pub fn for_each(&self, bar: f64, mut visit: impl FnMut(Cell, f64, f64)) {
        for (y, [scores, margins]) in self.cells.ys().zip(self.rows) {
            if scores.iter().zip(margins).fold(false, |any, (score, margin)| any | (score + margin.max(0.0) >= bar)) {
                for (x, (&score, &margin)) in self.cells.xs().zip(scores.iter().zip(margins)) {
                    if margin != EXCLUDED && !self.hole.contains(y, x) {
                        visit(Cell { y, x }, score, margin);
                    }
                }
            }
        }
    }
}

/// Receives a template's index, and a function that visits some strips of its surface.
pub(super) type Sink<'a> = &'a (dyn Fn(usize, &dyn Fn(&mut dyn FnMut(MaskedStrip<'_>))) + Sync);

/// Where the sums other than [`sum::AB`] come from.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Method {
    /// Neither side has holes, so every overlap is a rectangle.
    Tables,
    /// The whole template counts everywhere, so its own sums are constant.
    WholeTemplate,
    Transforms,
}

impl Method {
    fn of(task: &Task<'_>) -> Self {
        match task.has_holes() {
            _ if !task.counts_overlap_only() => Self::WholeTemplate,
            true => Self::Transforms,
            false => Self::Tables,
        }
    }

    fn transforms(self, index: usize) -> bool {
        index == sum::AB
            || self == Self::Transforms
            || (self == Self::WholeTemplate && matches!(index, sum::A | sum::AA))
    }

    /// Each exponent of one side, with the number of products that need it.
    fn uses(self, side: fn((usize, usize)) -> usize) -> [(usize, usize); 3] {
        [0, 1, 2].map(|exponent| {
            (exponent, (0..6).filter(|&index| self.transforms(index) && side(POWERS[index]) == exponent).count())
        })
    }
}

/// The sums of one template over one tile, short of their last pass.
struct Sums<'a> {
    products: [Option<Product<f64>>; 6],
    errors: [f64; 6],
    /// Of the image and the template.
    tables: Option<(&'a Table, Table)>,
    template: &'a Plane<'a>,
}

impl Host {
    /// Hands `sink` every strip of every template's surface.
    pub(super) fn sweep_masked(&self, task: &Task<'_>, crew: Crew, sink: Sink<'_>) {
        let method = Method::of(task);
        let largest = self.largest_overlaps(task, method, crew);
        for zone in task.zones_beyond(0.0) {
            let tiling = self.tiling::<f64>(task, zone.cells, ARRAYS);
            let transform = self.transform::<f64>(&tiling, task.templates.len(), crew.threads);
            let threads = crew.threads.for_pixels(4 * transform.cells() * tiling.count() * task.templates.len());
            threads.each(tiling.count(), &|index| {
                let tile = Zone { cells: tiling.tile(index), ..zone };
                if tile.cells.intersect(tile.hole) == tile.cells {
                    return;
                }
                let footprint = tile.cells.footprint(task.template_shape());
                let placement = Placement { footprint, centring: task.centring(footprint), gain: 1.0 };
                let image = method.uses(|powers| powers.0).map(|(exponent, uses)| {
                    (uses > 0)
                        .then(|| power(&transform, task.image, placement, exponent, uses * task.templates.len() > 1))
                });
                let inside = footprint.intersect(task.image.rect());
                let table =
                    (method == Method::Tables).then(|| Table::new(self, task.image, inside, placement.centring));
                threads.each(task.templates.len(), &|index| {
                    let sums = self.sums(&transform, method, &image, table.as_ref(), task.templates[index]);
                    let rules = Rules::new(task, index, task.least_overlap(largest[index]));
                    transform.threads.ranges(tile.cells.cols.div_ceil(f64::LANES), &|strips| {
                        sink(index, &|visit| score_strips(&transform, task, tile, &sums, rules, strips.clone(), visit));
                    });
                });
            });
        }
    }

    fn sums<'a>(
        &self,
        transform: &Transform<'_, f64>,
        method: Method,
        image: &[Option<Operand<f64>>; 3],
        image_table: Option<&'a Table>,
        template: &'a Plane<'a>,
    ) -> Sums<'a> {
        let placement = template_placement(transform, template);
        let own = method
            .uses(|powers| powers.1)
            .map(|(exponent, uses)| (uses > 0).then(|| power(transform, template, placement, exponent, uses > 1)));
        let mut errors = [0.0; 6];
        let products = std::array::from_fn(|index| {
            let (image, own) = (image[POWERS[index].0].as_ref()?, own[POWERS[index].1].as_ref()?);
            method.transforms(index).then(|| {
                let norms = (image.energy() * own.energy()).sqrt() * transform.gain();
                errors[index] = numerator_error(transform.cells(), f64::ROUNDOFF) * norms;
                transform.correlate(image, own)
            })
        });
        let tables =
            image_table.map(|image| (image, Table::new(self, template, template.rect(), template.stats().mean)));
        if let Some((image, own)) = &tables {
            ([errors[sum::A], errors[sum::AA]], [errors[sum::B], errors[sum::BB]]) = (image.errors, own.errors);
        }
        Sums { products, errors, tables, template }
    }

    /// For each template, the most pixels that count at any cell of the region.
    fn largest_overlaps(&self, task: &Task<'_>, method: Method, crew: Crew) -> Vec<f64> {
        let (region, (rows, cols)) = (task.region, task.template_shape());
        if method != Method::Transforms {
            let longest =
                |cells: Range<isize>, len, image| cells.map(|cell| inside(cell, len, image).len()).max().unwrap_or(0);
            let largest =
                longest(region.ys(), rows, task.image.shape().0) * longest(region.xs(), cols, task.image.shape().1);
            return vec![largest as f64; task.templates.len()];
        }
        let largest: Vec<AtomicU64> = task.templates.iter().map(|_| AtomicU64::new(0)).collect();
        let tiling = self.tiling::<f64>(task, region, ARRAYS);
        let transform = self.transform::<f64>(&tiling, task.templates.len(), crew.threads);
        crew.threads.for_pixels(transform.cells() * tiling.count()).each(tiling.count(), &|index| {
            let cells = tiling.tile(index);
            let placement =
                Placement { footprint: cells.footprint((rows, cols)), centring: task.image.stats().mean, gain: 1.0 };
            let image = power(&transform, task.image, placement, 0, task.templates.len() > 1);
            for (template, largest) in task.templates.iter().zip(&largest) {
                let counts = transform.correlate(
                    &image,
                    &power(&transform, template, template_placement(&transform, template), 0, false),
                );
                transform.threads.ranges(cells.cols.div_ceil(f64::LANES), &|strips| {
                    let mut room = transform.take_strip();
                    for index in strips {
                        let strip = transform.finish(&counts, index, &mut room);
                        let rows =
                            strip.iter().map(|element| &element.0[0]).chain(strip.iter().map(|element| &element.0[1]));
                        let lanes = f64::LANES.min(cells.cols - index * f64::LANES);
                        let most = rows
                            .take(cells.rows)
                            .flat_map(|row| &row[..lanes])
                            .map(|&count| (count + 0.5) as i64)
                            .max();
                        largest.fetch_max(most.unwrap_or(0).max(0) as u64, Ordering::Relaxed);
                    }
                });
            }
        });
        largest.into_iter().map(|count| count.into_inner() as f64).collect()
    }
}

/// The image's rows (or columns) that a template of `len` covers at a cell.
fn inside(cell: isize, len: usize, image: usize) -> Range<isize> {
    (cell + 1 - len as isize).max(0)..(cell + 1).min(image as isize)
}

fn template_placement(transform: &Transform<'_, f64>, template: &Plane<'_>) -> Placement {
    Placement { footprint: template.rect(), centring: template.stats().mean, gain: 1.0 / transform.gain() }
}

/// Transforms a power of the centred pixels, with 0 in the holes.
fn power(
    transform: &Transform<'_, f64>,
    plane: &Plane<'_>,
    placement: Placement,
    exponent: usize,
    reused: bool,
) -> Operand<f64> {
    let (content, half, pitch) = (placement.content(plane), transform.half(), transform.strip_pitch());
    let strips = transform.strips(content, &|left, strips| {
        strips.fill(Lanes::zeroed());
        let part = content.intersect(Rect::new(0, left as isize, 2 * half, strips.len() / pitch * f64::LANES));
        let mut pixels = transform.buffers.take::<f64>(part.area());
        plane.read(
            transform.level,
            part.shifted(placement.footprint.top, placement.footprint.left),
            placement.centring,
            &mut pixels,
        );
        let mut energy = [0.0; 4];
        for (y, row) in (part.top as usize..).zip(pixels.chunks_exact(part.cols)) {
            let (element, side) = if y < half { (y, 0) } else { (y - half, 1) };
            for (x, &pixel) in (part.left as usize - left..).zip(row) {
                let value = if pixel.is_nan() { 0.0 } else { [1.0, pixel, pixel * pixel][exponent] * placement.gain };
                strips[x / f64::LANES * pitch + element].0[side][x % f64::LANES] = value;
                energy[x % 4] += value * value;
            }
        }
        energy.iter().sum()
    });
    if reused { Operand::Reused(transform.spectrum(strips)) } else { Operand::Once(strips) }
}

fn score_strips(
    transform: &Transform<'_, f64>,
    task: &Task<'_>,
    tile: Zone,
    sums: &Sums<'_>,
    rules: Rules,
    strips: Range<usize>,
    visit: &mut dyn FnMut(MaskedStrip<'_>),
) {
    let half = transform.half();
    let mut rooms = [(); 6].map(|()| transform.take_strip());
    let stats = sums.template.stats();
    for (index, constant) in [(sum::COUNT, stats.count as f64), (sum::B, 0.0), (sum::BB, stats.norm().powi(2))] {
        rooms[index].fill(Lanes([[constant; 4]; 2]));
    }
    let mut rows = transform.buffers.take(tile.cells.rows);
    for index in strips {
        let cells =
            Rect { cols: f64::LANES, ..tile.cells }.shifted(0, (index * f64::LANES) as isize).intersect(tile.cells);
        for (product, room) in sums.products.iter().zip(&mut rooms) {
            if let Some(product) = product {
                transform.finish(product, index, room);
            }
        }
        if let Some((image, template)) = &sums.tables {
            look_up(task, (image, template), cells, rooms.each_mut().map(|room| &mut room[..half]));
        }
        let strips = rooms.each_ref().map(|room| &room[..half]);
        vectorized!(transform.level, simd => rules.score(simd, strips, sums.errors, cells.rows, &mut rows));
        visit(MaskedStrip { rows: &rows, cells, hole: tile.hole });
    }
}

/// Fills a strip of every sum but [`sum::AB`] from the tables of the image and the template.
fn look_up(task: &Task<'_>, tables: (&Table, &Table), cells: Rect, mut strips: [&mut [Lanes<f64>]; 6]) {
    let ((height, width), (rows, cols)) = (task.image.shape(), task.template_shape());
    let half = strips[0].len();
    for (lane, x) in cells.xs().enumerate() {
        let (xs, left) = (inside(x, cols, width), x + 1 - cols as isize);
        let (image, template) = (tables.0.columns(xs.start, xs.end), tables.1.columns(xs.start - left, xs.end - left));
        for (row, y) in cells.ys().enumerate() {
            let (ys, top) = (inside(y, rows, height), y + 1 - rows as isize);
            let ([a, aa], [b, bb]) = (image.sums(ys.start, ys.end), template.sums(ys.start - top, ys.end - top));
            let (element, part) = if row < half { (row, 0) } else { (row - half, 1) };
            for (strip, value) in strips.iter_mut().zip([(xs.len() * ys.len()) as f64, a, aa, b, bb]) {
                strip[element].0[part][lane] = value;
            }
        }
    }
}
