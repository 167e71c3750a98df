//! An array summed in blocks of k x k pixels, with tables of what each of its squares holds and what the blocks lose.

use std::sync::OnceLock;

use xcorr_resources::{Buffer, Threads};
use xcorr_simd::{MOST_LANES, Real, vectorized};

use super::haar::BlockEnergies;
use super::reducer::{Level, Reducer};
use super::staircase::{MOST_STEPS, Outline};
use super::table::SummedAreaTable;
use crate::backend::Task;
use crate::cpu::correlation::Cpu;
use crate::cpu::resolution::place_of_side;
use crate::image::{Centring, ImageView, Input, Narrowing, Rect};

/// ρ. Each energy is widened by this share of the squares it comes from, which covers all rounding in `f32`.
pub(super) const ROUNDING: f64 = 2e-5;

/// One side of a pair, with 0 in its holes and beyond the pixels that matter.
pub(super) struct Reduction<'a> {
    cpu: &'a Cpu,
    pub input: &'a Input<'a>,
    /// A value is the centred pixel times the gain.
    pub centring: Centring,
    pub gain: f64,
    /// g, the side of a square.
    side: usize,
    /// The squares that the tables cover, counted from the grid's origin. The last row and column of them are empty.
    pub squares: Rect,
    /// For k = 2 and, unless the squares are smaller than that, k = 4.
    levels: Vec<Level>,
    /// Each square's valid pixels, and the sum of their squared values.
    counts: Buffer<f32>,
    energies: Buffer<f32>,
    count_table: OnceLock<SummedAreaTable>,
    /// The tables of the values' sums and of their squares' sums.
    pub sum_table: SummedAreaTable,
    pub energy_table: SummedAreaTable,
    pub outline: Outline,
    /// For each level, the share of the energy that it loses.
    detail_shares: Vec<f64>,
    /// For k = 1, 2 and 4, each made when it is first needed.
    losses: [OnceLock<Losses>; 3],
}

/// The tables of what one reduction loses.
pub(super) struct Losses {
    /// E, the detail energy, with the allowance for rounding.
    pub detail: SummedAreaTable,
    /// G, the squared differences of c to its left and upper neighbours. Without a reduction there is none.
    pub gradient: Option<SummedAreaTable>,
}

impl<'a> Reduction<'a> {
    /// The pixels that the task's windows cover.
    pub fn of_image(cpu: &'a Cpu, task: &Task<'a>, side: usize) -> Self {
        let (image, footprint) = (task.image, task.region.footprint(task.template_shape()));
        // Any constant may be subtracted, but where the outside counts, it has to become the 0 of the padding.
        let sees_outside = !task.counts_overlap_only() && !image.rect().covers(footprint);
        let centring = if sees_outside { task.outside() } else { image.stats().mean };
        let size = image.stats().variance.sqrt().max(image.stats().mean.minus(&centring).abs());
        Self::new(cpu, image, (centring, 1.0 / size), footprint, side, task.parallelism.threads)
    }

    /// A template, with a mean of 0 and a norm of 1.
    pub fn of_template(cpu: &'a Cpu, template: &'a Input<'a>, side: usize, threads: Threads) -> Self {
        Self::new(cpu, template, (template.stats().mean, 1.0 / template.stats().norm()), template.rect(), side, threads)
    }

    /// The grid of squares starts at the first pixel of `frame`, and only the pixels inside that frame count.
    fn new(
        cpu: &'a Cpu,
        input: &'a Input<'a>,
        (centring, gain): (Centring, f64),
        frame: Rect,
        side: usize,
        threads: Threads,
    ) -> Self {
        let pixels = frame.intersect(input.rect());
        let on_grid = pixels.relative_to(frame);
        let (top, left) = (on_grid.top as usize / side, on_grid.left as usize / side);
        let (bottom, right) = ((on_grid.ys().end as usize).div_ceil(side), (on_grid.xs().end as usize).div_ceil(side));
        let squares = Rect::new(top as isize, left as isize, bottom - top + 1, right - left + 1);
        let corner = (frame.top + (top * side) as isize, frame.left + (left * side) as isize);
        let threads = threads.for_pixels(pixels.area());
        let reducer = Reducer { cpu, side, shape: squares.shape(), threads };

        let mut counts = cpu.buffers.take::<f32>(squares.area());
        let mut levels = vec![reducer.halve_pixels(input, (centring, gain), pixels, corner, &mut counts)];
        if side >= 4 {
            levels.push(reducer.halve_level(&levels[0]));
        }
        let (sums, energies) = reducer.moments(&levels[levels.len() - 1], 2 * levels.len());
        let total_energy = rough_total(&energies);
        Self {
            detail_shares: levels.iter().map(|level| rough_total(&level.details) / total_energy).collect(),
            sum_table: SummedAreaTable::new(&cpu.buffers, squares.shape(), &sums),
            energy_table: SummedAreaTable::new(&cpu.buffers, squares.shape(), &energies),
            outline: Outline::new(&counts, squares.cols, (side * side) as f32),
            count_table: OnceLock::new(),
            losses: Default::default(),
            cpu,
            input,
            centring,
            gain,
            side,
            squares,
            levels,
            counts,
            energies,
        }
    }

    /// The reduced array for k of 2 or 4. Its first block is the first of [`Self::squares`].
    pub fn coarse(&self, k: usize) -> ImageView<'_> {
        let blocks = self.side / k;
        self.levels[place_of_side(k)].view(((self.squares.rows - 1) * blocks, (self.squares.cols - 1) * blocks))
    }

    /// A template in blocks of 2 x 2, after it is moved down by `phase / 2` and to the right by `phase % 2`.
    pub fn halved_at_phase(&self, phase: usize) -> Level {
        let reducer = Reducer { cpu: self.cpu, side: self.side, shape: self.squares.shape(), threads: Threads::ONE };
        let (corner, pixels) = ((-(phase as isize / 2), -(phase as isize % 2)), self.input.rect());
        let mut counts = self.cpu.buffers.take::<f32>(self.squares.area());
        reducer.halve_pixels(self.input, (self.centring, self.gain), pixels, corner, &mut counts)
    }

    /// The blocks that hold [`Self::halved_at_phase`], whatever the phase.
    pub fn shape_at_any_phase(&self) -> (usize, usize) {
        let (rows, cols) = self.input.shape();
        (rows / 2 + 1, cols / 2 + 1)
    }

    pub fn count_table(&self) -> &SummedAreaTable {
        self.count_table.get_or_init(|| SummedAreaTable::new(&self.cpu.buffers, self.squares.shape(), &self.counts))
    }

    /// The share of the array's energy that blocks of k x k lose.
    pub fn detail_share(&self, k: usize) -> f64 {
        if k == 1 { 0.0 } else { self.detail_shares[place_of_side(k)] }
    }

    /// What blocks of k x k lose. With k = 1 nothing is, and E is only the allowance for rounding, ρ times the energy.
    pub fn losses(&self, k: usize) -> &Losses {
        self.losses[k.ilog2() as usize].get_or_init(|| {
            let (buffers, shape) = (&self.cpu.buffers, self.squares.shape());
            let level = (k > 1).then(|| &self.levels[place_of_side(k)]);
            let mut details = buffers.take::<f32>(self.energies.len());
            for (square, (detail, energy)) in details.iter_mut().zip(&*self.energies).enumerate() {
                *detail = level.map_or(0.0, |level| level.details[square]) + ROUNDING as f32 * energy;
            }
            let reducer = Reducer { cpu: self.cpu, side: self.side, shape, threads: Threads::ONE };
            Losses {
                detail: SummedAreaTable::new(buffers, shape, &details),
                gradient: level.map(|level| SummedAreaTable::new(buffers, shape, &reducer.gradients(level, k))),
            }
        })
    }

    /// Bounds what the tables' own rounding adds to an energy or a spread over a staircase.
    pub fn table_error(&self) -> f64 {
        // Each entry is within ε/(4 MOST_STEPS) of its table's total, and G is at most 8 times the energy Q. A sum is
        // within ε sqrt(N Q), which adds at most ε² N Q / ρ to a spread beyond the allowance ρ. The last term covers
        // squares that underflowed.
        let epsilon = (4 * MOST_STEPS * (self.squares.rows + self.squares.cols + 2)) as f64 * f64::ROUNDOFF;
        let pixels = (self.squares.area() * self.side * self.side) as f64;
        self.energy_table.total() * epsilon * (8.0 + epsilon * pixels / ROUNDING) + 1e-30 * pixels
    }
}

/// Sums side by side in `f32`, which is quick, and good enough for an estimate.
fn rough_total(values: &[f32]) -> f64 {
    let (runs, rest) = values.as_chunks::<MOST_LANES>();
    let sums = runs.iter().fold([0.0f32; MOST_LANES], |sums, run| std::array::from_fn(|lane| sums[lane] + run[lane]));
    sums.iter().chain(rest).sum::<f32>().into()
}

/// t for k = 2 and k = 4: the most norm that a template of norm 1 loses, however it is laid on the blocks.
pub(super) fn worst_detail_norms(cpu: &Cpu, template: &Input<'_>) -> [f64; 2] {
    let ((rows, cols), stats) = (template.shape(), template.stats());
    let (view, narrowing) = (template.pixels(), Narrowing::new(stats.mean, 1.0 / stats.norm()));
    let width = (cols + 3).next_multiple_of(MOST_LANES);
    let (mut energies, mut row) = (BlockEnergies::new(width), vec![0.0; BlockEnergies::LEAD + width]);
    for y in 0..rows + 3 {
        let values = &mut row[BlockEnergies::LEAD..];
        if y < rows {
            view.read_f32(cpu.level, Rect::new(y as isize, 0, 1, cols), narrowing, width, values);
        } else {
            values.fill(0.0);
        }
        vectorized!(cpu.level, simd => {
            if template.has_holes() {
                row.iter_mut().for_each(|value| *value = if value.is_nan() { 0.0 } else { *value });
            }
            energies.add_row(simd, &row);
        });
    }
    // A lane adds up at most a quarter of a row in f32.
    let allowance = ROUNDING + (width / 4 + 32) as f64 * f32::ROUNDOFF;
    [2, 4].map(|k| ((1.0 - energies.least(k)).max(0.0) + allowance).sqrt())
}
