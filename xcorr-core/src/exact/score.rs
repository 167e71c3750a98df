//! The score of one cell, straight from its definition in `f64`.
//!
//! Every reported score comes from here. The order of the additions is fixed and nothing is fused, so the bits
//! are the same on every backend and machine.

use std::cell::RefCell;

use xcorr_simd::{SimdLevel, vectorized};

use crate::backend::{Cell, FLAT, Task};
use crate::image::{ByteSums, Centring, Rect};

/// Pixels converted at a time.
const BLOCK: usize = 512;
const WIDTH: usize = 8;
/// The most scores that are remembered before all are forgotten, and the cost of looking one up, in pixel visits.
const MOST_KNOWN: usize = 256;
const LOOK_UP_COST: usize = 256;

/// Sums over the pixels that are valid in both the window (a) and the template (b).
#[derive(Clone, Copy, Default)]
pub(crate) struct Sums {
    pub count: f64,
    pub a: f64,
    pub aa: f64,
    pub b: f64,
    /// Only where the score counts the overlap alone.
    pub bb: f64,
    pub ab: f64,
}

impl Sums {
    /// Adds to each sum, in the order of the fields.
    #[inline(always)]
    pub fn add(&mut self, terms: [f64; 6]) {
        let Self { count, a, aa, b, bb, ab } = self;
        [count, a, aa, b, bb, ab].into_iter().zip(terms).for_each(|(sum, term)| *sum += term);
    }

    pub fn spread_a(&self) -> f64 {
        (self.aa - self.a * self.a / self.count).max(0.0)
    }

    pub fn spread_b(&self) -> f64 {
        (self.bb - self.b * self.b / self.count).max(0.0)
    }

    pub fn covariation(&self) -> f64 {
        self.ab - self.a * self.b / self.count
    }
}

/// Scores cells of a task with one template.
pub(crate) struct Scorer<'a> {
    task: Task<'a>,
    level: SimdLevel,
    /// The work that choosing among the present candidates may still take, in pixel visits.
    budget: usize,
    /// Recent scores, if they are costly. The search for lesser peaks comes back to the same cells turn after turn.
    known: Vec<(Cell, Option<f64>)>,
}

/// Converted pixels. It starts on a cache line, so that no vector straddles two.
#[repr(align(64))]
struct Converted([f64; BLOCK]);

thread_local! {
    /// Room for a window's and a template's pixels. Clearing it anew would be a large part of a small template's cost.
    static CONVERTED: RefCell<[Converted; 2]> = const { RefCell::new([const { Converted([0.0; BLOCK]) }; 2]) };
}

impl<'a> Scorer<'a> {
    pub fn new(task: Task<'a>, level: SimdLevel) -> Self {
        Self { task, level, budget: 0, known: Vec::new() }
    }

    /// Sets the budget to this many scores.
    pub fn allow(&mut self, scores: usize) {
        self.budget = scores.saturating_mul(self.task.direct_score_cost());
    }

    /// Takes some scores and some other visits from the budget, or gives `None` if it does not have them.
    pub fn spend(&mut self, scores: usize, visits: usize) -> Option<()> {
        self.budget.checked_sub(scores * self.task.direct_score_cost() + visits).map(|left| self.budget = left)
    }

    /// Spends what this cell's score costs.
    pub fn spend_on(&mut self, cell: Cell) -> Option<()> {
        if self.look_up(cell).is_some() { self.spend(0, LOOK_UP_COST) } else { self.spend(1, 0) }
    }

    pub fn region(&self) -> Rect {
        self.task.region
    }

    /// The cell's score, or `None` where it is 0 by definition.
    pub fn score(&mut self, cell: Cell) -> Option<f64> {
        self.look_up(cell).unwrap_or_else(|| {
            let score = self.by_definition(cell);
            if self.task.options.maxima_wanted() > 1 && self.task.direct_score_cost() > 8 * LOOK_UP_COST {
                if self.known.len() == MOST_KNOWN {
                    self.known.clear();
                }
                self.known.push((cell, score));
            }
            score
        })
    }

    fn look_up(&self, cell: Cell) -> Option<Option<f64>> {
        self.known.iter().find(|&&(known, _)| known == cell).map(|&(_, score)| score)
    }

    fn by_definition(&self, cell: Cell) -> Option<f64> {
        let (image, template) = (self.task.image, self.task.templates[0]);
        let window = cell.window(template.shape());
        let overlap = window.intersect(image.rect());
        if overlap.area() == 0 {
            return None;
        }
        let overlap_only = self.task.counts_overlap_only();
        let (sums, centre) = self.sums_of_bytes(window, overlap).unwrap_or_else(|| self.sums_of_any(window, overlap));
        if sums.count == 0.0 {
            return None;
        }

        let (mut spread, mut numerator) = (sums.spread_a(), sums.covariation());
        let (count, norm) = match overlap_only {
            true => (sums.count, sums.spread_b().sqrt()),
            false => (template.stats().count as f64, template.stats().norm()),
        };
        if sums.count < count {
            // The outside is a second population of equal pixels, under the rest of a template that sums to 0.
            let gap = sums.a / sums.count + centre.minus(&self.task.outside());
            spread += gap * gap * sums.count * (count - sums.count) / count;
            numerator += gap * sums.b;
        }
        let denominator = spread.sqrt() * norm;
        let scored = spread > self.task.flat_spread(count)
            && norm > FLAT * (template.stats().variance * count).sqrt()
            && denominator > self.task.least_denominator(0);
        scored.then(|| (numerator / denominator).clamp(-1.0, 1.0))
    }

    /// The sums, and the centre of the window's pixels in them, if both sides have 8 bits. The template's pixels are
    /// centred on their mean, or on a value near their mean over the overlap if only that counts.
    fn sums_of_bytes(&self, window: Rect, overlap: Rect) -> Option<(Sums, Centring)> {
        let (image, template) = (self.task.image, self.task.templates[0]);
        let arrays = [image.pixels().byte_rows()?, template.pixels().byte_rows()?];
        let exact = ByteSums::of_pair(self.level, arrays, overlap, (window.top, window.left));

        // Whole numbers near the means keep the sums exact, and leave no digits to cancel in the spreads.
        let (mean, count) = (template.stats().mean, exact.count as f64);
        let overlap_only = self.task.counts_overlap_only();
        let template_mean = if overlap_only { exact.b as f64 / count } else { (mean.pivot + mean.rest) / mean.unit };
        let [centre_a, centre_b] = [exact.a as f64 / count, template_mean].map(|mean| (mean + 0.5) as i64);
        let ByteSums { a, aa, b, bb, ab, .. } = exact.about(centre_a, centre_b);

        let (centre, unit_b) = (image.stats().mean.at_pixel(centre_a as f64), mean.unit);
        let rest_b = if overlap_only { 0.0 } else { mean.minus(&mean.at_pixel(centre_b as f64)) };
        let a = a as f64 * centre.unit;
        let sums = Sums {
            count,
            a,
            aa: aa as f64 * centre.unit * centre.unit,
            b: b as f64 * unit_b - count * rest_b,
            bb: bb as f64 * unit_b * unit_b,
            ab: ab as f64 * centre.unit * unit_b - a * rest_b,
        };
        Some((sums, centre))
    }

    /// Likewise for pixels of any type.
    fn sums_of_any(&self, window: Rect, overlap: Rect) -> (Sums, Centring) {
        let overlap_only = self.task.counts_overlap_only();
        let mut centres = [self.task.image.centring_within(overlap), self.task.templates[0].stats().mean];
        let mut sums = self.sums(window, overlap, centres);
        if sums.aa > 64.0 * sums.spread_a() || (overlap_only && sums.bb > 64.0 * sums.spread_b()) {
            // The first centres were too far off for the spreads to keep their digits.
            centres[0].rest += sums.a / sums.count;
            centres[1].rest += if overlap_only { sums.b / sums.count } else { 0.0 };
            sums = self.sums(window, overlap, centres);
        }
        (sums, centres[0])
    }

    fn sums(&self, window: Rect, overlap: Rect, centres: [Centring; 2]) -> Sums {
        CONVERTED.with_borrow_mut(|room| self.sums_using(room, window, overlap, centres))
    }

    fn sums_using(&self, room: &mut [Converted; 2], window: Rect, overlap: Rect, centres: [Centring; 2]) -> Sums {
        let (image, template) = (self.task.image.pixels(), self.task.templates[0].pixels());
        let (holes, overlap_only) = (self.task.has_holes(), self.task.counts_overlap_only());
        let cols = overlap.cols.min(BLOCK);
        let rows = BLOCK / cols;
        let mut lanes = [[0.0; WIDTH]; 6];
        let [window_pixels, template_pixels] = room;
        for top in overlap.ys().step_by(rows) {
            for left in overlap.xs().step_by(cols) {
                let block = Rect::new(top, left, rows, cols).intersect(overlap);
                let (len, padded) = (block.area(), block.area().next_multiple_of(WIDTH));
                let (a, b) = (&mut window_pixels.0[..padded], &mut template_pixels.0[..padded]);
                image.read(self.level, block, centres[0], a);
                template.read(self.level, block.shifted(-window.top, -window.left), centres[1], b);
                let padding = if holes { f64::NAN } else { 0.0 };
                a[len..].fill(padding);
                b[len..].fill(padding);
                vectorized!(self.level, _ => match (holes, overlap_only) {
                    (true, _) => accumulate::<true, true>(a, b, &mut lanes),
                    (false, true) => accumulate::<false, true>(a, b, &mut lanes),
                    (false, false) => accumulate::<false, false>(a, b, &mut lanes),
                });
            }
        }
        let [count, a, aa, b, bb, ab] = lanes.map(|lanes| lanes.iter().sum());
        Sums { count: if holes { count } else { overlap.area() as f64 }, a, aa, b, bb, ab }
    }
}

#[inline(always)]
fn accumulate<const HOLES: bool, const OVERLAP_ONLY: bool>(
    window: &[f64],
    template: &[f64],
    total: &mut [[f64; WIDTH]; 6],
) {
    let mut sums = [[0.0; WIDTH]; 6];
    for (a, b) in window.as_chunks::<WIDTH>().0.iter().zip(template.as_chunks::<WIDTH>().0) {
        for lane in 0..WIDTH {
            let (mut a, mut b) = (a[lane], b[lane]);
            if HOLES {
                let valid = !(a + b).is_nan();
                (a, b) = if valid { (a, b) } else { (0.0, 0.0) };
                sums[0][lane] += if valid { 1.0 } else { 0.0 };
            }
            sums[1][lane] += a;
            sums[2][lane] += a * a;
            sums[3][lane] += b;
            if OVERLAP_ONLY {
                sums[4][lane] += b * b;
            }
            sums[5][lane] += a * b;
        }
    }
    for (total, sum) in total.as_flattened_mut().iter_mut().zip(sums.as_flattened()) {
        *total += sum;
    }
}

#[cfg(test)]
mod tests {
    use ndarray::Array2;

    use super::*;
    use crate::matcher::with_task;
    use crate::options::Options;

    #[test]
    fn lesser_peaks_pay_for_a_cell_once() {
        let [image, template] = [90, 60].map(|side| Array2::from_shape_fn((side, side), |(y, x)| (y * x % 7) as f32));
        let comes_back = |task: Task<'_>| {
            let (mut scorer, cell, other) =
                (Scorer::new(task, SimdLevel::best()), Cell { y: 70, x: 70 }, Cell { y: 70, x: 71 });
            scorer.allow(2);
            for _ in 0..5 {
                assert!(scorer.spend_on(cell).is_some());
                assert_eq!(scorer.score(cell), scorer.by_definition(cell));
            }
            assert!(scorer.spend_on(other).is_none());
        };
        with_task(&image, &template, &Options::new().peaks(2), comes_back).unwrap();
    }
}
