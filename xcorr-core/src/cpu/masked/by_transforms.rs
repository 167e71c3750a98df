//! The six sums where an array has holes.
//!
//! Each sum is the correlation of a power of the image with a power of the template, where the power 0 is the mask.
//!
//! A transform's error grows with the whole tile's norm, and even in `f64` it can exceed the spread that makes a window
//! flat. So a second search splits each power that meets a mask by a [`Quantum`]. The correlation of the multiples is
//! itself a multiple, and is made exact by rounding. That of the rests has a far smaller error.

use std::ops::Range;
use std::sync::Arc;

use xcorr_simd::Layout;

use super::powers::{Portion, Power};
use super::scores::{POWERS, RUN, Scores, Scoring, Sink, sum};
use crate::backend::{Effort, Subregion, Task, numerator_error};
use crate::cpu::correlation::{Cpu, Operand, Placement, Planned, Product, Sizes, Spectrum, Tiles, Transform, Usage};
use crate::cpu::probe::Stage;
use crate::image::{Input, Quantum};

/// Where every valid pixel of the template counts at every cell, its own sums are constant, and only these are left.
const OF_THE_WINDOW: &[usize] = &[sum::A, sum::AA, sum::AB];
const ALL: &[usize] = &[sum::COUNT, sum::A, sum::AA, sum::B, sum::BB, sum::AB];

/// The sums of one template over one tile, short of their last pass.
struct Sums<L: Layout> {
    /// Each with the sum that it belongs to, and the part of that sum that it is. Rests follow their multiples.
    products: Vec<(usize, Portion, Product<L>)>,
    errors: [f64; 6],
}

/// Hands `sink` the scores of a subregion, strip by strip.
pub(super) fn sweep<L: Planned>(cpu: &Cpu, task: &Task<'_>, subregion: Subregion, sink: Sink<'_>) {
    let lies_on_image =
        !task.image.has_holes() && task.image.rect().covers(subregion.cells.footprint(task.template_shape()));
    let needed = if lies_on_image || !task.counts_overlap_only() { OF_THE_WINDOW } else { ALL };
    let is_split = task.effort != Effort::Quick;
    // The products are held beside up to three powers of each side, and splitting adds four products.
    let arrays = needed.len() + if is_split { 10 } else { 6 };
    let tiles = Tiles::<L>::new(cpu, Sizes::of(task, subregion.cells), arrays, task.parallelism.threads);
    let (transform, templates) = (&tiles.transform, task.templates.len());
    tiles.threads.each(tiles.count(), &|index| {
        let tile = Subregion { cells: tiles.cells(index), ..subregion };
        if tile.excluded.covers(tile.cells) {
            return;
        }
        let centring = task.centring(tile.cells.footprint(task.template_shape()));
        let placement = Placement { footprint: tiles.footprint(tile.cells), centring, gain: 1.0 };
        let exponents = || needed.iter().map(|&sum| POWERS[sum]);
        let mut image = TilePowers::new(transform, task.image, placement, Usage::OnceAsImage, is_split);
        image.keep_repeated(exponents(), templates);
        tiles.threads.each(templates, &|index| {
            let (input, gain) = (task.templates[index], 1.0 / transform.gain());
            let placement = Placement { footprint: tiles.template_part, centring: input.stats().mean, gain };
            let mut template = TilePowers::new(transform, input, placement, Usage::OnceAsTemplate, is_split);
            template.keep_repeated(exponents().map(|(image, template)| (template, image)), 1);
            let sums = correlate(transform, needed, &image, template);
            transform.threads.ranges(tile.cells.cols.div_ceil(L::LANES), &|strips| {
                sink(index, &|visit| {
                    score_strips(cpu, transform, &task.only(index), tile, &sums, strips.clone(), visit)
                });
            });
        });
    });
}

/// The powers of the image, or of the template, in one tile.
struct TilePowers<'a, L: Layout> {
    transform: &'a Transform<'a, L>,
    input: &'a Input<'a>,
    placement: Placement,
    /// For the values and for their squares, if they are split where they meet a mask.
    quanta: Option<[Quantum; 2]>,
    /// The powers that serve several correlations. The others are loaded when they are due, for this usage.
    kept: Vec<(Power, Arc<Spectrum<L>>)>,
    once: Usage,
}

impl<'a, L: Layout> TilePowers<'a, L> {
    fn new(
        transform: &'a Transform<'a, L>,
        input: &'a Input<'a>,
        placement: Placement,
        once: Usage,
        is_split: bool,
    ) -> Self {
        // A quantum has to be over twice the error of its multiples' correlation. Their norm is at most twice the
        // power's, that of the squares is at most their sum, and that of a mask is at most the root of the cells.
        let squares = input.stats().most_squares(transform.cells(), placement.centring);
        let per_norm = 5.0 * numerator_error(transform.cells(), L::ROUNDOFF) * (transform.cells() as f64).sqrt();
        let quanta = is_split.then(|| [squares.sqrt(), squares].map(|norm| Quantum::above(per_norm * norm)));
        Self { transform, input, placement, quanta, kept: Vec::new(), once }
    }

    /// This side's power in each correlation of a sum, given that sum's exponents on this side and on the other.
    fn powers(&self, exponents: (usize, usize)) -> Vec<Power> {
        match (self.quanta, exponents) {
            (Some(quanta), (exponent @ 1.., 0)) => {
                let quantum = quanta[exponent - 1];
                [Portion::Multiple(quantum), Portion::Rest(quantum)].map(|part| Power { exponent, part }).into()
            }
            (Some(_), (0, 1..)) => [Power::MASK; 2].into(),
            (_, (exponent, _)) => vec![Power::whole(exponent)],
        }
    }

    /// Transforms the powers that are used more than once, if these sums are taken with so many `partners`.
    fn keep_repeated(&mut self, sums: impl Iterator<Item = (usize, usize)>, partners: usize) {
        let uses: Vec<Power> = sums.flat_map(|exponents| self.powers(exponents)).collect();
        for (index, &power) in uses.iter().enumerate() {
            if !uses[..index].contains(&power) && (partners > 1 || uses[index + 1..].contains(&power)) {
                let operand = power.load(self.transform, self.input, self.placement, Usage::Repeated);
                self.kept.push((power, operand.into_spectrum()));
            }
        }
    }

    fn operand(&self, power: Power) -> Operand<L> {
        match self.kept.iter().find(|(kept, _)| *kept == power) {
            Some((_, spectrum)) => Operand::Reused(Arc::clone(spectrum)),
            None => power.load(self.transform, self.input, self.placement, self.once),
        }
    }
}

fn correlate<L: Layout>(
    transform: &Transform<'_, L>,
    needed: &[usize],
    image: &TilePowers<'_, L>,
    template: TilePowers<'_, L>,
) -> Sums<L> {
    let mut sums = Sums { products: Vec::new(), errors: [0.0; 6] };
    for &sum in needed {
        let (of_image, of_template) = POWERS[sum];
        for (a, b) in image.powers((of_image, of_template)).into_iter().zip(template.powers((of_template, of_image))) {
            let (image, template) = (image.operand(a), template.operand(b));
            let part = if a.part == Portion::Whole { b.part } else { a.part };
            // Rounding makes the sum of the multiples exact.
            if !matches!(part, Portion::Multiple(_)) {
                // The second term covers what underflows.
                let norms = (image.energy() * template.energy()).sqrt() * transform.gain();
                sums.errors[sum] = numerator_error(transform.cells(), L::ROUNDOFF) * norms + 1e12 * L::TINY;
            }
            sums.products.push((sum, part, transform.correlate(image, template)));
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
    let (mut strip_buffer, mut buffer) = (transform.take_strip(), cpu.buffers.take_zeros::<f64>(8 * len));
    let mut lines = buffer.chunks_exact_mut(len);
    let mut next_line = || lines.next().expect("there are eight");
    let (values, scores, margins) = ([(); 6].map(|()| next_line()), next_line(), next_line());
    let stats = task.templates[0].stats();
    values[sum::COUNT].fill(stats.count as f64);
    values[sum::BB].fill(stats.norm().powi(2));

    for index in strips {
        for &(sum, part, ref product) in &sums.products {
            let rows = transform.finish_in_rows(product, index, &mut strip_buffer);
            for (out, row) in values[sum].chunks_exact_mut(L::LANES).zip(rows) {
                let places = out.iter_mut().zip(row.as_ref().iter().map(|&value| Into::<f64>::into(value)));
                match part {
                    Portion::Whole => places.for_each(|(out, value)| *out = value),
                    Portion::Multiple(quantum) => places.for_each(|(out, value)| *out = quantum.round(value)),
                    Portion::Rest(_) => places.for_each(|(out, value)| *out += value),
                }
            }
        }
        let _stage = cpu.enter(Stage::Scan);
        let highest = scoring.score(cpu.level, values.each_ref().map(|values| &**values), scores, margins);
        let cells = tile.cells.strip(index, L::LANES);
        visit(Scores { cells, pitch: L::LANES, scores, margins, highest, excluded: tile.excluded });
    }
}
