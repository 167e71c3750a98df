//! The six sums where an array has holes.
//!
//! Each sum is the correlation of a power of the image with a power of the template, where the power 0 is the mask.
//!
//! A transform's error grows with the whole tile's norm, and even in `f64` it can exceed the spread that makes a window
//! flat. So a second search splits each power that meets a mask by a [`Quantum`]. The correlation of the multiples is
//! itself a multiple, and is made exact by rounding. That of the rests has a far smaller error.

use std::ops::Range;

use smallvec::SmallVec;
use xcorr_simd::Layout;

use super::powers::{Part, Power};
use super::scores::{RUN, Scores, Scoring, Sink, sum};
use crate::backend::{Effort, Subregion, Task, numerator_error};
use crate::cpu::correlation::{Cpu, Operand, Placement, Planned, Product, Sizes, Tiles, Transform, Usage};
use crate::image::{Input, Quantum};
use crate::resources::Stage;

/// Each sum's powers of the image and of the template.
const POWERS: [(usize, usize); 6] = [(0, 0), (1, 0), (2, 0), (0, 1), (0, 2), (1, 1)];

/// Where every valid pixel of the template counts at every cell, its own sums are constant, and only these are left.
const OF_THE_WINDOW: &[usize] = &[sum::A, sum::AA, sum::AB];
const ALL: &[usize] = &[sum::COUNT, sum::A, sum::AA, sum::B, sum::BB, sum::AB];

/// The sums of one template over one tile, short of their last pass.
struct Sums<L: Layout> {
    /// Each with the sum that it adds to, and the quantum to which it is rounded.
    products: SmallVec<[(usize, Product<L>, Option<Quantum>); 6]>,
    errors: [f64; 6],
}

/// Transformed powers of one side.
type Powers<L> = SmallVec<[(Power, Operand<L>); 3]>;

/// Hands `sink` the scores of a subregion, strip by strip.
pub(super) fn sweep<L: Planned>(cpu: &Cpu, task: &Task<'_>, subregion: Subregion, sink: Sink<'_>) {
    let lies_on_image =
        !task.image.has_holes() && task.image.rect().covers(subregion.cells.footprint(task.template_shape()));
    let needed = if lies_on_image || !task.counts_overlap_only() { OF_THE_WINDOW } else { ALL };
    let is_split = task.effort != Effort::Quick;
    // The products are held beside up to three powers of each side, and splitting nearly doubles both.
    let arrays = (needed.len() + 6) << usize::from(is_split);
    let tiles = Tiles::<L>::new(cpu, Sizes::of(task, subregion.cells), arrays, task.parallelism.threads);
    let (transform, templates) = (&tiles.transform, task.templates.len());
    tiles.threads.each(tiles.count(), &|index| {
        let tile = Subregion { cells: tiles.cells(index), ..subregion };
        if tile.excluded.covers(tile.cells) {
            return;
        }
        let centring = task.centring(tile.cells.footprint(task.template_shape()));
        let placement = Placement { footprint: tiles.footprint(tile.cells), centring, gain: 1.0 };
        let exponents = needed.iter().map(|&sum| POWERS[sum]);
        let image = powers(transform, task.image, placement, exponents.clone(), is_split, |uses| {
            Usage::of_image(uses * templates)
        });
        tiles.threads.each(templates, &|index| {
            let (input, gain) = (task.templates[index], 1.0 / transform.gain());
            let placement = Placement { footprint: tiles.template_part, centring: input.stats().mean, gain };
            let exponents = exponents.clone().map(|(image, template)| (template, image));
            let template = powers(transform, input, placement, exponents, is_split, Usage::of_template);
            let sums = correlate(transform, needed, [&image, &template], is_split);
            drop(template);
            transform.threads.ranges(tile.cells.cols.div_ceil(L::LANES), &|strips| {
                sink(index, &|visit| {
                    score_strips(cpu, transform, &task.only(index), tile, &sums, strips.clone(), visit)
                });
            });
        });
    });
}

/// Whether a power takes part in the sum with these exponents of its own side and of the other.
fn takes_part(power: Power, (own, other): (usize, usize), is_split: bool) -> bool {
    power.exponent == own && (power.part != Part::Whole) == (is_split && own > 0 && other == 0)
}

/// The powers of one side for the sums with these `exponents`. `usage` takes the number of a power's correlations.
fn powers<L: Layout>(
    transform: &Transform<'_, L>,
    input: &Input<'_>,
    placement: Placement,
    exponents: impl Iterator<Item = (usize, usize)> + Clone,
    is_split: bool,
    usage: impl Fn(usize) -> Usage,
) -> Powers<L> {
    // A quantum has to be over twice the error of its multiples' correlation. Their norm is at most twice the power's,
    // that of the squares is at most their sum, and that of a mask is at most the root of the cells.
    let squares = input.stats().most_squares(transform.cells(), placement.centring);
    let per_norm = 5.0 * numerator_error(transform.cells(), L::ROUNDOFF) * (transform.cells() as f64).sqrt();
    let split = [(1, squares.sqrt()), (2, squares)].into_iter().flat_map(|(exponent, norm)| {
        [Part::Multiple, Part::Rest].map(|part| Power { exponent, part: part(Quantum::above(per_norm * norm)) })
    });
    let load = |power: Power| {
        let sums = exponents.clone().filter(|&exponents| takes_part(power, exponents, is_split));
        let uses = sums.map(|(own, other)| if is_split && own == 0 && other > 0 { 2 } else { 1 }).sum();
        (uses > 0).then(|| (power, power.load(transform, input, placement, usage(uses))))
    };
    (0..3).map(Power::whole).chain(split).filter_map(load).collect()
}

fn correlate<L: Planned>(
    transform: &Transform<'_, L>,
    needed: &[usize],
    [image, template]: [&Powers<L>; 2],
    is_split: bool,
) -> Sums<L> {
    let mut sums = Sums { products: SmallVec::new(), errors: [0.0; 6] };
    for &sum in needed {
        let (of_image, of_template) = POWERS[sum];
        for (a, image) in image.iter().filter(|(a, _)| takes_part(*a, (of_image, of_template), is_split)) {
            for (b, template) in template.iter().filter(|(b, _)| takes_part(*b, (of_template, of_image), is_split)) {
                let quantum = match (a.part, b.part) {
                    (Part::Multiple(quantum), _) | (_, Part::Multiple(quantum)) => Some(quantum),
                    _ => None,
                };
                if quantum.is_none() {
                    // The second term covers what underflows.
                    let norms = (image.energy() * template.energy()).sqrt() * transform.gain();
                    sums.errors[sum] = numerator_error(transform.cells(), L::ROUNDOFF) * norms + 1e12 * L::TINY;
                }
                sums.products.push((sum, transform.correlate(image, template), quantum));
            }
        }
    }
    sums
}

/// Finishes and scores some strips of a tile, for a task with one template.
fn score_strips<L: Layout>(
    cpu: &Cpu,
    transform: &Transform<'_, L>,
    task: &Task<'_>,
    tile: Subregion,
    sums: &Sums<L>,
    strips: Range<usize>,
    visit: &mut dyn FnMut(Scores<'_>),
) {
    let scoring = Scoring::new(task, 0, sums.errors);
    let len = (tile.cells.rows * L::LANES).next_multiple_of(RUN);
    let (mut strip_buffer, mut buffer) = (transform.take_strip(), cpu.buffers.take::<f64>(8 * len));
    buffer.fill(0.0);
    let mut lines = buffer.chunks_exact_mut(len);
    let mut next_line = || lines.next().expect("there are eight");
    let (mut values, scores, margins) = ([(); 6].map(|()| next_line()), next_line(), next_line());
    let stats = task.templates[0].stats();
    values[sum::COUNT].fill(stats.count as f64);
    values[sum::BB].fill(stats.norm().powi(2));

    for index in strips {
        let mut previous_sum = None;
        for &(sum, ref product, quantum) in &sums.products {
            let is_rest = previous_sum.replace(sum) == Some(sum);
            let rows = transform.finish_in_rows(product, index, &mut strip_buffer);
            for (out, row) in values[sum].chunks_exact_mut(L::LANES).zip(rows) {
                let places = out.iter_mut().zip(row.as_ref().iter().map(|&value| value.into()));
                match quantum {
                    Some(quantum) => places.for_each(|(out, value)| *out = quantum.round(value)),
                    None if is_rest => places.for_each(|(out, value): (_, f64)| *out += value),
                    None => places.for_each(|(out, value)| *out = value),
                }
            }
        }
        let _stage = cpu.enter(Stage::Scan);
        let highest = scoring.score(cpu.level, values.each_ref().map(|values| &**values), scores, margins);
        let cells = tile.cells.strip(index, L::LANES);
        visit(Scores { cells, pitch: L::LANES, scores, margins, highest, excluded: tile.excluded });
    }
}
